"""The ways into the pipeline: a whole run, one step of a run, and the same checks with no database."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from functools import cache, cached_property, partial

from settlement.billing.calendar import Calendar
from settlement.billing.overrides import load_overrides
from settlement.errors import SettlementError
from settlement.formula.catalog import Catalog
from settlement.formula.trade_day import TradeDay
from settlement.ingest.ingester import Ingester, KeptFiles
from settlement.loading import catalog
from settlement.pipeline.context import Context, Ledger
from settlement.pipeline.driver import Progress, drive, walk
from settlement.pipeline.folders import files_beside_dates
from settlement.pipeline.graph import calculations_before, step_graph
from settlement.pipeline.policy import site_suites
from settlement.pipeline.request import Request, absolute, open_run
from settlement.pipeline.results import LakeResults, Results
from settlement.pipeline.run_result import RunResult, result_of
from settlement.settings import Settings, Validation
from settlement.settings.reading import Reading
from settlement.store import runs
from settlement.store.catalogs import version_with
from settlement.store.database import Database, Lock
from settlement.store.input_files import InputStore
from settlement.store.lake import Lake
from settlement.store.runs import RunRecord
from settlement.validation.runner import runner


def quietly(_: str) -> None:
    pass


class Pipeline:
    """Settles any number of runs, over one connection to the database and reading each file once."""

    def __init__(self, settings: Settings, progress: Progress = quietly) -> None:
        self.settings, self.database, self._progress = settings, Database(settings), progress
        self._files_beside_dates = cache(partial(files_beside_dates, settings=settings))
        # By the calculations and the settings with which they were opened.
        self._kept_files: dict[tuple[Catalog, str], KeptFiles] = defaultdict(KeptFiles)

    def settle(self, request: Request) -> RunResult:
        """A refusal is a result like any other."""
        runner.start()
        # A second run of the date waits here, and so finds this one as its previous run.
        with self.database.holding(Lock.RUN, request.trade_date):
            record = self.record_of(open_run(self.settings, self.database, request))
            if record.is_final:
                return self._result(record)
            context = self._context(record)
            results = Results(step_graph(context.catalog))
            return self._drive(context, results, results.graph)

    def take_step(self, record: RunRecord, step: str) -> RunResult:
        """Leaves the step's result in the lake. It can be repeated, in any process, and gives the same result."""
        if record.is_final:
            return self._result(record)
        context = self._context(record)
        results = LakeResults(step_graph(context.catalog), self._lake, f"work/{record.work_key}", context.day)
        if not context.catalog.site_code:
            return self._drive(context, results, [step])
        # A scheduler's graph has the calculations of every date, and may be older than the site's files.
        steps = [*calculations_before(step, results.graph), step] if step in results.graph else []
        return self._drive(context, results, steps)

    def record_of(self, run_id: int) -> RunRecord:
        with self.database.transaction() as session:
            return runs.get_run(session, run_id)

    @cached_property
    def _lake(self) -> Lake:
        return Lake(self.settings.locate(self.settings.lake))

    def _context(self, record: RunRecord) -> Context:
        names = catalog(self.settings, record.trade_date)
        if record.code_version != version_with(names):
            raise SettlementError(
                f"Run {record.run_id} was started by version {record.code_version}, and this is {version_with(names)}. "
                "Give every worker the same version and the same calculations, and start a new run."
            )
        reading, validation = Reading(**record.settings["reading"]), Validation(**record.settings["validation"])
        day, shared = TradeDay(record.trade_date), record.settings.get("shared_folder")
        kept = self._kept_files[names, reading.model_dump_json()] if shared else None
        with self.database.transaction() as session:
            overrides = load_overrides(session, record.override_ids)
        return Context(
            self.settings.model_copy(update={"reading": reading, "validation": validation}),
            names,
            day,
            record.run_type,
            record.extracts_folder,
            record.settings["suites"],
            Ingester(names, day, reading, InputStore(self._lake, names), kept),
            shared_files=self._files_beside_dates(shared) if shared not in (None, record.extracts_folder) else (),
            serves_many_dates=shared == record.extracts_folder,
            overrides=overrides,
            ledger=Ledger(self.database, self._lake, record),
        )

    def _drive(self, context: Context, results: Results, steps: Iterable[str]) -> RunResult:
        assert context.ledger
        drive(context, results, steps, self._progress)
        record = self.record_of(context.ledger.record.run_id)
        if record.is_final:
            results.clear()
        return self._result(record)

    def _result(self, record: RunRecord) -> RunResult:
        with self.database.transaction() as session:
            return result_of(session, record)


def check_extracts(
    settings: Settings, folder: str, trade_date: date, run_type: str | None = None, progress: Progress = quietly
) -> tuple[Context, Results]:
    """Every step but publication, with no database and nothing stored. Raises Refused."""
    names = catalog(settings, trade_date)
    runner.start()
    run_type, day = Calendar(settings).resolve(trade_date, run_type, True), TradeDay(trade_date)
    ingester = Ingester(names, day, settings.reading, None)
    context = Context(settings, names, day, run_type, absolute(folder), site_suites(settings), ingester)
    results = Results(step_graph(names))
    walk(context, results, list(results.graph)[:-1], progress)
    return context, results
