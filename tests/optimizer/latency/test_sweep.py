import pytest

from nfplace_optimizer.latency import Migration, Request, Service, best_point, check, sweep
from nfplace_optimizer.network import Link
from tests.optimizer.latency.builders import pool, problem

LINKS = [Link("cell", "edge", 0.1, 4000), Link("edge", "hub", 1, 1000), Link("hub", "core", 1, 2000)]


def test_a_migration_takes_the_overhead_and_five_copies_over_the_slowest_link():
    case = problem([1], [pool("edge", storage=3e6), pool("core")], LINKS)
    sized = Migration(overhead_ms=7, size_bytes=1e6, page_bytes=1e3, local_mbps=8000)
    assert sized.total_ms(case, []) == 0
    assert sized.total_ms(case, [(0, 1), (1, 0)]) == pytest.approx(2 * (7 + 4_999_000 * 8 / 1e6))
    assert sized.total_ms(case, [(1, 1)]) == pytest.approx(7 + 4_999_000 * 8 / 8e6)
    assert Migration(overhead_ms=0, page_bytes=0).total_ms(case, [(0, 1)]) == pytest.approx(15e6 * 8 / 1e6)


def test_sites_are_added_by_merit_and_the_best_point_omits_a_useless_one():
    requests = [Request(0, (("cell", 60),)), Request(0, (("core", 20),))]
    points = sweep(problem(requests, [pool("hub"), pool("core"), pool("edge")], LINKS), Migration())
    assert [point.sites for point in points] == [("edge",), ("edge", "core"), ("edge", "core", "hub")]
    assert points[0].total_ms > points[1].total_ms == pytest.approx(points[2].total_ms)
    assert best_point(points) is points[1]
    assert not any(check(point.problem, point.solution) for point in points)


def test_serving_more_comes_before_delay():
    points = sweep(problem([80, 70]), Migration())
    assert points[0].total_ms < points[1].total_ms
    assert best_point(points) is points[1]


@pytest.mark.parametrize(("overhead_ms", "best"), [(0, 2), (100, 1)])
def test_slow_migrations_favour_fewer_sites(overhead_ms, best):
    """With two sites the budget is spent early, so the second request must give way to the third."""
    requests = [Request(0, (("cell", 55),)), Request(0, (("core", 35),)), Request(1, (("core", 70),))]
    case = problem(requests, services=[Service(), Service(max_delay_ms=1)], budget_per_hour=2)
    points = sweep(case, Migration(overhead_ms=overhead_ms, size_bytes=0))
    assert [(point.solution.unserved, point.migration_ms) for point in points] == [((), 0), ((), overhead_ms / 3)]
    assert len(best_point(points).sites) == best
