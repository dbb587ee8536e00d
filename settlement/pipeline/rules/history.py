"""Rules about a run's place among the earlier ones. Each is a pure function from this run and those to findings."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from settlement.billing.calendar import RERUN, Calendar
from settlement.billing.overrides import Overrider, overrides_in_force
from settlement.findings import Finding, error, warning
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.extract import amendment_number, is_delivered
from settlement.formula.versions.catalog import Catalog
from settlement.ingest.records import InputFile
from settlement.pipeline.earlier_dates import CurrentRuns
from settlement.pipeline.locating.deliveries import Sources, sources_of
from settlement.pipeline.locating.folders import Folders, date_named, name_of
from settlement.pipeline.request import DAILY_KEY
from settlement.pipeline.rules.delivery import has_values
from settlement.pipeline.rules.inputs import missing_since, unless_allowed
from settlement.settings import Settings
from settlement.store import runs
from settlement.store.circumstances import Recorded
from settlement.store.database import Session, to_json
from settlement.store.lake import sha256
from settlement.store.runs import RunRecord, Void
from settlement.text import some_of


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
    def sources(self) -> Sources:
        return sources_of(self.record)

    @cached_property
    def fingerprint(self) -> str:
        counted = (file for file in self.files if (has_values(file) if amendment_number(file.name) else file.parts))
        files = [(file.name, file.sha256) for file in counted]
        reading = self.settings.reading.model_dump(exclude={"limits"})
        read = [files, self.record.code_version, reading, self.record.override_ids, *Recorded.of(self.record).digests]
        return sha256(to_json(read).encode())


@dataclass(frozen=True)
class History:
    # The date's published runs that count, oldest first.
    runs: list[RunRecord]
    voided: list[tuple[Void, RunRecord]]
    overrides_in_force: list[int]
    # Requests begun after this one, which found that the current run needs no change.
    confirmations: list[RunRecord]
    # What has changed since the run opened, in the other dates' runs that it reads.
    changes_elsewhere: list[str]


class Unchanged(Exception):
    """A published run has the same inputs, which ends this one."""

    def __init__(self, run_id: int) -> None:
        self.run_id = run_id


def load_history(session: Session, run: ThisRun) -> History:
    trade_date = run.record.trade_date
    voided = [(void, runs.get_run(session, void.voided_run_id)) for void in runs.voids_of(session, trade_date)]
    return History(
        runs.published_runs(session, trade_date),
        voided,
        overrides_in_force(session, trade_date),
        runs.unchanged_after(session, run.record),
        list(CurrentRuns(session, Calendar(run.settings)).changes_since(Recorded.of(run.record), trade_date)),
    )


def history_findings(run: ThisRun, history: History) -> list[Finding]:
    """Raises Unchanged. Applied at the input gate, and again at publication, since the history may have grown."""
    if same := _same_run(run, history):
        raise Unchanged(same.run_id)
    if overtaken := _overtaken(run, history):
        return [error("overtaken", f"{overtaken} It publishes nothing. If the date still needs it, start a new run.")]
    rules = (_run_type_order, _corrections, _other_types_files, _missing_extracts, _missing_calculations, _voided_files)
    return [finding for rule in rules for finding in rule(run, history)]


def _overtaken(run: ThisRun, history: History) -> str | None:
    """A run may follow one that was published while it was under way, but only an older one that it does not need."""
    record, current = run.record, history.runs[-1] if history.runs else None
    if history.overrides_in_force != record.override_ids:
        return "An override was added or withdrawn while this run was under way."
    if history.changes_elsewhere:
        return f"While this run was under way, {some_of(history.changes_elsewhere)}."
    for other in reversed(history.runs):
        is_since = other.published_at is not None and other.published_at > record.started_at
        # The type and the folder that were chosen for it went by the scheduled runs before it.
        is_chosen_wrongly = other.run_type != RERUN if record.run_type == RERUN else not record.run_type_given
        if other.run_id > record.run_id or (is_since and is_chosen_wrongly):
            return f"Run {other.run_id} ({other.run_type}) was published while this run was under way, and overtook it."
    if run.sources.follows not in (None, current and current.run_id):
        return f"This run builds on run {run.sources.follows}, which is no longer the date's current run."
    for other in history.confirmations:
        if current and other.same_as_run_id == current.run_id and other.extracts_folder == record.extracts_folder:
            return f"Request {other.run_id} has since read the same folder, and found run {current.run_id} to be right."
    return None


def _same_run(run: ThisRun, history: History) -> RunRecord | None:
    """A scheduled type is compared with its own latest run, so a mere repeat does not undo a later correction."""
    record = run.record
    if not record.run_type_given:
        candidates = history.runs[-1:]
    elif record.run_type == RERUN:
        candidates = [each for each in history.runs[-1:] if each.run_type == RERUN]
    else:
        candidates = [each for each in history.runs if each.run_type == record.run_type][-1:]
    if candidates and run.sources.amends:
        candidates += history.runs[-1:]
    candidates += [
        each for each in _superseded_runs(run, history) if not record.run_type_given or each.run_type == record.run_type
    ]
    return next((each for each in candidates if each.fingerprint == run.fingerprint), None)


def _superseded_runs(run: ThisRun, history: History) -> list[RunRecord]:
    """Those that read a range's folder before the date was corrected from another. RERUN asks to go back."""
    record, sources = run.record, run.sources
    if not sources.in_range or sources.builds_on or (record.run_type_given and record.run_type == RERUN):
        return []
    if not history.runs or _folders_with_values(history.runs[-1]) == sources.folders:
        return []
    return [each for each in history.runs if record.extracts_folder in sources_of(each).folders]


def _folders_with_values(record: RunRecord) -> list[str]:
    """Its first delivery's, and those of the amendments that gave it anything."""
    numbers = {0, *(amendment_number(file.name) for file in record.files if has_values(file))}
    return list(dict.fromkeys(sources_of(record).deliveries[number].folder for number in sorted(numbers)))


def _corrections(run: ThisRun, history: History) -> Iterator[Finding]:
    """A run that does not build on the current one replaces its corrections."""
    if run.sources.builds_on or not history.runs:
        return
    record, latest = run.record, history.runs[-1]
    if _delivered(latest.files) == _delivered(run.files):
        return
    folders, published_types = _folders_with_values(latest), {each.run_type for each in history.runs}
    is_repeat = record.run_type in published_types - {latest.run_type, RERUN}
    # Whoever runs a range has not chosen this date, and may not know of its correction.
    if earlier := _superseded_runs(run, history):
        yield error(
            "superseded_folder",
            f"Run {earlier[0].run_id} read this folder, and the current run {latest.run_id} is from "
            f"{' amended by '.join(folders)}. The range would undo that. Keep it with --amend, run this date by "
            f"itself, or give --run-type {RERUN} to go back to this folder alone.",
        )
    elif is_repeat:
        yield warning(
            "replaces_correction",
            f"{record.run_type} was published before, and run {latest.run_id} ({latest.run_type}) "
            "corrected it. This run replaces that correction. Check that its extracts are the corrected ones.",
        )
    elif len(folders) > 1 and (record.run_type == RERUN or record.extracts_folder in folders):
        yield warning(
            "replaces_correction",
            f"Run {latest.run_id} is from {' amended by '.join(folders)}. This run takes {record.extracts_folder} "
            "alone as the whole day. Check that it is, or use --amend.",
        )


def _other_types_files(run: ThisRun, history: History) -> Iterator[Finding]:
    record, folders, last = run.record, Folders(run.settings), run.sources.deliveries[-1]
    scheduled = [each for each in history.runs if each.run_type != RERUN]
    initial = folders.calendar.run_types(record.trade_date)[0].name
    own = Recorded.of(record).repeats or record.run_type
    if not last.is_stored and (named := folders.type_of(name_of(last.folder), True)) not in (None, RERUN, own):
        yield warning("other_run_type", f"This is a run of {own}, but {last.folder} is the folder of {named}.")
    elif record.run_type not in (RERUN, initial, *(each.run_type for each in scheduled)):
        is_dates_folder = date_named(name_of(last.folder)) == record.trade_date
        takers = [
            each
            for each in history.runs
            if _delivered(each.files) == _delivered(run.files)
            or (is_dates_folder and each.extracts_folder == last.folder)
        ]
        if takers or last.folder == folders.in_inbox(record.trade_date):
            whose = f"run {takers[-1].run_id} ({takers[-1].run_type})" if takers else f"the initial run, {initial}"
            yield warning(
                "other_run_type",
                f"{own} has no files of its own, and takes the earlier ones of {whose}, from {last.folder}. If a "
                f"folder {own} arrives for this date, `settlement status` will call the date outdated.",
            )


def _run_type_order(run: ThisRun, history: History) -> Iterator[Finding]:
    record = run.record
    later = Calendar(run.settings).later_types(record.trade_date, record.run_type)
    if ahead := next((each for each in reversed(history.runs) if each.run_type in later), None):
        yield error(
            "run_type_order",
            f"{record.run_type} cannot follow {ahead.run_type}, which run {ahead.run_id} has published for "
            f"{record.trade_date}. Use a later run type, or {RERUN}.",
        )


def _missing_extracts(run: ThisRun, history: History) -> Iterator[Finding]:
    had = history.runs[-1].files if history.runs else []
    # A whole day has in one file what came as a file and its amendments, so those are not counted together.
    apart = [file for file in had if amendment_number(file.name) and not run.sources.builds_on]
    groups = [[file for file in had if file not in apart], *([file] for file in apart)]
    if missing := [each for files in groups for each in missing_since(files, run.files)]:
        message = (
            f"Run {history.runs[-1].run_id} had extracts that are gone, or now have no value for this date: "
            f"{'; '.join(missing)}."
        )
        remedy = (
            "A recalculation needs the whole day. If these files correct only a part of it, use --amend. Otherwise "
            "restore the others, or confirm with --allow-missing that they are meant to be gone."
        )
        yield unless_allowed("missing_extracts", message, remedy, run.record)


def _missing_calculations(run: ThisRun, history: History) -> Iterator[Finding]:
    ran_before = (history.runs[-1].calculations or []) if history.runs else []
    if gone := [key for key in ran_before if key not in run.catalog.calculations]:
        message = f"Run {history.runs[-1].run_id} used calculations that are gone: {', '.join(gone)}."
        remedy = "What they billed would be reversed. Restore their code, or confirm with --allow-missing."
        yield unless_allowed("missing_calculation", message, remedy, run.record)


def _delivered(files: list[InputFile]) -> set[str | None]:
    return {file.sha256 for file in files if has_values(file) and is_delivered(file.name)}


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
