"""Compare the model's delays with a simulation of packets."""

from dataclasses import replace

import pytest

from benchmarks.latency.simulation import simulated_delay_ms
from nfplace_optimizer.latency import Site
from nfplace_optimizer.network import Link
from tests.optimizer.latency.builders import crowd, pool, problem, solved

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("mbps", [30, 60])
@pytest.mark.parametrize(
    "queue",
    [
        {"links": [Link("cell", "edge", 0, 100)]},
        {"links": [Link("cell", "edge", 0)], "sites": (Site(name="edge", rate_mbps=100),)},
    ],
    ids=["link", "site"],
)
def test_each_formula_agrees_with_the_simulation(queue, mbps):
    """The two formulas are 15% and 30% apart at these loads, so neither would pass for the other."""
    solution = solved(case := problem([mbps], [pool("edge")], **queue))
    assert simulated_delay_ms(case, solution, 30_000) == pytest.approx(solution.objective, rel=0.05)


def test_the_queues_of_a_whole_network_add_up():
    case = crowd(100, 0.7)
    case = replace(case, links=tuple(link._replace(delay_ms=0) for link in case.links))
    solution = solved(case, method="bnb")
    assert simulated_delay_ms(case, solution, 20_000) == pytest.approx(solution.objective, rel=0.1)
