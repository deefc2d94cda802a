"""From the answers of a query that names the replicas to demand and carried load."""

import pytest

from nfplace.load.answer import parse_answer
from nfplace.load.known_loads import KnownLoads, updated
from nfplace.load.replica_shares import ReplicaShares, carried_by, next_shares, unknown_peers
from nfplace.planning.snapshot import Carried, Health, Load
from nfplace.planning.validation import cross_resource_problems
from tests.manifests import METRO, group, pool
from tests.operator.builders import bundle, replica

GNBS = {"a": {"n3Addresses": ["10.0.0.1", "2001:DB8:0::1"]}, "b": {"n3Addresses": ["10.0.0.2"], "loadMbps": 7}}
QUERY = {"query": "meter", "idLabel": "peer", "replicaLabel": "replica"}
TWO = replica("edge-0", "a"), replica("edge-1", "b")
IDLE = [("other", "edge-0", 0), ("other", "edge-1", 0)]


def city(gnbs=GNBS, name="city", **source):
    return group(gnbs, name, load={"prometheus": QUERY | source})


class Reader:
    def __init__(self, *groups):
        self.bundle, self.traffic, self.known = bundle(groups=groups or [city()]), ReplicaShares(), KnownLoads()

    def read(self, series, replicas=TWO, now=0, **more):
        result = [{"metric": {"peer": p, "replica": r}, "value": [now, str(mbps)]} for p, r, mbps in series]
        body = {"status": "success", "data": {"resultType": "vector", "result": result}} | more
        answers = {
            name: parse_answer(body, each.spec.load.prometheus, now, self.bundle.gnb_at)
            for name, each in self.bundle.groups.items()
        }
        self.traffic, answers = next_shares(self.traffic, self.bundle, answers, replicas, now)
        self.known = updated(self.known, self.bundle.groups, answers, set(), now)
        self.loads, self.problems = self.known.loads, [problem.message for problem in self.known.problems]
        self.carried = carried_by(self.traffic, self.bundle, self.known, replicas)
        self.peers = unknown_peers(self.traffic, answers, self.known)
        return self


def test_demand_is_the_sum_over_replicas_and_addresses():
    seen = Reader().read(
        [("10.0.0.1", "edge-0", 1), ("2001:db8::1", "edge-0", 2), ("10.0.0.2", "edge-0", 4), ("10.0.0.2", "edge-1", 8)]
    )
    assert (seen.loads, seen.problems) == ({"a": Load(3), "b": Load(12)}, [])
    assert seen.carried == {"edge-0": Carried({"a": 3, "b": 4}), "edge-1": Carried({"b": 8})}


def test_a_pods_name_stands_for_its_replica():
    seen = Reader().read([("10.0.0.1", "edge-0-5d8f7-abcde", 1), ("10.0.0.1", "edge-0-5d8f7-fghij", 2)], TWO[:1])
    assert seen.carried == {"edge-0": Carried({"a": 3})}


def test_an_unknown_peer_is_named_and_counts_once_on_its_replica():
    groups = city({"a": GNBS["a"]}), city({"b": GNBS["b"]}, "town")
    seen = Reader(*groups).read([*IDLE, ("10.0.0.2", "edge-1", 1), ("10.9.9.9", "edge-0", 5), ("10.8.8.8", "far-0", 5)])
    assert (seen.peers, seen.problems, seen.loads) == (["10.9.9.9"], [], {"a": Load(0), "b": Load(1)})
    assert seen.carried == {"edge-0": Carried({}, 5), "edge-1": Carried({"b": 1})}


def test_addresses_need_no_replica_label():
    seen = Reader(city(replicaLabel=None)).read([("10.0.0.1", "", 1), ("2001:db8::1", "", 2), ("10.9.9.9", "", 5)])
    assert (seen.loads["a"], seen.peers, seen.carried) == (Load(3), ["10.9.9.9"], None)


def test_what_the_meter_counts_beyond_its_cap_is_no_gnb():
    seen = Reader(city(None)).read([("10.0.0.1", "edge-0", 1), ("other", "edge-0", 2)], [replica("edge-0", "")])
    assert (seen.loads, seen.carried) == ({"10.0.0.1": Load(1)}, {"edge-0": Carried({"10.0.0.1": 1}, 2)})


def test_before_the_first_replica_there_is_a_load_to_plan_with():
    reader = Reader()
    assert (reader.read([], ()).loads, reader.problems) == ({"a": Load(0), "b": Load(7)}, [])
    assert reader.read(IDLE).loads == reader.read([], ()).loads == {"a": Load(0), "b": Load(0)}


@pytest.mark.parametrize("gnbs", [{"a": None, "b": None}, None], ids=["listed", "discovered"])
def test_a_silent_replica_is_unknown_load_until_it_has_gone(gnbs):
    reader = Reader(city(gnbs)).read([("a", "edge-0", 1), ("b", "edge-1", 50)])
    reader.read([("a", "edge-0", 1)])
    assert (reader.loads["b"], reader.problems) == (Load(50, fresh=False), ["city: b: no series from edge-1"])
    assert reader.carried["edge-1"] == Carried({"b": 50}, fresh=False)

    for rest in ([replica("edge-1", health=Health.LOST)], []):
        reader.read([("a", "edge-0", 1)], [replica("edge-0", "ab"), *rest])
        assert (reader.loads["b"], reader.problems, list(reader.carried)) == (Load(0), [], ["edge-0"])


@pytest.mark.parametrize(
    ("series", "more"),
    [
        ([("10.0.0.2", "edge-1", 1)], {"isPartial": True}),
        ([], {"status": "error", "error": "down"}),
        ([("10.0.0.2", "edge-1", "NaN")], {}),
        ([("10.0.0.2", "edge-1", 1)] * 2, {}),
    ],
    ids=["partial", "failed", "NaN", "twice"],
)
def test_a_bad_answer_never_makes_a_replica_look_empty(series, more):
    seen = Reader().read([*IDLE, ("10.0.0.2", "edge-1", 50)]).read([*IDLE, *series], **more)
    assert seen.loads["b"] == Load(50, fresh=False)
    assert seen.carried["edge-1"] == Carried({"b": 50}, fresh=False)


def test_a_reading_from_before_a_drain_does_not_end_it():
    draining = [TWO[0], replica("edge-1", draining_since=10)]
    assert [Reader().read(IDLE, draining, now).carried["edge-1"].fresh for now in (9, 11)] == [False, True]


def test_what_stays_behind_past_the_limit_is_no_longer_expected_to_go():
    reader, series = Reader(), [*IDLE, ("10.0.0.2", "edge-0", 50)]
    assert reader.read(series).read(series, now=3600).carried["edge-0"] == Carried({"b": 50})
    assert reader.read(series, now=3601).carried["edge-0"] == Carried({}, 50, past_drain_limit_mbps=50)


def test_strategies_that_cannot_plan_for_it_and_an_address_of_two_gnbs_are_refused():
    sited = group(GNBS, site="near", load={"prometheus": QUERY})
    for strategy in ("Latency", "VRAN"):
        (problem,) = cross_resource_problems(
            bundle(pool(site="near"), groups=[sited], topology=METRO, strategy=strategy)
        )
        assert f"{strategy} does not plan for load that stays behind" in problem.message
    (problem,) = cross_resource_problems(bundle(groups=[city(), city({"c": {"n3Addresses": ["2001:db8::1"]}}, "town")]))
    assert problem.message == "gNBs a and c both have the address 2001:db8::1"
    for addresses, message in ((["10.0.0.256"], "expected an IP address"), (["10.0.0.2"], "has the address")):
        with pytest.raises(ValueError, match=message):
            bundle(groups=[city(GNBS | {"c": {"n3Addresses": addresses}})])
