"""The steerings that call a server."""

import pytest

from nfplace.controller.observe.core import CoreReader
from nfplace.controller.observe.objects import ClusterReading
from nfplace.controller.observe.resources import PolicyResources
from nfplace.remote.client import Remote, Servers
from nfplace.rollout.assignment import Entry, Published
from nfplace.rollout.running import Running, key_of
from tests.manifests import pool
from tests.operator.builders import bundle, replica, snapshot
from tests.servers import Smf

UPF = {"sNssaiUpfInfos": [{"dnnUpfInfoList": [{"dnn": "internet", "pools": [{"cidr": "${replica.ue}"}]}]}]}


def steered(steering, generation, gnbs, objects=(), subnets=("10.60.0.0/16", "10.61.0.0/16"), network="10.0.0"):
    """`gnbs` gives those of each published replica, by its number."""
    resources = bundle(pool(perReplica=[{"ue": subnet} for subnet in subnets]), steering=steering)
    entries = tuple(Entry(f"edge-{n}", "edge", f"{network}.{n + 1}", tuple(held)) for n, held in gnbs.items())
    running = Running(
        objects={key_of(body): body for body in objects},
        replicas=(replica("edge-0"), replica("edge-1")),
        published=Published(generation, entries, complete=True),
    )
    core = CoreReader(None, Remote(Servers(), None), "nfplace")
    core.read(
        snapshot(resources, {}), ClusterReading(serial=1, resources=PolicyResources(bundle=resources), running=running)
    )
    return core.outcome


def test_a_webhook_gets_each_generation_once_with_the_moves_since_the_one_it_accepted(server):
    hook = {"webhook": {"url": f"{server.url}/hook"}}
    first = steered(hook, 1, {0: "ab"})
    assert steered(hook, 1, {0: "ab"}, first.objects).holds
    assert [request.json["previousGeneration"] for request in server.seen] == [None]

    server.reply(503)
    refused = steered(hook, 2, {0: "a", 1: "b"}, first.objects)
    assert (refused.holds, refused.in_use, refused.objects) == (False, {"edge-0", "edge-1"}, None)

    server.reply(204)
    assert steered(hook, 3, {1: "ac"}, first.objects).in_use == set()
    assert server.seen[-1].json == {
        "policy": "upf",
        "namespace": "ran",
        "generation": 3,
        "previousGeneration": 1,
        "replicas": [{"name": "edge-1", "pool": "edge", "address": "10.0.0.2", "gnbs": ["a", "c"]}],
        "moves": [
            {"gnb": "a", "from": "edge-0", "to": "edge-1"},
            {"gnb": "b", "from": "edge-0", "to": None},
            {"gnb": "c", "from": None, "to": "edge-1"},
        ],
    }


def test_a_new_webhook_starts_from_nothing(server):
    first = steered({"webhook": {"url": f"{server.url}/old"}}, 1, {0: "a"})
    steered({"webhook": {"url": f"{server.url}/new"}}, 1, {0: "a"}, first.objects)
    assert [(request.path, len(request.json["moves"])) for request in server.seen] == [("/old", 1), ("/new", 1)]


@pytest.fixture
def smf(server):
    server.answer = Smf()
    server.answer.steering = {"free5gc": {"url": server.url, "upf": UPF}}
    return server.answer


def test_free5gc_gains_and_loses_upfs_and_keeps_other_peoples(server, smf):
    smf.nodes["ran_upf-other_edge-0"] = {"type": "UPF"}
    assert steered(smf.steering, 1, {0: "a", 1: "b"}).holds
    assert smf.nodes["ran_upf_edge-1"]["nodeID"] == "10.0.0.2"
    assert smf.nodes["ran_upf_edge-1"]["sNssaiUpfInfos"][0]["dnnUpfInfoList"][0]["pools"] == [{"cidr": "10.61.0.0/16"}]

    server.seen.clear()
    assert steered(smf.steering, 2, {1: "ab"}).in_use == set()
    assert [request.method for request in server.seen] == ["GET", "DELETE"]
    assert smf.nodes.keys() == {"gNB1", "ran_upf-other_edge-0", "ran_upf_edge-1"}
    assert smf.links == [{"A": "gNB1", "B": "ran_upf_edge-1"}]


def test_free5gc_is_told_again_after_its_restart_or_a_new_address(smf):
    steered(smf.steering, 1, {0: "a"})
    del smf.nodes["ran_upf_edge-0"]
    steered(smf.steering, 1, {0: "a"})
    assert smf.nodes["ran_upf_edge-0"]["nodeID"] == "10.0.0.1"
    steered(smf.steering, 2, {0: "a"}, network="10.9.9")
    assert smf.nodes["ran_upf_edge-0"]["nodeID"] == "10.9.9.1"


def test_what_free5gc_refuses_is_said_and_holds_every_replica(smf):
    assert "overlap" in steered(smf.steering, 1, {0: "a", 1: "b"}, subnets=["10.60.0.0/16"] * 2).message
    smf.ulcl = True
    kept = steered(smf.steering, 2, {})
    assert ("ULCL" in kept.message, kept.in_use) == (True, {"edge-0", "edge-1"})
    del smf.nodes["gNB1"]
    assert steered(smf.steering, 2, {}).reason == "NoAccessNode"


def test_free5gc_gets_a_changed_ue_pool_and_a_successor_may_take_one_over(smf):
    steered(smf.steering, 1, {0: "a"})
    assert steered(smf.steering, 1, {0: "a"}, subnets=["10.70.0.0/16"]).holds
    assert "10.70.0.0/16" in str(smf.nodes["ran_upf_edge-0"])
    assert steered(smf.steering, 2, {1: "a"}, subnets=["10.60.0.0/16", "10.70.0.0/16"]).holds
    assert smf.nodes.keys() == {"gNB1", "ran_upf_edge-1"}
