"""Prints invoices as PDF. The same invoice gives the same bytes."""

import io
import threading

from reportlab.lib.pagesizes import LETTER
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Frame

from settlement.billing.invoicing.documents import FIRST_LAYOUT, LAYOUT, Invoice
from settlement.billing.printing import first_layout, layout
from settlement.billing.printing.pieces import HEIGHT, MARGIN, QUIET, WIDTH, drawable
from settlement.errors import SettlementError

_LAYOUTS = {FIRST_LAYOUT: first_layout.content, LAYOUT: layout.content}
# A font has one read position for all documents, and the page prints on many threads.
_using_fonts = threading.Lock()


def invoice_pdf(*invoices: Invoice) -> bytes:
    """Each starts on a new page, and its pages are numbered by themselves."""
    buffer = io.BytesIO()
    with _using_fonts:
        canvas = Canvas(buffer, LETTER, invariant=True)
        canvas.setTitle(invoices[0].name if len(invoices) == 1 else "Invoices")
        for invoice in invoices:
            # Laid out twice, since each page says how many there are.
            pages = _draw(Canvas(io.BytesIO(), LETTER), invoice, 0)
            _draw(canvas, invoice, pages)
        canvas.save()
    return buffer.getvalue()


def _draw(canvas: Canvas, invoice: Invoice, pages: int) -> int:
    pending, page = list(_LAYOUTS[invoice.layout](invoice)), 0
    while pending:
        frame, is_blank = Frame(MARGIN, MARGIN, WIDTH, HEIGHT, 0, 0, 0, 0), True
        while pending:
            if frame.add(pending[0], canvas):
                del pending[0]
                is_blank = False
            elif len(parts := frame.split(pending[0], canvas)) > 1 and frame.add(parts[0], canvas):
                pending[:1], is_blank = parts[1:], False
            else:
                break
        if is_blank:
            raise SettlementError(f"{invoice.name} has a name or address too long for a page. Use --format csv.")
        page += 1
        canvas.setFont("Vera", 8)
        canvas.setFillColor(QUIET)
        canvas.drawString(MARGIN, MARGIN - 22, drawable(f"{invoice.name}, coordinator {invoice.ba_id[:60]}"))
        canvas.drawRightString(MARGIN + WIDTH, MARGIN - 22, f"Page {page} of {pages}")
        canvas.showPage()
    return page
