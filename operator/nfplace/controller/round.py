"""One round of one policy: observe, plan, roll out, report."""

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from nfplace.api.base import Json
from nfplace.api.bundle import Bundle
from nfplace.api.policy_status import PolicyStatus, unix_time
from nfplace.cluster.client import Cluster
from nfplace.cluster.secrets import read_secret
from nfplace.controller import conditions, events, status
from nfplace.controller.core import Core
from nfplace.controller.decision import Decider
from nfplace.controller.exactness import Exactness
from nfplace.controller.handovers import Handovers
from nfplace.controller.hold import HoldError
from nfplace.controller.loads import Loads
from nfplace.controller.metrics import Record
from nfplace.controller.observer import Observer
from nfplace.controller.reporter import Reporter
from nfplace.controller.resources import require_alive
from nfplace.controller.search.searcher import Searcher
from nfplace.controller.shared import Shared
from nfplace.controller.signals import Signals
from nfplace.controller.writer import Writer
from nfplace.load.ledger import LoadProblem
from nfplace.load.tally import carried_by
from nfplace.planning.meter import OWN_IMAGE
from nfplace.planning.plan import Plan
from nfplace.planning.snapshot import Drains, Memberships, Readings, Room, Snapshot, Waits
from nfplace.remote.client import Remote
from nfplace.rollout import eviction
from nfplace.rollout.objects import objects_of, owner_reference
from nfplace.rollout.running import Running
from nfplace.rollout.shelter import standstill
from nfplace.rollout.step import Step, drained_at, next_step
from nfplace.wording import some

HOLD_SECONDS = 30
_RETRY_SECONDS = 3

log = logging.getLogger(__name__)


class Rounds:
    """The rounds of one policy. A new process does without what it keeps between them, and is only slower to react."""

    def __init__(self, cluster: Cluster, shared: Shared, policy: Json, record: Record, signals: Signals) -> None:
        self.uid, settings = policy["metadata"]["uid"], shared.settings
        self._cluster, self._record, self._survey = cluster, record, shared.survey
        self._meter_image = settings.image or OWN_IMAGE
        remote = Remote(settings.servers, partial(read_secret, cluster, record.namespace))
        self._observer = Observer(cluster, shared.nodes, signals.changed)
        self._loads, self._handovers = Loads(remote), Handovers(remote)
        self._core = Core(cluster, remote, self._meter_image)
        self._decider = Decider(settings, Searcher(shared.workers, record), signals)
        self._writer, self._exactness = Writer(cluster, self.uid), Exactness()
        self._evictions_held = settings.eviction_webhook is not None
        self._last: tuple[Snapshot, Plan] | None = None  # of the last round that could plan
        self._carried_out: object = None  # what the objects of the last step were made from
        self._sheltering = False
        self._retry_at = 0.0

    def run(self, policy: Json, now: float) -> float:
        """Returns when the next round is due, unless an event comes first."""
        while (due_at := self._run(policy, now)) is None:
            self._observer.forget()
        return due_at

    def _run(self, policy: Json, now: float) -> float | None:
        """None if there is something to do, and the cluster must first be read again."""
        report = Reporter(self._cluster, policy, now)
        try:
            # 1. Observe.
            seen = self._observer.observe(policy, now)
            snapshot = self._snapshot(seen.bundle, seen.running, report.last, now)
            # 2. Bring the core up to what is published. Then plan, and check.
            snapshot = self._core.consult(snapshot, seen.running)
            decision = self._decider.decide(snapshot, partial(self._survey.with_room, foreign=seen.foreign))
        except HoldError as hold:
            return self._hold(hold, policy, report, now)

        # 3. Start replicas, publish, and remove what has drained.
        snapshot, plan, running = decision.snapshot, decision.plan, seen.running
        generation, changed = max(running.published.generation, report.last.assignment_generation or 0), False
        evictions, self._last, self._sheltering, self._record.planning = [], None, False, True
        if seen.bundle.policy.spec.mode == "Apply":
            evictions = eviction.next_evictions(snapshot, plan, report.last.evictions or ())
            snapshot = replace(snapshot, drains=replace(snapshot.drains, overdue=eviction.overdue(snapshot, evictions)))
            self._last, step, for_core = (snapshot, plan), next_step(snapshot, plan), self._for_core
            to_carry_out = step, generation, for_core, snapshot.gnbs.tacs, snapshot.gnbs.groups, snapshot.drains.overdue
            if not seen.reused:
                generation, changed = self._roll_out(policy, snapshot, step, running, generation, report)
                self._carried_out = to_carry_out
            elif to_carry_out != self._carried_out:  # an earlier reading could publish a replica that has failed since
                return None

        # 4. Report.
        refused, steered = self._observer.refused, self._core.outcome
        findings = conditions.after_plan(
            snapshot, plan, self._load_problems, refused, steered, seen.lacking, decision.past_limit
        )
        figures, exact = status.figures(snapshot, plan, generation, evictions), self._exactness.due(decision)
        self._record.status, self._record.plan = report.status(figures, findings, exact=exact), plan
        self._exactness.note(decision, exact=exact, written=report.wrote_status)
        self._record.carried = {replica.name: snapshot.carried_mbps(replica.name) for replica in snapshot.replicas}
        self._record.errors["load"] += bool(self._load_problems)
        self._record.errors["steering"] += bool(steered and steered.failed)
        report.resources(seen.as_read, self._loads.group_sizes)
        if report.acknowledged:
            self._observer.forget()
        deadlines = [*_deadlines(snapshot, plan, running), *eviction.review_times(snapshot, evictions), self._retry_at]
        coming = [at for at in (*deadlines, *self._core.deadlines) if at > now]
        return now if changed else min([self._loads.due_at, *coming])

    def _hold(self, hold: HoldError, policy: Json, report: Reporter, now: float) -> float:
        self._observer.forget()
        self._core.hold(policy, now)
        self._record.errors["hold"] += hold.reason != "Paused"
        self._record.load_fresh_at = None
        if self._last and policy["spec"]["mode"] == "Apply":
            self._stand_still(*self._last, policy, report, now)
        held = report.last.model_copy(update={"evictions": None})
        self._record.status = report.status(held, conditions.after_hold(hold.reason, str(hold)))
        self._record.planning = False
        return now + HOLD_SECONDS

    def _stand_still(self, last: Snapshot, plan: Plan, policy: Json, report: Reporter, now: float) -> None:
        """With nothing to plan by, a gNB whose replica fails still goes to a Ready one, by the last loads."""
        running, _ = self._observer.read_running(policy, last.bundle, now)
        snapshot = replace(last, replicas=running.replicas, routes=running.routes, now=now)
        step = next_step(snapshot, standstill(snapshot, plan))
        self._sheltering |= bool(events.published_moves(snapshot, step))
        if self._sheltering:
            self._core.consult(snapshot, running)
            for_core = self._core.outcome.objects if self._core.outcome else None
            objects = objects_of(snapshot, running, step, report.last.assignment_generation or 0, for_core)
            self._writer.write(replace(objects, replicas={}, budgets=[], obsolete=[]), running.objects)

    @property
    def _load_problems(self) -> tuple[LoadProblem, ...]:
        return self._loads.ledger.problems + self._handovers.problems

    @property
    def _for_core(self) -> Sequence[Json] | None:
        return self._core.outcome.objects if self._core.outcome else ()

    def _snapshot(self, bundle: Bundle, running: Running, last: PolicyStatus, now: float) -> Snapshot:
        self._loads.refresh(bundle, running.placed, now, running.replicas)
        ledger = self._loads.ledger
        self._handovers.refresh(bundle, ledger.loads.keys(), self._loads.due_at)
        self._record.load_fresh_at = self._loads.fresh_at or self._record.load_fresh_at or now
        return Snapshot(
            bundle=bundle,
            readings=Readings(
                loads=ledger.loads,
                problems=tuple(problem.message for problem in self._load_problems),
                carried=carried_by(self._loads.tally, bundle, ledger, running.replicas),
                unknown_peers=tuple(self._loads.unknown_peers),
                expected=self._loads.expected,
                handovers=self._handovers.per_hour,
            ),
            gnbs=Memberships(tacs=self._loads.tacs(bundle, running.tacs), groups=ledger.groups),
            replicas=running.replicas,
            routes=running.routes,
            room=Room(taken_names=frozenset(running.ending), taken_addresses=frozenset(running.ending.values())),
            waits=Waits(
                backoffs={pool.name: pool.backoff for pool in last.pools or () if pool.backoff},
                next_saving_at=unix_time(last.next_saving_at) if last.next_saving_at else None,
            ),
            drains=Drains(evictions_held=self._evictions_held),
            now=now,
        )

    def _roll_out(
        self, policy: Json, snapshot: Snapshot, step: Step, running: Running, generation: int, report: Reporter
    ) -> tuple[int, bool]:
        """The assignment's generation after the step, and whether the step wrote anything."""
        objects = objects_of(snapshot, running, step, generation, self._for_core, self._meter_image)
        if objects.generation != generation:
            require_alive(self._cluster, policy)
        written = self._writer.write(objects, running.objects, owner_reference(snapshot.bundle.policy))
        if passing := [f"{name}: {error}" for name, error in written.failed.items() if not error.is_refusal]:
            self._retry_at = time.time() + _RETRY_SECONDS
            self._record.errors["api"] += 1
            context = {"namespace": self._record.namespace, "policy": self._record.name}
            log.warning("cannot write %s", some(passing, 2), extra=context)
        if written or written.failed:
            self._observer.forget()
        moves = events.published_moves(snapshot, step)
        new_generation = objects.generation if objects.generation != generation else None
        report.events(events.of_step(step, written, new_generation, moves))
        self._observer.refused = written.refused
        self._record.errors["refused"] += bool(written.refused)
        self._record.moves += moves
        return objects.generation, bool(written)


def _deadlines(snapshot: Snapshot, plan: Plan, running: Running) -> Iterator[float]:
    """The times at which the same cluster would lead to another step."""
    yield from (drained_at(snapshot, r, r.draining_since) for r in snapshot.replicas if r.draining_since is not None)
    yield from (unix_time(backoff.until) for backoff in plan.backoffs.values())
    yield from (at for at in (running.review_at, plan.next_saving_at) if at is not None)
