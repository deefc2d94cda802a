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
from nfplace.router.cells import Cell
from nfplace.router.client import NotSentError, Sender
from nfplace.router.followed_file import FollowedFile
from nfplace.router.health import RequestOutcome, SmfHealth
from nfplace.router.messages import SbiRequest, SbiResponse
from nfplace.router.metrics import RouterMetrics
from nfplace.router.problems import ProblemError, SbiProblem
from nfplace.router.responses import outcome_of
from nfplace.router.table import NO_TAGS, ChosenBy, RoutingTable, SmfReplica

_LAST_RESORTS = 3
_REMOVAL_GRACE_SECONDS = 1  # for a replica that has left the table to answer what it has in flight

log = logging.getLogger(__name__)


class SendResult(msgspec.Struct, frozen=True, gc=False):
    """What became of a request, with the replica's response if it gave one."""

    outcome: RequestOutcome
    response: SbiResponse | None = None

    def require(self) -> SbiResponse:
        """Return the response, or raise the ProblemError that says why there is none."""
        if self.response is None:
            raise ProblemError(_PROBLEMS[self.outcome])
        return self.response


_PROBLEMS = {
    RequestOutcome.BROKEN: SbiProblem.BAD_ANSWER,
    RequestOutcome.TIMED_OUT: SbiProblem.NO_ANSWER,
    RequestOutcome.UNREACHABLE: SbiProblem.UNREACHABLE,
    RequestOutcome.OVER_BUDGET: SbiProblem.CONGESTED,
}


@dataclass(eq=False, slots=True)
class _Wait:
    """A request in flight. `review` enforces its deadline, since a new table may bring that forward."""

    task: asyncio.Task[Any] | None
    tag: str
    deadline: float
    expired: bool = False


class Replicas:
    """The replicas of the current table. `avoided` has the tags of those that are not Ready or not healthy."""

    def __init__(self, table: FollowedFile[RoutingTable], sender: Sender, metrics: RouterMetrics) -> None:
        self._table, self._sender, self._metrics = table, sender, metrics
        self._health: dict[str, SmfHealth] = {}  # by tag
        self._waits: set[_Wait] = set()
        self.avoided = table.value.unready

    @cached_property
    def _loop(self) -> asyncio.AbstractEventLoop:
        return asyncio.get_running_loop()  # kept, since looking it up takes a system call in Python 3.11

    def choices(self, cell: Cell, ue: str) -> Iterator[tuple[SmfReplica, ChosenBy]]:
        """Yield the replicas to try for a new session. Avoided ones come last, so that some always remain."""
        table, tried = self._table.value, set()
        for replica, chosen_by in table.choices(cell, ue, self.avoided):
            if replica.tag not in self.avoided or (replica.ready and self._of(replica).take_probe(time.monotonic())):
                tried.add(replica.tag)
                yield replica, chosen_by
        for left_out in (table.unready, NO_TAGS):
            others = (choice for choice in table.choices(cell, ue, left_out) if choice[0].tag not in left_out)
            for replica, chosen_by in islice((each for each in others if each[0].tag not in tried), _LAST_RESORTS):
                tried.add(replica.tag)
                yield replica, chosen_by

    def is_gone(self, tag: str) -> bool:
        """Return whether a replica has left the table, or has been unreachable for too long."""
        replica = self._table.value.by_tag.get(tag)
        return replica is None or self._of(replica).gone(time.monotonic(), ready=replica.ready)

    async def send(
        self, replica: SmfReplica, request: SbiRequest, seconds: float, *, create: bool = False
    ) -> SendResult:
        """Send a request to a replica, wait up to `seconds` for the response, and update the replica's health.

        `create` marks a request for a new session. Raises ProblemError for a failure that is not the replica's fault.
        """
        health, size, started = self._of(replica), limits.LEAST_HELD_BYTES + len(request.body), time.monotonic()
        if not health.begin(size, started, create=create):
            self._metrics.outcomes[replica.name, create, RequestOutcome.OVER_BUDGET] += 1
            return SendResult(RequestOutcome.OVER_BUDGET)
        outcome, response, why = RequestOutcome.CANCELLED, None, ""
        self._waits.add(wait := _Wait(asyncio.current_task(self._loop), replica.tag, started + seconds))
        try:
            response = await self._sender.send(replica.url, request, replica.server_name)
            outcome = outcome_of(response, create=create)
        except NotSentError as error:
            outcome, why = RequestOutcome.UNREACHABLE, f"cannot connect to {replica.url}: {error}"
        except asyncio.CancelledError:
            if not (wait.expired and wait.task) or wait.task.uncancel():  # the AMF has given up
                raise
            outcome = RequestOutcome.TIMED_OUT
        except ProblemError as error:
            if error.problem is not SbiProblem.BAD_ANSWER:  # not the replica's fault
                raise
            outcome = RequestOutcome.BROKEN
        finally:
            self._waits.remove(wait)
            self._metrics.outcomes[replica.name, create, outcome] += 1
            ejected = health.ejected
            health.end(size, outcome, started, time.monotonic(), create=create)
            if health.ejected != ejected:
                self._report(replica, health, why or f"its new sessions keep failing, the last as {outcome}")
        return SendResult(outcome, response)

    def review(self, now: float) -> None:
        """Time out overdue requests and update `avoided`. Call this often, and after each table change."""
        table = self._table.value
        for wait in self._waits:
            if wait.tag not in table.by_tag:  # a killed pod may never close its connections
                wait.deadline = min(wait.deadline, now + _REMOVAL_GRACE_SECONDS)
            if now >= wait.deadline and not wait.expired and wait.task:
                wait.expired = wait.task.cancel()
        self._health = {tag: health for tag, health in self._health.items() if tag in table.by_tag or health.held_bytes}
        unhealthy = frozenset(tag for tag, health in self._health.items() if health.avoided(now))
        self._metrics.ejected = unhealthy
        if (
            avoided := table.unready | unhealthy
        ) != self.avoided:  # keep the same object, which is the table's cache key
            self.avoided = avoided

    def _of(self, replica: SmfReplica) -> SmfHealth:
        return self._health.get(replica.tag) or self._health.setdefault(replica.tag, SmfHealth())

    def _report(self, replica: SmfReplica, health: SmfHealth, why: str) -> None:
        if health.ejected:
            self._metrics.ejections[replica.name] += 1
            self.avoided |= {replica.tag}
            log.warning("%s is ejected: %s", replica.name, why)
        else:
            self.avoided -= {replica.tag} - self._table.value.unready
            log.info("%s takes new sessions again", replica.name)
