"""The fonts, heading and tables that the layouts share."""

from collections.abc import Iterator, Sequence
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib import colors
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import LETTER
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import registerFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Flowable, Paragraph, Spacer, Table

from settlement.billing.calendar import date_spans
from settlement.billing.invoicing.documents import Invoice

MARGIN = 54
WIDTH, HEIGHT = (side - 2 * MARGIN for side in LETTER)
INK, QUIET, _RULE, _SHADE = map(colors.HexColor, ("#1b2733", "#5b6773", "#c9d0d6", "#eef2f5"))

# These come with reportlab, and are embedded so that the page looks the same in every reader.
_FONT = TTFont("Vera", "Vera.ttf")
registerFont(_FONT)
registerFont(TTFont("VeraBold", "VeraBd.ttf"))
_TEXT = ParagraphStyle("text", fontName="Vera", fontSize=9, leading=13, textColor=INK)
LABEL = ParagraphStyle("label", _TEXT, fontSize=8, textColor=QUIET)
BOLD = ParagraphStyle("bold", _TEXT, fontName="VeraBold")
_TITLE = ParagraphStyle("title", BOLD, fontSize=18, leading=24, alignment=TA_RIGHT)
PLAIN: list[Any] = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("FONT", (0, 0), (-1, -1), "Vera", 9)]


def heading(invoice: Invoice, due_label: str) -> Iterator[Flowable]:
    title = [[_address(invoice.issuer), Paragraph(invoice.document_type, _TITLE)]]
    yield Table(title, [WIDTH * 0.55, WIDTH * 0.45], style=PLAIN)
    yield Spacer(0, 18)
    yield _parties_and_dates(invoice, due_label)
    yield Spacer(0, 18)


def terms_and_unsettled_dates(invoice: Invoice) -> Iterator[Flowable]:
    if invoice.payment_terms:
        yield from (cell([paragraph("Payment terms", LABEL), paragraph(invoice.payment_terms)]), Spacer(0, 4))
    if invoice.unsettled_dates:
        dates = date_spans(invoice.unsettled_dates)
        yield cell(
            [paragraph("Trade dates not yet settled", LABEL), paragraph(f"{dates}. A later document will bill them.")]
        )


def _parties_and_dates(invoice: Invoice, due_label: str) -> Table:
    facts = {
        "Number": invoice.invoice_id or "Not issued",
        "Issue date": invoice.issue_date,
        due_label: invoice.due_date,
        "Bill period": f"{invoice.period_start} to {invoice.period_end}",
    }
    rows = [[paragraph(label, LABEL), str(fact)] for label, fact in facts.items() if fact]
    tight = [(side, (0, 0), (-1, -1), 0) for side in ("TOPPADDING", "BOTTOMPADDING", "RIGHTPADDING")]
    dates = Table(rows, [70, WIDTH * 0.45 - 82], style=[*PLAIN, *tight, ("ALIGN", (1, 0), (1, -1), "RIGHT")])
    label = "Scheduling coordinator" + (f" {invoice.ba_id}" if invoice.bill_to else "")
    coordinator = [paragraph(label, LABEL), *_address(invoice.bill_to or invoice.ba_id)]
    return Table([[coordinator, dates]], [WIDTH * 0.55, WIDTH * 0.45], style=PLAIN)


def ruled(rows: list[list[Any]], widths: Sequence[float], style: Sequence[Any]) -> Table:
    common: list[Any] = [
        ("FONT", (0, 0), (-1, 0), "VeraBold", 8),
        ("TEXTCOLOR", (0, 0), (-1, -1), INK),
        ("BACKGROUND", (0, 0), (-1, 0), _SHADE),
        ("LINEBELOW", (0, 1), (-1, -2), 0.25, _RULE),
        ("ALIGN", (-1, 0), (-1, -1), "RIGHT"),
    ]
    return Table(rows, list(widths), style=[*PLAIN, *common, *style], repeatRows=1)


def cell(content: list[Paragraph]) -> Table:
    """Indented as the tables' text is."""
    return Table([[content]], [WIDTH], style=PLAIN, splitInRow=1)


def _address(text: str | None) -> list[Paragraph]:
    name, _, address = (text or "").strip().partition("\n")
    return [paragraph(name, BOLD), paragraph(address)]


def paragraph(text: str, style: ParagraphStyle = _TEXT) -> Paragraph:
    return Paragraph("<br/>".join(escape(drawable(line)) for line in text.strip().splitlines()), style)


def drawable(text: str) -> str:
    """A character that the font lacks is given by its code, where it would otherwise be an empty box."""
    return "".join(each if ord(each) in _FONT.face.charToGlyph else _stand_in(each) for each in text)


def _stand_in(character: str) -> str:
    return " " if character.isspace() else f"[U+{ord(character):04X}]"
