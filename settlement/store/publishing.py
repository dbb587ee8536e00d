"""The one transaction in which a run is published. It may begin early, to store arrays while later steps work."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import date

from settlement.errors import SettlementError
from settlement.formula.block import Block
from settlement.store.chain.manifests import Chain, recording
from settlement.store.database import Database, Lock
from settlement.store.lake import Lake
from settlement.store.value_writer import ValueWriter


class Publishing:
    def __init__(self, database: Database, lake: Lake, trade_date: date) -> None:
        self._database, self._lake, self._trade_date = database, lake, trade_date
        self._stack = ExitStack()
        self._begun: tuple[Chain, ValueWriter] | None = None
        self._ahead, self._stored = ThreadPoolExecutor(1), list[Future[None]]()

    def store_ahead(self, blocks: Iterable[Block]) -> None:
        """Returns at once. No reader sees these arrays unless the transaction is committed."""
        self._stored += [self._ahead.submit(self._store, block) for block in blocks]

    @contextmanager
    def transaction(self) -> Iterator[tuple[Chain, ValueWriter]]:
        """Holds the date's publication lock, and commits at its end."""
        with self._stack:
            try:
                for stored in self._stored:
                    stored.result()
                chain, writer = self._begin()
                writer.wait()
                yield chain, writer
            finally:
                self._ahead.shutdown(cancel_futures=True)

    def roll_back(self) -> None:
        """Frees the lock, if the transaction has begun and not ended."""
        self._ahead.shutdown(cancel_futures=True)
        # A transaction that is left by an exception is rolled back.
        with suppress(SettlementError), self._stack:
            raise SettlementError

    def _begin(self) -> tuple[Chain, ValueWriter]:
        if self._begun is None:
            chain = self._stack.enter_context(recording(self._database, self._lake))
            chain.session.lock(Lock.PUBLICATION, self._trade_date)
            self._begun = chain, self._stack.enter_context(ValueWriter(chain.session, self._trade_date))
        return self._begun

    def _store(self, block: Block) -> None:
        self._begin()[1].store_arrays(block)
