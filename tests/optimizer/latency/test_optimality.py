import random
from dataclasses import replace

import pytest

from nfplace_optimizer.latency import METHODS, Request, Resources, Service
from nfplace_optimizer.network import Link
from tests.optimizer.latency.builders import crowd, placed, pool, problem, random_problem, served, solved
from tests.optimizer.latency.enumeration import least_delays

ONLINE = METHODS[2:]


def seeds(quick, all_told):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, all_told))]


def standing(problem, solution):
    """Return a sort key in which smaller is better."""
    dropped = sum(not problem.requests[request].optional for request in solution.unserved)
    return dropped, *(-mbps for mbps in served(problem, solution)), round(solution.objective, 9)


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_exact_proves_the_enumerated_optimum_and_no_bound_exceeds_it(seed):
    case = random_problem(seed, plain=True)
    delays, exact = least_delays(case), solved(case, method="exact", gap=0)
    assert served(case, exact) == max(delays)
    assert (exact.objective, exact.bound) == pytest.approx((delays[max(delays)],) * 2, abs=1e-6)
    for method in ("auto", ONLINE[seed % 5]):
        solution = solved(case, method=method)
        assert solution.bound - 1e-7 <= delays[served(case, solution)] <= solution.objective + 1e-7


def shortage(seed):
    """Build five required requests that each fit below a replica's headroom line, but do not all fit."""
    case = random_problem(seed, requests=5, replicas=1)
    return replace(
        case,
        links=tuple(link._replace(capacity_mbps=min(link.capacity_mbps, 70)) for link in case.links),
        services=tuple(replace(s, per_mbps=s.per_mbps._replace(cpu=0.9 * s.per_mbps.cpu)) for s in case.services),
        requests=tuple(request._replace(optional=False) for request in case.requests),
    )


def most_mbps_at_each_step(case):
    """Return the most Mbps served within the headroom line, in the headroom, and degraded."""
    grown = tuple(r._replace(traffic=((r.traffic[0][0], r.traffic[0][1] / 0.9),)) for r in case.requests)
    needs = (service.per_mbps for service in case.services)
    least = [Resources(0.8 * cpu, storage, 0.8 * network) for cpu, storage, network in needs]
    degraded = tuple(replace(service, per_mbps=need) for service, need in zip(case.services, least, strict=True))
    steps = (replace(case, requests=grown), 0.9), (case, 1), (replace(case, services=degraded), 1)
    return [round(max(least_delays(step))[0] * share, 3) for step, share in steps]


@pytest.mark.parametrize("seed", seeds(6, 40))
def test_in_a_shortage_exact_serves_the_most_at_the_lowest_level_that_does(seed):
    case = shortage(seed)
    lined, full, degraded = most_mbps_at_each_step(case)
    exact = solved(case, method="exact", gap=0)
    assert served(case, exact)[0] == pytest.approx(degraded)
    assert exact.keeps_headroom == (lined == degraded)
    assert bool(exact.degraded) == (full < degraded)


@pytest.mark.parametrize("seed", seeds(2, 25))
def test_auto_is_never_worse_than_any_online_method(seed):
    case = random_problem(seed, requests=8)
    auto = solved(case)
    assert [outcome.method for outcome in auto.baselines] == ["auto", *ONLINE]
    for outcome in auto.baselines[1:]:
        alone = solved(case, method=outcome.method)
        assert standing(case, auto) <= standing(case, alone)
        assert (outcome.unserved, outcome.mean_delay_ms) == (len(alone.unserved), pytest.approx(alone.objective))


def test_on_many_requests_auto_is_near_its_bound_and_beats_the_online_methods():
    auto = solved(crowd(400, 0.85))
    assert auto.unserved == ()
    assert auto.objective <= 1.01 * auto.bound
    assert all(other.mean_delay_ms > 1.05 * auto.objective for other in auto.baselines[1:])


@pytest.mark.slow
@pytest.mark.parametrize("load", [1.05, 1.3, 2])
def test_in_a_shortage_auto_drops_no_more_requests_and_fewer_mbps(load):
    auto, *others = solved(crowd(400, load)).baselines
    assert 0 < auto.unserved <= min(other.unserved for other in others)
    assert auto.unserved_mbps < min(other.unserved_mbps for other in others)


def test_exact_serves_the_most_mbps_and_auto_only_if_that_drops_no_more_requests():
    case = problem([10, 10, 95, 80], [pool("edge", most=1, max_units=2)])
    assert placed(case, solved(case, method="bnb-sa")) == [("edge", (0, 1))]
    assert placed(case, solved(case, method="exact")) == [("edge", (2,))]
    auto = solved(case)
    assert (served(case, auto), len(auto.unserved)) == ((90, 0), 2)


def test_a_plan_made_with_no_time_is_valid_and_serves_what_fits():
    solution = solved(crowd(100, 0.5), time_limit=1e-9)
    assert (solution.unserved, solution.status) == ((), "Feasible")


@pytest.mark.slow
def test_the_same_problem_gives_the_same_solution():
    assert solved(crowd(200, 0.7)) == solved(crowd(200, 0.7))


@pytest.mark.parametrize(
    ("needs", "mbps", "degrades"), [((1, 0, 0), 3_750, True), ((0, 1, 0), 3_000, False)], ids=["cpu", "storage"]
)
def test_in_a_large_shortage_degradation_is_used_only_if_it_serves_more(needs, mbps, degrades):
    case = replace(crowd(2_100, 1.4), services=(Service(per_mbps=Resources(*needs), cpu_degradation=0.2),) * 2)
    case = replace(case, pools=tuple(replace(p, capacity=Resources(250, 250, 400)) for p in case.pools))
    solution = solved(case)
    assert served(case, solution)[0] == pytest.approx(mbps, rel=2e-3)
    assert bool(solution.degraded) == (not solution.keeps_headroom) == degrades


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_in_a_shortage_the_headroom_of_a_link_is_used_to_serve_more(method):
    """Any two requests fit. The pair of 85.5 Mbps shares the link from b to y, whose line is at 81 Mbps."""
    links = [
        Link("x", "y", 0.137, 229),
        Link("x", "a", 0.425, 217),
        Link("y", "b", 0.08, 91),
        Link("a", "b", 0.171, 161),
    ]
    requests = [Request(0, (traffic,)) for traffic in (("b", 64.4), ("b", 16.3), ("a", 21.1))]
    pools = [pool("x", 129, most=1, max_units=2), pool("y", 85, most=1, max_units=2)]
    case = problem(requests, pools, links, count=1, headroom=0.1)
    solution = solved(case, method=method)
    assert (served(case, solution), solution.keeps_headroom) == ((85.5, 0), False)


def test_few_requests_get_a_cheaper_packing_than_emptying_replicas_finds():
    rng = random.Random(5)
    case = problem([rng.uniform(15, 55) for _ in range(12)], [pool("edge", most=9), pool("edge", 170, price=1.6)])
    assert solved(case).baselines[0].price_per_hour == pytest.approx(4.8)
