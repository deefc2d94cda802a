"""The improvements that can wait: better sites first, then fewer replicas, then neighbours on one replica."""

from nfplace.planning.strategies.mobility.neighbours import gather_neighbours
from nfplace.planning.strategies.mobility.pooler import Pooled, Pooler
from nfplace_optimizer import mobility
from nfplace_optimizer.mobility import replan

_SHARE_OF_TIME = 0.3


def save(
    pooler: Pooler, mended: Pooled, problem: mobility.Problem, optimum: mobility.Solution, *, informed: bool
) -> Pooled | None:
    """`problem` is that of the served units. Unless `informed` of all handovers and sites, none moves for mobility."""
    if informed and (better := _change_sites(pooler, mended, problem, optimum)):
        return gather_neighbours(pooler, better)
    if cheaper := pooler.save(mended):
        return gather_neighbours(pooler, cheaper)
    if informed and (gathered := gather_neighbours(pooler, mended, as_saving=True)).replicas != mended.replicas:
        return gathered
    return None


def _change_sites(
    pooler: Pooler, mended: Pooled, problem: mobility.Problem, optimum: mobility.Solution
) -> Pooled | None:
    sites, search, least = pooler.sites(mended), pooler.search, pooler.rules.min_saving
    if not pooler.most_moves or not replan.worthwhile(problem, sites, optimum, least):
        return None
    pinned = {unit for replica, was in pooler.with_origins(mended) if was and was.pinned for unit in replica.gnbs}

    def aim(staying: set[int]) -> tuple[mobility.Problem, mobility.Solution]:
        calm = replan.calmed(problem, sites, staying)
        return calm, search.solve(mobility.solve, calm, time_limit=_SHARE_OF_TIME * search.time_limit, start=sites)

    calm, target = aim(pinned)
    # An optional unit must not go where the weights would drop it: it would be taken back here, and move again.
    leaving = {unit for unit in mended.problem.optional if target.sites[unit] != sites[unit]}
    if leaving and leaving.intersection(pooler.pool(target.sites).optimum.unserved):
        calm, target = aim(pinned | mended.problem.optional)
    if target.uses_headroom or not replan.worthwhile(calm, sites, target, least):
        return None

    # To make room at a site, pooling may have to shift others. Then a shorter step is tried.
    forced, most_moves = pooler.moved(mended), pooler.most_moves
    while most_moves:
        stepped = pooler.pool(replan.step(calm, sites, target, most_moves))
        moved = pooler.moved(stepped) - forced
        harmless = pooler.distress(stepped) <= pooler.distress(mended) and not moved & pinned
        if harmless and moved and (len(moved) <= pooler.most_moves or most_moves == 1):
            spare_lost = mended.placement.spare_held and not stepped.placement.spare_held
            return None if spare_lost else pooler.save(stepped, only_empty_replicas=True) or stepped
        most_moves //= 2
    return None
