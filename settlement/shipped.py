"""The files that ship beside the code, and the version of both."""

import hashlib
import pkgutil
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

PACKAGE = Path(__file__).parent


def shipped_folder(name: str) -> Path:
    """`dags`, `sql` or `expectations`: inside the package in a wheel, beside it in a checkout."""
    packaged = PACKAGE / "_shipped" / name
    return packaged if packaged.is_dir() else PACKAGE.parent / name


def calculation_modules() -> list[ModuleType]:
    """Every module in `calculations/`. Like a site's, they build on `settlement.declare` and are found, not listed."""
    found = pkgutil.walk_packages([str(PACKAGE / "calculations")], "settlement.calculations.")
    return [import_module(each.name) for each in found]


@cache
def code_version() -> str:
    """The release, and a digest of every file that can change a figure, so that an edited checkout shows."""
    digest = hashlib.sha256()
    for folder in ("formula", "calculations", "loading", "ingest", "billing", "pipeline"):
        for path in sorted((PACKAGE / folder).rglob("*")):
            if path.suffix in (".py", ".csv"):
                digest.update(path.relative_to(PACKAGE).as_posix().encode() + b"\0" + path.read_bytes())
    return f"{version('caiso-settlement')}+{digest.hexdigest()[:12]}"
