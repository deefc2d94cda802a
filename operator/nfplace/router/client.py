"""Send HTTP/2 requests to replicas, AMFs and the NRF, and tell whether one that failed may have arrived."""

import asyncio
import contextlib
import ssl
import time
from typing import Any
from urllib.parse import urlsplit

import httpunk
from httpunk.asyncio import H2ClientProtocol
from httpunk.h2.client import Connection

from nfplace.router import limits
from nfplace.router.messages import Answer, Request, drop_headers
from nfplace.router.problems import Problem, ProblemError
from nfplace.router.sockets import HOP_HEADERS, detect_dead_peer

_MOST_TRIES = 10  # SD-Core's SMF sends GOAWAY after 1 ms of silence, so a request may meet several in a row
_IDLE_SECONDS = 90
_USER_AGENT = "SMF-nfplace"  # TS 29.500 wants the NF type first. An AMF's own is passed on.


class NotSentError(Exception):
    """The request did not arrive, so it may go elsewhere. The text says why, and holds nothing of the request."""


class _Driver(Connection):
    """httpunk's connection, with two things that it lacks: a request that need not wait, and one that can be reset."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.streams: dict[object, Any] = {}  # by the task that sends on it

    async def connect(self) -> None:
        """Do not wait for the server's SETTINGS: by then, SD-Core's SMF would have taken the connection for idle."""
        await self._begin()

    async def _open_stream(self, *arguments: Any, **options: Any) -> Any:
        stream = self.streams[asyncio.current_task()] = await super()._open_stream(*arguments, **options)
        return stream


class _Link(H2ClientProtocol):
    """One connection to one server."""

    def __init__(self, authority: str, scheme: str) -> None:
        super().__init__(authority=authority, scheme=scheme)
        self.driver = _Driver(self, authority=authority, scheme=scheme, backend=httpunk.Backend.asyncio)
        self.client = httpunk.H2Connection.__new__(httpunk.H2Connection)
        self.client._conn = self.driver
        self.users, self.used_at = 0, time.monotonic()

    def _make_client(self) -> httpunk.H2Connection:
        return self.client

    def connection_made(self, transport: Any) -> None:
        detect_dead_peer(transport.get_extra_info("socket"), limits.SERVER_SILENCE_SECONDS)
        super().connection_made(transport)

    async def send_all(self, data: memoryview) -> None:
        await super().send_all(bytes(data))  # httpunk reuses its buffer, which uvloop may not have written yet

    async def end(self) -> None:
        """Close the connection at once, and let its tasks finish."""
        if self._transport:
            self._transport.abort()
        await self.aclose()


class Sender:
    """Keeps a connection to each server. It follows no redirect, uses no proxy, and decodes no body."""

    def __init__(self, tls: ssl.SSLContext) -> None:
        self._tls = tls
        self._current: dict[tuple[str, str | None], tuple[_Link, str]] = {}  # each with the path of its API root
        self._connecting: dict[tuple[str, str | None], asyncio.Task[tuple[_Link, str]]] = {}
        self._links: set[_Link] = set()
        self._arriving_bytes = 0

    def use(self, tls: ssl.SSLContext) -> None:
        """Make new connections with these certificates for all later requests."""
        self._tls = tls
        self._current = {key: found for key, found in self._current.items() if not key[0].startswith("https")}

    async def close_unused(self) -> None:
        """Close the connections that have ended, were replaced, or have long been idle."""
        idle_since = time.monotonic() - _IDLE_SECONDS
        self._current = {
            key: (link, root)
            for key, (link, root) in self._current.items()
            if not link.client.closed and (link.users or link.used_at > idle_since)
        }
        unused = {link for link in self._links if not link.users} - {link for link, _ in self._current.values()}
        self._links -= unused
        await asyncio.gather(*(link.end() for link in unused), return_exceptions=True)

    async def send_within(self, seconds: float, url: str, request: Request) -> Answer:
        """Send a request as `send` does, and raise ProblemError if it has no answer in that time."""
        try:
            async with asyncio.timeout(seconds):
                return await self.send(url, request)
        except TimeoutError:
            raise ProblemError(Problem.NO_ANSWER) from None

    async def send(self, url: str, request: Request, server_name: str | None = None) -> Answer:
        """Return the server's answer. If the caller is cancelled, the request's stream is reset.

        Raises NotSentError, or ProblemError if the request may have arrived.
        """
        request.headers.setdefault("user-agent", _USER_AGENT)
        if request.body:
            request.headers["content-length"] = str(len(request.body))
        for _ in range(_MOST_TRIES):
            found = self._current.get((url, server_name))
            link, root = found if found and not found[0].client.closed else await self._connected(url, server_name)
            if answer := await self._exchange(link, root, request):
                return answer
        raise NotSentError("it turns every request away")

    async def _exchange(self, link: _Link, root: str, request: Request) -> Answer | None:
        """Return None if the server has not begun the request, so that it can be offered again (RFC 9113, 8.7)."""
        task, response, chunks, size = asyncio.current_task(), None, [], 0
        link.users += 1
        try:
            outgoing = httpunk.Request(
                request.method, root + request.target, headers=request.headers, body=request.body
            )
            response = await link.client.send_request(outgoing)
            async for chunk in response.aiter_bytes():
                chunks.append(chunk)
                size += len(chunk)
                self._arriving_bytes += len(chunk)
                if size > limits.BODY_BYTES or self._arriving_bytes > limits.ARRIVING_BYTES:
                    raise ProblemError(Problem.BAD_ANSWER if size > limits.BODY_BYTES else Problem.CONGESTED)
        except BaseException as error:
            stream = link.driver.streams.get(task)
            if stream:
                link.driver._aclose_body(stream)
            if isinstance(error, ValueError | httpunk.H2UserError) and not stream:
                raise ProblemError(Problem.BAD_REQUEST) from None  # its target is no URI
            if not isinstance(error, httpunk.HTTPunkError | OSError):
                raise
            if not stream or (not response and _is_turned_away(error, stream.id)):
                return None
            raise ProblemError(Problem.BAD_ANSWER) from None
        finally:
            link.driver.streams.pop(task, None)
            link.users, link.used_at = link.users - 1, time.monotonic()
            self._arriving_bytes -= size
        drop_headers(response.headers, HOP_HEADERS)
        return Answer(response.status, response.headers, b"".join(chunks))

    async def _connected(self, url: str, server_name: str | None) -> tuple[_Link, str]:
        """Wait for a new connection. All who need it share one attempt, which goes on if they are cancelled."""
        key = url, server_name
        if key not in self._connecting:
            attempt = self._connecting[key] = asyncio.create_task(self._connect(url, server_name))
            attempt.add_done_callback(lambda _: attempt.cancelled() or attempt.exception())
        return await asyncio.shield(self._connecting[key])

    async def _connect(self, url: str, server_name: str | None) -> tuple[_Link, str]:
        parts = urlsplit(url)
        secure = parts.scheme == "https"
        host, port = parts.hostname or "", parts.port or (443 if secure else 80)
        link = _Link(f"{server_name}:{port}" if secure and server_name else parts.netloc, parts.scheme)
        tls: dict[str, Any] = {"ssl": self._tls, "server_hostname": server_name or host} if secure else {}
        try:
            async with asyncio.timeout(limits.CONNECT_SECONDS):
                await asyncio.get_running_loop().create_connection(lambda: link, host, port, **tls)
            self._links.add(link)
            with contextlib.suppress(httpunk.HTTPunkError):  # the next request finds it closed, and tries again
                await link.ready()
        except (OSError, UnicodeError) as error:
            raise NotSentError(getattr(error, "strerror", None) or str(error) or "timed out") from None
        finally:
            del self._connecting[url, server_name]
        self._current[url, server_name] = link, parts.path
        return link, parts.path


def _is_turned_away(error: Exception, stream_id: int) -> bool:
    if isinstance(error, httpunk.GoAwayError):
        return stream_id > error.last_stream_id
    return isinstance(error, httpunk.StreamResetError) and error.error_code == httpunk.H2Reason.REFUSED_STREAM
