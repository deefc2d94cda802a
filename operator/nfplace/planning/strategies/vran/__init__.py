"""The VRAN strategy: CU sites, and for each DU a CU, a functional split and paths, at the least cost."""

import math
from collections.abc import Callable
from functools import partial

from nfplace.api import NFPool
from nfplace.api.bundle import Bundle
from nfplace.planning.routes import Path, Route
from nfplace.planning.snapshot import Snapshot
from nfplace.planning.strategies.interface import FixedPlan, Strategy
from nfplace.planning.strategies.vran import validation, view
from nfplace.planning.strategies.vran.figures import baselines_of, figures_of
from nfplace.planning.strategies.vran.fixed import fixed_splits
from nfplace.planning.strategies.vran.problem import Posed, pose, start_of
from nfplace.planning.strategies.vran.reasons import reasons_of
from nfplace.planning.strategy import Draft, Search, Slot, Task
from nfplace_optimizer import vran


class VRAN(Strategy):
    """Seeks the least cost of CUs, functions and routing."""

    methods = vran.METHODS
    plans_routes = one_replica_per_pool = True
    needs_replicas = False
    no_hpa_since = "an HPA chooses no split"

    problems = staticmethod(validation.problems)
    may_run = staticmethod(validation.may_run)
    view = staticmethod(view.view)

    def draft(self, task: Task, search: Search) -> Draft:
        posed = pose(task)
        solution = optimum = search.solve(vran.solve, posed.problem, **search.milp)
        due, ruled_out = None, False
        if task.fleet.running or task.fleet.routes:
            solution, due, ruled_out = _from_what_runs(task, search, start_of(task, posed, optimum, search))

        problem, figures = posed.problem, figures_of(posed.problem, solution, optimum)
        if search.baselines and not search.quick:
            compared = search.run(vran.baselines, problem, {"plan": optimum, "time_limit": search.time_limit / 2})
            figures["baselines"] = baselines_of(posed, compared)
        placed = {gnb: placement for gnb, placement in zip(posed.gnbs, solution.placements, strict=True) if placement}
        return Draft(
            slots=tuple(_slot(posed, solution, cu) for cu in solution.open_cus),
            unserved=tuple(n for n, unit in enumerate(task.demand.units) if unit.gnbs[0] not in placed),
            status=solution.status,
            objective=solution.objective,
            bound=solution.bound,
            check=partial(vran.check, problem, solution),
            next_saving_at=due,
            saving_ruled_out=ruled_out,
            reasons=reasons_of(task, posed, solution),
            routes={
                gnb: Route(tuple(Path(sites, round(mbps, 9)) for sites, mbps in placement.flows), placement.split.value)
                for gnb, placement in placed.items()
            },
            further_cost_per_hour=solution.objective - solution.costs.cu_open - solution.costs.cu_traffic,
            figures=figures,
        )

    def load_behind(self, route: Route) -> float | None:
        if route.split is None:
            return route.mbps
        return vran.Split(route.split).load_mbps(route.mbps) if route.split in list(vran.Split) else None

    def estimate(self, route: Route) -> float | None:
        """A DU keeps the load that its published flow was planned for, where its split tells that."""
        return None if route.split is None else self.load_behind(route)

    def full_mbps(self, bundle: Bundle, pool: NFPool) -> float:
        return min(super().full_mbps(bundle, pool), validation.mbps_at_full_cores(bundle, pool))

    def fixed_plan(self, snapshots: Callable[[], tuple[Snapshot, Snapshot]], search: Search) -> FixedPlan:
        peaks, means = (pose(self.fresh_task(snapshot)) for snapshot in snapshots())
        return fixed_splits(peaks, means, search)


def _from_what_runs(task: Task, search: Search, start: vran.Start) -> tuple[vran.Solution, float | None, bool]:
    """The placement, when the next saving is due, and whether the bound rules one out."""
    repaired: vran.Solution = search.run(vran.repair, start, {})
    ruled_out = vran.saving_ruled_out(start, repaired)

    def save() -> vran.Solution | None:
        return None if ruled_out else search.run(vran.save, start, {"repaired": repaired})

    solution, due = task.when_due(repaired, save, grew=not start.cus.keys() >= set(repaired.open_cus))
    # No route changes while a CU starts, so a saving that opens one would hold up this round's repair.
    mended = [at and at[:2] for at in repaired.placements] != [at and at[:2] for at in start.placements]
    return repaired if mended and not set(solution.open_cus) <= set(repaired.open_cus) else solution, due, ruled_out


def _slot(posed: Posed, solution: vran.Solution, cu: int) -> Slot:
    problem = posed.problem
    hosted = {
        du: placement.split for du, placement in enumerate(solution.placements) if placement and placement.cu == cu
    }
    return Slot(
        pool=problem.cus[cu].name,
        gnbs=tuple(sorted(posed.gnbs[du] for du in hosted)),
        replica=posed.replicas.get(cu),
        cores=math.fsum(problem.dus[du].load_mbps * problem.work.at_cu(split) for du, split in hosted.items()),
    )
