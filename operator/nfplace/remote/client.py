"""Send requests that are limited in time and size, and carry only the credentials of the resource's own Secret."""

import asyncio
import json
import ssl
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import httpx
import msgspec

from nfplace.api.endpoint import Endpoint
from nfplace.remote.credentials import Credentials, CredentialsError, credentials_of

MAX_ANSWER_BYTES = 64 * 2**20  # a series takes 60 bytes, or 300 with all of a scrape's labels


class RemoteError(Exception):
    """Reports that a request got no usable response.

    The message goes into a status, so it must never quote the server or a Secret.
    """


class BusyError(RemoteError):
    """Reports that the server asked for a pause. `retry_after` is its Retry-After header, if it sent one."""

    def __init__(self, status: int, retry_after: str | None) -> None:
        super().__init__(f"HTTP {status}; the server is busy")
        self.retry_after = retry_after


@dataclass(frozen=True)
class Servers:
    """Holds the default Prometheus URL and the other URLs that resources may name. An empty `allowed` allows all."""

    prometheus: str | None = None
    allowed: tuple[str, ...] = ()

    def permits(self, url: str) -> bool:
        known = {other.rstrip("/") for other in (*self.allowed, self.prometheus or "")}
        return not self.allowed or url.rstrip("/") in known


@dataclass(frozen=True)
class Reply:
    """Holds an HTTP response. `content` is the parsed body, or None if the body is not JSON."""

    status: int
    content: Any
    retry_after: str | None = None

    def require_success(self) -> None:
        if not 200 <= self.status < 300:
            advice = {3: "redirects are not followed, so give the final URL", 4: "check the URL and the Secret"}
            raise RemoteError(f"HTTP {self.status}; {advice.get(self.status // 100, 'the server reported an error')}")


@dataclass(frozen=True)
class Remote:
    """Sends requests for the resources of one namespace. `read_secret` may raise CredentialsError."""

    servers: Servers
    read_secret: Callable[[str], Mapping[str, bytes]]

    def call(self, endpoint: Endpoint, method: str, url: str, path: str = "", **content: Any) -> Reply:
        """Send a request as `request` does, and block until it is done."""
        return asyncio.run(self.request(endpoint, method, url, path, **content))

    async def request(self, endpoint: Endpoint, method: str, url: str, path: str = "", **content: Any) -> Reply:
        """Send a request, or raise RemoteError. `content` is httpx's `params`, `data` or `json`."""
        if not self.servers.permits(url):
            raise RemoteError(f"{url} is not one of the operator's --allow-url")
        try:
            credentials = credentials_of(self.read_secret(endpoint.secret_name) if endpoint.secret_name else {})
        except CredentialsError as error:
            raise RemoteError(f"Secret {endpoint.secret_name}: {error}") from None
        try:
            async with asyncio.timeout(endpoint.timeout.seconds):
                return await _exchange(method, url.rstrip("/") + path if path else url, credentials, content)
        except TimeoutError:
            raise RemoteError(f"no answer within {endpoint.timeout}") from None
        except httpx.ConnectError as error:
            raise RemoteError(f"cannot connect to {httpx.URL(url).netloc.decode()}: {error}") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, OverflowError, UnicodeError, ExceptionGroup) as error:
            raise RemoteError(f"the request failed ({type(error).__name__})") from None


async def _exchange(method: str, url: str, credentials: Credentials, content: Mapping[str, Any]) -> Reply:
    """Send the request and read its response, ignoring .netrc, proxy variables and redirects."""
    body = bytearray()
    async with (
        httpx.AsyncClient(verify=credentials.tls or _system_trust(), trust_env=False, timeout=None) as client,
        client.stream(method, url, headers=dict(credentials.headers), follow_redirects=False, **content) as response,
    ):
        async for chunk in response.aiter_bytes():
            body += chunk
            if len(body) > MAX_ANSWER_BYTES:
                raise RemoteError(f"the answer is larger than {MAX_ANSWER_BYTES // 2**20} MiB")
    return Reply(response.status_code, _json_or_none(body), response.headers.get("Retry-After"))


def _json_or_none(body: bytearray) -> Any:
    # msgspec is faster but strict. The standard library also reads a bare NaN, a byte-order mark and UTF-16.
    for decode in (msgspec.json.decode, json.loads):
        with suppress(msgspec.DecodeError, ValueError, RecursionError):
            return decode(body)
    return None


@cache
def _system_trust() -> ssl.SSLContext:
    return ssl.create_default_context()
