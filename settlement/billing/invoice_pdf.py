"""Prints invoices as PDF. The same invoice gives the same bytes."""

import io
import threading
from collections.abc import Iterator, Sequence
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib import colors
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import LETTER
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import registerFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, Frame, Paragraph, Spacer, Table

from settlement.billing.documents import PTB, Invoice, date_spans
from settlement.errors import SettlementError
from settlement.formula.numbers import rounded
from settlement.reports import dollars

_MARGIN = 54
_WIDTH, _HEIGHT = (side - 2 * _MARGIN for side in LETTER)
_INK, _QUIET, _RULE, _SHADE = map(colors.HexColor, ("#1b2733", "#5b6773", "#c9d0d6", "#eef2f5"))

# These come with reportlab, and are embedded so that the page looks the same in every reader.
_FONT = TTFont("Vera", "Vera.ttf")
registerFont(_FONT)
registerFont(TTFont("VeraBold", "VeraBd.ttf"))
# A font has one read position for all documents, and the page prints on many threads.
_using_fonts = threading.Lock()
_TEXT = ParagraphStyle("text", fontName="Vera", fontSize=9, leading=13, textColor=_INK)
_LABEL = ParagraphStyle("label", _TEXT, fontSize=8, textColor=_QUIET)
_BOLD = ParagraphStyle("bold", _TEXT, fontName="VeraBold")
_TITLE = ParagraphStyle("title", _BOLD, fontSize=18, leading=24, alignment=TA_RIGHT)
_PLAIN: list[Any] = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("FONT", (0, 0), (-1, -1), "Vera", 9)]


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
    pending, page = list(_content(invoice)), 0
    while pending:
        frame, is_blank = Frame(_MARGIN, _MARGIN, _WIDTH, _HEIGHT, 0, 0, 0, 0), True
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
        canvas.setFillColor(_QUIET)
        canvas.drawString(_MARGIN, _MARGIN - 22, _printable(f"{invoice.name}, coordinator {invoice.ba_id[:60]}"))
        canvas.drawRightString(_MARGIN + _WIDTH, _MARGIN - 22, f"Page {page} of {pages}")
        canvas.showPage()
    return page


def _content(invoice: Invoice) -> Iterator[Flowable]:
    heading = [[_address(invoice.issuer), Paragraph(invoice.document_type, _TITLE)]]
    yield Table(heading, [_WIDTH * 0.55, _WIDTH * 0.45], style=_PLAIN)
    yield Spacer(0, 18)
    yield _parties_and_dates(invoice)
    yield Spacer(0, 18)
    yield _summary(invoice)
    yield Spacer(0, 12)
    if invoice.payment_terms:
        yield from (_cell([_text("Payment terms", _LABEL), _text(invoice.payment_terms)]), Spacer(0, 4))
    if invoice.unsettled_dates:
        dates = date_spans(invoice.unsettled_dates)
        yield _cell([_text("Trade dates not yet settled", _LABEL), _text(f"{dates}. A later document will bill them.")])
    yield Spacer(0, 14)
    yield _details(invoice)


def _parties_and_dates(invoice: Invoice) -> Table:
    facts = {
        "Number": invoice.invoice_id or "Not issued",
        "Issue date": invoice.issue_date,
        "Due date": invoice.due_date,
        "Bill period": f"{invoice.period_start} to {invoice.period_end}",
    }
    rows = [[_text(label, _LABEL), str(fact)] for label, fact in facts.items() if fact]
    tight = [(side, (0, 0), (-1, -1), 0) for side in ("TOPPADDING", "BOTTOMPADDING", "RIGHTPADDING")]
    dates = Table(rows, [70, _WIDTH * 0.45 - 82], style=[*_PLAIN, *tight, ("ALIGN", (1, 0), (1, -1), "RIGHT")])
    label = "Scheduling coordinator" + (f" {invoice.ba_id}" if invoice.bill_to else "")
    coordinator = [_text(label, _LABEL), *_address(invoice.bill_to or invoice.ba_id)]
    return Table([[coordinator, dates]], [_WIDTH * 0.55, _WIDTH * 0.45], style=_PLAIN)


def _summary(invoice: Invoice) -> Table:
    rows: list[list[Any]] = [["Charge code", "Description", "Amount (USD)"]]
    rows += ([_text(part.charge_code), _text(part.description), dollars(part.amount)] for part in invoice.parts())
    total = invoice.total_amount
    rows.append(["", "Total, payable to you" if total < 0 else "Total due", dollars(total)])
    last = [("FONT", (0, -1), (-1, -1), "VeraBold", 10), ("LINEABOVE", (0, -1), (-1, -1), 1, _INK)]
    return _ruled(rows, [85, _WIDTH - 235, 150], last)


def _details(invoice: Invoice) -> Table:
    rows: list[list[Any]] = [["Trade date", "Run type", "Charge code", "Line", "Net (USD)"]]
    style: list[Any] = []
    for part in invoice.parts():
        nets = [rounded(item.net_amount, 2) for item in part.items]
        for item, net in zip(part.items, nets, strict=True):
            line = "PTB adjustment" if item.line_type == PTB else item.line_type.capitalize()
            rows.append([str(item.trade_date), _text(item.run_type), _text(part.charge_code), line, dollars(net)])
        if rest := part.amount - sum(nets):
            # Documents of database format 2 listed no reversal of a lost run, so more than rounding may be left.
            label = "Rounding" if abs(rest) < 1 else "Earlier documents"
            rows.append(["", "", _text(part.charge_code), label, dollars(rest)])
        at = len(rows)
        rows.append([_text(f"{part.charge_code} {part.description}", _BOLD), "", "", "", dollars(part.amount)])
        style += [("SPAN", (0, at), (3, at)), ("FONT", (4, at), (4, at), "VeraBold", 9)]
        style += [("NOSPLIT", (0, at - 1), (-1, at)), ("BOTTOMPADDING", (0, at), (-1, at), 9)]
    return _ruled(rows, [85, 80, 85, _WIDTH - 400, 150], style)


def _ruled(rows: list[list[Any]], widths: Sequence[float], style: Sequence[Any]) -> Table:
    common: list[Any] = [
        ("FONT", (0, 0), (-1, 0), "VeraBold", 8),
        ("TEXTCOLOR", (0, 0), (-1, -1), _INK),
        ("BACKGROUND", (0, 0), (-1, 0), _SHADE),
        ("LINEBELOW", (0, 1), (-1, -2), 0.25, _RULE),
        ("ALIGN", (-1, 0), (-1, -1), "RIGHT"),
    ]
    return Table(rows, list(widths), style=[*_PLAIN, *common, *style], repeatRows=1)


def _cell(content: list[Paragraph]) -> Table:
    """Indented as the tables' text is."""
    return Table([[content]], [_WIDTH], style=_PLAIN, splitInRow=1)


def _address(text: str | None) -> list[Paragraph]:
    name, _, address = (text or "").strip().partition("\n")
    return [_text(name, _BOLD), _text(address)]


def _text(text: str, style: ParagraphStyle = _TEXT) -> Paragraph:
    return Paragraph("<br/>".join(escape(_printable(line)) for line in text.strip().splitlines()), style)


def _printable(text: str) -> str:
    """A character that the font lacks is given by its code, where it would otherwise be an empty box."""
    known = _FONT.face.charToGlyph
    return "".join(each if ord(each) in known else " " if each.isspace() else f"[U+{ord(each):04X}]" for each in text)
