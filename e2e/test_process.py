"""The operator is killed, loses its API server, or is told to stop."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from e2e import traffic
from e2e.lab import ROOT
from e2e.lab.kind import eventually
from e2e.network import OWN_OPERATOR, policy, pool
from tests.manifests import group, template


@pytest.fixture
def start_operator(kind, network, operator, tmp_path):
    """Starts `python -m MODULE run` for the test's namespace, as the chart's ServiceAccount."""
    kubeconfig = yaml.safe_load(kind.kubectl("config", "view", "--raw", "--minify"))
    kubeconfig["users"][0]["user"] = {"token": kind.kubectl("create", "token", "nfplace", "-n", operator.namespace)}
    (tmp_path / "kubeconfig").write_text(yaml.safe_dump(kubeconfig))
    started = []

    def start(module, *options):
        with (tmp_path / "stdout").open("w") as stdout, (tmp_path / "stderr").open("w") as stderr:
            process = subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    module,
                    "run",
                    "--namespace",
                    network.name,
                    "--selector",
                    OWN_OPERATOR,
                    *options,
                ],
                env=os.environ | {"KUBECONFIG": str(tmp_path / "kubeconfig"), "OPENBLAS_NUM_THREADS": "1"},
                cwd=ROOT,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        started.append(process)
        return process

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        print((tmp_path / "stderr").read_text()[-4000:])


@pytest.mark.long
def test_rollouts_finish_though_the_operator_is_killed_after_every_single_write(network, start_operator, tmp_path):
    network.apply(group({"a": 40, "b": 40}), pool(), policy(own_operator=True))
    start_operator("e2e.short_lived")
    network.settled(edge=1)
    network.apply(group({"a": 70, "b": 70}))
    network.settled(edge=2)
    network.apply(group({"a": 10, "b": 10}))
    (old,) = network.settled(edge=1)
    network.apply(pool(template=template(env=[{"name": "VERSION", "value": "2"}])))

    def replaced():
        (new,) = network.settled(edge=1)
        assert new != old
        assert [body["metadata"]["name"] for body in network.get("cm,svc", "-l", "nfplace.dev/replica")] == [new, new]

    eventually(replaced)
    last_words = {tuple(line.split()[:2]) for line in (tmp_path / "stdout").read_text().splitlines()}
    assert last_words >= {
        (verb, kind) for verb in ("PATCH", "DELETE") for kind in ("ConfigMap", "Service", "Deployment")
    }


def test_sigterm_ends_it_cleanly_and_kubernetes_keeps_the_replicas_running(network, start_operator, tmp_path):
    network.apply(group({"a": 40}), pool(), policy(own_operator=True))
    unread = network.stays(lambda: network.get("nfpp", "upf")["status"], seconds=3)
    assert unread == {"observedGeneration": -1}, "not the release's"
    process = start_operator("nfplace")
    network.settled(edge=1)

    process.terminate()
    assert process.wait(20) == 0
    lines = [json.loads(line) for line in (tmp_path / "stderr").read_text().splitlines()]
    assert {line["level"] for line in lines} == {"INFO"}
    assert any(line.get("policy") == "upf" and line.get("reason") == "Published" for line in lines)

    network.kubectl("delete", "pods", "--all")
    assert network.settled(edge=1) == {"edge-0": ["a"]}


def test_a_hanging_worker_holds_up_no_repair_and_one_that_dies_no_saving(network, start_operator, tmp_path):
    network.apply(group({"a": 40, "b": 40}), pool(), policy(own_operator=True))
    process = start_operator("nfplace", "--workers=1")
    network.settled(edge=1)
    children = Path(f"/proc/{process.pid}/task").glob("*/children")
    (worker,) = (int(pid) for listed in children for pid in listed.read_text().split())

    os.kill(worker, signal.SIGSTOP)
    network.apply(group({"a": 30, "b": 30}))  # which asks for a search
    network.stays(network.assignment, seconds=3)
    network.apply(group({"a": 70, "b": 70}))
    network.settled(edge=2)

    with contextlib.suppress(ProcessLookupError):  # on a slow day it has been given up already
        os.kill(worker, signal.SIGKILL)
    network.apply(group({"a": 10, "b": 10}))
    network.settled(edge=1)
    assert (tmp_path / "stderr").read_text().count("the search failed: its process") == 1


@pytest.mark.long
def test_the_standby_takes_over_from_a_leader_that_hangs_or_is_killed(kind, network, own_operator):
    own_operator.install()
    network.apply(group({"a": 40, "b": 40}), pool(), policy(own_operator=True))
    network.settled(edge=1)
    first = eventually(own_operator.leader)
    (second,) = (pod for pod in own_operator.pods() if pod["metadata"]["uid"] != first["metadata"]["uid"])
    assert "nfplace_leader 0.0" in own_operator.metrics(second)

    kind.signal(first, "SIGSTOP")
    try:
        network.apply(group({"a": 70, "b": 70}))
        network.settled(edge=2)
        assert own_operator.leader()["metadata"]["uid"] == second["metadata"]["uid"]
    finally:
        kind.signal(first, "SIGCONT")
    assert "nfplace_leader 0.0" in eventually(lambda: own_operator.metrics(first))

    kind.signal(second, "SIGKILL")
    network.apply(group({"a": 10, "b": 10}))
    network.settled(edge=1)


@pytest.mark.alone
def test_routers_go_on_while_the_api_server_is_down_and_the_operator_carries_on_after_it(kind, network, operator):
    def restarts():
        return [pod["status"]["containerStatuses"][0]["restartCount"] for pod in operator.pods()]

    def apply(loads):
        network.apply(group(loads, name="town"))

    town = policy(["core"], {"scaleDownDelay": "0s"}, groups=["town"], name="town", interval="1h")
    network.apply(group({"a": 40, "b": 40}, name="town"), pool("core"), town)
    stand_ins = traffic.start(network, {"411": 0.4}, replicas=1)
    network.settled("town", core=1)
    before, pod_uid = restarts(), network.pod_uids("town")["core-0"]

    apply({"a": 70, "b": 70})
    (server,) = kind.get("pods", "-n", "kube-system", "-l", "component=kube-apiserver")
    kind.signal(server, "SIGSTOP")  # or the kubelet would start it again at once
    try:
        first = len(stand_ins.sessions_seen_from_node("411"))

        def three_more_have_carried_packets():
            assert sum(session["echoed"] > 0 for session in stand_ins.sessions_seen_from_node("411")[first:]) >= 3

        eventually(three_more_have_carried_packets, timeout=30)
    finally:
        kind.signal(server, "SIGKILL")
    network.settled("town", core=2, timeout=240)
    assert network.pod_uids("town")["core-0"] == pod_uid

    apply({"a": 70, "b": 70, "c": 70})  # with an hour's interval, only a live watch can see this
    network.settled("town", core=3)
    assert restarts() == before
    traffic.assert_nothing_failed_or_was_lost(stand_ins)
    kind.kubectl("wait", "--for=condition=Ready", "pods", "-n", "kube-system", "--all", "--timeout=3m")
