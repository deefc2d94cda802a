"""Build the first plan, which decides which gNBs are served and whether the headroom is used."""

from dataclasses import replace

import numpy as np

from nfplace_optimizer import pooling
from nfplace_optimizer.arrays import Ints
from nfplace_optimizer.clock import seconds_until
from nfplace_optimizer.mobility.problem import Problem
from nfplace_optimizer.mobility.search.graph import site_array
from nfplace_optimizer.mobility.search.model import MobilityModel
from nfplace_optimizer.mobility.solution import Sites
from nfplace_optimizer.pool import FITS

_ANY_PACKING = 0.9  # a gap at which pooling stops at its first solution
_SHARE_OF_TIME = 0.4


def construct(
    problem: Problem, gap: float, deadline: float, quick: bool = False, start: Sites | None = None
) -> tuple[MobilityModel, list[pooling.Replica]]:
    """Return a model and replicas that serve the most load, using the headroom only if that serves more.

    With `quick`, the sites of `start` are tried first.
    """

    def first(model: MobilityModel, gap: float) -> list[pooling.Replica]:
        given = _packed(model, site_array(start)) if quick and start else []
        return given or _packed(model, _nearest_sites(model)) or _by_pooling(model, gap, deadline, quick)

    with_headroom = MobilityModel(problem, uses_headroom=False)
    if not any(problem.headroom):
        return with_headroom, first(with_headroom, gap)
    servable, room = np.isfinite(with_headroom.latency_ms).any(axis=1), with_headroom.limits[0].sum()
    if with_headroom.sizes[0, servable].sum() <= room:
        replicas = first(with_headroom, _ANY_PACKING)
        if len(_served(replicas)) == servable.sum():
            return with_headroom, replicas
    full = MobilityModel(problem, uses_headroom=True)
    replicas = first(full, gap)
    if len(served := _served(replicas)) < servable.sum() and with_headroom.sizes[0, served].sum() <= room:
        within_headroom = _by_pooling(with_headroom, gap, deadline, quick)
        if full.sizes[0, _served(within_headroom)].sum() * FITS >= full.sizes[0, served].sum():
            return with_headroom, within_headroom
    return full, replicas


def _served(replicas: list[pooling.Replica]) -> list[int]:
    return [gnb for replica in replicas for gnb in replica.gnbs]


def _packed(model: MobilityModel, sites: Ints) -> list[pooling.Replica]:
    """Pack the gNBs at the given sites. Return no replicas unless every gNB that can be served is packed."""
    reach = np.isfinite(model.latency_ms)
    gnbs = np.flatnonzero(reach.any(axis=1))
    if (sites[gnbs] < 0).any() or not reach[gnbs, sites[gnbs]].all():
        return []
    replicas, failed = model.pack(gnbs, sites[gnbs])
    return [] if failed else replicas


def _nearest_sites(model: MobilityModel) -> Ints:
    """Give each gNB the nearest site with room, starting with the gNBs that have the fewest sites in reach."""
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


def _by_pooling(model: MobilityModel, gap: float, deadline: float, quick: bool) -> list[pooling.Replica]:
    if not (
        replica_types := [(site, replica_type) for site, own in enumerate(model.replica_types) for replica_type in own]
    ):
        return []
    barred = np.isinf(model.latency_ms[:, [site for site, _ in replica_types]])
    problem = pooling.Problem(
        pools=tuple(
            pooling.Pool(
                name=str(replica_type.pool),
                capacity_mbps=replica_type.mbps / (1 + 0.999 * pooling.FIT_TOLERANCE),
                max_replicas=replica_type.replicas,
                max_units=model.problem.pools[replica_type.pool].max_units,
            )
            for _, replica_type in replica_types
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
    return [replace(replica, pool=replica_types[replica.pool][1].pool) for replica in solution.replicas]
