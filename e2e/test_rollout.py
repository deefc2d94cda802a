"""Make before break, and what happens when pods, pools and nodes fail."""

import json
from itertools import accumulate

import pytest

from e2e.lab.kind import eventually
from e2e.network import policy, pool
from tests.manifests import group, template

THREE = {"a": 60, "b": 60, "c": 60}
GATED = template(readinessProbe={"exec": {"command": ["cat", "/dev/shm/go"]}, "periodSeconds": 1})


def version(number):
    return template(env=[{"name": "VERSION", "value": str(number)}])


def versions(network):
    return sorted(pod["spec"]["containers"][0]["env"][0]["value"] for pod in network.pods().values())


def test_a_new_replica_is_published_only_once_it_is_ready(network):
    def open_gate(replica):
        eventually(lambda: network.kubectl("exec", f"deploy/{replica}", "--", "touch", "/dev/shm/go"))

    network.apply(group({"a": 40, "b": 40}), pool(template=GATED), policy())
    open_gate("edge-0")
    network.settled(edge=1)

    network.apply(group({"a": 70, "b": 70}))
    assert "edge-1" in network.condition("Progressing", "True", "Starting")
    assert network.stays(network.assignment, seconds=4) == {"edge-0": ["a", "b"]}
    network.condition("Ready", "False", "RollingOut")
    open_gate("edge-1")
    network.settled(edge=2)


def test_a_new_template_rolls_a_few_replicas_at_a_time(network):
    network.apply(group(THREE), pool(template=version(1)), policy(stability={"replaceAtOnce": 1}))
    network.settled(edge=3)
    network.apply(pool(template=version(2)))

    def rolled():
        assert versions(network) == ["2", "2", "2"]

    eventually(rolled)
    network.settled(edge=3)
    events = sorted(network.watcher.events, key=lambda event: event[0])
    steps = [{"ADDED": 1, "DELETED": -1}.get(change, 0) for *_, change, body in events if body["kind"] == "Deployment"]
    assert max(accumulate(steps)) == 4


def test_at_max_an_outdated_replica_waits_unless_it_may_restart(network):
    network.apply(group({"a": 60, "b": 60}), pool(most=2, template=version(1)), policy())
    assignment = network.settled(edge=2)
    network.apply(pool(most=2, template=version(2)))
    assert "atMax" in network.condition("Progressing", "False", "ReplacementStuck")
    assert versions(network) == ["1", "1"]

    network.patch("nfpp/upf", stability={"atMax": "Restart"})

    def restarted():
        assert versions(network) == ["2", "2"]

    eventually(restarted)
    assert network.settled(edge=2) == assignment


@pytest.mark.parametrize(
    ("broken", "trouble"),
    [(template("exit 1"), "keeps crashing"), (template(imagePullPolizy="Never"), "imagePullPolizy")],
    ids=["crashes", "is-refused"],
)
def test_a_broken_template_replaces_no_replica_that_works(network, broken, trouble):
    network.apply(group(THREE), pool(minReady="3s"), policy())
    network.settled(edge=3)
    before = network.shards(), network.pod_uids()

    network.apply(pool(minReady="3s", template=broken))
    assert trouble in network.condition("Progressing", "False", "BackingOff")
    network.settled(edge=3)
    assert (network.shards(), network.pod_uids()) == before


def test_a_deleted_pod_gives_its_gnbs_to_the_spare(network):
    network.apply(group({"a": 60, "b": 60}), pool(template=GATED), policy(stability={"spare": True}))
    for number in range(3):
        eventually(lambda n=number: network.kubectl("exec", f"deploy/edge-{n}", "--", "touch", "/dev/shm/go"))
    holder = {gnbs[0] if gnbs else None: name for name, gnbs in network.settled(edge=3).items()}

    network.kubectl("delete", "pod", "-l", f"nfplace.dev/replica={holder['a']}", "--wait=false")

    def moved():
        assert network.assignment() == {holder[None]: ["a"], holder["b"]: ["b"]}

    eventually(moved)


def test_gnbs_fail_over_while_their_group_is_missing_even_after_the_operator_restarts(network, own_operator):
    own_operator.install({"replicaCount": 1})
    network.apply(group({"a": 60}), pool(template=GATED), policy(stability={"spare": True}, own_operator=True))
    for number in range(2):
        eventually(lambda n=number: network.kubectl("exec", f"deploy/edge-{n}", "--", "touch", "/dev/shm/go"))
    holder = {gnbs[0] if gnbs else None: name for name, gnbs in network.settled(edge=2).items()}
    network.kubectl("delete", "gnbgroup", "city")
    network.condition("Ready", "False", "MissingResource")
    network.kubectl("delete", "pods", "-l", own_operator.selector)

    network.kubectl("exec", f"deploy/{holder['a']}", "--", "rm", "/dev/shm/go")

    def moved():
        assert network.assignment() == {holder[None]: ["a"]}

    eventually(moved)
    assert len(network.pods()) == 2
    network.condition("Ready", "False", "MissingResource")


def test_a_replica_marked_do_not_disrupt_is_not_emptied(network):
    network.apply(group({"a": 60, "b": 60}), pool(), policy())
    network.settled(edge=2)
    network.kubectl("annotate", "pods", "--all", "nfplace.dev/do-not-disrupt=true")
    network.apply(group({"a": 1, "b": 1}))
    assert len(network.stays(network.assignment)) == 2

    network.kubectl("annotate", "pods", "-l", "nfplace.dev/replica=edge-0", "nfplace.dev/do-not-disrupt-")
    assert network.settled(edge=1) == {"edge-1": ["a", "b"]}


def test_an_address_is_not_reused_until_its_last_pod_is_gone(network):
    def let_end(pod):
        network.kubectl("exec", pod["metadata"]["name"], "--", "touch", "/dev/shm/go")

    slow_to_end = template("trap 'until [ -e /dev/shm/go ]; do sleep 2; done; sleep 1; exit' TERM; sleep 86400 & wait")
    slow_to_end["spec"]["terminationGracePeriodSeconds"] = 120
    edge = pool(perReplica=[{"n4": "10.10.4.1"}, {"n4": "10.10.4.2"}], address="${replica.n4}", template=slow_to_end)
    network.apply(group({"a": 60, "b": 60}), edge, pool("core", price=3), policy(["edge", "core"]))
    network.settled(edge=2)
    network.apply(group({"a": 1, "b": 1}))
    network.settled(edge=1)

    network.apply(group({"a": 60, "b": 60}))
    network.settled(edge=1, core=1)
    (ending,) = (pod for pod in network.get("pods") if "deletionTimestamp" in pod["metadata"])
    let_end(ending)
    network.settled(edge=2)
    for pod in network.pods().values():  # or they would hold up a later test's drain of their node
        let_end(pod)


@pytest.fixture
def two_cards(kind):
    """The edge node gets two of a device, as SR-IOV would give it. Returns a template that needs one."""

    def offer(count):
        amounts = {"example.com/card": count}
        patch = json.dumps({"status": {"capacity": amounts, "allocatable": amounts}})
        kind.kubectl("patch", "node", kind.node("edge"), "--subresource=status", "--type=merge", "-p", patch)

    offer("2")
    yield template(resources={"limits": {"example.com/card": 1}})
    offer(None)


def test_a_full_pool_gets_no_pod_that_cannot_run_unless_it_allows_pending(two_cards, network):
    network.apply(group(THREE), pool("edge", template=two_cards), pool("core", price=3), policy(["edge", "core"]))
    network.settled(edge=2, core=1)
    assert {body["metadata"]["name"] for *_, body in network.watcher.events if body["kind"] == "Deployment"} == {
        "edge-0",
        "edge-1",
        "core-0",
    }

    network.patch("nfpool/edge", allowPending=True)

    def waits_for_a_node():
        assert "Insufficient example.com/card" in network.condition("Progressing", "True", "Starting")

    eventually(waits_for_a_node)
    assert "core-0" in network.assignment()


def test_a_pool_whose_pod_stays_unschedulable_backs_off_and_another_takes_the_load(network):
    one_a_node = template(ports=[{"containerPort": 8805}])
    rule = {"topologyKey": "kubernetes.io/hostname", "labelSelector": {"matchLabels": {"nfplace.dev/pool": "edge"}}}
    one_a_node["spec"]["affinity"] = {"podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [rule]}}
    edge = pool("edge", template=one_a_node, startTimeout="25s")
    network.apply(group({"a": 60, "b": 60}), edge, pool("core", price=3), policy(["edge", "core"]))

    network.settled(edge=1, core=1)
    assert "unschedulable" in network.condition("Progressing", "False", "BackingOff")
    assert network.status()["pools"][0]["backoff"]["failures"] == 1


@pytest.mark.alone
def test_a_lost_node_gives_up_its_gnbs(kind, network):
    network.apply(group({"a": 60, "b": 60}), pool("edge"), pool("core", price=3), policy(["edge", "core"]))
    network.settled(edge=2)
    node = kind.node("edge")
    kind.engine("pause", node)
    try:
        assert sorted(network.settled(core=2).values()) == [["a"], ["b"]]
        assert "backoff" not in network.status()["pools"][0]
    finally:
        kind.engine("unpause", node)
    network.settled(edge=2)
