"""A stand-in for an NWDAF, for demos and tests. It analyses nothing: it only exports what its replica.json says.

Run it as `python -m nfplace.nwdaf_stand_in` in a replica, and read /metrics on port 8080.
"""

import json
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector


class Served(Collector):
    """A collector of the gNBs and TAIs in replica.json. It reads the file at each scrape, to follow its changes."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def collect(self) -> Iterator[GaugeMetricFamily]:
        replica = json.loads(self._path.read_bytes())
        gnbs = GaugeMetricFamily("nwdaf_stand_in_gnb", "1 for each gNB that it serves.", labels=["replica", "gnb"])
        for gnb in replica["gnbs"]:
            gnbs.add_metric([replica["name"], gnb], 1)
        tais = GaugeMetricFamily(
            "nwdaf_stand_in_tai", "1 for each of its TAIs.", labels=["replica", "mcc", "mnc", "tac"]
        )
        for tai in replica.get("taiList", ()):
            tais.add_metric([replica["name"], tai["plmnId"]["mcc"], tai["plmnId"]["mnc"], tai["tac"]], 1)
        yield from (gnbs, tais)


if __name__ == "__main__":
    registry = CollectorRegistry()
    registry.register(Served(Path("/etc/nfplace/replica.json")))
    start_http_server(8080, registry=registry)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # process 1 has no default handler
    signal.pause()
