"""What a charge code is called wherever people read it."""

import re
from collections.abc import Iterable

from settlement.formula.calculation import Calculation
from settlement.store.database import Session

# In order of last use, so that the newest title of a charge code wins.
_STORED_TITLES = """
    SELECT charge_code, title
    FROM settlement_ledger.catalogs
        JOIN (SELECT catalog_id, max(run_id) AS run_id FROM settlement_ledger.requests GROUP BY 1) u USING (catalog_id),
        jsonb_to_recordset(document -> 'calculations') AS c (charge_code text, title text)
    WHERE charge_code IS NOT NULL ORDER BY run_id
"""


class ChargeNames(dict[str, str]):
    """By charge code: "System Operations" for the guide titled "CC 4561 GMC System Operations Charge"."""

    def __init__(self, titles: Iterable[tuple[str, str]]) -> None:
        super().__init__(
            (code, re.sub(rf"^(\w+ )?{re.escape(code)} (GMC )?| Charge$", "", title)) for code, title in titles
        )

    @classmethod
    def of(cls, calculations: Iterable[Calculation]) -> "ChargeNames":
        return cls((each.charge_code, each.title) for each in calculations if each.charge_code)

    @classmethod
    def stored(cls, session: Session) -> "ChargeNames":
        """Of every charge code that a stored run knew, even if today's code does not."""
        return cls((row["charge_code"], row["title"]) for row in session.rows(_STORED_TITLES))

    def label(self, charge_code: str) -> str:
        """Such as "4561 System Operations"."""
        return f"{charge_code} {self.get(charge_code, '')}".rstrip()
