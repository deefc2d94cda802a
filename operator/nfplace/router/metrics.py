"""The router's metrics. They are plain counts, since a lock for each would cost a tenth of a request."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from nfplace.router.commands import Failure
from nfplace.router.followed_file import FollowedFile
from nfplace.router.health import RequestOutcome
from nfplace.router.problems import SbiProblem
from nfplace.router.table import ChosenBy, RoutingTable

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)
_MAX_REPLICAS_AT_ZERO = 5000  # beyond that, a scrape would take more memory than the table, so idle ones are left out


class RouterMetrics(Collector):
    """The router's counters. The event loop writes them, and a scrape's thread reads copies."""

    def __init__(self, table: FollowedFile[RoutingTable]) -> None:
        self._table = table
        self.sessions: Counter[tuple[str, str]] = Counter()  # by replica, and by how it was chosen
        self.outcomes: Counter[tuple[str, bool, RequestOutcome]] = Counter()  # by replica, and whether it was a create
        self.ejections: Counter[str] = Counter()
        self.ejected: frozenset[str] = frozenset()  # tags
        self.errors = dict.fromkeys(SbiProblem, 0)
        self.lost_session_calls = 0
        self.commands, self.confirmed, self.deferred = ({"move": 0, "rescue": 0} for _ in range(3))
        self.reanchor_failures = dict.fromkeys(Failure, 0)
        self.dropped_connections: Mapping[str, int] = {}
        self.registered: bool | None = None  # at the NRF, if there is one
        self.refused_heartbeats = 0
        self._statuses: Counter[int] = Counter()
        self._counts, self._seconds = [0] * (len(_BUCKETS) + 1), 0.0

    def answered(self, status: int, seconds: float) -> None:
        self._statuses[status] += 1
        self._counts[bisect_left(_BUCKETS, seconds)] += 1
        self._seconds += seconds

    def collect(self) -> Iterator[Metric]:
        yield from self._of_replicas()
        yield from self._of_reanchoring()
        errors = {problem.name.lower(): count for problem, count in self.errors.items()}
        yield _counter_by("errors", "Requests that the router itself answered with an error.", "reason", errors)
        statuses = {str(status): count for status, count in dict(self._statuses).items()}
        yield _counter_by("responses", "All answers, those of replicas included.", "status", statuses)
        yield _counter_by("dropped_connections", "Connections that it closed.", "reason", self.dropped_connections)
        yield HistogramMetricFamily(
            "nfplace_router_request_duration_seconds",
            "From a request's headers to its answer, the replica's time included.",
            buckets=list(zip([*map(str, _BUCKETS), "+Inf"], accumulate(list(self._counts)), strict=True)),
            sum_value=self._seconds,
        )
        generation, broken = self._table.value.generation, bool(self._table.last_error)
        yield GaugeMetricFamily("nfplace_router_table_generation", "The generation of the table in force.", generation)
        yield GaugeMetricFamily("nfplace_router_table_broken", "1 while the file is unusable.", broken)
        if self.registered is not None:
            yield GaugeMetricFamily("nfplace_router_nrf_registered", "1 while the NRF knows it.", self.registered)
            refused = {(): self.refused_heartbeats}
            yield _counter("nrf_refused_heartbeats", "Heartbeats that the NRF refused.", [], refused)

    def _of_replicas(self) -> Iterator[Metric]:
        replicas, outcomes = self._table.value.replicas, dict(self.outcomes)
        if len(replicas) > _MAX_REPLICAS_AT_ZERO:
            used = {name for name, _, _ in outcomes}
            replicas = [replica for replica in replicas if replica.name in used]
        names = dict.fromkeys(replica.name for replica in replicas)
        sessions = {(name, by): self.sessions[name, by] for name in names for by in get_args(ChosenBy)}
        yield _counter("sessions", "Sessions that a replica accepted.", ["replica", "chosen_by"], sessions)
        requests = {
            (name, "create" if create else "other", outcome.value): count
            for (name, create, outcome), count in outcomes.items()
            if name in names
        }
        labels = ["replica", "operation", "outcome"]
        yield _counter("replica_requests", "Requests for a replica, by what became of them.", labels, requests)
        unsent = {
            n: sum(self.outcomes[n, create, RequestOutcome.UNREACHABLE] for create in (True, False)) for n in names
        }
        yield _counter_by("connect_failures", "Requests that could not be given to a replica.", "replica", unsent)
        ejections = {name: self.ejections[name] for name in names}
        yield _counter_by("ejections", "Times that a healthy replica was ejected.", "replica", ejections)
        ejected = GaugeMetricFamily("nfplace_router_ejected", "1 while new sessions avoid it.", labels=["replica"])
        for replica in replicas:
            ejected.add_metric([replica.name], replica.tag in self.ejected)
        yield ejected

    def _of_reanchoring(self) -> Iterator[Metric]:
        yield _counter("moves", "Moves that a UE has confirmed.", [], {(): self.confirmed["move"]})
        yield _counter("rescues", "Rescues that a UE has confirmed.", [], {(): self.confirmed["rescue"]})
        yield _counter_by("reanchor_commands", "Release commands that it has begun to send.", "kind", self.commands)
        yield _counter_by("reanchor_deferred", "Commands that the rate limit put off.", "kind", self.deferred)
        failures = {failure.value: count for failure, count in self.reanchor_failures.items()}
        yield _counter_by("reanchor_failures", "Moves and rescues that failed.", "reason", failures)
        yield _counter("lost_session_calls", "Calls of sessions that no SMF has.", [], {(): self.lost_session_calls})


def _counter(name: str, text: str, labels: Sequence[str], counts: Mapping[Any, int]) -> Metric:
    family = CounterMetricFamily(f"nfplace_router_{name}", text, labels=labels)
    for values, count in counts.items():
        family.add_metric(values, count)
    return family


def _counter_by(name: str, text: str, label: str, counts: Mapping[str, int]) -> Metric:
    return _counter(name, text, [label], {(value,): count for value, count in counts.items()})
