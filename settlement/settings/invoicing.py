"""The `[invoicing]` section: what invoices say of their issuer and payment."""

from settlement.settings.section import Section


class Invoicing(Section):
    pass
