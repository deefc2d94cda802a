"""The first plan. It settles which gNBs are served, and whether that takes the headroom."""

from dataclasses import replace

import numpy as np

from nfplace_optimizer import pooling
from nfplace_optimizer.arrays import Ints
from nfplace_optimizer.clock import seconds_until
from nfplace_optimizer.mobility.problem import Problem
from nfplace_optimizer.mobility.search.graph import numbered
from nfplace_optimizer.mobility.search.model import Model
from nfplace_optimizer.mobility.solution import Sites
from nfplace_optimizer.pool import FITS

_ANY_PACKING = 0.9  # a gap at which pooling stops at its first answer
_SHARE_OF_TIME = 0.4


def construct(
    problem: Problem, gap: float, deadline: float, quick: bool = False, start: Sites | None = None
) -> tuple[Model, list[pooling.Replica]]:
    """The most load; within the headroom line, unless the headroom serves more. A quick plan may be the start."""

    def first(model: Model, gap: float) -> list[pooling.Replica]:
        given = _packed(model, numbered(start)) if quick and start else []
        return given or _packed(model, _nearest_sites(model)) or _by_pooling(model, gap, deadline, quick)

    lined = Model(problem, uses_headroom=False)
    if not any(problem.headroom):
        return lined, first(lined, gap)
    servable, room = np.isfinite(lined.latency_ms).any(axis=1), lined.limits[0].sum()
    if lined.sizes[0, servable].sum() <= room:
        replicas = first(lined, _ANY_PACKING)
        if len(_served(replicas)) == servable.sum():
            return lined, replicas
    full = Model(problem, uses_headroom=True)
    replicas = first(full, gap)
    if len(served := _served(replicas)) < servable.sum() and lined.sizes[0, served].sum() <= room:
        gentle = _by_pooling(lined, gap, deadline, quick)
        if full.sizes[0, _served(gentle)].sum() * FITS >= full.sizes[0, served].sum():
            return lined, gentle
    return full, replicas


def _served(replicas: list[pooling.Replica]) -> list[int]:
    return [gnb for replica in replicas for gnb in replica.gnbs]


def _packed(model: Model, sites: Ints) -> list[pooling.Replica]:
    """There are no replicas unless every gNB that reaches a site is at one of those, and all pack."""
    reach = np.isfinite(model.latency_ms)
    gnbs = np.flatnonzero(reach.any(axis=1))
    if (sites[gnbs] < 0).any() or not reach[gnbs, sites[gnbs]].all():
        return []
    replicas, failed = model.pack(gnbs, sites[gnbs])
    return [] if failed else replicas


def _nearest_sites(model: Model) -> Ints:
    """The nearest with room. The gNBs with the least choice come first."""
    choices = np.isfinite(model.latency_ms).sum(axis=1)
    nearest, free = np.argsort(model.latency_ms, axis=1, kind="stable").tolist(), model.limits.copy()
    sites = np.full(len(choices), -1)
    for gnb in np.lexsort((-model.sizes[0], choices))[(choices == 0).sum() :].tolist():
        fits = (free - model.sizes[:, gnb, None]).min(axis=0) >= 0
        if (site := next((site for site in nearest[gnb][: choices[gnb]] if fits[site]), None)) is None:
            break
        sites[gnb] = site
        free[:, site] -= model.sizes[:, gnb]
    return sites


def _by_pooling(model: Model, gap: float, deadline: float, quick: bool) -> list[pooling.Replica]:
    if not (shapes := [(site, shape) for site, own in enumerate(model.shapes) for shape in own]):
        return []
    barred = np.isinf(model.latency_ms[:, [site for site, _ in shapes]])
    problem = pooling.Problem(
        pools=tuple(
            pooling.Pool(
                name=str(shape.pool),
                capacity_mbps=shape.mbps / (1 + 0.999 * pooling.FIT_TOLERANCE),
                max_replicas=shape.replicas,
                max_units=model.problem.pools[shape.pool].max_units,
            )
            for _, shape in shapes
        ),
        loads_mbps=model.mbps,
        forbidden={gnb: frozenset(np.flatnonzero(row).tolist()) for gnb, row in enumerate(barred) if row.any()},
    )
    # Any packing will do. The tight gap is needed only to choose the gNBs that are left out.
    for wanted in dict.fromkeys((_ANY_PACKING, gap)):
        seconds = max(_SHARE_OF_TIME * seconds_until(deadline), 1e-3)
        solution = pooling.solve(problem, gap=wanted, time_limit=seconds, quick=quick)
        if quick or len(solution.unserved) == barred.all(axis=1).sum():
            break
    return [replace(replica, pool=shapes[replica.pool][1].pool) for replica in solution.replicas]
