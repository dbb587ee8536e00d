"""Takes one file through the three stages: open and interpret it once, and convert it for any day."""

from dataclasses import dataclass, field
from functools import lru_cache

from settlement.errors import SettlementError, UsageError
from settlement.findings import Finding
from settlement.formula.attributes import STANDARD_ATTRIBUTES, in_order
from settlement.formula.catalog import Names
from settlement.formula.extract import STANDING_PREFIX, Extract
from settlement.formula.trade_day import TradeDay
from settlement.ingest import naming
from settlement.ingest.convert.blocks import Converted, Converter
from settlement.ingest.convert.master import Master, master_extract
from settlement.ingest.convert.series import CellAllowance
from settlement.ingest.interpret.columns import MINUTES, UNIT, ZONE, Vocabulary
from settlement.ingest.interpret.description import MAPPING, MASTER_FILE, Description, Fact
from settlement.ingest.interpret.draft import IN_A_MAPPING
from settlement.ingest.interpret.holdings import holdings
from settlement.ingest.interpret.tables import Interpreted, first_draft, interpret
from settlement.ingest.opening.containers import Unpacker, tables_in
from settlement.ingest.opening.table import Table, over_limit
from settlement.ingest.problems import Problems, Unreadable
from settlement.ingest.sources import SourceFile
from settlement.settings.reading import FileMapping, Reading


@dataclass
class OpenedFile:
    """A file's tables with what they mean, for no day in particular."""

    tables: list[Interpreted] = field(default_factory=list)
    # Those that are not of one table.
    problems: Problems = field(default_factory=Problems)

    @property
    def row_count(self) -> int:
        return sum(table.frame.height for table in self.tables if table.frame is not None)

    @property
    def masters(self) -> list[Interpreted]:
        return [table for table in self.tables if table.description.holds == MASTER_FILE]


@dataclass
class FileReading:
    converted: list[Converted] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    @property
    def parts(self) -> list[tuple[str, Extract]]:
        return [(str(each.description.holds), each.extract) for each in self.converted]


def load(file: SourceFile, reading: Reading) -> bytes:
    """Raises Unreadable. The bytes are read once, so that what is hashed and kept is what was settled."""
    if file.fetch:
        return file.fetch()
    try:
        if not file.path.is_file():
            if file.path.is_dir():
                raise Unreadable("unreadable_file", "This is a folder. Give one file.")
            raise Unreadable("unreadable_file", "There is no such file, or it is a broken link. Check the path.")
        if (size := file.path.stat().st_size) > reading.limits.file_bytes:
            raise over_limit(f"The file has {size:,} bytes", "file_bytes", reading.limits)
        content = file.path.read_bytes()
        if not len(content) == size == file.path.stat().st_size:
            raise SettlementError(f"{file.location} changed while it was being read. Try again once it is copied.")
        return content
    except PermissionError:
        raise Unreadable("unreadable_file", "Permission to read the file is denied. Grant it.") from None


def unreadable(name: str, problem: Unreadable) -> FileReading:
    problems = Problems()
    problems.add(problem.check_name, str(problem), name, problem.line)
    return FileReading(findings=problems.findings)


@lru_cache(maxsize=64)
def _shared_vocabulary(attributes: tuple[str, ...], mapped: tuple[tuple[str, str], ...]) -> Vocabulary:
    return Vocabulary(attributes, dict(mapped))


class Interpreter:
    def __init__(self, names: Names, reading: Reading, any_determinant: bool = False) -> None:
        """`any_determinant` is for someone else's figures, in which calculated determinants count too."""
        self.reading, self.namer, self._any_determinant = reading, naming.Namer(names, reading), any_determinant
        self.attributes = in_order([*STANDARD_ATTRIBUTES, *names.attributes])

    def open(self, name: str, content: bytes) -> OpenedFile:
        opened = OpenedFile()
        try:
            for member, unpacked in Unpacker(len(content), self.reading.limits).members(name, content):
                self._open_member(member, unpacked, name, opened)
        except Unreadable as problem:
            opened.problems.add(problem.check_name, str(problem), name, problem.line)
        return opened

    def _mapping_of(self, member: str, outer: str) -> FileMapping:
        """An archive's mapping stands for a member that has no name or mapping of its own."""
        namer = self.namer
        return namer.with_defaults(namer.mapping(member if namer.of_file(member) or namer.mapping(member) else outer))

    def _vocabulary(self, mapping: FileMapping) -> Vocabulary:
        vocabulary = _shared_vocabulary(self.attributes, tuple(mapping.columns.items()))
        if wrong := [c for c in (*mapping.columns.values(), *mapping.constants) if c not in vocabulary.columns]:
            raise UsageError(f"settings.toml maps {mapping.pattern} to {wrong[0]}, which is not a column's name.")
        if misplaced := [name for name in (UNIT, MINUTES, ZONE) if name in mapping.constants]:
            raise UsageError(f"settings.toml has {misplaced[0]} among the constants of {mapping.pattern}. Move it out.")
        return vocabulary

    def _open_member(self, name: str, content: bytes, outer: str, opened: OpenedFile) -> None:
        named = self.namer.of_file(name) or self.namer.of_file(outer)
        if naming.is_backup(name) or not (named or naming.has_known_extension(name)):
            self._report_unknown(name, opened.problems)
            return
        mapping, in_opening = self._mapping_of(name, outer), Problems()
        vocabulary = self._vocabulary(mapping)
        try:
            tables = tables_in(name, content, vocabulary.header_score, self.reading.limits, in_opening)
        except Unreadable as problem:
            opened.problems.include(in_opening)
            if named or problem.check_name not in ("no_header", "empty_file"):
                opened.problems.add(problem.check_name, str(problem), name, problem.line)
            else:
                self._report_unknown(name, opened.problems)
            return
        # Someone's notes are not faulted for being a poor table.
        sure = [table for table in tables if vocabulary.is_surely_header(table.headers)]
        if named or sure or not tables:
            opened.problems.include(in_opening)
        for table in tables:
            if sure and not any(table is each for each in sure) and not self.namer.of_sheet(table.sheet or "", None):
                opened.problems.warn("unknown_sheet", "The sheet has no header row, and is not read.", table.name)
                continue
            try:
                opened.tables += self._interpret(table, self._named(table, named), mapping)
            except Unreadable as problem:
                opened.problems.add(problem.check_name, str(problem), table.name, problem.line)

    def _named(self, table: Table, by_file: Fact | None) -> Fact | None:
        if table.determinant and not (by_file and by_file.evidence == MAPPING):
            if by_file and by_file.value != table.determinant:
                message = (
                    f"The file is named as {by_file.value}, but holds {table.determinant}. Download or name it again."
                )
                raise Unreadable("misnamed_file", message)
            return Fact(table.determinant, "the file's format")
        return self.namer.of_sheet(table.sheet, by_file) if table.sheet else by_file

    def _interpret(self, table: Table, named: Fact | None, mapping: FileMapping) -> list[Interpreted]:
        draft = first_draft(table, mapping, self._vocabulary(mapping))
        held, problems, interpreted = holdings(draft, named, self.namer), draft.problems, []
        if held is None:
            self._report_unknown(table.name, problems, table.sheet)
        for holding in held or []:
            name = holding.determinant and holding.determinant.name
            if holding.determinant and not holding.determinant.takes_extract and not self._any_determinant:
                message = f"{name} is calculated here, so these rows are not used. An override can replace it."
                problems.warn("calculated_in_extracts", message, table.name)
            elif holding.determinant and table.name.startswith(STANDING_PREFIX) and not holding.determinant.standing:
                message = f"{name} belongs to one day, and would be used on all. Move it to that day's folder."
                problems.add("not_standing_data", message, table.name)
            else:
                interpreted.append(interpret(draft, holding))
        if not interpreted:
            unread = [header for header in table.headers if header.strip()]
            return [Interpreted(Description(table.name, unread=unread, notes=table.notes), problems, mapping=mapping)]
        interpreted[0].problems.include(problems)
        return interpreted

    def _report_unknown(self, name: str, problems: Problems, sheet: str | None = None) -> None:
        texts = [] if naming.is_backup(name) else filter(None, [naming.stem(name), sheet])
        if near := next(filter(None, map(self.namer.nearly_named, texts)), None):
            message = (
                f"The name nearly matches a determinant. If it holds that, save it as {near}.csv (or .xlsx, .parquet) "
                f"or map it {IN_A_MAPPING}. If not, remove it or list it under reading.ignore."
            )
            problems.add("misnamed_file", message, name)
            problems.suggested["determinant"] = near
        else:
            message = "The file is not named after a determinant and has no determinant column, so it is not read."
            problems.warn("unknown_file", message, name)


class Reader:
    """Reads files for one day."""

    def __init__(self, names: Names, day: TradeDay, reading: Reading, any_determinant: bool = False) -> None:
        self.interpreter, self.day = Interpreter(names, reading, any_determinant), day
        self.allowance, self._is_figures = CellAllowance(reading.limits), any_determinant

    def read(self, name: str, content: bytes, master: Master | None = None) -> FileReading:
        """A master file within this one is used, unless one is given."""
        opened = self.interpreter.open(name, content)
        return self.convert(opened, master or self.master(opened.masters))

    def master(self, tables: list[Interpreted]) -> Master | None:
        """Its problems are reported when its own file is converted."""
        converted = (self.convert_table(table, None, Problems()) for table in tables)
        return Master.of([each.extract for each in converted if each], Problems())

    def convert(self, opened: OpenedFile, master: Master | None) -> FileReading:
        problems = Problems()
        problems.include(opened.problems)
        converted = [self.convert_table(table, master, problems) for table in opened.tables]
        return FileReading([each for each in converted if each], problems.findings)

    def convert_table(self, table: Interpreted, master: Master | None, problems: Problems) -> Converted | None:
        problems.include(table.problems)
        if table.frame is None:
            return None
        if table.determinant is None:
            return Converted(master_extract(table, self.interpreter.attributes, self.day, problems), table.description)
        try:
            return Converter(self.day, master, self.allowance, not self._is_figures).convert(table, problems)
        except Unreadable as problem:
            problems.add(problem.check_name, str(problem), table.description.table, problem.line)
            return None
