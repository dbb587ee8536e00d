"""The example of docs/calculations/adding-a-charge-code.md, as one new file in a copy of the product."""

import shutil

from tests.scenarios.test_deemed_delivered_energy import schedule
from tests.tables import DAY
from tests.test_docs import ROOT, blocks


def test_a_new_charge_code_is_one_module(site):
    product = site.folder / "product"
    for folder in ("settlement", "sql", "expectations"):
        shutil.copytree(ROOT / folder, product / folder)
    (product / "settlement/calculations/cc9999.py").write_text(
        blocks("calculations/adding-a-charge-code.md", "python")[0]
    )
    site.variables["PYTHONPATH"] = str(product)

    def run(rate):
        folder = site.extracts(schedule(120) | {"ImportFeeRate": rate})
        return site.start("run", folder, "--trade-date", DAY).communicate()[0]

    assert "[residual_not_zero] import_fee_is_a_charge" in run("-0.1")
    assert "Published" in run("0.1")
    assert site.sql("SELECT current_amount FROM settlement.statement_lines WHERE charge_code = '9999'") == [(12,)]
    # This process lacks the module, and explains the run from its stored formulas.
    assert "= 120 * 0.1" in site.cli("explain", "BADayImportFeeAmount", "--trade-date", DAY).out
