"""The manual is current, and its examples work as written."""

import os
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from settlement import Refused
from settlement.settings import Settings
from tests.tables import metered_day

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Each run would spend most of its time importing Great Expectations. The first week's test has the plain command.
WITH_SHARED_WORKER = """#!/usr/bin/env python
from settlement.cli import main
from settlement.validation.runner import runner

runner.share()
main()
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.S | re.M)


def test_the_formula_reference_is_not_stale():
    for page, text in runpy.run_path(ROOT / "tools/formula_reference.py")["pages"]().items():
        assert page.read_text() == text, "run `make docs`"


def test_every_link_and_every_test_that_a_page_names_exists():
    defined = {name for file in ROOT.glob("tests/**/*.py") for name in re.findall(r"def (test_\w+)", file.read_text())}
    for page in PAGES:
        text = page.read_text()
        assert set(re.findall(r"`(test_\w+)`", text)) <= defined, page
        for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (page, anchor)


def test_the_documented_settings_are_the_defaults():
    (written,) = blocks("settings.md", "toml")
    assert Settings(home=".", **tomllib.loads(written)) == Settings(home=".")


def test_the_smallest_day_and_the_mapping_example_settle(site):
    folder = site.extracts({})
    for file in blocks("extracts.md", "text")[0].split("\n\n"):
        name, content = file.split("\n", 1)
        (folder / name).write_text(content.strip() + "\n")
    site.configure(blocks("extracts.md", "toml")[0])
    (folder / "meter").mkdir()
    (folder / "meter/load_1.txt").write_text("Owner;Meter;hour;interval;Reading\n0700;L;1;1;1,500\n")
    assert site.run(folder).statement[0].current_amount == 3  # (10.5 + 1.5) x 0.25


def test_the_example_suite_fires(site):
    (site.home / "expectations/inputs").mkdir(parents=True)
    (site.home / "expectations/inputs/ours.json").write_text(blocks("validation.md", "json")[0])
    with pytest.raises(Refused, match="unit_size"):
        site.run(metered_day(A=101))


def test_every_command_in_the_runbook_and_the_guides_works(embedded_site):
    site = embedded_site
    (site.folder / "api.py").write_text(blocks("python-api.md", "python")[0])
    pages = ("operations", "corrections", "invoices", "backup", "investigating", "sql", "extracts")
    commands = [block for page in pages for block in blocks(f"{page}.md", "sh")]
    script = "\n".join([*commands, f"'{sys.executable}' api.py"])
    (command := site.folder / "bin/settlement").parent.mkdir()
    command.write_text(WITH_SHARED_WORKER)
    command.chmod(0o755)
    variables = os.environ | site.variables | {"PATH": f"{command.parent}:{os.environ['PATH']}"}
    done = subprocess.run(["sh", "-exc", script], cwd=site.folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    assert "from 1 cause." in done.stdout
    assert "exit 4" in done.stdout
