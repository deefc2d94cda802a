"""One policy's searches, one at a time and in the background."""

import logging
import threading
import time
from collections.abc import Callable

from nfplace.controller.metrics import Record
from nfplace.planning.memo import Answers
from nfplace.planning.searched import Searched, needs_survey, search_plan
from nfplace.planning.snapshot import Snapshot
from nfplace.planning.strategy import Search
from nfplace.workers.pool import Worker, WorkerError, Workers

WithRoom = Callable[[Snapshot], Snapshot]  # adds the nodes and the taken names

# A plan may solve several problems, each within the time limit, and a worker must first start.
_HANG_LIMITS, _HANG_SECONDS = 5, 30

log = logging.getLogger(__name__)


class Searcher:
    """A search that fails is logged and counted, and leaves nothing to take."""

    def __init__(self, workers: Workers, record: Record) -> None:
        self._workers, self._record = workers, record
        self._question: tuple[Snapshot, Search, WithRoom] | None = None
        self._found: Searched | None = None
        self._ended = threading.Event()
        self._ended.set()
        self.answers: Answers = ()  # the solvers', in the last search

    @property
    def busy(self) -> bool:
        """Whether a search waits, runs, or has a plan that nobody has taken."""
        return not self._ended.is_set() or self._found is not None

    def ask(
        self, snapshot: Snapshot, search: Search, survey: WithRoom, wake: Callable[[], None] = lambda: None
    ) -> None:
        """`wake` is called when there is a plan. A search that still waits for a worker takes this snapshot instead."""
        self._question = snapshot, search, survey
        if not self.busy:
            self._ended.clear()
            threading.Thread(target=self._run, args=(wake,), name=f"{self._record.name} search", daemon=True).start()

    def wait(self, beat: Callable[[], None]) -> None:
        """Until no search waits or runs. `beat` is called now and then."""
        while not self._ended.wait(5):
            beat()

    def take(self) -> Searched | None:
        """What the last search found, once."""
        if not self._ended.is_set():
            return None
        found, self._found = self._found, None
        return found

    def _run(self, wake: Callable[[], None]) -> None:
        found = None
        try:
            with self._workers.lent() as worker:
                assert self._question
                found = self._search(worker, *self._question)
        except Exception as error:
            if not self._workers.stopped:
                self._record.errors["search"] += 1
                context = {"namespace": self._record.namespace, "policy": self._record.name}
                log.error("the search failed: %s", error, exc_info=not isinstance(error, WorkerError), extra=context)
        self._found = found
        self._ended.set()
        if found:
            wake()

    def _search(self, worker: Worker, asked: Snapshot, search: Search, survey: WithRoom) -> Searched:
        timeout, used = _HANG_LIMITS * search.time_limit + _HANG_SECONDS, list[Answers]()

        def searched(snapshot: Snapshot) -> Searched:
            started = time.monotonic()
            plan, answers, solves = worker.call(timeout, search_plan, snapshot, search, sum(used, self.answers))
            self._record.solves += solves
            self._record.solve_seconds += time.monotonic() - started if solves else 0.0
            used.append(answers)
            return Searched(asked, snapshot, plan)

        found = None if asked.waits.next_saving_at else searched(asked)  # a saving on offer is known to need the survey
        if found is None or needs_survey(asked, found.plan):
            found = searched(survey(asked))
        self.answers = sum(used, ())
        return found
