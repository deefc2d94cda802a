"""The threads of the policies. The API server's address is one at which nothing listens."""

import socket
import threading
import time

import httpx
import pytest
from kubernetes import client

from nfplace.cluster.client import Cluster
from nfplace.controller import endpoints, loops
from nfplace.controller.loops import Loops
from nfplace.controller.metrics import Metrics
from nfplace.controller.settings import Settings


@pytest.fixture
def process():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        api = client.ApiClient(client.Configuration(f"http://127.0.0.1:{closed.getsockname()[1]}", retries=0))
        lease = threading.Event()
        made = Loops(Cluster(api, "ran"), Settings(time_limit=1e-9), holds_lease=lease.is_set)
        yield made, lease
        made.stop(patience=5)


def threads():
    return sorted(thread.name for thread in threading.enumerate() if thread.name.startswith("policy-"))


def test_a_standby_has_no_thread_and_starts_one_for_each_policy_that_exists_when_it_leads(process):
    made, lease = process
    for number in range(50):
        made.resource_changed("PlacementPolicy", "ran", f"policy-{number}")
    for number in range(2, 50):
        made.resource_changed("PlacementPolicy", "ran", f"policy-{number}", deleted=True)
    made.start_missing()
    assert threads() == []
    lease.set()
    made.start_missing()
    assert threads() == ["policy-0", "policy-1"]


def test_a_process_that_has_lost_the_lease_keeps_no_thread_for_a_deleted_policy(process):
    made, lease = process
    lease.set()
    for name in ("policy-0", "policy-1"):
        made.resource_changed("PlacementPolicy", "ran", name)
    lease.clear()
    (ending,) = (thread for thread in threading.enumerate() if thread.name == "policy-1")
    made.resource_changed("PlacementPolicy", "ran", "policy-1", deleted=True)
    ending.join(60)
    assert threads() == ["policy-0"]


def test_liveness_fails_when_a_loop_falls_silent(process, monkeypatch):
    made, lease = process
    lease.set()
    made.resource_changed("PlacementPolicy", "ran", "upf")
    server = endpoints.serve(("127.0.0.1", 0), Metrics(made.records, made.leading, time.time), {"/healthz": made.alive})
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{server.server_port}", trust_env=False) as http:
            assert http.get("/healthz").status_code == 200
            monkeypatch.setattr(loops, "SILENCE_SECONDS", 0)
            assert http.get("/healthz").status_code == 503
    finally:
        server.shutdown()
        server.server_close()
