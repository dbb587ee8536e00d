"""Times every page on the runs that a home already holds."""

import time
from pathlib import Path
from statistics import median
from urllib.parse import urlencode

from fastapi.testclient import TestClient

from settlement.settings import load_settings
from settlement.store.catalogs import load_catalog
from settlement.store.database import Database, Session
from settlement.web.app import create_app


def page_seconds(home: Path, repeats: int = 3) -> dict[str, float]:
    """The median time from request to whole response. A page is left out if the home has nothing for it to show."""
    settings = load_settings(home)
    with Database(settings) as database, database.transaction() as session:
        addresses = _addresses(session)

    with TestClient(create_app(settings)) as client:

        def seconds(address: str) -> float:
            start = time.perf_counter()
            client.get(address).raise_for_status()
            return time.perf_counter() - start

        return {page: median(seconds(address) for _ in range(repeats)) for page, address in addresses.items()}


def _addresses(session: Session) -> dict[str, str]:
    (run,) = session.rows(
        """
        SELECT * FROM settlement_ledger.current_runs JOIN settlement_ledger.requests USING (run_id, trade_date)
        ORDER BY trade_date DESC LIMIT 1
        """
    )
    run_id, day = run["run_id"], run["trade_date"]
    largest = "SELECT * FROM settlement_ledger.run_determinants WHERE run_id = :id ORDER BY value_count DESC"
    held = session.rows(largest, id=run_id)
    addresses = {
        "Attention": "/",
        "Calendar": "/calendar",
        "Amounts": "/amounts",
        "Invoices": "/invoices",
        "Search": "/search?q=1",
        "Calculations": "/calculations",
        "Determinant": f"/determinants/{held[0]['determinant']}",
        "Run": f"/runs/{run_id}",
        "Values of the largest determinant": f"/runs/{run_id}/values/{held[0]['determinant']}",
    }
    billed = load_catalog(session, run["catalog_id"]).billed
    lines = "SELECT * FROM settlement.statement_lines WHERE run_id = :id ORDER BY abs(current_amount) DESC LIMIT 1"
    for line in session.rows(lines, id=run_id):
        chosen, amount = urlencode({"ba_id": line["ba_id"]}), billed[line["charge_code"], line["line_type"]]
        addresses |= {"Coordinator": f"/coordinator?{chosen}", "Explain": f"/runs/{run_id}/explain/{amount}?{chosen}"}
    for kind in ("resource", "contract"):
        sql = "SELECT min(attributes ->> :name) FROM settlement_ledger.series WHERE trade_date = :day"
        if code := session.value(sql, name=f"{kind}_id", day=day):
            addresses[kind.capitalize()] = f"/{kind}?{urlencode({f'{kind}_id': code})}"
    file = next(row["source_files"][0] for row in held if row["source_files"])
    addresses["Source of the largest input"] = f"/runs/{run_id}/source?{urlencode({'file': file, 'line': 2})}"
    recalculations = "SELECT * FROM settlement.runs WHERE is_current AND previous_run_id IS NOT NULL LIMIT 1"
    for later in session.rows(recalculations):
        addresses["Comparison"] = f"/diff?before={later['previous_run_id']}&after={later['run_id']}"
    if number := session.value("SELECT max(invoice_id) FROM settlement_ledger.invoices"):
        addresses |= {"Invoice": f"/invoices/{number}", "Invoice as PDF": f"/invoices/{number}.pdf"}
    return addresses
