"""Accept AMFs' connections and requests, within the limits on connections, memory and time."""

import asyncio
import contextlib
import logging
import math
import re
import socket
import ssl
import time
from collections.abc import Awaitable, Callable
from typing import Any

import httpunk
from httpunk.asyncio import AutoServerProtocol
from httpunk.util import auto

from nfplace.listening import authority
from nfplace.router import limits
from nfplace.router.messages import SbiRequest, SbiResponse, drop_headers
from nfplace.router.problems import ProblemError, SbiProblem
from nfplace.router.sockets import HOP_HEADERS, detect_dead_peer

_UNUSED_KEPT = 64  # this many unused connections are spared at the limit, since one may be a new AMF's
_ACCEPT_RETRY_SECONDS = 0.1
_AUTHORITY = re.compile(r"(?:[\w.-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\])(?::\d{1,5})?", re.ASCII)

log = logging.getLogger(__name__)

_SERVERS = auto.Builder(backend=httpunk.Backend.asyncio)
_SERVERS.http1().header_read_timeout(limits.BODY_SECONDS).max_buf_size(limits.HEADER_BYTES)
(
    _SERVERS.http2()
    .max_concurrent_streams(limits.STREAMS)
    .max_pending_accept_reset_streams(limits.STREAMS)  # an AMF may cancel all its requests at once
    .initial_stream_window_size(limits.WINDOW_BYTES)
    .initial_connection_window_size(limits.WINDOW_BYTES)
    .max_header_list_size(limits.HEADER_BYTES)
)


class Exchange:
    """One request in flight, as the application sees it."""

    __slots__ = ("_connection", "_incoming", "deadline", "held_bytes", "task")

    def __init__(self, connection: "_Connection", incoming: Any, task: asyncio.Task[Any] | None) -> None:
        self._connection, self._incoming, self.task = connection, incoming, task
        self.deadline = math.inf  # for the client to send the body, or to read the response
        self.held_bytes = 0

    @property
    def target(self) -> str:
        target: str = self._incoming.target or ""
        return target

    def origin(self) -> str:
        """Return the origin that the client called. For HTTP/1, which has no :authority, use the local address."""
        named = getattr(self._incoming, "authority", None)
        host = named if named and _AUTHORITY.fullmatch(named) else self._connection.reached
        return f"{self._connection.scheme}://{host}"

    @property
    def cancelled(self) -> bool:
        """Whether the client has reset the stream. httpunk's own way to ask would cost a task for each request."""
        stream = getattr(self._incoming, "_stream", None)  # HTTP/1 has none
        return stream is not None and stream.stop is not None

    async def read(self) -> SbiRequest:
        """Read the whole request. Raises ProblemError, also if the client has cancelled it."""
        headers = self._incoming.headers
        stated = headers.get("content-length", b"")
        if stated.isdigit() and float(stated) > limits.BODY_BYTES:
            raise ProblemError(SbiProblem.LARGE_BODY)
        self._hold(limits.LEAST_HELD_BYTES + sum(map(len, headers.values())))
        self.deadline, body = time.monotonic() + limits.BODY_SECONDS, bytearray()
        try:
            async for chunk in self._incoming.aiter_bytes():
                if len(body) + len(chunk) > limits.BODY_BYTES:
                    raise ProblemError(SbiProblem.LARGE_BODY)
                self._hold(len(chunk))
                body += chunk
        except (httpunk.HTTPunkError, OSError):
            raise ProblemError(SbiProblem.BAD_REQUEST) from None
        except asyncio.CancelledError:
            if self.task is None or self.task.uncancel():
                raise
            late = time.monotonic() >= self.deadline
            raise ProblemError(SbiProblem.SLOW_BODY if late else SbiProblem.BAD_REQUEST) from None
        finally:
            self.deadline = math.inf
        if self.cancelled:
            raise ProblemError(SbiProblem.BAD_REQUEST)
        drop_headers(headers, HOP_HEADERS)
        return SbiRequest(self._incoming.method, self.target, headers, bytes(body))

    def _hold(self, size: int) -> None:
        connection = self._connection
        if connection.listener.held_bytes + size > limits.HELD_BYTES and (
            connection.held_bytes + size > limits.RESERVED_BYTES
        ):
            raise ProblemError(SbiProblem.CONGESTED)
        self.held_bytes += size
        connection.held_bytes += size
        connection.listener.held_bytes += size


Application = Callable[[Exchange], Awaitable[SbiResponse]]


class _Connection(AutoServerProtocol):
    """One client's connection, in HTTP/2 or HTTP/1."""

    def __init__(self, listener: "Listener", accepted: socket.socket) -> None:
        super().__init__()
        self.listener, self.scheme = listener, "https" if listener.tls else "http"
        self.reached = authority(*accepted.getsockname()[:2])
        self.exchanges: set[Exchange] = set()
        self.used, self.active_at = False, time.monotonic()
        self.held_bytes = 0
        self.unread_bytes = 0  # of its responses that wait for the client's window or for the socket
        self.blocked_at: float | None = None  # since when the client has not read from the socket
        self._queued_bytes = 0  # the part of unread_bytes that waits for the socket
        self._opening = asyncio.create_task(self._open(accepted))

    def drop(self, reason: str) -> None:
        """Close the connection at once, and count why."""
        if self in self.listener.connections:
            self.listener.dropped[reason] += 1
            self._forget()
            self._opening.cancel()
            if self._transport:
                self._transport.abort()

    @property
    def silent(self) -> bool:
        """Whether the client has yet to say which protocol it speaks."""
        return self._server is None

    async def handle(self, request: Any) -> None:
        listener, exchange = self.listener, Exchange(self, request, asyncio.current_task(self._loop))
        if self not in listener.connections:
            return
        self.used, self.active_at = True, time.monotonic()
        self.exchanges.add(exchange)
        try:
            await self._respond(exchange, request, await listener.application(exchange))
        finally:
            self.exchanges.discard(exchange)
            self.held_bytes -= exchange.held_bytes
            listener.held_bytes -= exchange.held_bytes

    async def _respond(self, exchange: Exchange, request: Any, response: SbiResponse) -> None:
        status, headers, body = response.status, response.headers, response.body
        if body:
            headers["content-length"] = str(len(body))
        size = len(body) + sum(map(len, headers.values()))
        exchange.deadline = time.monotonic() + limits.BODY_SECONDS
        self._count_unread(size)
        try:
            await request.respond(status, headers=headers, body=body or None)
        except asyncio.CancelledError:
            if not exchange.cancelled:
                self.drop("unread")
            raise
        finally:
            self._count_unread(-size)
        if self.blocked_at is not None:
            self._count_queued(size)

    def _count_unread(self, size: int) -> None:
        if self in self.listener.connections:
            self.unread_bytes += size
            self.listener.unread_bytes += size
            if size > 0 and self.listener.unread_bytes > limits.UNREAD_BYTES:
                max(self.listener.connections, key=lambda each: each.unread_bytes).drop("unread")

    def _count_queued(self, size: int) -> None:
        self._queued_bytes += size
        self._count_unread(size)

    async def _open(self, accepted: socket.socket) -> None:
        tls = self.listener.tls
        options: dict[str, Any] = {"ssl": tls, "ssl_handshake_timeout": limits.HANDSHAKE_SECONDS} if tls else {}
        try:
            detect_dead_peer(accepted, limits.CLIENT_SILENCE_SECONDS)
            await asyncio.get_running_loop().connect_accepted_socket(lambda: self, accepted, **options)
        except OSError:
            accepted.close()
            self._forget()

    def _forget(self) -> None:
        self._count_unread(-self.unread_bytes)
        self.listener.connections.discard(self)
        for exchange in self.exchanges:
            if exchange.task:
                exchange.task.cancel()

    async def _make_server(self) -> Any:
        return await _SERVERS.serve_connection(self, cancel=self._sniff_cancel)

    async def send_all(self, data: memoryview) -> None:
        batch = bytes(data)  # httpunk reuses its buffer, which uvloop may not have written yet
        self._count_unread(len(batch))
        try:
            await super().send_all(batch)
        finally:
            self._count_unread(-len(batch))

    def data_received(self, data: bytes) -> None:
        if self.blocked_at is not None:  # a frame such as PING may queue a reply
            self._count_queued(len(data))
        super().data_received(data)

    def pause_writing(self) -> None:
        self.blocked_at = time.monotonic()
        super().pause_writing()

    def resume_writing(self) -> None:
        self.blocked_at = None
        self._count_queued(-self._queued_bytes)
        super().resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        self._forget()
        super().connection_lost(exc)


class Listener:
    """A server for an application on a listening socket. Replacing `tls` affects only later connections."""

    def __init__(self, application: Application, tls: ssl.SSLContext | None, max_connections: int) -> None:
        self.application, self.tls, self._max_connections = application, tls, max_connections
        self.connections: set[_Connection] = set()
        self.held_bytes = self.unread_bytes = 0
        self.dropped = dict.fromkeys(("silent", "unread", "evicted"), 0)  # connections, by reason

    @property
    def in_flight(self) -> set[Exchange]:
        return {exchange for connection in self.connections for exchange in connection.exchanges}

    async def accept(self, listening: socket.socket) -> None:
        """Accept connections until cancelled. At the limit, each new one evicts an unused or long idle one."""
        listening.setblocking(False)
        failing = False
        while True:
            try:
                accepted, _ = await asyncio.get_running_loop().sock_accept(listening)
                if len(self.connections) >= self._max_connections:
                    self._evict()
                self.connections.add(_Connection(self, accepted))
                failing = False
            except OSError as error:  # most often there is no file descriptor left
                if not failing:
                    log.warning("cannot accept a connection: %s", error.strerror)
                failing = True
                await asyncio.sleep(_ACCEPT_RETRY_SECONDS)

    def enforce_limits(self, now: float) -> None:
        """End cancelled and overdue requests, and drop clients that send nothing or read nothing."""
        for connection in list(self.connections):
            if connection.silent and now > connection.active_at + limits.HANDSHAKE_SECONDS:
                connection.drop("silent")
            elif connection.blocked_at is not None and now > connection.blocked_at + limits.BODY_SECONDS:
                connection.drop("unread")
            for exchange in connection.exchanges:
                if (now >= exchange.deadline or exchange.cancelled) and exchange.task:
                    exchange.task.cancel()

    async def send_goaway(self, seconds: float) -> None:
        """Send GOAWAY to each client, and wait up to `seconds` for all of them to disconnect."""
        connections = list(self.connections)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await asyncio.gather(*(each.graceful_shutdown() for each in connections), return_exceptions=True)
                await asyncio.gather(*(each.wait_closed() for each in connections))

    def _evict(self) -> None:
        unused = [connection for connection in self.connections if not connection.used]
        crowded = len(unused) > min(_UNUSED_KEPT, self._max_connections // 4)
        candidates = unused if crowded else self.connections
        min(candidates, key=lambda each: (bool(each.exchanges), each.active_at)).drop("evicted")
