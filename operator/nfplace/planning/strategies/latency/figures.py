"""The keys that a Latency plan adds to its document."""

from collections import defaultdict
from collections.abc import Sequence

from nfplace.api.base import Json
from nfplace.planning.strategies.latency.problem import migration_of, service_of
from nfplace.planning.strategy import Slot, Task
from nfplace_optimizer import latency

_DIGITS = 9


def figures_of(task: Task, problem: latency.Problem, solution: latency.Solution, slots: Sequence[Slot]) -> Json:
    """Return Latency's keys for the plan's JSON.

    The migrations include the plan's own moves, and those that an online method made while solving.
    """
    units, moves = task.demand.units, [*solution.migrations, *_moves(task, slots)]
    return {
        "meanDelayMs": round(solution.objective, _DIGITS),
        "propagationMs": round(solution.parts.propagation_ms, _DIGITS),
        "linkQueuesMs": round(solution.parts.link_queues_ms, _DIGITS),
        "siteQueuesMs": round(solution.parts.site_queues_ms, _DIGITS),
        "services": _services(task, solution),
        "degraded": sorted(gnb for unit in solution.degraded for gnb in units[unit].gnbs),
        "migrations": len(moves),
        "migrationMs": round(migration_of(task.snapshot.bundle).total_ms(problem, moves), 3),
    }


def baselines_of(task: Task, problem: latency.Problem, outcomes: Sequence[latency.Outcome]) -> list[Json]:
    """Return the JSON that compares each method's plan from scratch."""
    migration = migration_of(task.snapshot.bundle)
    return [
        {
            "method": outcome.method,
            "unserved": outcome.unserved,
            "unservedMbps": round(outcome.unserved_mbps, 6),
            "meanDelayMs": round(outcome.mean_delay_ms, _DIGITS),
            "replicas": outcome.replicas,
            "costPerHour": round(outcome.price_per_hour, _DIGITS),
            "degraded": outcome.degraded,
            "migrations": len(outcome.migrations),
            "migrationMs": round(migration.total_ms(problem, outcome.migrations), 3),
        }
        for outcome in outcomes
    ]


def _moves(task: Task, slots: Sequence[Slot]) -> list[tuple[int, int]]:
    """Return the source and target pool of each moving gNB. Skip broken replicas, which have no state to copy."""
    pools = {name: number for number, name in enumerate(task.snapshot.bundle.pools)}
    pool_of = {r.name: pools[r.pool] for r in task.snapshot.replicas if r.pool in pools and not r.broken}
    return [
        (pool_of[owner], pools[slot.pool])
        for slot in slots
        for gnb in slot.gnbs
        if (owner := task.fleet.owners.get(gnb, "")) in pool_of and not (slot.replica and slot.replica.name == owner)
    ]


def _services(task: Task, solution: latency.Solution) -> list[Json]:
    """Return each service's load and delay. A gNB in a tracking area gets the delay of the area's slowest path."""
    served: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for unit, paths, delay in zip(task.demand.units, solution.paths, solution.delays_ms, strict=True):
        for gnb in unit.gnbs if paths else ():
            served[service_of(task, gnb).name].append((task.demand.loads[gnb], delay))
    return [
        {
            "name": name,
            "gnbs": len(gnbs),
            "loadMbps": round(total := sum(mbps for mbps, _ in gnbs), 6),
            "meanDelayMs": round(sum(mbps * delay for mbps, delay in gnbs) / (total or 1.0), _DIGITS),
            "worstDelayMs": round(max(delay for _, delay in gnbs), _DIGITS),
        }
        for name, gnbs in sorted(served.items())
    ]
