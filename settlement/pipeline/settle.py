"""The ways into the pipeline: a whole run, one step of a run, and the same checks with no database."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import cached_property, partial

from settlement.billing.calendar import RERUN
from settlement.billing.overrides import load_overrides, overrides_in_force
from settlement.errors import SettlementError
from settlement.formula.evaluation.circumstances import Circumstances, DayValues
from settlement.formula.trade_day import TradeDay
from settlement.formula.versions.catalog import Catalog
from settlement.ingest.ingester import Ingester, KeptFiles
from settlement.loading import catalog
from settlement.pipeline.earlier_dates import CurrentRuns
from settlement.pipeline.graph import PUBLISH, calculations_before, step_graph
from settlement.pipeline.locating.choose import Locator
from settlement.pipeline.locating.deliveries import Past, Sources, load_pasts, sources_of
from settlement.pipeline.locating.files import Earlier
from settlement.pipeline.locating.folders import Folders
from settlement.pipeline.request import Request
from settlement.pipeline.rules.policy import site_suites
from settlement.pipeline.rules.recent.in_range import RangeDays
from settlement.pipeline.run_result import RunResult, result_of
from settlement.pipeline.running.context import Context, Ledger
from settlement.pipeline.running.driver import Progress, drive, fail, walk
from settlement.pipeline.running.results import LakeResults, Results
from settlement.settings import Settings, Validation
from settlement.settings.reading import Reading
from settlement.store import runs
from settlement.store.catalogs import keep_catalog, version_with
from settlement.store.circumstances import SETTING, Recorded
from settlement.store.database import Database, Lock, Session, to_json
from settlement.store.input_files import InputStore
from settlement.store.lake import Lake, open_lake
from settlement.store.runs import RunRecord
from settlement.store.users import current_user
from settlement.validation.batch import ValidationBatch
from settlement.validation.runner import runner


def quietly(_: str) -> None:
    pass


class Pipeline:
    """Settles any number of runs, over one connection to the database and reading each file once."""

    def __init__(self, settings: Settings, progress: Progress = quietly) -> None:
        self.settings, self.database, self.progress = settings, Database(settings), progress
        self.folders = Folders(settings)
        # By the calculations and the settings with which they were opened.
        self._kept_files: dict[tuple[Catalog, str], KeptFiles] = defaultdict(KeptFiles)
        self._range_days = RangeDays()

    def settle(self, request: Request) -> RunResult:
        """A refusal is a result like any other."""
        runner.start()
        with self.database.holding(Lock.RUN) as hold:
            # A second run of the date waits here, and so finds this one as its previous run.
            hold(request.trade_date, True)
            run = self.prepare(request)
            return run.finish() if isinstance(run, Prepared) else run

    def prepare(self, request: Request, batch: ValidationBatch | None = None) -> "Prepared | RunResult":
        """Takes every step but publication, unless the run ends first. The caller holds the date's lock."""
        record = self.record_of(self.open_run(request))
        if record.is_final:
            return self.result_of(record.run_id)
        context = self._context(record)
        context.batch, context.publishes_here = batch, True
        context.from_range = partial(self._range_days.get, request, partial(self._unrecorded_context, record))
        results = Results(step_graph(context.catalog))
        ended = drive(context, results, [step for step in results.graph if step != PUBLISH], self.progress)
        if batch:
            self._range_days.remember(request, context, results)
        return ended or Prepared(self, context, results)

    def open_run(self, request: Request) -> int:
        """Records the request with its sources, and the settings and overrides now in force. Every step uses those."""
        settings, trade_date = self.settings, request.trade_date
        names = catalog(settings, trade_date)
        used = settings.model_dump(mode="json", include={"reading", "validation"}) | {"suites": site_suites(settings)}
        with self.database.transaction() as session:
            if existing := runs.run_with_key(session, request.key):
                return existing.run_id
            run_type, sources = self._located(session, request)
            last = sources.deliveries[-1]
            used |= {"sources": asdict(sources)} | ({"shared_folder": last.shared_folder} if last.shared_folder else {})
            used[SETTING] = asdict(CurrentRuns(session, self.folders.calendar).to_record(names, trade_date, run_type))
            run_id = session.insert(
                "requests",
                "run_id",
                trade_date=trade_date,
                run_type=run_type,
                run_type_given=request.run_type is not None,
                requested_by=request.requested_by or current_user(),
                reason=request.reason or None,
                dry_run=request.dry_run,
                allow_missing=request.allow_missing,
                extracts_folder=last.folder,
                code_version=version_with(names),
                catalog_id=keep_catalog(session, names),
                settings=to_json(used),
                override_ids=overrides_in_force(session, trade_date),
                request_key=request.key,
            )
        return int(run_id)

    def take_step(self, record: RunRecord, step: str) -> RunResult:
        """Leaves the step's result in the lake. It can be repeated, in any process, and gives the same result."""
        if record.is_final:
            return self.result_of(record.run_id)
        context = self._context(record)
        results = LakeResults(step_graph(context.catalog), self._lake, f"work/{record.work_key}", context.day)
        steps = [step]
        if context.catalog.site_code:
            # A scheduler's graph has the calculations of every date, and may be older than the site's files.
            steps = [*calculations_before(step, results.graph), step] if step in results.graph else []
        result = drive(context, results, steps, self.progress) or self.result_of(record.run_id)
        if result.status not in (runs.STARTED, runs.FAILED):
            results.clear()
        return result

    def result_of(self, run_id: int) -> RunResult:
        with self.database.transaction() as session:
            return result_of(session, run_id)

    def record_of(self, run_id: int) -> RunRecord:
        with self.database.transaction() as session:
            return runs.get_run(session, run_id)

    @cached_property
    def _lake(self) -> Lake:
        return open_lake(self.settings)

    def _located(self, session: Session, request: Request) -> tuple[str, Sources]:
        """Its run type and its sources."""
        trade_date = request.trade_date
        past = load_pasts(session, trade_date, trade_date).get(trade_date, Past())
        run_type = self.folders.calendar.resolve(trade_date, request.run_type, not past.runs)
        locator = Locator(self.folders, trade_date, past)
        return run_type, locator.sources(request, run_type, lambda run_id: runs.get_run(session, run_id).files)

    def _unrecorded_context(self, like: RunRecord, request: Request) -> Context:
        """For reading another date of `like`'s range, with the same settings and no entry in the ledger."""
        with self.database.transaction() as session:
            run_type, sources = self._located(session, request)
            override_ids = overrides_in_force(session, request.trade_date)
        record = replace(
            like,
            trade_date=request.trade_date,
            run_type=run_type,
            code_version=version_with(catalog(self.settings, request.trade_date)),
            settings=like.settings | {"sources": asdict(sources)},
            override_ids=override_ids,
        )
        return replace(self._context(record), ledger=None)

    def _context(self, record: RunRecord) -> Context:
        names = catalog(self.settings, record.trade_date)
        if record.code_version != version_with(names):
            raise SettlementError(
                f"Run {record.run_id} was started by version {record.code_version}, and this is {version_with(names)}. "
                "Give every worker the same version and the same calculations, and start a new run."
            )
        reading, validation = Reading(**record.settings["reading"]), Validation(**record.settings["validation"])
        day, sources = TradeDay(record.trade_date), sources_of(record)
        kept = self._kept_files[names, reading.model_dump_json()] if sources.in_range else None
        with self.database.transaction() as session:
            overrides = load_overrides(session, record.override_ids)
            base = runs.get_run(session, sources.builds_on) if sources.builds_on else None
        folders = self.folders if reading.ignore == self.settings.reading.ignore else None
        settings = self.settings.model_copy(update={"reading": reading, "validation": validation})
        return Context(
            settings,
            names,
            day,
            record.run_type,
            sources,
            folders or Folders(settings),
            record.settings["suites"],
            Ingester(names, day, reading, InputStore(self._lake, names), kept),
            earlier=Earlier(base, self._lake) if base else None,
            overrides=overrides,
            ledger=Ledger(self.database, self._lake, record),
            circumstances=Recorded.of(record).circumstances(self.database.transaction),
        )


@dataclass(frozen=True)
class Prepared:
    """A run that lacks only its publication."""

    pipeline: Pipeline
    context: Context
    results: Results

    @property
    def value_count(self) -> int:
        read = sum(table.value_count for file in self.results.files for table in file.parts)
        return read + sum(block.count for result in self.results for block in result.blocks.values())

    def finish(self) -> RunResult:
        ended = drive(self.context, self.results, [PUBLISH], self.pipeline.progress)
        assert ended
        return ended

    def abandon(self) -> None:
        ledger = self.context.ledger
        if ledger and self.pipeline.record_of(ledger.record.run_id).status == runs.STARTED:
            fail(ledger, self.results, SettlementError("The range stopped before this date was published."))


def check_extracts(
    settings: Settings,
    folder: str,
    trade_date: date,
    run_type: str | None = None,
    progress: Progress = quietly,
    earlier: Callable[[TradeDay], DayValues] | None = None,
    dates_in_range: int = 0,
) -> tuple[Context, Results]:
    """Every step but publication, with no database and nothing stored. Raises Refused."""
    names = catalog(settings, trade_date)
    runner.start()
    folders, day = Folders(settings), TradeDay(trade_date)
    run_type = folders.calendar.resolve(trade_date, run_type, True)
    request = Request(folder, trade_date, dates_in_range=dates_in_range)
    sources = Locator(folders, trade_date, Past()).sources(request, run_type, lambda _: [])
    ingester = Ingester(names, day, settings.reading, None)
    context = Context(settings, names, day, run_type, sources, folders, site_suites(settings), ingester)
    repeats = folders.calendar.repeated_type(trade_date, []) if run_type == RERUN else None
    context.circumstances = Circumstances(repeats, folders.calendar.is_holiday(trade_date), earlier)
    results = Results(step_graph(names))
    walk(context, results, list(results.graph)[:-1], progress)
    return context, results
