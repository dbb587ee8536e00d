"""Stores a small synthetic ledger and lake in today's formats: `python -m tests.released.freeze`."""

import shutil
import tempfile
from pathlib import Path

from settlement.store import lake
from settlement.store.server.embedded import EmbeddedServer
from tests.calculations.test_cc69850 import LOSSES
from tests.calculations.test_deemed_delivered_energy import schedule
from tests.calculations.test_etc_tor_cvr_quantity import contract_day
from tests.site import Site
from tests.tables import DAY, GENERATION, RATE

# At $1, CC 4561 bills A for 120 MWh of imports, and for 120 generated less 36 under a TOR. CC 69850 pays it $88.
EXTRACTS = {
    **schedule(120),
    **contract_day("TOR", day_ahead=(48, -36), post=(4, -3)),
    **LOSSES,
    GENERATION: "ba=A resource=G type=GEN area=CISO hour=1 interval=* value=10",
}


def freeze(site):
    site.run(EXTRACTS, requested_by="synthetic")
    site.cli("invoice")
    one_value = (GENERATION, "trade_interval=1", "--trade-date", DAY)
    site.cli("override", "set", *one_value, "--value", 22, "--reason", "Synthetic meter test")
    site.run(EXTRACTS, run_type="T+70B", requested_by="synthetic")
    site.run({RATE: "2"}, amend=True, requested_by="synthetic")
    site.cli("void", "--trade-date", DAY, "--reason", "Synthetic slip")
    statement = site.extracts({"statement": f"trade_date={DAY} ba=A charge_code=4561 current_amount=220"})
    site.cli("reconcile", statement, "--trade-date", DAY, "--record", status=4)
    site.cli("variance", "mark", "disputed", "--trade-date", DAY, "--ba", "A", "--charge-code", 4561, "--case", "SYN-1")
    ((database_format,),) = site.sql("SELECT max(version) FROM settlement_ledger.format_versions")
    folder = Path(__file__).with_name(f"database-{database_format}-lake-{lake.FORMAT_VERSION}")
    # Fails if it exists: what a release stored is never written again.
    folder.mkdir()
    site.cli("db", "backup", folder / "ledger.dump")
    shutil.make_archive(folder / "lake", "zip", site.home / "lake")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        site = Site(Path(scratch))
        try:
            freeze(site)
        finally:
            EmbeddedServer(site.home).stop()
