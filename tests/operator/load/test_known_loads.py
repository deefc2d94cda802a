import pytest

from nfplace.api import GNBGroup
from nfplace.load.answer import QueryResult
from nfplace.load.known_loads import KnownLoads, updated
from nfplace.planning.snapshot import Load
from tests.manifests import group


def city(gnbs=None, name="city", **source):
    body = group(gnbs and dict.fromkeys(gnbs), name, load={"prometheus": {"query": "load"} | source})
    return {name: GNBGroup.model_validate(body)}


def after(groups, *answers, placed=""):
    """One answer every 40 minutes."""
    known = KnownLoads()
    for number, answer in enumerate(answers):
        answer = QueryResult(mbps=answer) if isinstance(answer, dict) else answer
        known = updated(known, groups, dict.fromkeys(groups, answer), set(placed), 2400 * number)
    return known


@pytest.mark.parametrize("gnbs", ["a", None])
@pytest.mark.parametrize(("bad", "reason"), [(QueryResult(failure="down"), "QueryFailed"), (QueryResult(), "NoData")])
def test_a_dead_or_empty_prometheus_keeps_the_last_load_however_long(gnbs, bad, reason):
    known = after(city(gnbs), {"a": 50}, *[bad] * 5)
    assert known.loads == {"a": Load(50, fresh=False)}
    assert [problem.reason for problem in known.problems] == [reason]


def test_a_missing_series_is_zero_only_by_the_setting():
    assert after(city("ab"), {"b": 1}).loads["a"] == Load(None, fresh=False)
    idle = after(city("ab", missingAsZero=True), {"a": 5}, {})
    assert (idle.loads, idle.problems) == ({"a": Load(0), "b": Load(0)}, ())


@pytest.mark.parametrize(
    "bad", [QueryResult(failure="down"), QueryResult(partial="store"), QueryResult(unusable={"a": "NaN"})]
)
def test_even_then_a_failure_is_not_zero(bad):
    assert after(city("a", missingAsZero=True), {"a": 5}, bad).loads == {"a": Load(5, fresh=False)}


def test_a_partial_answer_can_raise_a_load_but_not_lower_it():
    known = after(city(), {"a": 50, "b": 50}, QueryResult(mbps={"a": 10, "b": 70}, partial="store"))
    assert known.loads == {"a": Load(50, fresh=False), "b": Load(70, fresh=False)}


def test_a_discovered_gnb_is_forgotten_after_an_hour_of_answers_without_it():
    assert after(city(), {"a": 5, "b": 1}, {"b": 1}, {"b": 1}).loads["a"] == Load(5, fresh=False)
    forgotten = after(city(), {"a": 5, "b": 1}, *[{"b": 1}] * 4, placed="ab")
    assert (forgotten.loads, forgotten.problems) == ({"b": Load(1)}, ())


@pytest.mark.parametrize(
    "bad", [QueryResult(), QueryResult(failure="down"), QueryResult(mbps={"b": 1}, partial="store")]
)
def test_bad_answers_pause_that_clock_and_do_not_reset_it(bad):
    assert "a" in after(city(), {"a": 5, "b": 1}, {"b": 1}, *[bad] * 9, {"b": 1}).loads
    assert "a" not in after(city(), {"a": 5, "b": 1}, *[{"b": 1}, bad] * 3).loads
    assert "a" in after(city(), {"a": 5, "b": 1}, {"b": 1}, {"b": 1}, {"a": 5}, {"b": 1}, {"b": 1}).loads


def test_after_a_restart_the_placed_gnbs_are_unknown_and_not_gone():
    assert after(city(), QueryResult(failure="down"), placed="a").loads == {"a": Load(None, fresh=False)}


def test_a_gnb_taken_off_the_list_is_gone_at_once():
    assert after(city("b"), {"a": 1, "b": 1}, placed="ab").loads == {"b": Load(1)}


def test_a_gnb_that_two_groups_find_counts_once_and_is_reported():
    groups = city() | city(name="town")
    known = updated(
        KnownLoads(), groups, {"city": QueryResult(mbps={"a": 1}), "town": QueryResult(mbps={"a": 9})}, set(), 0
    )
    assert known.loads == {"a": Load(9, fresh=False)}
    assert known.problems[0].message == "town: a: also in group city"


def test_a_group_that_lists_a_gnb_takes_it_from_one_that_finds_it():
    groups = city() | {"fixed": GNBGroup.model_validate(group({"a": 7}, "fixed"))}
    known = updated(KnownLoads(), groups, {"city": QueryResult(mbps={"a": 1})}, set(), 0)
    assert (known.loads, known.problems) == ({"a": Load(7)}, ())
