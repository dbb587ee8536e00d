"""The tutorial, as it is written, and the reference's names."""

import re
import shlex

from settlement import declare
from tests.manual.test_docs import ROOT, blocks

PAGE = "calculations/adding-a-charge-code.md"


def test_the_tutorial_bills_what_it_says(site, monkeypatch):
    monkeypatch.chdir(site.folder)
    setup, *steps = blocks(PAGE, "sh")
    assert 'SETTLEMENT_HOME="$PWD/trial"' in setup
    site.variables["SETTLEMENT_HOME"] = str(site.folder / "trial")
    for folder in setup.split("mkdir -p ")[1].split():
        (site.folder / folder).mkdir(parents=True)
    for file in blocks(PAGE, "text")[0].split("\n\n"):
        name, content = file.split("\n", 1)
        (site.folder / "cases/one-hour" / name).write_text(content.strip() + "\n")

    def carry_out(code, name, scripts):
        (site.folder / "trial/calculations" / name).write_text(code)
        lines = [line for script in scripts for line in script.splitlines() if "db stop" not in line]
        return "".join(site.cli(*shlex.split(line)[1:]).out for line in lines)

    first, revision = blocks(PAGE, "python")
    shown = carry_out(first, "cc9999.py", steps[:-1])
    assert "effective_start,effective_end,value" in shown
    assert "passed  cases/one-hour" in shown
    assert "9999 Generation Fee" in shown
    assert "= 120 * 0.1" in shown
    carry_out(revision, "cc9999_august.py", steps[-1:])
    billed = """SELECT guide_versions ->> 'cc9999', current_amount
        FROM settlement.statement_lines JOIN settlement.runs USING (run_id)
        WHERE charge_code = '9999' ORDER BY run_id"""
    assert site.sql(billed) == [("1.0", 12), ("1.1", 2), ("1.0", 12)]


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs/calculations/declare.md").read_text()
    assert [name for name in declare.__all__ if not re.search(rf"`{name}\b", page)] == []
