"""The operator's metrics. They are read from each policy's own record, so they vanish with the policy."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from nfplace.api.policy_status import PolicyStatus
from nfplace.planning.plan import Plan
from nfplace.reconcile.observed import Observed
from nfplace.reconcile.reconciler import Result

# Not `namespace`: a scrape sets that to the operator's own.
_POLICY = ["policy_namespace", "policy"]
ERROR_KINDS = ("api", "hold", "internal", "load", "refused", "search", "steering")


@dataclass
class Record:
    """What one policy's rounds have done, and their latest result."""

    namespace: str
    name: str
    rounds: int = 0
    round_seconds: float = 0.0
    solves: int = 0
    solve_seconds: float = 0.0
    moves: int = 0
    writes: int = 0
    errors: Counter[str] = field(default_factory=lambda: Counter(dict.fromkeys(ERROR_KINDS, 0)))
    load_fresh_at: float | None = None  # until it first is, when the first round ran
    planning: bool = True  # its rounds get as far as a plan
    plan: Plan | None = None
    status: PolicyStatus | None = None
    carried: dict[str, float | None] = field(default_factory=dict)  # Mbps by replica, where measured

    @property
    def log_context(self) -> dict[str, str]:
        """The fields that name the policy in a log line."""
        return {"namespace": self.namespace, "policy": self.name}

    def note(self, observed: Observed, result: Result) -> None:
        """Record what a round found."""
        self.status, self.planning = result.status, result.hold is None
        if result.hold:
            self.errors["hold"] += result.hold.reason != "Paused"
            self.load_fresh_at = None
        elif (snapshot := result.snapshot) and (cluster := observed.cluster):
            self.plan = result.plan
            self.carried = {replica.name: snapshot.carried_mbps(replica.name) for replica in snapshot.replicas}
            self.errors["load"] += bool(cluster.load_problems or cluster.forecast_problem)
            self.errors["steering"] += bool(cluster.steering and cluster.steering.failed)


_COUNTERS: dict[str, tuple[str, Callable[[Record], float]]] = {
    "rounds": ("Rounds run.", lambda record: record.rounds),
    "round_seconds": ("Time spent in rounds.", lambda record: record.round_seconds),
    "solves": ("Searches for the optimum; most rounds need none.", lambda record: record.solves),
    "solve_seconds": ("Time spent in those searches.", lambda record: record.solve_seconds),
    "moves": ("gNBs that a published assignment moved between replicas.", lambda record: record.moves),
    "writes": ("Write requests to the API server.", lambda record: record.writes),
}
_GAUGES: dict[str, tuple[str, Callable[[Plan], float]]] = {
    "gap_ratio": ("The plan's distance from the optimum, at most.", lambda plan: plan.gap),
    "cost_per_hour": ("What the plan costs.", lambda plan: plan.cost_per_hour),
    "power_watts": ("What the plan draws.", lambda plan: plan.power_watts),
    "served_gnbs": ("gNBs that the plan serves.", lambda plan: plan.served),
    "served_mbps": ("Their load.", lambda plan: sum(replica.load_mbps for replica in plan.replicas)),
}


class Metrics(Collector):
    """Only the leader reports on policies, so that sums over the operator's pods count each once."""

    def __init__(
        self, records: Callable[[], Iterable[Record]], leading: Callable[[], bool], clock: Callable[[], float]
    ) -> None:
        self._records, self._leading, self._clock = records, leading, clock

    def collect(self) -> Iterator[Metric]:
        leading = self._leading()
        yield GaugeMetricFamily("nfplace_leader", "1 if this process may act.", value=leading)
        records = list(self._records()) if leading else []
        yield from _counters(records)
        yield from _plans(records)
        yield from _replicas(records)

        age = _gauge("load_age_seconds", "Time since the load of every gNB was last known.")
        conditions = _gauge(
            "condition", "1 for the present status and reason of a condition.", "type", "status", "reason"
        )
        for record in records:
            policy = [record.namespace, record.name]
            if record.load_fresh_at is not None:
                age.add_metric(policy, self._clock() - record.load_fresh_at)
            for condition in (record.status and record.status.conditions) or ():
                conditions.add_metric([*policy, condition.type, condition.status, condition.reason], 1)
        yield from (age, conditions)


def _counters(records: list[Record]) -> Iterator[Metric]:
    for name, (meaning, read) in _COUNTERS.items():
        family = CounterMetricFamily(f"nfplace_{name}", meaning, labels=_POLICY)
        for record in records:
            family.add_metric([record.namespace, record.name], read(record))
        yield family
    errors = CounterMetricFamily("nfplace_errors", "Rounds that met an error, by kind.", labels=[*_POLICY, "kind"])
    for record in records:
        for kind in ERROR_KINDS:
            errors.add_metric([record.namespace, record.name, kind], record.errors[kind])
    yield errors


def _plans(records: list[Record]) -> Iterator[Metric]:
    plans = [([record.namespace, record.name], plan, record.status) for record in records if (plan := record.plan)]
    for name, (meaning, read) in _GAUGES.items():
        family = _gauge(name, meaning)
        for policy, plan, _ in plans:
            family.add_metric(policy, read(plan))
        yield family

    replicas = _gauge("replicas", "Replicas in the plan.", "pool")
    gnbs = _gauge("unserved_gnbs", "gNBs that the plan leaves out.", "required")
    mbps = _gauge("unserved_mbps", "Their load.", "required")
    for policy, plan, status in plans:
        per_pool = Counter({pool.name: 0 for pool in (status and status.pools) or ()})
        per_pool.update(replica.pool for replica in plan.replicas)
        for pool, count in per_pool.items():
            replicas.add_metric([*policy, pool], count)
        for required in (True, False):
            loads = [gnb.load_mbps or 0.0 for gnb in plan.unserved if gnb.required == required]
            gnbs.add_metric([*policy, str(required).lower()], len(loads))
            mbps.add_metric([*policy, str(required).lower()], sum(loads))
    yield from (replicas, gnbs, mbps)


def _replicas(records: list[Record]) -> Iterator[Metric]:
    planned = _gauge("replica_planned_mbps", "The load of the gNBs that the plan gives a replica.", "replica")
    carried = _gauge("replica_carried_mbps", "What a replica really carries, where a query names it.", "replica")
    peers = _gauge("unknown_peers", "Peers that have traffic and belong to no gNB, up to 50.")
    for record in records:
        policy = [record.namespace, record.name]
        loads = {replica.name: replica.load_mbps for replica in (record.plan.replicas if record.plan else ())}
        for name, load in (dict.fromkeys(record.carried, 0.0) | loads).items():
            planned.add_metric([*policy, name], load)
            if (mbps := record.carried.get(name)) is not None:
                carried.add_metric([*policy, name], mbps)
        if record.status:
            peers.add_metric(policy, len(record.status.unknown_peers or ()))
    yield from (planned, carried, peers)


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"nfplace_{name}", meaning, labels=[*_POLICY, *labels])
