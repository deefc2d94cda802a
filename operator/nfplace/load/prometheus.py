"""Send queries to Prometheus, and read a group's loads from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from nfplace.api.endpoint import PrometheusEndpoint
from nfplace.api.gnb_group import PrometheusSource
from nfplace.load.answer import QueryResult, parse_answer
from nfplace.remote.client import BusyError, Remote, RemoteError

_LONGEST_GET = 2000


@dataclass(frozen=True)
class PrometheusLoads:
    """The LoadReader of a group with a query. `gnb_at` gives the gNB of each N3 address."""

    remote: Remote
    source: PrometheusSource
    gnb_at: Mapping[str, str] | None = None

    async def read(self, now: float) -> QueryResult:
        """Return the latest loads, by Prometheus's own clock."""
        return await self._read(now, at=None)

    async def read_at(self, time: float) -> QueryResult:
        """Return the loads as they were at a past Unix time."""
        return await self._read(time, at=time)

    async def _read(self, time: float, at: float | None) -> QueryResult:
        try:
            body = await query(self.remote, self.source, self.source.query, at)
        except RemoteError as error:
            return QueryResult(failure=str(error))
        return parse_answer(body, self.source, time, self.gnb_at)


async def query(remote: Remote, server: PrometheusEndpoint, expression: str, at: float | None = None) -> Any:
    """Return the JSON of an instant query, now or at that Unix time, even if it is an error. Raises RemoteError."""
    form = {"query": expression} | ({} if at is None else {"time": f"{at:.3f}"})
    return await _request(remote, server, "/api/v1/query", form)


async def query_range(remote: Remote, server: PrometheusEndpoint, expression: str, times_ms: range) -> Any:
    """Return the JSON of a range query at those Unix times, which are in milliseconds as Prometheus's own are."""
    start, end = (f"{time / 1000:.3f}" for time in (times_ms[0], times_ms[-1]))
    # As a fraction of seconds, Prometheus would round some steps down by a millisecond.
    step = f"{times_ms.step}ms" if times_ms.step % 1000 else str(times_ms.step // 1000)
    form = {"query": expression, "start": start, "end": end, "step": step}
    return await _request(remote, server, "/api/v1/query_range", form)


async def _request(remote: Remote, server: PrometheusEndpoint, path: str, form: dict[str, str]) -> Any:
    if (url := server.url or remote.servers.prometheus) is None:
        raise RemoteError("no server to ask; give the query a url, or give --prometheus-url")
    form = form | {"timeout": f"{server.timeout.seconds:g}"}
    method, where = ("GET", "params") if len(form["query"]) <= _LONGEST_GET else ("POST", "data")
    reply = await remote.request(server, method, url, path, **{where: form})
    if reply.status == HTTPStatus.TOO_MANY_REQUESTS or (
        reply.status == HTTPStatus.SERVICE_UNAVAILABLE and reply.retry_after
    ):
        raise BusyError(reply.status, reply.retry_after)
    if not (isinstance(reply.content, dict) and reply.content.get("status") == "error"):
        reply.require_success()
    return reply.content
