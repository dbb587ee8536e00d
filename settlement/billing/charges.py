"""What a charge code is called wherever people read it."""

import re
from collections.abc import Iterable

from settlement.formula.language.calculation import Calculation
from settlement.store.database import Session

# In order of last use, so that the newest title of a charge code wins. With = for <=, the planner may look for an
# old catalogue's last use by reading back through every later run.
_STORED_TITLES = """
    SELECT charge_code, charge_name, title
    FROM settlement_ledger.catalogs own, LATERAL (
            SELECT catalog_id, run_id FROM settlement_ledger.requests WHERE catalog_id <= own.catalog_id
            ORDER BY catalog_id DESC, run_id DESC LIMIT 1
        ) last_use,
        jsonb_to_recordset(document -> 'calculations') AS c (charge_code text, charge_name text, title text)
    WHERE last_use.catalog_id = own.catalog_id AND charge_code IS NOT NULL ORDER BY run_id
"""


def _from_title(code: str, title: str) -> str:
    """Where no name is declared: "System Operations" for the title "CC 4561 GMC System Operations Charge"."""
    return re.sub(rf"^(\w+ )?{re.escape(code)} (GMC )?| Charge$", "", title)


class ChargeNames(dict[str, str]):
    """By charge code."""

    @classmethod
    def of(cls, calculations: Iterable[Calculation]) -> "ChargeNames":
        return cls(
            (code, each.charge_name or _from_title(code, each.title))
            for each in calculations
            if (code := each.charge_code)
        )

    @classmethod
    def stored(cls, session: Session) -> "ChargeNames":
        """Of every charge code that a stored run knew, even if today's code does not."""
        return cls(
            (row["charge_code"], row["charge_name"] or _from_title(row["charge_code"], row["title"]))
            for row in session.rows(_STORED_TITLES)
        )

    def label(self, charge_code: str, line_type: str = "CALCULATED") -> str:
        """Such as "4561 System Operations", and for its adjustment "4561 System Operations (PTB)"."""
        label = f"{charge_code} {self.get(charge_code, '')}".rstrip()
        return label if line_type == "CALCULATED" else f"{label} ({line_type})"
