"""Build small vRAN problems."""

import math
import random
from dataclasses import replace

from nfplace_optimizer.network import Link
from nfplace_optimizer.vran import CU, DU, Problem, Work

WORK = Work(0.002, 0.001, 0.001)


def du(load=100, site="cell", **fields):
    return DU(site=site, load_mbps=load, **{"cores": 2, "function_cost": 1} | fields)


def cu(name="hub", **fields):
    return CU(name=name, **{"site": "hub", "cores": 10} | fields)


def line(*dus, cus=None, delay=0.1, mbps=math.inf, **fields):
    """Build the line cell - hub - core, where each function is cheaper at the hub."""
    links = Link("cell", "hub", delay, mbps, 1), Link("hub", "core", 1, length_km=1)
    fields = {"sites": ("cell", "hub", "core"), "links": links, "work": WORK} | fields
    return Problem(core="core", dus=dus, cus=(cu(),) if cus is None else cus, **fields)


def random_problem(seed, dus=3):
    """Build a random ring with a chord, on which any kind of limit may bind."""
    rng, sites = random.Random(seed), tuple("abcde")
    links = tuple(
        Link(
            *ends,
            rng.choice([0.05, 0.1, 1.5]) * rng.uniform(1, 2),
            rng.choice([150, 300, 1500, 2700]),
            rng.randint(1, 9),
        )
        for ends in ("ab", "bc", "cd", "de", "ea", "bd")
    )
    problem = Problem(
        sites=sites,
        links=links,
        core="a",
        dus=tuple(
            du(rng.randint(50, 400), rng.choice("cde"), cores=rng.choice([0.5, 1, 2]), core_cost=rng.uniform(0, 3))
            for _ in range(dus)
        ),
        cus=tuple(
            cu(
                site,
                site=site,
                cores=rng.choice([0.5, 1.5, 4]),
                usable_mbps=rng.choice([400, math.inf]),
                max_units=rng.choice([1, None, None]),
                open_cost=rng.choice([0, 1, 2]),
                function_cost=0.3,
                core_cost=0.1,
                mbps_cost=rng.choice([0, 0.001]),
                always_open=site == "b" and rng.random() < 0.2,
            )
            for site in "bc"
        ),
        work=WORK,
        routing_cost=rng.choice([0, 2e-5, 3e-4]),
        paths=rng.randint(1, 3),
        max_open=rng.choice([1, None, None]),
        min_centralisation=rng.choice([0, 0, 0.5]),
        max_delay_ms=rng.choice([1, math.inf, math.inf]),
    )
    first, second, *rest = problem.dus
    if seed % 4 == 0:
        first, second = replace(first, area="x"), replace(second, area="x")
    elif seed % 4 == 1:
        first = replace(first, optional=True)
    return replace(problem, dus=(first, second, *rest))
