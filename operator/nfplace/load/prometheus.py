"""Ask Prometheus: one query a group, all at once."""

import asyncio
from collections.abc import Mapping
from typing import Any

from nfplace.api.endpoint import PrometheusEndpoint
from nfplace.api.gnb_group import PrometheusSource
from nfplace.load.answer import Answer, parse_answer
from nfplace.remote.client import Remote, RemoteError

_LONGEST_GET = 2000


def ask(remote: Remote, sources: Mapping[str, PrometheusSource], now: float) -> dict[str, Answer]:
    """An answer for each source, within its timeout. A failure is an answer too."""

    async def ask_one(source: PrometheusSource) -> Answer:
        try:
            return parse_answer(await query(remote, source, source.query), source, now)
        except RemoteError as error:
            return Answer(failure=str(error))

    async def ask_all() -> list[Answer]:
        return await asyncio.gather(*map(ask_one, sources.values()))

    return dict(zip(sources, asyncio.run(ask_all()), strict=True)) if sources else {}


async def query(remote: Remote, server: PrometheusEndpoint, expression: str) -> Any:
    """The JSON of an instant query, be it Prometheus's own error. Raises RemoteError."""
    if (url := server.url or remote.servers.prometheus) is None:
        raise RemoteError("no server to ask; give the query a url, or run the operator with --prometheus-url")
    form = {"query": expression, "timeout": f"{server.timeout.seconds:g}"}
    method, where = ("GET", "params") if len(expression) <= _LONGEST_GET else ("POST", "data")
    reply = await remote.request(server, method, url, "/api/v1/query", **{where: form})
    if not (isinstance(reply.content, dict) and reply.content.get("status") == "error"):
        reply.require_success()
    return reply.content
