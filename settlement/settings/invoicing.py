"""The `[invoicing]` section: what invoices say of their issuer and payment."""

from pydantic import Field

from settlement.settings.section import Section


class Invoicing(Section):
    # A name, and on further lines an address.
    issuer: str | None = Field(default=None, max_length=500)
    # Calendar days from the date of issue to the due date.
    payment_days: int = Field(default=30, ge=0, le=365)
    payment_terms: str | None = Field(default=None, max_length=2000)
    # A name and address for each coordinator's id.
    coordinators: dict[str, str] = {}
