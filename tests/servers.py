"""An HTTP server that records requests, and what it needs to answer as a free5GC SMF does.

Run as a script, it is a pod of the end-to-end tests: an SMF under /upi, and a webhook under /hook.
"""

import contextlib
import ipaddress
import itertools
import json
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit


@dataclass
class Request:
    method: str
    path: str
    query: str
    headers: object
    body: bytes

    @property
    def form(self):
        return parse_qs(self.body.decode() or self.query)

    @property
    def json(self):
        return json.loads(self.body)


class Server(ThreadingHTTPServer):
    """`answer` turns a request into a status, headers and a body: bytes, JSON, or None to drip for ever."""

    def __init__(self, address):
        super().__init__(address, Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.seen, self.done = [], threading.Event()
        self.reply(200)

    def reply(self, status, body=b"", **headers):
        self.answer = lambda _: (status, {name.replace("_", "-"): value for name, value in headers.items()}, body)


class Handler(BaseHTTPRequestHandler):
    def handle_any(self):
        url, length = urlsplit(self.path), int(self.headers.get("Content-Length", 0))
        request = Request(self.command, url.path, url.query, self.headers, self.rfile.read(length))
        self.server.seen.append(request)
        status, headers, body = self.server.answer(request)
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        with contextlib.suppress(OSError):
            while body is None and not self.server.done.wait(0.02):
                self.wfile.write(b" ")
            self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    do_GET = do_POST = do_DELETE = handle_any  # noqa: N815

    def log_message(self, *_):
        pass


class Smf:
    """The rules of free5GC's /upi/v1/upNodesLinks, as its internal/sbi/api_upi.go has them."""

    def __init__(self):
        self.nodes, self.links, self.ulcl = {"gNB1": {"type": "AN"}}, [], False

    def __call__(self, request):
        if request.method == "GET":
            return 200, {}, {"upNodes": self.nodes, "links": self.links}
        if request.method == "POST":
            nodes = request.json["upNodes"] | self.nodes  # a name that exists is skipped
            pools = [
                ipaddress.ip_network(pool["cidr"])
                for node in nodes.values()
                for slice_ in node.get("sNssaiUpfInfos", ())
                for dnn in slice_["dnnUpfInfoList"]
                for pool in dnn["pools"]
            ]
            if any(first.overlaps(second) for first, second in itertools.combinations(pools, 2)):
                return 400, {}, {"error": "overlap cidr value between UPFs"}
            self.nodes = nodes
            self.links += [link for link in request.json["links"] if {link["A"], link["B"]} <= nodes.keys()]
            return 200, {}, {"status": "OK"}
        name = unquote(request.path.rpartition("/")[2])
        if self.ulcl or name not in self.nodes:
            return 403 if self.ulcl else 404, {}, {}
        del self.nodes[name]
        self.links = [link for link in self.links if name not in link.values()]
        return 200, {}, {"status": "OK"}


def serve_as_pod():
    server, smf, state = Server(("", 8000)), Smf(), {"status": 200, "accepted": []}

    def answer(request):
        if request.path.startswith("/upi"):
            return smf(request)
        if request.path.startswith("/answer/"):
            state["status"] = int(request.path.rpartition("/")[2])
        if request.method == "POST":
            state["accepted"] += [request.json] * (state["status"] == 200)
            return state["status"], {}, b""
        return 200, {}, state["accepted"]

    server.answer = answer
    server.serve_forever()


if __name__ == "__main__":
    serve_as_pod()
