"""Ask Prometheus: one query a group, all at once."""

import asyncio
import json
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import httpx

from nfplace.api.gnb_group import PrometheusSource
from nfplace.load.answer import Answer, parse_answer
from nfplace.load.credentials import Credentials

MAX_ANSWER_BYTES = 16 * 2**20
_LONGEST_GET = 2000


@dataclass(frozen=True)
class Servers:
    """The operator's default server and, unless empty, the only others that a resource may name."""

    default: str | None = None
    allowed: tuple[str, ...] = ()

    def permits(self, url: str) -> bool:
        known = {other.rstrip("/") for other in (*self.allowed, self.default or "")}
        return not self.allowed or url.rstrip("/") in known


@dataclass(frozen=True)
class Query:
    """A group's source, and what its Secret holds."""

    source: PrometheusSource
    credentials: Credentials


def ask(queries: Mapping[str, Query], servers: Servers, now: float) -> dict[str, Answer]:
    """An answer for each query, within its timeout. A failure is an answer too."""

    async def ask_all() -> list[Answer]:
        return await asyncio.gather(*(_ask(query, servers, now) for query in queries.values()))

    return dict(zip(queries, asyncio.run(ask_all()), strict=True)) if queries else {}


async def _ask(query: Query, servers: Servers, now: float) -> Answer:
    source = query.source
    if (url := source.url or servers.default) is None:
        return Answer(failure="no server to ask; set load.prometheus.url, or run the operator with --prometheus-url")
    if not servers.permits(url):
        return Answer(failure=f"{url} is not one of the operator's --allow-url")
    try:
        async with asyncio.timeout(source.timeout.seconds):
            status, body = await _fetch(url, query)
    except TimeoutError:
        return Answer(failure=f"no answer within {source.timeout}")
    except httpx.ConnectError as error:
        return Answer(failure=f"cannot connect to {httpx.URL(url).netloc.decode()}: {error}")
    except (httpx.HTTPError, httpx.InvalidURL, OSError, OverflowError, UnicodeError, ExceptionGroup) as error:
        return Answer(failure=f"the request failed ({type(error).__name__})")  # its text may quote the other side

    if body is None:
        return Answer(failure=f"the answer is larger than {MAX_ANSWER_BYTES // 2**20} MiB; aggregate in the query")
    try:
        content = json.loads(body)
    except (ValueError, RecursionError):
        content = None
    if status != httpx.codes.OK and not (isinstance(content, dict) and content.get("status") == "error"):
        advice = {3: "redirects are not followed, so give the final URL", 4: "check the URL and the Secret"}
        return Answer(failure=f"HTTP {status}; {advice.get(status // 100, 'the server is in trouble')}")
    return parse_answer(content, source, now)


async def _fetch(url: str, query: Query) -> tuple[int, bytearray | None]:
    """Only the Secret's credentials are sent: no .netrc, no proxy from the environment, and no redirect."""
    form = {"query": query.source.query, "timeout": f"{query.source.timeout.seconds:g}"}
    as_get = len(query.source.query) <= _LONGEST_GET
    async with (
        httpx.AsyncClient(verify=query.credentials.tls or _system_trust(), trust_env=False, timeout=None) as client,
        client.stream(
            "GET" if as_get else "POST",
            f"{url.rstrip('/')}/api/v1/query",
            params=form if as_get else None,
            data=None if as_get else form,
            headers=dict(query.credentials.headers),
            follow_redirects=False,
        ) as response,
    ):
        body = bytearray()
        async for chunk in response.aiter_bytes():
            body += chunk
            if len(body) > MAX_ANSWER_BYTES:
                return response.status_code, None
        return response.status_code, body


@cache
def _system_trust() -> ssl.SSLContext:
    return ssl.create_default_context()
