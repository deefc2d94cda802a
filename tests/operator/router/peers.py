"""A mock SMF and AMF, on another HTTP/2 stack than the router's, and with the means to misbehave."""

import contextlib
import email
import json
import socket
import threading
from dataclasses import dataclass, field

from h2 import events
from h2.config import H2Configuration
from h2.connection import H2Connection
from h2.exceptions import ProtocolError
from h2.settings import SettingCodes, Settings

CONTEXTS = "/nsmf-pdusession/v1/sm-contexts"
SUPI = "imsi-001010000012345"
MULTIPART = 'multipart/related; boundary="=-part"; type="application/json"'


def create_data(gnb=None, tac=None, bits=22, **keys):
    nr = {"ncgi": {"nrCellId": f"{gnb << 36 - bits | 1:09x}"}} if gnb is not None else {}
    nr |= {"tai": {"tac": f"{tac:06x}"}} if tac is not None else {}
    return {"supi": SUPI, "pduSessionId": 5, "dnn": "internet", "ueLocation": {"nrLocation": nr}} | keys


def multipart(data, nas=bytes(range(256))):
    first = b"--=-part\r\nContent-Type: application/json\r\n\r\n" + json.dumps(data).encode()
    second = b"\r\n--=-part\r\nContent-Id: n1\r\nContent-Type: application/vnd.3gpp.5gnas\r\n\r\n" + nas
    return first + second + b"\r\n--=-part--\r\n"


@dataclass
class Message:
    headers: dict
    body: bytes = b""

    @property
    def status(self):
        return int(self.headers[":status"])

    @property
    def path(self):
        return self.headers[":path"]

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def parts(self):
        """The parts of a multipart body by their content IDs, and its JSON under None."""
        whole = email.message_from_bytes(f"Content-Type: {self.headers['content-type']}\r\n\r\n".encode() + self.body)
        parts = {part["content-id"]: part.get_payload(decode=True) for part in whole.get_payload()}
        return parts | {None: json.loads(parts[None])}


class Link:
    """One end of a connection."""

    def __init__(self, sock, *, client):
        self.sock, self.open, self.whole, self.unsent, self.resets = sock, {}, {}, {}, 0
        config = H2Configuration(client_side=client, header_encoding="utf8", validate_outbound_headers=False)
        self.h2 = H2Connection(config)
        self.h2.local_settings = Settings(client, {SettingCodes.MAX_CONCURRENT_STREAMS: 10_000})
        self.h2.initiate_connection()
        self.flush()

    def send(self, stream, headers, body, *, end=True):
        self.h2.send_headers(stream, list(headers.items()), end_stream=end and not body)
        if body:
            self.unsent[stream] = memoryview(body), end
        self.flush()

    def flush(self):
        for stream, (body, end) in list(self.unsent.items()):
            while body and (size := min(self.h2.local_flow_control_window(stream), 16384)):
                self.h2.send_data(stream, bytes(body[:size]), end_stream=end and len(body) <= size)
                body = body[size:]
            self.unsent[stream] = body, end
            if not body:
                del self.unsent[stream]
        self.sock.sendall(self.h2.data_to_send())

    def receive(self):
        if not (data := self.sock.recv(65536)):
            raise ConnectionError("closed")
        for event in self.h2.receive_data(data):
            if isinstance(event, events.RequestReceived | events.ResponseReceived):
                self.open[event.stream_id] = Message(dict(event.headers))
            elif isinstance(event, events.DataReceived):
                self.open[event.stream_id].body += event.data
                self.h2.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
            elif isinstance(event, events.StreamEnded):
                self.whole[event.stream_id] = self.open.pop(event.stream_id)
            elif isinstance(event, events.StreamReset):
                self.resets += 1
                self.unsent.pop(event.stream_id, None)
                self.whole.setdefault(event.stream_id, Message({":status": "0"}))
        self.flush()


class Amf:
    def __init__(self, port, tls=None):
        sock = socket.create_connection(("127.0.0.1", port), timeout=30)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.link = Link(tls.wrap_socket(sock, server_hostname="127.0.0.1") if tls else sock, client=True)
        self.origin = {":scheme": "https" if tls else "http", ":authority": f"127.0.0.1:{port}"}

    def begin(self, path, body=b"", headers=None, method="POST", end=True):
        stream = self.link.h2.get_next_available_stream_id()
        self.link.send(stream, {":method": method, ":path": path} | self.origin | (headers or {}), body, end=end)
        return stream

    def finish(self, stream):
        while stream not in self.link.whole:
            self.link.receive()
        return self.link.whole.pop(stream)

    def call(self, *args, **options):
        return self.finish(self.begin(*args, **options))

    def cancel(self, stream):
        while stream in self.link.unsent:
            self.link.receive()
        self.link.h2.reset_stream(stream, 8)
        self.link.flush()

    def begin_create(self, gnb=None, tac=None, **keys):
        return self.begin(CONTEXTS, multipart(create_data(gnb, tac, **keys)), {"content-type": MULTIPART})

    def create(self, gnb=None, tac=None, **keys):
        return self.finish(self.begin_create(gnb, tac, **keys))

    def begin_modify(self, created, n1=None, operation="modify", **keys):
        path = f"{CONTEXTS}/{created.headers['location'].rpartition('/')[2]}/{operation}"
        if n1 is None:
            return self.begin(path, json.dumps(keys).encode(), {"content-type": "application/json"})
        return self.begin(path, multipart(keys | {"n1SmMsg": {"contentId": "n1"}}, n1), {"content-type": MULTIPART})

    def modify(self, created, **keys):
        return self.finish(self.begin_modify(created, **keys))

    def idle(self, created, gnb=None, **keys):
        return self.modify(created, upCnxState="DEACTIVATED", ueLocation=create_data(gnb)["ueLocation"], **keys)


def supi(number):
    return f"{SUPI}{number:04}"


@dataclass
class Smf:
    """`answer` gives a status, headers and a body; or None, having used the link itself."""

    name: str
    tls: object = None
    port: int = 0
    seen: list = field(default_factory=list)
    location: str = "http://smf.invalid" + CONTEXTS + "/{}"

    def __post_init__(self):
        self.listener, self.links = socket.create_server(("127.0.0.1", self.port)), []
        self.port = self.listener.getsockname()[1]
        self.url = f"{'https' if self.tls else 'http'}://127.0.0.1:{self.port}"
        threading.Thread(target=self._accept, daemon=True).start()

    def entry(self, **keys):
        return {"name": self.name, "url": self.url, "gnbIds": [], "tacs": []} | keys

    def answer(self, request, link, stream):
        if request.path.endswith(("/sm-contexts", "/pdu-sessions")):
            return 201, {"location": self.location.format(len(self.seen))}, self.name.encode()
        return 200, {}, self.name.encode()

    def close(self):
        for sock in (self.listener, *(link.sock for link in self.links)):
            with contextlib.suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)
            sock.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self.listener.accept()[0],), daemon=True).start()

    def _serve(self, sock):
        with contextlib.suppress(OSError, ProtocolError), sock:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link = Link(self.tls.wrap_socket(sock, server_side=True) if self.tls else sock, client=False)
            self.links.append(link)
            while True:
                link.receive()
                for stream in list(link.whole):
                    if ":path" in (request := link.whole.pop(stream)).headers:
                        self.seen.append(request)
                        if answer := self.answer(request, link, stream):
                            link.send(stream, {":status": str(answer[0])} | answer[1], answer[2])
