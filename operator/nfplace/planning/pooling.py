"""The Pooling strategy: resources and loads become the optimizer's problem, and its answer a draft placement."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from nfplace.api import NFPool
from nfplace.api.policy import DEFAULT_SCHEME
from nfplace.planning.demand import Demand, Unit
from nfplace.planning.fleet import Fleet
from nfplace.planning.snapshot import Health, Replica, Snapshot
from nfplace.planning.vacancies import Vacancy
from nfplace_optimizer import pooling
from nfplace_optimizer.pooling import replan


@dataclass(frozen=True)
class Search:
    """How the optimum is sought. `solve` must honour `gap`."""

    solve: Callable[[pooling.Problem], pooling.Solution] = pooling.solve
    gap: float = 1e-4
    timed: Callable[[], AbstractContextManager[object]] = nullcontext  # entered around all of the optimizer's work


@dataclass(frozen=True, kw_only=True)
class Slot:
    """A replica of the draft. `replica` is the one that runs there now, or None if one must be found."""

    pool: str
    gnbs: tuple[str, ...]
    replica: Replica | None


@dataclass(frozen=True, kw_only=True)
class Draft:
    """A placement whose new replicas have no names yet."""

    slots: tuple[Slot, ...]
    problem: pooling.Problem
    solution: pooling.Solution
    spare_held: bool
    next_saving_at: float | None

    @property
    def short_mbps(self) -> float:
        """The required load that it leaves unserved."""
        return sum(
            self.problem.loads_mbps[unit] for unit in self.solution.unserved if unit not in self.problem.optional
        )


def model_pool(pool: NFPool, most: int, max_units: int | None) -> pooling.Pool:
    """The optimizer's view of a pool that can run `most` replicas at present."""
    size, replicas = pool.spec.replica, pool.spec.replicas
    return pooling.Pool(
        name=pool.name,
        capacity_mbps=size.capacity_mbps,
        cp_limit_mbps=size.cp_limit_mbps,
        min_replicas=min(replicas.min, most),
        max_replicas=min(replicas.max, most),
        max_units=max_units,
        price_per_hour=size.price_per_hour,
        usage_price_per_hour=size.usage_price_per_hour,
        idle_watts=size.power.idle_watts,
        max_watts=size.power.max_watts,
        power_slope=size.power.slope,
    )


def draft(snapshot: Snapshot, demand: Demand, fleet: Fleet, vacancies: Mapping[str, Vacancy], search: Search) -> Draft:
    """Mend what cannot wait, and take a saving whose time has come."""
    spec, pools = snapshot.bundle.policy.spec, list(snapshot.bundle.pools)
    problem = _problem(snapshot, demand, fleet, vacancies)
    running = _running(snapshot, demand, fleet)
    rules = replan.Rules(
        min_saving=spec.stability.min_saving_percent / 100,
        max_moves=spec.stability.max_moves_percent / 100,
        spare=spec.stability.spare,
    )
    with search.timed():
        placement, due = _place(snapshot, fleet, problem, running, rules, search)
    slots = tuple(
        Slot(
            pool=pools[replica.pool],
            gnbs=tuple(sorted(gnb for unit in replica.gnbs for gnb in demand.units[unit].gnbs)),
            replica=None if origin is None else fleet.running[origin],
        )
        for replica, origin in zip(placement.solution.replicas, placement.origins, strict=True)
    )
    return Draft(
        slots=slots, problem=problem, solution=placement.solution, spare_held=placement.spare_held, next_saving_at=due
    )


def _place(
    snapshot: Snapshot,
    fleet: Fleet,
    problem: pooling.Problem,
    running: list[replan.Running],
    rules: replan.Rules,
    search: Search,
) -> tuple[replan.Placement, float | None]:
    """The placement, and when the saving that is on offer is due."""
    spec, optimum = snapshot.bundle.policy.spec, search.solve(problem)
    if not running and not rules.spare:
        return replan.Placement(solution=optimum, origins=(None,) * len(optimum.replicas), spare_held=False), None

    repaired = replan.repair(problem, running, rules, optimum, gap=search.gap)
    if not snapshot.load_fresh or None in repaired.origins:
        return repaired, None  # after unknown load, or growth, the wait begins anew
    due = snapshot.next_saving_at
    if fleet.under_way:
        return repaired, due
    if (saving := replan.save(problem, running, rules, optimum, repaired, gap=search.gap)) is None:
        return repaired, None
    due = snapshot.now + spec.stability.scale_down_delay.seconds if due is None else due
    # Rounds also run on events, and the cap on moves is meant per interval.
    return (saving, snapshot.now + spec.interval.seconds) if due <= snapshot.now else (repaired, due)


def _problem(snapshot: Snapshot, demand: Demand, fleet: Fleet, vacancies: Mapping[str, Vacancy]) -> pooling.Problem:
    spec = snapshot.bundle.policy.spec
    at_hand = Counter(replica.pool for replica in fleet.running + fleet.retired)
    return pooling.Problem(
        pools=tuple(
            model_pool(pool, at_hand[name] + vacancies[name].count, snapshot.bundle.max_units(name))
            for name, pool in snapshot.bundle.pools.items()
        ),
        loads_mbps=tuple(unit.load_mbps for unit in demand.units),
        optional=frozenset(position for position, unit in enumerate(demand.units) if unit.optional),
        forbidden=_out_of_reach(snapshot, demand),
        weights=(
            pooling.Weights(spec.weights.power, spec.weights.cost, spec.weights.coverage)
            if spec.weights
            else pooling.SCHEMES[spec.scheme or DEFAULT_SCHEME]
        ),
        normalization=pooling.Normalization(spec.normalization),
        headroom=spec.headroom_percent / 100,
    )


def _out_of_reach(snapshot: Snapshot, demand: Demand) -> dict[int, frozenset[int]]:
    pools, forbidden = list(enumerate(snapshot.bundle.pools)), {}
    for position, unit in enumerate(demand.units if demand.latencies else ()):
        if too_far := frozenset(number for number, pool in pools if not demand.latencies.reach(unit.gnbs, pool)):
            forbidden[position] = too_far
    return forbidden


def _running(snapshot: Snapshot, demand: Demand, fleet: Fleet) -> list[replan.Running]:
    pools, still_old = list(snapshot.bundle.pools), fleet.outdated - fleet.idle_outdated
    gnbs: dict[str | None, list[int]] = defaultdict(list)
    for position, unit in enumerate(demand.units):
        gnbs[_owner(unit, fleet)].append(position)
    return [
        replan.Running(
            pool=pools.index(replica.pool),
            gnbs=tuple(gnbs[replica.name]),
            state=_state(replica),
            pinned=replica.pinned,
            usable_mbps=replica.usable_mbps if replica.name in still_old else None,
        )
        for replica in fleet.running
    ]


def _owner(unit: Unit, fleet: Fleet) -> str | None:
    """An area that is spread over several replicas belongs to the one that has most of its gNBs."""
    if len(unit.gnbs) == 1:
        return fleet.owners.get(unit.gnbs[0])
    held = Counter(fleet.owners[gnb] for gnb in unit.gnbs if gnb in fleet.owners)
    return held.most_common(1)[0][0] if held else None


def _state(replica: Replica) -> replan.State:
    if replica.health == Health.READY:
        return replan.State.SERVING
    return replan.State.DOWN if replica.published else replan.State.STARTING
