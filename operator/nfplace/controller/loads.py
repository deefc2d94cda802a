"""Read a policy's loads once an interval, and remember them between rounds."""

from collections.abc import Mapping, Sequence, Set

from nfplace.api.bundle import Bundle
from nfplace.load.ledger import Ledger, updated
from nfplace.load.past import ask_past
from nfplace.load.prometheus import ask
from nfplace.load.tally import Tally, tallied, unknown_peers
from nfplace.planning.collector import collector_paused
from nfplace.planning.demand.forecast import expected_loads
from nfplace.planning.snapshot import Replica
from nfplace.remote.client import Remote


class Loads:
    """Rounds that an event starts reuse the last reading, so a slow Prometheus holds up no rollout."""

    def __init__(self, remote: Remote) -> None:
        self._remote = remote
        self._read_tacs: dict[str, int] = {}
        self._read_for: object = None
        self.ledger = Ledger()
        self.tally = Tally()
        self.unknown_peers: list[str] = []
        self.expected: dict[str, float] = {}
        self.due_at = 0.0
        self.fresh_at: float | None = None  # when every load was last known
        self.group_sizes: dict[str, int] = {}

    @collector_paused()
    def refresh(self, bundle: Bundle, placed: Set[str], now: float, replicas: Sequence[Replica] = ()) -> None:
        """Query if the interval has passed, or the groups or the policy have changed."""
        versions = [(r.metadata.uid, r.metadata.generation) for r in (bundle.policy, *bundle.groups.values())]
        if now < self.due_at and versions == self._read_for and not self.ledger.strangers(placed):
            return

        sources = bundle.load_sources
        answers = ask(self._remote, sources, now, bundle.gnb_at)
        self.tally, answers = tallied(self.tally, bundle, answers, replicas, now)
        self._read_tacs = {gnb: tac for answer in answers.values() for gnb, tac in answer.tacs.items()}
        self.ledger = updated(self.ledger, bundle.groups, answers, placed, now)
        self.unknown_peers = unknown_peers(self.tally, answers, self.ledger)
        self.expected = {}
        if forecast := bundle.policy.spec.forecast:
            answering = [source for name, source in sources.items() if not answers[name].failure]
            past = ask_past(self._remote, answering, forecast, now, bundle.gnb_at)
            self.expected = expected_loads(self.ledger.loads, past, forecast.ahead.seconds)
        self.due_at, self._read_for = now + bundle.policy.spec.interval.seconds, versions
        if not self.ledger.problems:
            self.fresh_at = now
        self.group_sizes = {
            name: len(group.spec.gnbs) if group.spec.gnbs else len(answers[name].mbps) + len(answers[name].unusable)
            for name, group in bundle.groups.items()
            if group.spec.gnbs or not (answers[name].failure or group.spec.differs_by_policy)
        }

    def tacs(self, bundle: Bundle, on_replicas: Mapping[str, int]) -> dict[str, int]:
        """Each gNB's TAC: as listed, or as last read, or else as its replica's file remembers it."""
        labelled = any(group.spec.load and group.spec.load.prometheus.tac_label for group in bundle.groups.values())
        known = ({**on_replicas, **self._read_tacs} if labelled else {}) | bundle.listed_tacs()
        return {gnb: tac for gnb, tac in known.items() if gnb in self.ledger.loads}
