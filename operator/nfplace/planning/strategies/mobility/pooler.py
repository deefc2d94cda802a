"""Pool each site's units: Pooling, with every unit barred from the pools of the other sites."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from nfplace.planning.strategies.pooling.problem import rules_of, running_of
from nfplace.planning.strategy import Search, Task
from nfplace_optimizer import mobility, pooling
from nfplace_optimizer.stability import State

SHARE_OF_TIME = 0.1  # for each pooling, and for each gathering of neighbours


class Pooled(NamedTuple):
    """A placement, with the pooling problem that it answers and the fresh optimum of that."""

    problem: pooling.Problem
    optimum: pooling.Solution
    placement: pooling.Placement

    @property
    def replicas(self) -> tuple[pooling.Replica, ...]:
        return self.placement.solution.replicas


class Pooler:
    """Turns choices of sites into placements, starting from the running one."""

    def __init__(self, task: Task, search: Search, problem: mobility.Problem, unbarred: pooling.Problem) -> None:
        self.search, self.problem, self._unbarred = search, problem, unbarred
        self.running, self.rules = running_of(task), rules_of(task)
        self.optional, self.most_moves = unbarred.optional, self.rules.most_moves(len(problem.loads_mbps))
        self._owners = {unit: position for position, replica in enumerate(self.running) for unit in replica.gnbs}

    def pool(self, sites: mobility.Sites | None, witness: Sequence[pooling.Replica] = ()) -> Pooled:
        """A unit with no site may use any in reach. `witness` is a packing to fall back on if time runs out."""
        problem, optimum = self._solve(sites or (None,) * len(self.problem.loads_mbps))
        if witness and optimum.status == pooling.Status.SHORT:
            optimum = min(optimum, _witnessed(problem, optimum, witness), key=self._short_mbps)
        if self.running or self.rules.spare:
            return Pooled(problem, optimum, pooling.repair(self.start(problem, optimum)))
        fresh = pooling.Placement(solution=optimum, origins=(None,) * len(optimum.replicas), spare_held=False)
        return Pooled(problem, optimum, fresh)

    def held_to_its_sites(self, pooled: Pooled) -> Pooled:
        """The same placement, such that no saving of Pooling takes a unit to another site."""
        problem, optimum = self._solve(self.sites(pooled))
        solution = with_replicas(problem, optimum, pooled.replicas)
        return Pooled(problem, optimum, replace(pooled.placement, solution=solution, saving_ruled_out=False))

    def start(self, problem: pooling.Problem, optimum: pooling.Solution) -> pooling.Start:
        return pooling.Start(problem=problem, optimum=optimum, running=self.running, rules=self.rules)

    def save(self, pooled: Pooled, *, only_empty_replicas: bool = False) -> Pooled | None:
        """A saving of Pooling, within the sites."""
        rules = replace(self.rules, min_saving=1e9) if only_empty_replicas else self.rules
        saved = pooling.save(replace(self.start(pooled.problem, pooled.optimum), rules=rules), pooled.placement)
        return pooled._replace(placement=saved) if saved else None

    def sites(self, pooled: Pooled) -> mobility.Sites:
        return mobility.sites_of(self.problem, pooled.replicas)

    def distress(self, pooled: Pooled) -> tuple[float, int]:
        """The required Mbps that are unserved, and how many required units have no replica or one that is down."""
        down = [r for r, was in self.with_origins(pooled) if was and was.state == State.DOWN]
        stranded = {*pooled.placement.solution.unserved, *(unit for replica in down for unit in replica.gnbs)}
        return self._short_mbps(pooled.placement.solution), len(stranded - pooled.problem.optional)

    def moved(self, pooled: Pooled) -> set[int]:
        """The units that leave a running replica, for another or for none."""
        return self._owners.keys() - self.staying(pooled)

    def with_origins(self, pooled: Pooled) -> list[tuple[pooling.Replica, pooling.Running | None]]:
        """Each replica, and what runs there now."""
        origins = (None if origin is None else self.running[origin] for origin in pooled.placement.origins)
        return list(zip(pooled.replicas, origins, strict=True))

    def staying(self, pooled: Pooled) -> set[int]:
        """The units that keep their replica."""
        placed = zip(pooled.replicas, pooled.placement.origins, strict=True)
        return {unit for replica, origin in placed for unit in replica.gnbs if self._owners.get(unit, -1) == origin}

    def _solve(self, sites: mobility.Sites) -> tuple[pooling.Problem, pooling.Solution]:
        problem, seconds = (
            replace(self._unbarred, forbidden=self._barred(sites)),
            SHARE_OF_TIME * self.search.time_limit,
        )
        return problem, self.search.solve(pooling.solve, problem, method="auto", time_limit=seconds)

    def _short_mbps(self, solution: pooling.Solution) -> float:
        return math.fsum(self.problem.loads_mbps[unit] for unit in set(solution.unserved) - self._unbarred.optional)

    def _barred(self, sites: mobility.Sites) -> dict[int, frozenset[int]]:
        pools = list(enumerate(self.problem.pool_sites))
        elsewhere = {site: frozenset(pool for pool, own in pools if own != site) for _, site in pools}
        barred = (
            frozenset(pool for pool, own in pools if row[own] == math.inf) if site is None else elsewhere[site]
            for row, site in zip(self.problem.latency_ms, sites, strict=True)
        )
        return {unit: own for unit, own in enumerate(barred) if own}


def _witnessed(
    problem: pooling.Problem, like: pooling.Solution, packing: Sequence[pooling.Replica]
) -> pooling.Solution:
    """The required units of the packing, and the empty replicas that `min` asks for."""
    replicas = [replace(r, gnbs=tuple(unit for unit in r.gnbs if unit not in problem.optional)) for r in packing]
    counts = Counter(replica.pool for replica in replicas)
    for number, pool in enumerate(problem.pools):
        replicas += [pooling.Replica(number, ())] * (pool.min_replicas - counts[number])
    return with_replicas(problem, like, replicas)


def with_replicas(
    problem: pooling.Problem, like: pooling.Solution, replicas: Sequence[pooling.Replica]
) -> pooling.Solution:
    """A solution of the same problem as `like`."""
    unserved = set(range(len(problem.loads_mbps))).difference(*(replica.gnbs for replica in replicas))
    objective = pooling.evaluate(problem, replicas, like.divisors)
    return pooling.Solution(
        status=pooling.Status.SHORT if unserved - problem.optional else pooling.Status.FEASIBLE,
        replicas=tuple(replicas),
        unserved=tuple(sorted(unserved)),
        objective=objective,
        bound=min(like.bound, objective),
        divisors=like.divisors,
    )
