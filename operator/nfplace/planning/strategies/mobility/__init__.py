"""The Mobility strategy: choose each unit's site by its handovers and its latency, then pool each site."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from rich.console import RenderableType

from nfplace.api.base import Json
from nfplace.api.bundle import Bundle
from nfplace.api.problems import Problem
from nfplace.planning.strategies.interface import Strategy
from nfplace.planning.strategies.mobility import problem as model
from nfplace.planning.strategies.mobility import validation, view
from nfplace.planning.strategies.mobility.figures import figures_of
from nfplace.planning.strategies.mobility.neighbours import gather_neighbours
from nfplace.planning.strategies.mobility.pooler import Pooled, Pooler
from nfplace.planning.strategies.mobility.saving import save, saving_ruled_out
from nfplace.planning.strategies.pooling import problem as pooling
from nfplace.planning.strategy import Draft, Search, Task
from nfplace_optimizer import mobility
from nfplace_optimizer.mobility import replan


class Mobility(Strategy):
    """Weighs relocations between sites against the worst latency."""

    methods = mobility.METHODS
    has_weights = has_pareto_front = reads_handovers = plans_load_left_behind = True
    fixed_mapping_ignores = "handovers"

    def draft(self, task: Task, search: Search) -> Draft:
        if search.milp:
            raise ValueError("--solver and --write-model are for Pooling and VRAN; Mobility's milp is always HiGHS")
        unbarred = pooling.problem_of(task)
        pooler = Pooler(task, search, model.problem_of(task, unbarred), unbarred)
        if task.fleet.owners:
            pooled, optimum, due = _from_running(task, pooler)
        else:
            (pooled, optimum), due = _afresh(pooler), None

        judged = replan.judge(pooler.problem, pooled.replicas, optimum, search.gap)
        drafted = pooling.draft_of(task, pooled.problem, pooled.placement, due)
        return replace(
            drafted,
            status=mobility.Status.OPTIMAL if judged.proven else mobility.Status.FEASIBLE,
            objective=judged.objective,
            bound=judged.bound,
            saving_ruled_out=saving_ruled_out(pooler, pooled, judged, informed=model.informed(task)),
            check=lambda: drafted.check() + mobility.check(pooler.problem, judged),
            figures=figures_of(task, pooler.problem, judged, optimum),
        )

    def problems(self, bundle: Bundle) -> list[Problem]:
        return validation.problems(bundle)

    def view(self, plan: Json) -> Iterable[RenderableType]:
        return view.view(plan)


def _afresh(pooler: Pooler) -> tuple[Pooled, mobility.Solution]:
    """The weights decide which optional units are served, and the sites are then the best for those."""
    optimum = _solve(pooler, 0.3, pooler.sites(pooler.pool(None))) if pooler.optional else _solve(pooler, 0.8, None)
    start = mobility.Start(problem=pooler.problem, running=optimum.sites, optional=pooler.optional)
    pooled = pooler.pool(mobility.repair(start), optimum.replicas)
    if pooled.placement.solution.unserved != optimum.unserved:
        optimum = _solve(pooler, 0.3, pooler.sites(pooled))
        again = pooler.pool(optimum.sites, optimum.replicas)
        pooled = again if again.placement.solution.unserved == optimum.unserved else pooled
    # To gather all units at once is a search.
    return pooled if pooler.search.quick else gather_neighbours(pooler, pooled), optimum


def _from_running(task: Task, pooler: Pooler) -> tuple[Pooled, mobility.Solution, float | None]:
    mended = gather_neighbours(pooler, _mend(task, pooler))
    sites = pooler.sites(mended)
    optimum = _solve(pooler, 0.4, sites, start=sites)
    saving = partial(save, pooler, mended, optimum, informed=model.informed(task))
    pooled, due = task.when_due(mended, saving, grew=None in mended.placement.origins)
    if pooled.placement.solution.unserved != optimum.unserved:
        optimum = _solve(pooler, 0.2, pooler.sites(pooled))
    return pooled, optimum, due


def _mend(task: Task, pooler: Pooler) -> Pooled:
    """Units keep their sites, unless leaving them serves more, or spares most of an upheaval."""
    adrift = frozenset(range(len(task.demand.units))).difference(*(replica.gnbs for replica in pooler.running))
    start = mobility.Start(
        problem=pooler.problem, running=model.running_sites(task), optional=pooler.optional, adrift=adrift
    )
    held = pooler.pool(mobility.repair(start))
    if not any(pooler.distress(held)) and len(pooler.moved(held)) <= max(pooler.most_moves, 2):
        return held
    free = pooler.pool(None)
    if (pooler.distress(free), 2 * len(pooler.moved(free))) >= (pooler.distress(held), len(pooler.moved(held))):
        return held
    return pooler.held_to_its_sites(free)


def _solve(
    pooler: Pooler, share_of_time: float, served: mobility.Sites | None, start: mobility.Sites | None = None
) -> mobility.Solution:
    """The best sites for the units that have one in `served`, or for all."""
    search, problem = pooler.search, pooler.problem if served is None else model.serving(pooler.problem, served)
    seconds = share_of_time * search.time_limit
    return search.solve(mobility.solve, problem, time_limit=seconds, pareto=search.pareto, start=start)
