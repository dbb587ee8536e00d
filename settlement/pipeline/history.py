"""Rules about a run's place among the earlier ones. Each is a pure function from this run and those to findings."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from settlement.billing.calendar import RERUN, Calendar
from settlement.billing.overrides import Overrider, overrides_in_force
from settlement.findings import Finding, error, warning
from settlement.formula.catalog import Catalog
from settlement.formula.extract import SHIPPED_PREFIX, STANDING_PREFIX
from settlement.formula.worksheet import Worksheet
from settlement.ingest.records import InputFile
from settlement.pipeline.inbox import DAILY_KEY
from settlement.pipeline.inputs import missing_since
from settlement.settings import Settings
from settlement.store import runs
from settlement.store.database import Session, to_json
from settlement.store.lake import sha256
from settlement.store.runs import RunRecord, Void


@dataclass(frozen=True)
class ThisRun:
    record: RunRecord
    settings: Settings
    catalog: Catalog
    files: list[InputFile]
    # Holds the inputs at the input gate, and every value at publication.
    worksheet: Worksheet
    overrider: Overrider

    @cached_property
    def fingerprint(self) -> str:
        files = [(file.name, file.sha256) for file in self.files if file.parts]
        reading = self.settings.reading.model_dump(exclude={"limits"})
        return sha256(to_json([files, self.record.code_version, reading, self.record.override_ids]).encode())


@dataclass(frozen=True)
class History:
    # The date's published runs that count, oldest first.
    runs: list[RunRecord]
    voided: list[tuple[Void, RunRecord]]
    overrides_in_force: list[int]


class Unchanged(Exception):
    """A published run has the same inputs, which ends this one."""

    def __init__(self, run_id: int) -> None:
        self.run_id = run_id


def load_history(session: Session, run: ThisRun) -> History:
    trade_date = run.record.trade_date
    voided = [(void, runs.get_run(session, void.voided_run_id)) for void in runs.voids_of(session, trade_date)]
    return History(runs.published_runs(session, trade_date), voided, overrides_in_force(session, trade_date))


def history_findings(run: ThisRun, history: History) -> list[Finding]:
    """Raises Unchanged. Applied at the input gate, and again at publication, since the history may have grown."""
    if same := _same_run(run, history):
        raise Unchanged(same.run_id)
    rules = (_run_type_order, _superseded_folder, _missing_extracts, _missing_calculations, _voided_files, _overtaken)
    return [finding for rule in rules for finding in rule(run, history)]


def _same_run(run: ThisRun, history: History) -> RunRecord | None:
    """A scheduled type is compared with its own latest run, so a mere repeat does not undo a later correction."""
    record = run.record
    if not record.run_type_given:
        candidates = history.runs[-1:]
    elif record.run_type == RERUN:
        candidates = [each for each in history.runs[-1:] if each.run_type == RERUN]
    else:
        candidates = [each for each in history.runs if each.run_type == record.run_type][-1:]
    candidates += _superseded_runs(record, history)[-1:]
    return next((each for each in candidates if each.fingerprint == run.fingerprint), None)


def _superseded_runs(record: RunRecord, history: History) -> list[RunRecord]:
    """Those that a range repeats, if the date has since been settled from another folder. RERUN asks to go back."""
    if "shared_folder" not in record.settings or (record.run_type_given and record.run_type == RERUN):
        return []
    own = [each for each in history.runs if each.extracts_folder == record.extracts_folder]
    if history.runs[-1:] == own[-1:]:
        return []
    return [each for each in own if each.run_type == record.run_type or not record.run_type_given]


def _superseded_folder(run: ThisRun, history: History) -> Iterator[Finding]:
    """Whoever repeats a range has not chosen this date, and may not know of its correction."""
    earlier = _superseded_runs(run.record, history)
    if earlier and _delivered((latest := history.runs[-1]).files) != _delivered(run.files):
        yield error(
            "superseded_folder",
            f"Run {earlier[-1].run_id} read this folder, and run {latest.run_id} replaced it from "
            f"{latest.extracts_folder}. The range would undo that. Run this date from that folder, or give "
            f"--run-type {RERUN} to go back to this one.",
        )


def _run_type_order(run: ThisRun, history: History) -> Iterator[Finding]:
    record = run.record
    later = Calendar(run.settings).later_types(record.trade_date, record.run_type)
    is_repeat = any(each.run_type == record.run_type for each in history.runs)
    if ahead := next((each for each in reversed(history.runs) if each.run_type in later), None):
        yield error(
            "run_type_order",
            f"{record.run_type} cannot follow {ahead.run_type}, which run {ahead.run_id} has published for "
            f"{record.trade_date}. Use a later run type, or {RERUN}.",
        )
    elif is_repeat and record.run_type not in ((latest := history.runs[-1]).run_type, RERUN):
        yield warning(
            "replaces_correction",
            f"{record.run_type} was published before, and run {latest.run_id} ({latest.run_type}) "
            "corrected it. This run replaces that correction. Check that its extracts are the corrected ones.",
        )


def _missing_extracts(run: ThisRun, history: History) -> Iterator[Finding]:
    if history.runs and (missing := missing_since(history.runs[-1].files, run.files)):
        message = (
            f"Run {history.runs[-1].run_id} had extracts that are gone, or now have no value for this date: "
            f"{'; '.join(missing)}."
        )
        if run.record.allow_missing:
            yield warning("missing_extracts", f"{message} {run.record.requested_by} confirmed this.")
        else:
            remedy = "A recalculation needs the whole day. Restore them, or confirm with --allow-missing."
            yield error("missing_extracts", f"{message} {remedy}")


def _missing_calculations(run: ThisRun, history: History) -> Iterator[Finding]:
    ran_before = (history.runs[-1].calculations or []) if history.runs else []
    if gone := [key for key in ran_before if key not in run.catalog.calculations]:
        message = f"Run {history.runs[-1].run_id} used calculations that are gone: {', '.join(gone)}."
        if run.record.allow_missing:
            yield warning("missing_calculation", f"{message} {run.record.requested_by} confirmed this.")
        else:
            remedy = "What they billed would be reversed. Restore their code, or confirm with --allow-missing."
            yield error("missing_calculation", f"{message} {remedy}")


def is_delivered(file: InputFile) -> bool:
    """Whether it is of the day's own folder."""
    return not file.name.startswith((STANDING_PREFIX, SHIPPED_PREFIX))


def _delivered(files: list[InputFile]) -> set[str | None]:
    return {file.sha256 for file in files if file.parts and is_delivered(file)}


def _voided_files(run: ThisRun, history: History) -> Iterator[Finding]:
    """A person may mean to publish them again, as after a wrong override. The schedule cannot know."""
    record, own = run.record, _delivered(run.files)
    still_count = any(_delivered(each.files) == own for each in history.runs)
    for void, voided in reversed(history.voided):
        same_type = voided.run_type == record.run_type
        if _delivered(voided.files) != own:
            continue
        message = f"These are the files of run {voided.run_id}, which {void.voided_by} voided ({void.reason})."
        if record.requested_by == DAILY_KEY and (same_type or not still_count):
            remedy = "The schedule does not publish them again. Replace or remove them, or start this run yourself."
            yield error("voided_files", f"{message} {remedy}")
            return
        if same_type and not still_count:
            yield warning("voided_files", message)
            return


def _overtaken(run: ThisRun, history: History) -> Iterator[Finding]:
    record = run.record
    if history.overrides_in_force != record.override_ids:
        yield error("overtaken", "An override was added or withdrawn while the run was under way. Start a new run.")
    elif history.runs and not record.run_type_given and record.run_type != RERUN:
        latest = history.runs[-1].run_id
        yield error("overtaken", f"This began as a first run, but run {latest} was published since. Start a new run.")
