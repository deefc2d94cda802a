import time

import httpx

from nfplace.cluster.client import Cluster
from nfplace.controller import endpoints, loop
from nfplace.controller.loops import Loops
from nfplace.controller.metrics import Metrics
from nfplace.controller.settings import Settings


def test_liveness_fails_when_a_loop_falls_silent(monkeypatch):
    # It stands by, so its loop never reaches for a cluster.
    loops = Loops(Cluster(None, "ran"), Settings(time_limit=1e-9), holds_lease=lambda: False)
    loops.resource_changed("PlacementPolicy", "ran", "upf")
    metrics = Metrics(loops.records, loops.leading, time.time)
    server = endpoints.serve(("127.0.0.1", 0), metrics, {"/healthz": loops.alive})
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{server.server_port}", trust_env=False) as client:
            assert client.get("/healthz").status_code == 200
            monkeypatch.setattr(loop, "SILENCE_SECONDS", 0)
            assert client.get("/healthz").status_code == 503
    finally:
        loops.stop(patience=1)
        server.shutdown()
        server.server_close()
