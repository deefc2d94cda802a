"""/metrics, /healthz and /readyz."""

import socket
import threading
from collections.abc import Callable, Iterable, Mapping
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import StartResponse, WSGIEnvironment

from prometheus_client import CollectorRegistry, ProcessCollector, make_wsgi_app
from prometheus_client.registry import Collector

from nfplace.errors import InputError


class _Quiet(WSGIRequestHandler):
    timeout = 10

    def log_message(self, *_: object, **__: object) -> None:
        """Probes and scrapes would drown the log."""


def serve(address: tuple[str, int], metrics: Collector, probes: Mapping[str, Callable[[], bool]]) -> WSGIServer:
    """Start serving in the background."""
    registry = CollectorRegistry()
    registry.register(metrics)
    ProcessCollector(registry=registry)
    scrape = make_wsgi_app(registry)

    def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path == "/metrics":
            page: Iterable[bytes] = scrape(environ, start_response)
            return page
        status = "404 Not Found" if path not in probes else "200 OK" if probes[path]() else "503 Service Unavailable"
        start_response(status, [("Content-Type", "text/plain")])
        return [f"{status}\n".encode()]

    class Server(ThreadingMixIn, WSGIServer):
        daemon_threads = True
        address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET

    try:
        server = Server(address, _Quiet)
    except OSError as error:
        raise InputError(f"--listen: cannot listen on {address[0]}:{address[1]}: {error.strerror}") from None
    server.set_app(application)
    threading.Thread(target=server.serve_forever, name="endpoints", daemon=True).start()
    return server
