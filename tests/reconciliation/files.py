"""The ISO's side, written by hand."""

from tests.tables import DAY, GENERATION

LINES = "trade_date,ba_id,charge_code,current_amount"
METERS = "determinant,trade_date,resource_id,trade_hour,trade_interval,value"


def statement(*rows, day=DAY):
    return "\n".join([LINES, *(f"{day},{row}" for row in rows), ""])


def meters(day=DAY, name=GENERATION, **readings):
    """With no attribute but the resource."""
    return "\n".join([METERS, *(f"{name},{day},G_{ba},1,1,{mwh}" for ba, mwh in readings.items()), ""])


def written(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("*.csv"):
        old.unlink()
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def reconcile(site, *options, status=4, day=DAY, **files):
    return site.cli("reconcile", written(site.folder / "iso", **files), "--trade-date", day, *options, status=status)


def variances(site):
    sql = "SELECT ba_id, charge_code, theirs, ours, difference, status FROM settlement.variances"
    return site.sql(f"{sql} ORDER BY trade_date, 1, 2")
