"""Test each part of the model on a case where it alone decides."""

import math
from dataclasses import replace

import pytest

from nfplace_optimizer.latency import METHODS, Limit, Obstacle, Request, Resources, Service, Site, solve
from nfplace_optimizer.network import Link
from tests.optimizer.latency.builders import placed, pool, problem, solved

EDGE = [pool("edge", most=1)]
NARROW = [Link("cell", "edge", 0.1, 100)]


def asking(cpu=0, storage=0, network=1, **fields):
    return [Service(per_mbps=Resources(cpu, storage, network), **fields)]


def at_edge(cpu=math.inf, storage=math.inf, network=math.inf, **fields):
    return (Site(name="edge", capacity=Resources(cpu, storage, network), **fields),)


def test_the_mean_delay_is_weighted_by_traffic():
    solution = solved(case := problem([40, 90]))
    assert placed(case, solution) == [("edge", (1,)), ("core", (0,))]
    assert (solution.status, solution.objective) == ("Optimal", pytest.approx((90 * 0.1 + 40 * 2.1) / 130))
    assert solution.paths == ((("cell", "edge", "core"),), (("cell", "edge"),))
    assert solution.delays_ms == pytest.approx((2.1, 0.1))


def test_the_delay_has_its_three_parts():
    # 1,000 bytes are 0.08 ms on the link, which is half full; the site serves 25 packets a ms, and 6.25 arrive.
    solution = solved(problem([50], EDGE, NARROW, sites=at_edge(rate_mbps=200), packet_bytes=1000))
    assert solution.parts == pytest.approx((0.1, 0.08 * 1.5, 1 / (25 - 6.25)))


@pytest.mark.parametrize("demand", [{"cpu": 15}, {"storage": 15}, {"network": 1.5}], ids=str)
def test_each_resource_fills_a_replica_and_a_site(demand):
    pools, services = [pool("edge"), pool("core")], asking(**demand)
    case = problem([40, 39], pools, services=services)
    assert placed(case, solved(case)) == [("edge", (0,)), ("edge", (1,))]
    [(resource, _)] = demand.items()
    case = replace(case, sites=at_edge(**{resource: 1.9 * getattr(pools[0].capacity, resource)}))
    assert placed(case, solved(case)) == [("edge", (0,)), ("core", (1,))]


def test_a_longer_path_is_taken_once_the_queue_on_the_short_one_costs_more():
    links = [*NARROW, Link("cell", "hub", 0.1), Link("hub", "edge", 0.1)]
    assert len(set(solved(problem([20, 20], EDGE, links)).paths)) == 1
    assert solved(problem([45, 50], EDGE, links)).paths == ((("cell", "hub", "edge"),), (("cell", "edge"),))
    assert len(set(solved(problem([45, 50], EDGE, links, count=1)).paths)) == 1


def test_each_direction_of_a_link_has_its_own_queue():
    requests = [Request(0, (("cell", 90),)), Request(1, (("edge", 90),))]
    services = [Service(sites=frozenset(["edge"])), Service(sites=frozenset(["cell"]))]
    assert solved(problem(requests, [pool("edge"), pool("cell")], NARROW, services)).unserved == ()


def test_the_budget_sends_load_to_a_cheaper_site():
    case = problem([90, 80], [pool("edge", price=3), pool("core")], budget_per_hour=5)
    assert placed(case, solved(case)) == [("edge", (0,)), ("core", (1,))]


def test_at_equal_delay_the_cheapest_replicas_run():
    case = problem([60] * 4, [pool("edge"), pool("edge", 300, price=2.5, name="large")])
    assert placed(case, solved(case)) == [("large", (0, 1, 2, 3))]


@pytest.mark.parametrize("method", METHODS)
def test_allowed_sites_min_replicas_and_max_units_hold(method):
    pools = [pool("edge", min_replicas=1), pool("core", max_units=1)]
    case = problem([10, 20], pools, services=asking(sites=frozenset(["core"])))
    assert placed(case, solved(case, method=method)) == [("edge", ()), ("core", (0,)), ("core", (1,))]


def test_a_delay_limit_takes_the_near_site_from_a_larger_request():
    case = problem([90, Request(1, (("cell", 20),))], services=[Service(), Service(max_delay_ms=1)])
    assert placed(case, solved(case)) == [("edge", (1,)), ("core", (0,))]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("demand", "degraded", "unserved"),
    [({"cpu": 12}, 2, 0), ({"network": 1.1}, 1, 0), ({"storage": 11}, 0, 1), ({"cpu": 13}, 0, 1)],
    ids=str,
)
def test_cpu_and_network_are_degraded_within_the_share_and_storage_never(method, demand, degraded, unserved):
    services = asking(**demand, cpu_degradation=0.2, network_degradation=0.2)
    solution = solved(problem([50, 50], EDGE, services=services), method=method)
    assert (len(solution.degraded), len(solution.unserved)) == (degraded, unserved)


def test_no_request_is_degraded_to_save_delay_or_for_an_optional_request():
    services = asking(12, cpu_degradation=0.2)
    assert solved(problem([50, 50], services=services)).degraded == ()
    solution = solved(problem([Request(0, (("cell", 50),), optional=True), 45], EDGE, services=services))
    assert (solution.degraded, solution.unserved, solution.status) == ((), (0,), "Optimal")


def test_headroom_is_kept_free_unless_a_required_request_needs_it():
    roomy, tight = (solved(problem([48, 47], pools, headroom=0.1)) for pools in (None, EDGE))
    assert (len(roomy.replicas), roomy.keeps_headroom) == (2, True)
    assert (tight.unserved, tight.keeps_headroom) == ((), False)


def test_a_request_from_several_stations_goes_to_one_replica():
    solution = solved(problem([Request(0, (("cell", 10), ("core", 30)))]))
    assert solution.paths == ((("cell", "edge", "core"), ("core",)),)
    assert (solution.objective, solution.delays_ms) == (pytest.approx(2.1 / 4), pytest.approx((2.1,)))


@pytest.mark.parametrize("method", METHODS)
def test_no_requests_and_idle_requests_are_planned(method):
    assert solved(problem([]), method=method).replicas == ()
    assert solved(problem([0, 0]), method=method).unserved == ()


@pytest.mark.parametrize(
    ("case", "limit"),
    [
        (problem([101], EDGE), Limit.SIZE),
        (problem([70, 60], EDGE), Limit.REPLICAS),
        (problem([70, 60], [pool("edge")], sites=at_edge(network=150)), Limit.SITE_CAPACITY),
        (problem([70, 60], [pool("edge")], budget_per_hour=1.5), Limit.BUDGET),
        (problem([70, 29.5], [pool("edge")], NARROW), Limit.LINK),
        (problem([70, 29.5], [pool("edge")], sites=at_edge(rate_mbps=100)), Limit.SITE_RATE),
        (problem([70, 25], EDGE, NARROW, asking(max_delay_ms=0.2)), Limit.OWN_DELAY),
        (
            problem([70, Request(1, (("cell", 25),))], EDGE, NARROW, [Service(max_delay_ms=0.2), Service()]),
            Limit.OTHERS_DELAY,
        ),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_an_unserved_request_reports_the_limit_that_stops_it(case, limit):
    solution, link = solved(case), ("cell", "edge") if limit == Limit.LINK else ()
    assert (solution.status, solution.unserved) == ("Short", (len(case.requests) - 1,))
    assert solution.obstacles == ((Obstacle("edge", limit, link),),)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: asking(-1), "per_mbps"),
        (lambda: asking(cpu_degradation=1), "degradation"),
        (lambda: asking(max_delay_ms=math.nan), "max_delay_ms"),
        (lambda: at_edge(rate_mbps=0), "rate_mbps"),
        (lambda: pool("edge", mbps=0), "capacity"),
        (lambda: pool("edge", min_replicas=5), "min_replicas"),
        (lambda: problem([math.nan]), "request 0 needs traffic"),
        (lambda: problem([Request(1, (("cell", 1),))]), "names service 1"),
        (lambda: problem([1], max_utilisation=1), "max_utilisation"),
        (lambda: problem([1], EDGE, NARROW * 2), "two links join"),
        (lambda: replace(problem([1]), paths=(("cell", "core"),)), "must follow links"),
        (lambda: problem([1], [pool("edge", min_replicas=2)], budget_per_hour=1), "budget"),
        (lambda: problem([1], [pool("edge", min_replicas=2)], sites=at_edge(network=150)), "no room for min"),
        (lambda: solve(problem([1]), method="milp"), "choose from auto, exact, bnb"),
        (lambda: solve(problem([1]), time_limit=0), "time limit"),
        (lambda: solve(problem([1]), gap=1), "gap"),
        (lambda: solve(problem([1]), patience=0), "patience"),
    ],
)
def test_the_error_names_the_invalid_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
