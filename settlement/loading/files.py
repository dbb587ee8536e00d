"""Reads and runs the Python files of a home's `calculations` folder."""

import builtins
import sys
from collections.abc import Sequence
from functools import partial
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from settlement.formula.authoring import DeclarationError
from settlement.formula.versions.catalog import SourceText
from settlement.formula.versions.declarations import Namespace
from settlement.loading.running import run_in_any_order, running_site_code
from settlement.settings import Settings

FOLDER = "calculations"
_PACKAGE = "site_calculations"


def read_files(folder: Path, settings: Settings) -> tuple[SourceText, ...]:
    if not folder.exists() and not folder.is_symlink():
        return ()
    try:
        # Unlike a glob, this fails on a folder that cannot be read, whose charges would go unbilled.
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".py" and path.name[0] != ".")
    except OSError as problem:
        raise DeclarationError(f"{folder} cannot be read: {problem.strerror}. Repair or remove it.") from None
    for path in paths:
        _require_outside_data(path, settings)
    return tuple(read_source(path, f"{FOLDER}/{path.name}") for path in paths)


def read_source(path: Path, name: str) -> SourceText:
    try:
        return SourceText(name, decode_source(path.read_bytes()))
    except OSError as problem:
        raise DeclarationError(f"{path} cannot be read: {problem.strerror}. Repair or remove it.") from None
    except (UnicodeDecodeError, SyntaxError):
        raise DeclarationError(f"{path} is not UTF-8 text. Save it as that.") from None


def _require_outside_data(path: Path, settings: Settings) -> None:
    """Whoever can deliver an extract must not thereby be able to run code."""
    for name in ("inbox", "statements", "lake"):
        location = getattr(settings, name).removeprefix("file://")
        if "://" not in location and path.resolve().is_relative_to(Path(str(settings.locate(location))).resolve()):
            raise DeclarationError(f"{path} is within the {name}, from which no code is loaded. Move one of them.")


def run_files(folder: Path, files: Sequence[SourceText], packages: Sequence[Namespace]) -> list[Namespace]:
    """The packages' modules, and then those of the files."""
    runner = _Runner(folder, files)
    return run_in_any_order((partial(runner.run, Path(file.name).stem) for file in files), packages)


class _Runner:
    """Runs the very text that a run records, afresh. Python's own import would keep an edited file's old code."""

    def __init__(self, folder: Path, files: Sequence[SourceText]) -> None:
        self._files = {Path(file.name).stem: (str(folder / Path(file.name).name), file.text) for file in files}
        self._modules: dict[str, ModuleType] = {}

    def run(self, name: str) -> Namespace:
        return vars(self._module(name))

    def _module(self, name: str) -> ModuleType:
        if name not in self._modules:
            path, text = self._files[name]
            module = self._modules[name] = sys.modules[f"{_PACKAGE}.{name}"] = ModuleType(f"{_PACKAGE}.{name}")
            vars(module).update(__file__=path, __builtins__=vars(builtins) | {"__import__": self._import})
            try:
                with running_site_code(path, lambda file: Path(file).parent == Path(path).parent):
                    exec(compile(text, path, "exec", dont_inherit=True), vars(module))
            except DeclarationError:
                del self._modules[name]
                raise
            finally:
                # It was listed only because dataclasses look their module up.
                del sys.modules[module.__name__]
        return self._modules[name]

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        """A file may import those beside it, by their plain names or relatively."""
        if name in self._files and (level or name not in (*sys.stdlib_module_names, "settlement")):
            return self._module(name)
        if not level:
            return builtins.__import__(name, globals, locals, fromlist)
        if missing := [each for each in ([name] if name else fromlist) if each not in self._files]:
            raise ImportError(f"There is no {missing[0]}.py beside this file")
        package = ModuleType(_PACKAGE)
        vars(package).update({each: self._module(each) for each in fromlist})
        return package
