import pytest

from nfplace.controller.observe.traffic import TrafficReader
from nfplace.remote.client import Remote, Servers
from nfplace.rollout.running import Running
from tests import manifests
from tests.operator.builders import bundle
from tests.operator.mobility import scenario

QUERY = {"query": "handovers"}
LISTED = [{"from": "a", "to": "b", "perHour": 3}] * 2


def vector(*series, labels=("from", "to"), **more):
    """A series is two letters and a value."""
    result = [{"metric": dict(zip(labels, pair, strict=True)), "value": [0, str(value)]} for pair, value in series]
    return {"status": "success", "data": {"resultType": "vector", "result": result}} | more


class Rounds:
    """A policy with a group for each of `handovers`. Calling it plays a round in which the loads were read."""

    def __init__(self, server, *handovers, strategy="Mobility"):
        groups = [
            manifests.group({f"g{n}": 1} if n else dict.fromkeys("abc", 1), f"group{n}", site="edge", handovers=own)
            for n, own in enumerate(handovers or [{"prometheus": QUERY}])
        ]
        self.bundle = bundle(*scenario.POOLS, groups=groups, topology=scenario.TOPOLOGY, strategy=strategy)
        self.server, self.traffic, self.now = server, TrafficReader(Remote(Servers(server.url), None)), 0

    def __call__(self, body, status=200):
        self.server.reply(status, body)
        self.now += 3600
        readings, _ = self.traffic.read(self.bundle, Running(), self.now)
        return {a + b: rate for (a, b), rate in readings.handovers.items()}

    @property
    def problems(self):
        return [f"{problem.reason}: {problem.message}" for problem in self.traffic.problems]


def test_series_add_up_by_pair_and_those_of_other_gnbs_are_left_out(server):
    rounds = Rounds(server, {"prometheus": QUERY | {"fromLabel": "source", "toLabel": "target"}})
    body = vector(("ab", 1), ("ab", 2), ("ba", 4), ("az", 8), labels=("source", "target"))
    assert (rounds(body), rounds.problems) == ({"ab": 3, "ba": 4}, [])
    assert [request.form["query"] for request in server.seen] == [["handovers"]]


@pytest.mark.parametrize(
    ("status", "body", "words"),
    [
        (500, b"", "QueryFailed: group0: handovers: HTTP 500"),
        (400, {"status": "error", "error": "parse error"}, "Prometheus said: parse error"),
        (200, {"status": "success", "data": {"resultType": "scalar"}}, "gives a scalar"),
        (200, [], "check the URL"),
        (200, vector(("ab", "many")), "check the URL"),
        (200, vector(), "NoData: group0: handovers: the query gives no series"),
        (200, vector(("ab", 1), labels="xy"), "check fromLabel and toLabel"),
    ],
)
def test_a_failure_is_told_and_keeps_the_last_reading_until_the_next(server, status, body, words):
    rounds = Rounds(server)
    rounds(vector(("ab", 5)))
    assert rounds(body, status) == {"ab": 5}
    assert words in rounds.problems[0]
    assert (rounds(vector(("bc", 6))), rounds.problems) == ({"bc": 6}, [])


@pytest.mark.parametrize("value", ["NaN", "+Inf", -1])
def test_an_unusable_value_keeps_the_last_of_its_pair(server, value):
    rounds = Rounds(server)
    rounds(vector(("ab", 5), ("bc", 5)))
    assert rounds(vector(("ab", value), ("bc", 7))) == {"ab": 5, "bc": 7}
    assert rounds.problems == ["GNBsUnknown: group0: handovers: a to b: negative, NaN or infinite"]


def test_a_partial_answer_lowers_nothing(server):
    rounds = Rounds(server)
    rounds(vector(("ab", 5), ("bc", 5), ("ca", 5)))
    assert rounds(vector(("ab", 1), ("bc", 7), warnings=["a store is down"])) == {"ab": 5, "bc": 7, "ca": 5}
    assert rounds.problems == ["PartialAnswer: group0: handovers: Prometheus warned: a store is down"]


def test_listed_pairs_stand_in_until_the_first_reading_only(server):
    rounds = Rounds(server, {"prometheus": QUERY, "pairs": LISTED})
    assert [rounds(b"", 500), rounds(vector(("bc", 1))), rounds(b"", 500)] == [{"ab": 6}, {"bc": 1}, {"bc": 1}]


def test_a_pair_that_two_groups_read_counts_once(server):
    assert Rounds(server, {"prometheus": QUERY}, {"prometheus": QUERY})(vector(("ab", 5))) == {"ab": 5}


def test_prometheus_is_asked_only_when_the_loads_were(server):
    rounds = Rounds(server)
    rounds(vector(("ab", 5)))
    rounds.traffic.read(rounds.bundle, Running(), rounds.now + 1)
    assert len(server.seen) == 1


def test_no_other_strategy_asks(server):
    assert (Rounds(server, strategy="Pooling")(vector(("ab", 5))), server.seen) == ({}, [])
