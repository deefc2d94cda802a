"""Dispatch each request by its path. Requests are never logged, since any part may identify a subscriber."""

import logging
import time
from collections.abc import Callable
from urllib.parse import unquote

from nfplace.router import references
from nfplace.router.discovery import DISCOVERY, SUBSCRIPTIONS, discover, subscription
from nfplace.router.followed_file import FollowedFile
from nfplace.router.listener import Exchange
from nfplace.router.messages import SbiRequest, SbiResponse
from nfplace.router.metrics import RouterMetrics
from nfplace.router.problems import ProblemError, SbiProblem
from nfplace.router.sessions import SessionRouter
from nfplace.router.table import RoutingTable

log = logging.getLogger(__name__)


class Proxy:
    """The listener's application. `advertised` is the router's URL, which defaults to each request's origin."""

    def __init__(
        self, table: FollowedFile[RoutingTable], sessions: SessionRouter, metrics: RouterMetrics, advertised: str | None
    ) -> None:
        self._table, self._sessions, self._metrics, self._advertised = table, sessions, metrics, advertised

    async def __call__(self, exchange: Exchange) -> SbiResponse:
        started = time.monotonic()
        path, mark, query = exchange.target.partition("?")
        path = unquote(path).removesuffix("/")
        advertised = self._advertised
        origin: Callable[[], str] = (lambda: advertised) if advertised else exchange.origin  # seldom needed
        try:
            request = await exchange.read()
            call = self._sessions.call_at(path)
            request = SbiRequest(
                request.method, (call.path if call else path) + mark + query, request.headers, request.body
            )
            if call:
                response = await self._sessions.forward(request, call, origin)
            else:
                response = await self._answer(request, path, origin())
        except ProblemError as error:
            response = self._refuse(error.problem, path)
        except Exception as error:
            log.error("a request failed with %s, which is a defect", type(error).__name__)  # its text may quote a URL
            response = self._refuse(SbiProblem.DEFECT, path)
        self._metrics.answered(response.status, time.monotonic() - started)
        return response

    async def _answer(self, request: SbiRequest, path: str, origin: str) -> SbiResponse:
        """Answer a request that is not a call on an existing session."""
        if path in references.COLLECTIONS:
            _require(request, "POST")
            return await self._sessions.create(request, path, origin)
        if path == DISCOVERY:
            _require(request, "GET")
            query = request.target.partition("?")[2]
            return await discover(query, origin, self._table.value.nf_profile, trusted=bool(self._advertised))
        if SUBSCRIPTIONS in (path, path.rpartition("/")[0]):
            return subscription(request, origin, time.time(), exists=path != SUBSCRIPTIONS)
        raise ProblemError(SbiProblem.UNKNOWN_REFERENCE if references.collection_of(path) else SbiProblem.UNKNOWN_PATH)

    def _refuse(self, problem: SbiProblem, path: str) -> SbiResponse:
        self._metrics.errors[problem] += 1
        creates_or_modifies = path in references.COLLECTIONS or (
            path.endswith("/modify") and references.collection_of(path)
        )
        return (
            problem.session_error()
            if creates_or_modifies and problem != SbiProblem.WRONG_METHOD
            else problem.response()
        )


def _require(request: SbiRequest, method: str) -> None:
    if request.method != method:
        raise ProblemError(SbiProblem.WRONG_METHOD)
