"""The past, from a real Prometheus. Queries of time() stand in for days that it has not lived through."""

import json
import re
import subprocess
import sys
import time

import pytest
import yaml

from e2e.lab import monitoring
from e2e.network import policy, pool
from nfplace.api.gnb_group import PrometheusSource
from nfplace.load.history import read_history
from nfplace.remote.client import Remote, Servers
from tests.manifests import group


def for_gnbs(load, *gnbs):
    return " or ".join(f'label_replace({load}, "gnb", "{gnb}", "", "")' for gnb in gnbs)


def discovering(query):
    return group(load={"prometheus": {"query": query}})


@pytest.fixture
def prometheus_url(kind, operator):
    command = ["kubectl", "port-forward", "-n", monitoring.NAMESPACE, "service/prometheus", ":9090"]
    with subprocess.Popen(command, env=kind.environment, stdout=subprocess.PIPE, text=True) as forward:
        yield "http://" + re.search(r"127\.0\.0\.1:\d+", forward.stdout.readline())[0]
        forward.terminate()


def test_a_history_past_the_limit_on_points_is_read_whole_and_replayed(kind, prometheus_url):
    sources = {"city": PrometheusSource(query=for_gnbs("vector(time())", "a"))}
    (trace,) = read_history(Remote(Servers(prometheus_url), dict), sources, 1_700_000_000, 1_700_900_000, 30).values()
    assert trace.mbps[:, 0].tolist() == list(trace.times) == list(range(1_700_000_000, 1_700_900_001, 30))

    resources = discovering(for_gnbs("vector(30) + 40 * (hour() >= bool 12)", "a", "b")), pool(), policy()
    range_ = "--last", "23h", "--until", "2026-03-02T23:00Z", "--step", "1h", "--prometheus-url", prometheus_url
    command = sys.executable, "-m", "nfplace", "replay", "-", *range_, "-o", "json"
    replay = json.loads(kind.run(*command, stdin=yaml.safe_dump_all(resources)))
    assert replay["loadMbps"] == [60] * 12 + [140] * 12
    assert replay["runs"][0]["replicaHours"] == pytest.approx(36, abs=0.01)


def test_a_forecast_starts_the_replica_that_yesterday_needed_at_this_time(network):
    rise_began = round(time.time()) - 86400 + 600
    load = f"vector(30) + 100 * (time() > bool {rise_began}) * (time() < bool {rise_began + 3600})"
    network.apply(discovering(for_gnbs(load, "a", "b")), pool(), policy())
    network.settled(edge=1)

    network.patch("nfpp/upf", forecast={"ahead": "15m"})
    network.settled(edge=2)
    assert (network.status()["loadMbps"], network.status()["expectedLoadMbps"]) == (60, 160)
