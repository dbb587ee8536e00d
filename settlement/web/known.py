"""The declarations for pages that are about no one run."""

from contextlib import suppress

from settlement.errors import SettlementError
from settlement.formula.versions.catalog import Catalog
from settlement.loading import catalog
from settlement.settings import Settings
from settlement.store.catalogs import StoredCatalog, load_catalog
from settlement.store.database import Session


def known_catalogs(settings: Settings, session: Session) -> list[Catalog | StoredCatalog]:
    """Today's, unless the site's code is broken, and then the one that the latest run was settled by."""
    known: list[Catalog | StoredCatalog] = []
    with suppress(SettlementError):
        known.append(catalog(settings))
    sql = """
        SELECT catalog_id FROM settlement_ledger.publications JOIN settlement_ledger.requests USING (run_id)
        ORDER BY run_id DESC LIMIT 1
    """
    if catalog_id := session.value(sql):
        known.append(load_catalog(session, catalog_id))
    return known
