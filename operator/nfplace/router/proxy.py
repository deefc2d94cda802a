"""Tell what a request is for, and answer it. Nothing of it is logged, since any part may name a subscriber."""

import logging
import time
from collections.abc import Callable
from urllib.parse import unquote

from nfplace.router import references
from nfplace.router.discovery import DISCOVERY, SUBSCRIPTIONS, discover, subscription
from nfplace.router.followed_file import FollowedFile
from nfplace.router.listener import Exchange
from nfplace.router.messages import Answer, Request
from nfplace.router.metrics import Metrics
from nfplace.router.problems import Problem, ProblemError
from nfplace.router.sessions import Sessions
from nfplace.router.table import Table

log = logging.getLogger(__name__)


class Proxy:
    """The listener's application. `advertised` is the router's URL; without it, that by which each request came."""

    def __init__(
        self, table: FollowedFile[Table], sessions: Sessions, metrics: Metrics, advertised: str | None
    ) -> None:
        self._table, self._sessions, self._metrics, self._advertised = table, sessions, metrics, advertised

    async def __call__(self, exchange: Exchange) -> Answer:
        started = time.monotonic()
        path, mark, query = exchange.target.partition("?")
        path = unquote(path).removesuffix("/")
        advertised = self._advertised
        origin: Callable[[], str] = (lambda: advertised) if advertised else exchange.origin  # seldom needed
        try:
            request = await exchange.read()
            call = self._sessions.call_at(path)
            request = Request(
                request.method, (call.path if call else path) + mark + query, request.headers, request.body
            )
            if call:
                answer = await self._sessions.pass_on(request, call, origin)
            else:
                answer = await self._answer(request, path, origin())
        except ProblemError as error:
            answer = self._refuse(error.problem, path)
        except Exception as error:
            log.error("a request failed with %s, which is a defect", type(error).__name__)  # its text may quote a URL
            answer = self._refuse(Problem.DEFECT, path)
        self._metrics.answered(answer.status, time.monotonic() - started)
        return answer

    async def _answer(self, request: Request, path: str, origin: str) -> Answer:
        """Answer any request but a later call of a session."""
        if path in references.COLLECTIONS:
            _require(request, "POST")
            return await self._sessions.create(request, path, origin)
        if path == DISCOVERY:
            _require(request, "GET")
            query = request.target.partition("?")[2]
            return await discover(query, origin, self._table.value.nf_profile, trusted=bool(self._advertised))
        if SUBSCRIPTIONS in (path, path.rpartition("/")[0]):
            return subscription(request, origin, time.time(), exists=path != SUBSCRIPTIONS)
        raise ProblemError(Problem.UNKNOWN_REFERENCE if references.collection_of(path) else Problem.UNKNOWN_PATH)

    def _refuse(self, problem: Problem, path: str) -> Answer:
        self._metrics.errors[problem] += 1
        creates_or_modifies = path in references.COLLECTIONS or (
            path.endswith("/modify") and references.collection_of(path)
        )
        return problem.session_error() if creates_or_modifies and problem != Problem.WRONG_METHOD else problem.answer()


def _require(request: Request, method: str) -> None:
    if request.method != method:
        raise ProblemError(Problem.WRONG_METHOD)
