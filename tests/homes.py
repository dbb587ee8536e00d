"""Homes with calculations of their own, and days settled by them in memory."""

import shutil
from datetime import date
from textwrap import dedent

from settlement.loading import catalog
from settlement.settings import load_settings
from tests.manual.test_docs import ROOT
from tests.scenario import Scenario
from tests.tables import DAY

EXAMPLES = ROOT / "examples"
# One line, so that a file's own lines count from 2.
IMPORTS = "from datetime import date; from settlement.declare import *"

FEE = """
    fee = Calculation("fee", "Fee", "1", charge_code="9999")
    energy = fee.input("FeeEnergy", [BA], HOURLY, unit=MWH)
    amount = fee.define("FeeAmount", energy * 2, unit=DOLLARS)
    fee.bill(amount)
    fee.works_on(energy)
"""
FEE_ENERGY = {"FeeEnergy": "ba_id trade_hour value\n0700 1 10"}


def write(home, **files):
    (folder := home / "calculations").mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.py").write_text(IMPORTS + "\n" + dedent(text).removeprefix("\n"))
    return home


def with_examples(home):
    shutil.copytree(EXAMPLES, home / "calculations")
    return home


def catalog_of(home, day=DAY):
    return catalog(load_settings(home), date.fromisoformat(day))


def settled(home, tables, day=DAY):
    return Scenario(tables, day, catalog=catalog_of(home, day))
