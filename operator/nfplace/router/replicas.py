"""Send requests to replicas, each within its own budget, and keep track of their health."""

import asyncio
import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import msgspec

from nfplace.router import limits
from nfplace.router.answers import outcome_of
from nfplace.router.cells import Cell
from nfplace.router.client import NotSentError, Sender
from nfplace.router.followed_file import FollowedFile
from nfplace.router.health import Health, Outcome
from nfplace.router.messages import Answer, Request
from nfplace.router.metrics import Metrics
from nfplace.router.problems import Problem, ProblemError
from nfplace.router.table import NOBODY, ChosenBy, Replica, Table

_LAST_RESORTS = 3
_PARTING_SECONDS = 1  # for a replica that has left the table to answer what it has in flight

log = logging.getLogger(__name__)


class Result(msgspec.Struct, frozen=True, gc=False):
    """What became of a request, with the replica's answer if it gave one."""

    outcome: Outcome
    answer: Answer | None = None

    def require(self) -> Answer:
        """Return the answer, or raise the ProblemError that says why there is none."""
        if self.answer is None:
            raise ProblemError(_PROBLEMS[self.outcome])
        return self.answer


_PROBLEMS = {
    Outcome.BROKEN: Problem.BAD_ANSWER,
    Outcome.TIMED_OUT: Problem.NO_ANSWER,
    Outcome.UNREACHABLE: Problem.UNREACHABLE,
    Outcome.OVER_BUDGET: Problem.CONGESTED,
}


@dataclass(eq=False, slots=True)
class _Wait:
    """A request in flight. `review` ends it, since a new table may shorten the wait."""

    task: asyncio.Task[Any] | None
    tag: str
    deadline: float
    expired: bool = False


class Replicas:
    """The replicas of the table in force. `avoided` has the tags of those that are not Ready or not healthy."""

    def __init__(self, table: FollowedFile[Table], sender: Sender, metrics: Metrics) -> None:
        self._table, self._sender, self._metrics = table, sender, metrics
        self._health: dict[str, Health] = {}  # by tag
        self._waits: set[_Wait] = set()
        self.avoided = table.value.unready

    @cached_property
    def _loop(self) -> asyncio.AbstractEventLoop:
        return asyncio.get_running_loop()  # kept, since looking it up takes a system call in Python 3.11

    def choices(self, cell: Cell, ue: str) -> Iterator[tuple[Replica, ChosenBy]]:
        """Yield the replicas to try for a new session. Avoided ones come last, so that never all are ejected."""
        table, tried = self._table.value, set()
        for replica, chosen_by in table.choices(cell, ue, self.avoided):
            if replica.tag not in self.avoided or (replica.ready and self._of(replica).take_probe(time.monotonic())):
                tried.add(replica.tag)
                yield replica, chosen_by
        for left_out in (table.unready, NOBODY):
            others = (choice for choice in table.choices(cell, ue, left_out) if choice[0].tag not in left_out)
            for replica, chosen_by in islice((each for each in others if each[0].tag not in tried), _LAST_RESORTS):
                tried.add(replica.tag)
                yield replica, chosen_by

    def is_gone(self, tag: str) -> bool:
        """Tell whether a replica has left the table, or has been out of reach for so long that it may as well have."""
        replica = self._table.value.by_tag.get(tag)
        return replica is None or self._of(replica).gone(time.monotonic(), ready=replica.ready)

    async def send(self, replica: Replica, request: Request, seconds: float, *, create: bool = False) -> Result:
        """Send a request, and wait so long for its answer."""
        health, size, started = self._of(replica), limits.LEAST_HELD_BYTES + len(request.body), time.monotonic()
        if not health.begin(size, started, create=create):
            self._metrics.outcomes[replica.name, create, Outcome.OVER_BUDGET] += 1
            return Result(Outcome.OVER_BUDGET)
        outcome, answer, why = Outcome.CANCELLED, None, ""
        self._waits.add(wait := _Wait(asyncio.current_task(self._loop), replica.tag, started + seconds))
        try:
            answer = await self._sender.send(replica.url, request, replica.server_name)
            outcome = outcome_of(answer, create=create)
        except NotSentError as error:
            outcome, why = Outcome.UNREACHABLE, f"cannot connect to {replica.url}: {error}"
        except asyncio.CancelledError:
            if not (wait.expired and wait.task) or wait.task.uncancel():  # the AMF has given up
                raise
            outcome = Outcome.TIMED_OUT
        except ProblemError as error:
            if error.problem is not Problem.BAD_ANSWER:  # not the replica's fault
                raise
            outcome = Outcome.BROKEN
        finally:
            self._waits.remove(wait)
            self._metrics.outcomes[replica.name, create, outcome] += 1
            ejected = health.ejected
            health.end(size, outcome, started, time.monotonic(), create=create)
            if health.ejected != ejected:
                self._report(replica, health, why or f"its new sessions keep failing, the last as {outcome}")
        return Result(outcome, answer)

    def review(self, now: float) -> None:
        """End the waits that are over, and work out which replicas to avoid. Call it often, and for each new table."""
        table = self._table.value
        for wait in self._waits:
            if wait.tag not in table.by_tag:  # a killed pod may never close its connections
                wait.deadline = min(wait.deadline, now + _PARTING_SECONDS)
            if now >= wait.deadline and not wait.expired and wait.task:
                wait.expired = wait.task.cancel()
        self._health = {tag: health for tag, health in self._health.items() if tag in table.by_tag or health.held_bytes}
        sick = frozenset(tag for tag, health in self._health.items() if health.avoided(now))
        self._metrics.ejected = sick
        if (avoided := table.unready | sick) != self.avoided:  # the table caches its work by this very object
            self.avoided = avoided

    def _of(self, replica: Replica) -> Health:
        return self._health.get(replica.tag) or self._health.setdefault(replica.tag, Health())

    def _report(self, replica: Replica, health: Health, why: str) -> None:
        if health.ejected:
            self._metrics.ejections[replica.name] += 1
            self.avoided |= {replica.tag}
            log.warning("%s is ejected: %s", replica.name, why)
        else:
            self.avoided -= {replica.tag} - self._table.value.unready
            log.info("%s takes new sessions again", replica.name)
