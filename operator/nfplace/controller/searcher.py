"""Run one policy's searches, one at a time and in a worker process."""

import logging
import threading
import time
from collections.abc import Callable

from nfplace.controller.metrics import Record
from nfplace.planning.memo import Answers
from nfplace.planning.plan import Plan
from nfplace.planning.snapshot import Room
from nfplace.reconcile.search import SearchFailure, SearchRequest, SearchResult, run_search, solve
from nfplace.workers.pool import Worker, WorkerError, Workers

# A plan may solve several problems, each within the time limit, and a worker must first start.
HANG_TIME_LIMITS, HANG_SECONDS = 5, 30

log = logging.getLogger(__name__)


class Searcher:
    """Keeps the outcome of the last search until a round takes it."""

    def __init__(self, workers: Workers, record: Record) -> None:
        self._workers, self._record = workers, record
        self._next: tuple[SearchRequest, Callable[[], Room]] | None = None
        self._outcome: SearchResult | SearchFailure | None = None
        self._ended = threading.Event()
        self._ended.set()

    def start(self, request: SearchRequest, read_room: Callable[[], Room], wake: Callable[[], None]) -> None:
        """Search in the background unless a search is under way, and call `wake` when there is a plan.

        A search that still waits for a worker takes this request instead of its own.
        """
        self._next = request, read_room
        if self._ended.is_set() and self._outcome is None:
            self._ended.clear()
            threading.Thread(target=self._run, args=(wake,), name=f"{self._record.name} search", daemon=True).start()

    def wait_for(
        self, request: SearchRequest, read_room: Callable[[], Room], beat: Callable[[], None]
    ) -> SearchResult | SearchFailure | None:
        """Search, and return the outcome. `beat` is called now and then while it waits."""
        self.wait(beat)
        self._outcome = None
        self.start(request, read_room, lambda: None)
        self.wait(beat)
        return self.take()

    def wait(self, beat: Callable[[], None]) -> None:
        """Wait until no search is under way."""
        while not self._ended.wait(5):
            beat()

    def take(self) -> SearchResult | SearchFailure | None:
        """Return the outcome of the last search, once."""
        if not self._ended.is_set():
            return None
        outcome, self._outcome = self._outcome, None
        return outcome

    def _run(self, wake: Callable[[], None]) -> None:
        outcome: SearchResult | SearchFailure | None = None
        try:
            with self._workers.lent() as worker:
                assert self._next
                request, read_room = self._next
                outcome = run_search(request, lambda each: self._solve(worker, each), read_room)
        except Exception as error:
            if not self._workers.stopped:
                self._record.errors["search"] += 1
                unexpected = not isinstance(error, WorkerError)
                log.error("the search failed: %s", error, exc_info=unexpected, extra=self._record.log_context)
                outcome = SearchFailure((str(error).strip() or repr(error)).splitlines()[-1])  # of a traceback
        self._outcome = outcome
        self._ended.set()
        if isinstance(outcome, SearchResult):  # a failure waits for the next round, or it would be retried at once
            wake()

    def _solve(self, worker: Worker, request: SearchRequest) -> tuple[Plan, Answers, int]:
        started, timeout = time.monotonic(), HANG_TIME_LIMITS * request.limits.time_limit + HANG_SECONDS
        plan, answers, solves = worker.call(timeout, solve, request)
        self._record.solves += solves
        self._record.solve_seconds += time.monotonic() - started if solves else 0.0
        return plan, answers, solves
