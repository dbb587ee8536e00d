"""What every section of a TOML file has in common, and how such a file is read."""

import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from settlement.errors import UsageError


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @classmethod
    def from_toml(cls, file: Path, remedy: str, **overriding: object) -> Self:
        """A missing file counts as empty. Raises UsageError, which ends with `remedy` if a value is at fault."""
        try:
            written = tomllib.loads(file.read_text("utf-8-sig"), parse_float=Decimal) if file.is_file() else {}
            return cls.model_validate(written | overriding)
        except (tomllib.TOMLDecodeError, UnicodeDecodeError) as problem:
            raise UsageError(f"{file} is not valid TOML: {problem}.") from None
        except ValidationError as problem:
            faults = "; ".join(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in problem.errors())
            raise UsageError(f"{file}: {faults}. {remedy}") from None
