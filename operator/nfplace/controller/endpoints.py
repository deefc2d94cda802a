"""Serve /metrics, /healthz and /readyz."""

import json
import ssl
import threading
from collections.abc import Callable, Iterable, Mapping
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from prometheus_client import CollectorRegistry, ProcessCollector, make_wsgi_app
from prometheus_client.registry import Collector

from nfplace.listening import Address, listening_socket


class _Quiet(WSGIRequestHandler):
    timeout = 10

    def log_message(self, *_: object, **__: object) -> None:
        """Log nothing, since probes and scrapes would drown the log."""


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True

    def handle_error(self, *_: object, **__: object) -> None:
        """Ignore a client that hangs up or fails its handshake."""


def serve(
    address: Address,
    metrics: Collector,
    probes: Mapping[str, Callable[[], bool]],
    *,
    describe: Callable[[], object] | None = None,
    option: str = "--listen",
) -> WSGIServer:
    """Start serving in the background. `describe` gives the JSON of /status."""
    registry = CollectorRegistry()
    registry.register(metrics)
    ProcessCollector(registry=registry)
    scrape = make_wsgi_app(registry)

    def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path == "/metrics":
            page: Iterable[bytes] = scrape(environ, start_response)
            return page
        if path == "/status" and describe:
            start_response("200 OK", [("Content-Type", "application/json")])
            return [json.dumps(describe()).encode()]
        status = "404 Not Found" if path not in probes else "200 OK" if probes[path]() else "503 Service Unavailable"
        start_response(status, [("Content-Type", "text/plain")])
        return [f"{status}\n".encode()]

    return start(address, application, option)


def start(address: Address, application: WSGIApplication, option: str, tls: ssl.SSLContext | None = None) -> WSGIServer:
    """Serve any application in the background."""
    server = _Server(address, _Quiet, bind_and_activate=False)
    server.socket.close()
    server.socket = listening_socket(address, option)
    if tls:  # the handshake is left to each connection's own thread
        server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
    server.server_name, server.server_port = server.server_address = server.socket.getsockname()[:2]
    server.setup_environ()
    server.set_app(application)
    threading.Thread(target=server.serve_forever, name="endpoints", daemon=True).start()
    return server
