"""The improvements that can wait: better sites first, then fewer replicas, then neighbours on one replica."""

from dataclasses import replace
from functools import cache
from typing import Any

from nfplace.planning.strategies.mobility.neighbours import gather_neighbours, parts_neighbours
from nfplace.planning.strategies.mobility.pooler import Pooled, Pooler
from nfplace.planning.strategies.mobility.problem import serving
from nfplace_optimizer import mobility
from nfplace_optimizer.mobility.replan import calmed

_SHARE_OF_TIME = 0.3


def save(pooler: Pooler, mended: Pooled, optimum: mobility.Solution, *, informed: bool) -> Pooled | None:
    """`optimum` is that of the served units. Unless `informed` of all handovers and sites, none moves for mobility."""
    if informed and (better := _change_sites(pooler, mended, optimum)):
        return gather_neighbours(pooler, better)
    if cheaper := pooler.save(mended):
        return gather_neighbours(pooler, cheaper)
    if informed and (gathered := gather_neighbours(pooler, mended, as_saving=True)).replicas != mended.replicas:
        return gathered
    return None


def saving_ruled_out(pooler: Pooler, pooled: Pooled, judged: mobility.Solution, *, informed: bool) -> bool:
    """Whether the bounds leave room for none of the three."""
    unbeatable = judged.proven and not judged.gap and judged.relocations_bound == judged.point.relocations_per_hour
    stays = not informed or not pooler.most_moves or (unbeatable and not parts_neighbours(pooler, pooled))
    return stays and pooled.placement.saving_ruled_out


def _change_sites(pooler: Pooler, mended: Pooled, optimum: mobility.Solution) -> Pooled | None:
    sites, search = pooler.sites(mended), pooler.search
    problem = serving(pooler.problem, sites)
    pinned = {unit for replica, was in pooler.with_origins(mended) if was and was.pinned for unit in replica.gnbs}

    @cache
    def aim(calm: mobility.Problem, **options: Any) -> mobility.Solution:
        """An optional unit must not go where the weights would drop it: it would be taken back, and move again."""
        target = search.solve(mobility.solve, calm, **options)
        leaving = {unit for unit in pooler.optional if target.sites[unit] != sites[unit]}
        if leaving and leaving.intersection(pooler.pool(target.sites).optimum.unserved):
            return search.solve(mobility.solve, calmed(problem, sites, pinned | pooler.optional), **options)
        return target

    start = mobility.Start(
        problem=problem,
        optimum=optimum,
        gap=search.gap,
        running=sites,
        pinned=frozenset(pinned),
        time_limit=_SHARE_OF_TIME * search.time_limit,
        solver=aim,
    )
    # To make room at a site, pooling may have to shift others. Then a shorter step is tried.
    forced, most_moves = pooler.moved(mended), pooler.most_moves
    while most_moves:
        rules = replace(pooler.rules, max_moves=most_moves / max(1, len(sites)))
        if (better := mobility.save(replace(start, rules=rules), sites)) is None:
            break
        stepped = pooler.pool(better)
        moved = pooler.moved(stepped) - forced
        harmless = pooler.distress(stepped) <= pooler.distress(mended) and not moved & pinned
        if harmless and moved and (len(moved) <= pooler.most_moves or most_moves == 1):
            spare_lost = mended.placement.spare_held and not stepped.placement.spare_held
            return None if spare_lost else pooler.save(stepped, only_empty_replicas=True) or stepped
        most_moves //= 2
    return None
