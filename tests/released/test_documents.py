"""A document prints as it did when it was issued.

Each folder of `documents/` has PDFs as the code of that format printed them, from the ledger beside them or else from
the frozen one of the same name.
"""

import io
from pathlib import Path

import pytest
from pypdf import PdfReader

from settlement.billing.invoicing.issued import issued_invoices
from settlement.billing.printing.pdf import invoice_pdf
from settlement.store.database import Database

HERE = Path(__file__).parent


def drawn(content):
    """Every word and rule with its place. The bytes around them name the release of reportlab."""
    return [page.get_contents().get_data() for page in PdfReader(io.BytesIO(content)).pages]


@pytest.mark.parametrize("folder", sorted((HERE / "documents").iterdir()), ids=lambda folder: folder.name)
def test_an_issued_document_prints_as_it_did(site_without_ledger, folder):
    site = site_without_ledger
    site.cli("db", "restore", next(folder.glob("*.dump"), HERE / folder.name / "ledger.dump"))
    with Database(site.settings) as database, database.transaction() as session:
        printed = {f"{each.invoice_id}.pdf": drawn(invoice_pdf(each)) for each in issued_invoices(session)}
    assert printed
    assert printed == {file.name: drawn(file.read_bytes()) for file in folder.glob("*.pdf")}
