"""A coordinator's own files, from the run to the reading as it was delivered."""

from fastapi.testclient import TestClient

from settlement.web.app import create_app
from tests.ingest.reading import lines
from tests.ingest.test_master_file import MASTER, METER
from tests.tables import AMOUNT, DAY, DEMAND, GENERATION, RATE


def test_a_converted_reading_is_explained_shown_verified_and_reconciled(site):
    site.configure(f'[reading.names]\n"THEIR_AMOUNT@AMT" = "{AMOUNT}"\n"THEIR_METER@QTY" = "{GENERATION}"\n')
    folder = site.extracts({RATE: "0.5"})
    (folder / "MasterFile.csv").write_text(MASTER)
    (folder / "MeterData.csv").write_text(METER)
    site.run(folder)

    selectors = ("resource_id=L1", "trade_hour=1", "trade_interval=2", "--trade-date", DAY)
    found = site.cli("explain", DEMAND, *selectors, "--format", "json").json
    assert (found["source"], found["delivered"]["text"]) == ({"file": "MeterData.csv", "line": 4}, "24")
    assert found["delivered"]["conversion"] == "-2 MWh in each of 12 intervals of 5 minutes, with the sign reversed"
    assert found["delivered"]["master"] == {"file": "MasterFile.csv", "line": 3}
    assert "3000 kWh ending 2025-07-15T07:15" in site.cli("explain", GENERATION, "--trade-date", DAY).out

    client = TestClient(create_app(site.settings))
    assert "3000 kWh" in client.get(f"/runs/1/explain/{GENERATION}").text
    page = client.get("/runs/1/source", params={"file": "MeterData.csv", "line": 2}).text
    assert all(text in page for text in ("3000 kWh", "1 MWh in each of 3", "MasterFile.csv, line 2", "offset in each"))
    assert "G 1,0700,GEN" in client.get("/runs/1/source", params={"file": "MasterFile.csv", "line": 2}).text
    site.cli("verify", "--run", 1)

    # 24 MWh of load, and 3 generated less 0.3 drawn, at $0.50.
    theirs = site.folder / "theirs.csv"
    theirs.write_text(
        lines(
            "determinant,ba_id,resource_id,resource_type,bal_authority_area,"
            + ",".join(f"INT{at:03}" for at in range(1, 301)),
            "THEIR_AMOUNT@AMT,0700,,,,13.35" + "," * 299,
            "THEIR_METER@QTY,0700,G 1,GEN,CISO,1,1,1" + "," * 297,
        )
    )
    assert "All 4 values agree" in (done := site.cli("reconcile", theirs, "--trade-date", DAY)).out + done.err

    (folder / "MasterFile.csv").write_text(MASTER.replace("0700", "0750"))
    assert {line.ba_id for line in site.run(folder).statement if line.current_amount} == {"0750"}
