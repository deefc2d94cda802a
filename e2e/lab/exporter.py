"""Exports gnb_load_mbps{network, gnb}. It runs as a pod, with day.py beside it.

POST /NETWORK with {"loads": {gnb: Mbps}} sets that network's loads, and with {"daySeconds": n} plays a day in so long.
With {"ues": {gnb: Mbps}} it exports them as a real gNB's telemetry has them.
With "wobble" beside "loads", each differs by up to that share at every scrape, and a great many are cheap to export.
"""

import json
import random
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from day import loads_at
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily

networks = {}


class Loads:
    def collect(self):
        family = GaugeMetricFamily("gnb_load_mbps", "The traffic of a gNB.", labels=["network", "gnb"])
        down, up = (GaugeMetricFamily(f"ue_{way}_brate", "Bit/s.", labels=["gnb_id"]) for way in ("dl", "ul"))
        for network, order in list(networks.items()):
            loads = {} if "wobble" in order else order.get("loads", {})
            if "daySeconds" in order:
                loads = loads_at(24 * min((time.monotonic() - order["since"]) / order["daySeconds"], 1))
            for gnb, mbps in loads.items():
                family.add_metric([network, gnb], float(mbps))
            for gnb, mbps in order.get("ues", {}).items():
                down.add_metric([gnb], 800_000 * mbps)
                up.add_metric([gnb], 200_000 * mbps)
        yield from (down, up, family)


def wobbling():
    """More samples of the page's last family."""
    for network, order in list(networks.items()):
        for gnb, mbps in order["loads"].items() if "wobble" in order else ():
            mbps *= 1 + order["wobble"] * (2 * random.random() - 1)
            yield f'gnb_load_mbps{{gnb="{gnb}",network="{network}"}} {mbps:.3f}\n'


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(generate_latest(registry) + "".join(wobbling()).encode())

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        networks[self.path.strip("/")] = json.loads(body) | {"since": time.monotonic()}
        self.answer(b"")

    def answer(self, body):
        self.send_response(200)
        self.send_header("Content-Type", CONTENT_TYPE_LATEST)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


registry = CollectorRegistry()
registry.register(Loads())
ThreadingHTTPServer(("", 8000), Handler).serve_forever()
