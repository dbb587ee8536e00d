"""One run, from its request to its recorded outcome."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import date
from functools import cached_property

from upath import UPath

from settlement.billing.calendar import RERUN, Calendar
from settlement.billing.overrides import Overrider, load_overrides, overrides_in_force
from settlement.billing.statements import Line, stored_statement, write_statement
from settlement.calculations import catalog
from settlement.errors import Refused, SettlementError, StoppedByFindings, stop_if_blocked
from settlement.findings import Finding, Severity, blocking, error, warning
from settlement.formula.trade_day import TradeDay
from settlement.pipeline.inputs import missing_since
from settlement.pipeline.outputs import values_to_publish
from settlement.pipeline.policy import site_suites
from settlement.pipeline.steps import INGEST_STEPS, PUBLISH, VALIDATE_INPUTS, VALIDATE_OUTPUTS
from settlement.pipeline.workings import Workings
from settlement.settings import Settings, Validation
from settlement.settings.reading import Reading
from settlement.shipped import code_version
from settlement.store import runs
from settlement.store.catalogs import keep_catalog
from settlement.store.database import Database, Lock, Session, to_json
from settlement.store.lake import Lake, sha256
from settlement.store.runs import RunRecord
from settlement.store.users import current_user
from settlement.store.value_writer import write_values


@dataclass(frozen=True)
class Request:
    folder: str
    trade_date: date
    run_type: str | None = None
    requested_by: str | None = None
    reason: str | None = None
    dry_run: bool = False
    allow_missing: bool = False
    # A second request with the same key gets the first one's run.
    key: str | None = None


def absolute(folder: str | os.PathLike[str]) -> str:
    return str(folder) if "://" in str(folder) else str(UPath(folder).expanduser().resolve())


def open_run(settings: Settings, database: Database, request: Request) -> int:
    """Records the request with the settings and overrides now in force, which every step then uses."""
    with database.transaction() as session:
        if existing := runs.run_with_key(session, request.key):
            return existing.run_id
        is_first = not runs.published_runs(session, request.trade_date)
        used = settings.model_dump(mode="json", include={"reading", "validation"})
        run_id = session.insert(
            "requests",
            "run_id",
            trade_date=request.trade_date,
            run_type=Calendar(settings).resolve(request.trade_date, request.run_type, is_first),
            run_type_given=request.run_type is not None,
            requested_by=request.requested_by or current_user(),
            reason=request.reason or None,
            dry_run=request.dry_run,
            allow_missing=request.allow_missing,
            extracts_folder=absolute(request.folder),
            code_version=code_version(),
            catalog_id=keep_catalog(session, catalog()),
            settings=to_json(used | {"suites": site_suites(settings)}),
            override_ids=overrides_in_force(session, request.trade_date),
            request_key=request.key,
        )
    return int(run_id)


class Run:
    """Any step can be repeated, in this process or, with `hand_over`, in another, and gives the same result."""

    def __init__(self, settings: Settings, database: Database, run_id: int, hand_over: bool) -> None:
        self._database, self._hand_over, self.run_id = database, hand_over, run_id
        with database.transaction() as session:
            self.record = runs.get_run(session, run_id)
        recorded = self.record.settings
        self._settings = settings.model_copy(
            update={"reading": Reading(**recorded["reading"]), "validation": Validation(**recorded["validation"])}
        )

    @cached_property
    def workings(self) -> Workings:
        record = self.record
        if record.code_version != code_version():
            raise SettlementError(
                f"Run {self.run_id} was started by version {record.code_version}, and this is {code_version()}. "
                "Give every worker the same version, and start a new run."
            )
        with self._database.transaction() as session:
            overrider = Overrider(load_overrides(session, record.override_ids))
        return Workings(
            self._settings,
            TradeDay(record.trade_date),
            record.run_type,
            record.extracts_folder,
            record.settings["suites"],
            overrider,
            Lake(self._settings.locate(self._settings.lake)),
            f"work/{record.work_key}" if self._hand_over else None,
        )

    def step(self, step: str) -> None:
        """Raises Refused, again if need be, for a run that is refused."""
        with self.recording():
            if self.record.is_final:
                return
            if step == PUBLISH:
                self.publish()
                return
            workings = self.workings
            if step not in workings.results:
                self._carry_out(step)
            if not self.record.is_final and step not in INGEST_STEPS:
                stop_if_blocked(workings.findings)

    def _carry_out(self, step: str) -> None:
        if step in INGEST_STEPS:
            self.workings.ingest(step)
        elif step == VALIDATE_INPUTS:
            if (findings := self.check_against_history()) is not None:
                self.workings.validate_inputs(findings)
        elif step == VALIDATE_OUTPUTS:
            with self._database.transaction() as session:
                history = runs.published_runs(session, self.record.trade_date)
                previous = stored_statement(session, history[-1].run_id) if history else None
            self.workings.validate_outputs(previous)
        else:
            self.workings.require(VALIDATE_INPUTS)
            self.workings.calculate(step)

    def check_against_history(self) -> list[Finding] | None:
        """The findings about the files. None if a published run has the same inputs, which ends this one."""
        self.workings.require(*INGEST_STEPS)
        with self._database.transaction() as session:
            history = runs.published_runs(session, self.record.trade_date)
            if self._end_if_unchanged(session, history):
                return None
        return self.workings.check_files(self._history_findings(history))

    def publish(self) -> None:
        """One transaction, under the date's lock. Another run may have been published since this one was checked."""
        record, workings, started = self.record, self.workings, time.perf_counter()
        workings.require(*workings.steps)
        stop_if_blocked(workings.findings)
        with self._database.transaction() as session:
            session.lock(Lock.PUBLICATION, record.trade_date)
            self.record = runs.get_run(session, self.run_id)
            history = runs.published_runs(session, record.trade_date)
            if self.record.is_final or self._end_if_unchanged(session, history):
                return
            stop_if_blocked(
                workings.findings + blocking(self._history_findings(history) + self._overtaken(session, history))
            )
            previous_id = history[-1].run_id if history else None
            lines = workings.statement(stored_statement(session, previous_id))
            if record.dry_run:
                self._end(session, runs.DRY_RUN, workings.findings, preview=lines)
                return
            ran = [calculation.key for calculation in workings.calculations_run]
            values = values_to_publish(catalog(), workings.worksheet, workings.overrider, ran)
            write_values(session, self.run_id, record.trade_date, values)
            workings.overrider.write(session, self.run_id)
            write_statement(session, self.run_id, lines)
            if stored_statement(session, self.run_id) != lines:
                raise SettlementError("The statement was not read back as it was written. Nothing was published.")
            self._end(session, runs.PUBLISHED, workings.findings, publish_seconds=time.perf_counter() - started)
            session.insert(
                "publications",
                run_id=self.run_id,
                trade_date=record.trade_date,
                previous_run_id=previous_id,
                position=len(history) + 1,
                fingerprint=self._fingerprint,
                calculations=ran,
            )

    @property
    def _fingerprint(self) -> str:
        record = self.record
        files = [(file.name, file.sha256) for file in self.workings.files if file.parts]
        reading = self._settings.reading.model_dump(exclude={"limits"})
        return sha256(to_json([files, record.code_version, reading, record.override_ids]).encode())

    def _end_if_unchanged(self, session: Session, history: list[RunRecord]) -> bool:
        """A scheduled type is compared with its own latest run, so a mere repeat does not undo a later correction."""
        record = self.record
        if not record.run_type_given:
            candidates = history[-1:]
        elif record.run_type == RERUN:
            candidates = [run for run in history[-1:] if run.run_type == RERUN]
        else:
            candidates = [run for run in history if run.run_type == record.run_type][-1:]
        same = next((run for run in candidates if run.fingerprint == self._fingerprint), None)
        if same is None or blocking(self.workings.findings):
            return False
        self._end(session, runs.UNCHANGED, self.workings.findings, same_as_run_id=same.run_id)
        return True

    def _history_findings(self, history: list[RunRecord]) -> list[Finding]:
        record, findings = self.record, []
        later = Calendar(self._settings).later_types(record.trade_date, record.run_type)
        is_repeat = any(run.run_type == record.run_type for run in history)
        if ahead := next((run for run in reversed(history) if run.run_type in later), None):
            message = (
                f"{record.run_type} cannot follow {ahead.run_type}, which run {ahead.run_id} has published for "
                f"{record.trade_date}. Use a later run type, or {RERUN}."
            )
            findings.append(error("run_type_order", message))
        elif is_repeat and record.run_type not in (history[-1].run_type, RERUN):
            message = (
                f"{record.run_type} was published before, and run {history[-1].run_id} ({history[-1].run_type}) "
                "corrected it. This run replaces that correction. Check that its extracts are the corrected ones."
            )
            findings.append(warning("replaces_correction", message))
        if history and (missing := missing_since(history[-1].files, self.workings.files)):
            message = (
                f"Run {history[-1].run_id} had extracts that are gone, or now have no value for this date: "
                f"{'; '.join(missing)}."
            )
            if record.allow_missing:
                findings.append(warning("missing_extracts", f"{message} {record.requested_by} confirmed this."))
            else:
                remedy = "A recalculation needs the whole day. Restore them, or confirm with --allow-missing."
                findings.append(error("missing_extracts", f"{message} {remedy}"))
        return findings

    def _overtaken(self, session: Session, history: list[RunRecord]) -> list[Finding]:
        record = self.record
        if overrides_in_force(session, record.trade_date) != record.override_ids:
            return [
                error("overtaken", "An override was added or withdrawn while the run was under way. Start a new run.")
            ]
        if history and not record.run_type_given and record.run_type != RERUN:
            message = f"This began as a first run, but run {history[-1].run_id} was published since. Start a new run."
            return [error("overtaken", message)]
        return []

    def _end(
        self,
        session: Session,
        status: str,
        findings: list[Finding],
        same_as_run_id: int | None = None,
        preview: list[Line] | None = None,
        publish_seconds: float | None = None,
    ) -> None:
        workings: Workings | None = vars(self).get("workings")
        timings = (workings.timings if workings else {}) | (
            {PUBLISH: round(publish_seconds, 3)} if publish_seconds else {}
        )
        files = workings.files if workings else []
        lines = None if preview is None else [asdict(line) for line in preview]
        runs.record_outcome(session, self.run_id, status, findings, files, timings, same_as_run_id, lines)
        self.record = runs.get_run(session, self.run_id)

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Records a refusal or a failure of what it wraps, and clears the working folder of a run that has ended."""
        try:
            yield
        except BaseException as problem:
            # If the database is what failed, the original problem is the one to report.
            with suppress(SettlementError):
                self._record_problem(problem)
            if self.record.status != runs.REFUSED or not isinstance(problem, Exception):
                raise
        workings: Workings | None = vars(self).get("workings")
        if self.record.is_final and workings and workings.lake and workings.hand_over:
            workings.lake.remove(workings.hand_over)
        if self.record.status == runs.REFUSED:
            raise Refused(self.record.findings)

    def _record_problem(self, problem: BaseException) -> None:
        workings: Workings | None = vars(self).get("workings")
        so_far = workings.findings if workings else []
        if isinstance(problem, StoppedByFindings):
            findings = so_far + [finding for finding in problem.findings if finding not in so_far]
        else:
            findings = [*so_far, Finding(Severity.FAULT, "run_failed", f"{type(problem).__name__}: {problem}")]
        with self._database.transaction() as session:
            # Tasks that run side by side may each come to end the run.
            session.lock(Lock.PUBLICATION, self.record.trade_date)
            self.record = runs.get_run(session, self.run_id)
            if not self.record.is_final:
                self._end(session, runs.REFUSED if isinstance(problem, Refused) else runs.FAILED, findings)
