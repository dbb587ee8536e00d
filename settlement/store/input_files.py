"""The lake's side of ingest: each file, the Parquet that it gave, and a note that spares parsing it again."""

from dataclasses import asdict
from importlib.metadata import version

import polars as pl

from settlement.findings import Finding
from settlement.formula.extract import Extract
from settlement.formula.trade_day import TradeDay
from settlement.formula.versions.catalog import Names
from settlement.ingest.records import InputFile, InputTable
from settlement.store.catalogs import version_with
from settlement.store.database import to_json
from settlement.store.lake import NOTES, AlteredFile, Lake, digest_path, sha256

# A new release of any of these may read the same bytes otherwise.
_PARSERS = {name: version(name) for name in ("polars", "pyarrow", "python-calamine")}


class InputStore:
    def __init__(self, lake: Lake, names: Names) -> None:
        self._lake, self._names = lake, names

    def keep_source(self, digest: str, content: bytes) -> None:
        self._lake.keep_source(digest, content)

    def keep_table(self, extract: Extract, delivered: pl.DataFrame | None) -> tuple[str, str | None]:
        """The digests of the two."""
        parquet = self._lake.keep_input(extract.block, extract.origins)
        return parquet, None if delivered is None else self._lake.keep_delivered(delivered)

    def extract(self, table: InputTable, day: TradeDay) -> Extract:
        block, lines = self._lake.input(table.parquet, day)
        return Extract(block, (table.table,), lines, in_blocks=table.in_blocks)

    def remember(self, key: object, file: InputFile, findings: list[Finding]) -> None:
        """`key` is all that the result depends on, apart from the code."""
        self._lake.write_json(self._note(key), {"file": asdict(file), "findings": list(map(asdict, findings))})

    def recall(self, key: object, day: TradeDay) -> tuple[InputFile, list[Finding], list[Extract]] | None:
        """None unless all that the file gave is still whole."""
        try:
            if (known := self._lake.read_json(self._note(key))) is None:
                return None
            file = InputFile.from_json(known["file"])
            for digest in filter(None, (table.delivered for table in file.parts)):
                self._lake.delivered(digest)
            extracts = [self.extract(table, day) for table in file.parts]
        except AlteredFile:
            return None
        return file, list(map(Finding.from_json, known["findings"])), extracts

    def _note(self, key: object) -> str:
        digest = sha256(to_json([key, version_with(self._names), _PARSERS]).encode())
        return digest_path(NOTES, digest, "json")
