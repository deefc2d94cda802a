"""Ask Prometheus: one query a group, all at once."""

import asyncio
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from nfplace.api.endpoint import PrometheusEndpoint
from nfplace.api.gnb_group import PrometheusSource
from nfplace.load.answer import QueryResult, parse_answer
from nfplace.remote.client import BusyError, Remote, RemoteError

_LONGEST_GET = 2000


def ask(
    remote: Remote, sources: Mapping[str, PrometheusSource], now: float, gnb_at: Mapping[str, str] | None = None
) -> dict[str, QueryResult]:
    """An answer for each source, within its timeout. A failure is an answer too."""

    async def ask_one(source: PrometheusSource) -> QueryResult:
        try:
            return parse_answer(await query(remote, source, source.query), source, now, gnb_at)
        except RemoteError as error:
            return QueryResult(failure=str(error))

    async def ask_all() -> list[QueryResult]:
        return await asyncio.gather(*map(ask_one, sources.values()))

    return dict(zip(sources, asyncio.run(ask_all()), strict=True)) if sources else {}


async def query(remote: Remote, server: PrometheusEndpoint, expression: str, at: float | None = None) -> Any:
    """The JSON of an instant query, now or at that Unix time, be it Prometheus's own error. Raises RemoteError."""
    form = {"query": expression} | ({} if at is None else {"time": f"{at:.3f}"})
    return await _request(remote, server, "/api/v1/query", form)


async def query_range(remote: Remote, server: PrometheusEndpoint, expression: str, times_ms: range) -> Any:
    """The same at each of those Unix times, which are in milliseconds as Prometheus's own are."""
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
