"""A plan that a search found: how long it holds, and when another search could pay.

Every round repairs by a quick plan, which looks for no saving. These rules say what a search adds to that.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from nfplace.api.policy_status import unix_time
from nfplace.planning.memo import Answers, RecentAnswers
from nfplace.planning.plan import Plan
from nfplace.planning.planner import plan
from nfplace.planning.snapshot import Snapshot
from nfplace.planning.strategy import Search
from nfplace_optimizer.stability import NOISE
from nfplace_optimizer.status import Status

Key = TypeVar("Key")

# An optimum that no bound confirms is trusted for so many intervals.
TRUSTED_INTERVALS = 10


def search_plan(snapshot: Snapshot, search: Search, known: Answers) -> tuple[Plan, Answers, int]:
    """The plan, the solvers' answers that it rests on, and how many of those are new."""
    answers = RecentAnswers(search.run, known)
    return plan(snapshot, replace(search, run=answers)), answers.used, answers.solves


def needs_survey(snapshot: Snapshot, found: Plan) -> bool:
    """Whether the plan counts on room on the nodes: it starts a replica, or offers a saving that might."""
    return found.next_saving_at is not None or starts_replicas(snapshot, found)


def starts_replicas(snapshot: Snapshot, found: Plan) -> bool:
    """Whether it names one that does not exist."""
    existing = {replica.name for replica in snapshot.replicas}
    return any(replica.name not in existing for replica in found.replicas)


def changes_placement(snapshot: Snapshot, found: Plan) -> bool:
    """Whether it moves a gNB, or has other replicas than those that are meant to stay."""
    staying = {replica.name for replica in snapshot.replicas if not replica.retiring}
    return bool(found.moves) or staying != {replica.name for replica in found.replicas}


def only_undoes_a_saving(snapshot: Snapshot, quick: Plan) -> bool:
    """Whether all it does is take back replicas that a saving, which is still due, had begun to retire."""
    if snapshot.waits.next_saving_at is None or snapshot.waits.next_saving_at > snapshot.now or quick.moves:
        return False
    held = {r.name: len(r.published or ()) + len(r.incoming) for r in snapshot.replicas}
    half_retired = {replica.name for replica in snapshot.replicas if replica.retiring and replica.published}
    no_repair = all(len(replica.all_gnbs) <= held.get(replica.name, -1) for replica in quick.replicas)
    return no_repair and any(replica.name in half_retired for replica in quick.replicas)


@dataclass(frozen=True)
class Searched:
    """`surveyed` is what was `asked`, with the room on the nodes if the plan needed that."""

    asked: Snapshot
    surveyed: Snapshot
    plan: Plan

    def answers(self, snapshot: Snapshot) -> bool:
        """Whether it is the plan for this snapshot too: only time has passed, and no wait has ended in it."""
        then = self.asked
        waits = [
            then.waits.next_saving_at,
            self.plan.next_saving_at,
            *(unix_time(b.until) for b in then.waits.backoffs.values()),
        ]
        ended = any(at is not None and then.now < at <= snapshot.now for at in waits)
        return not ended and replace(snapshot, now=then.now) == then

    def nearly_answers(self, snapshot: Snapshot) -> bool:
        """Whether the readings have also wobbled, as they do when a search outlasts an interval."""
        then = self.asked
        return (
            snapshot.readings.fresh == then.readings.fresh
            and snapshot.readings.loads.keys() == then.readings.loads.keys()
            and replace(snapshot, now=then.now, readings=then.readings) == then
            and drift(then, snapshot) <= NOISE
        )


def search_may_pay(last: Searched | None, snapshot: Snapshot, quick: Plan) -> bool:
    """Whether a search could improve on the quick plan, given what the last one found."""
    lacking = quick.status == Status.SHORT or quick.spare_missing
    if quick.under_way and not lacking:
        return False  # no saving is taken before the rollout ends
    if last is None or (snapshot.waits.next_saving_at is not None and not quick.under_way):
        return True  # a saving must stay on offer for all of its wait
    then, spec = last.asked, snapshot.bundle.policy.spec
    if (then.bundle, then.replicas, then.readings.fresh) != (
        snapshot.bundle,
        snapshot.replicas,
        snapshot.readings.fresh,
    ):
        return True
    if (quick.saving_ruled_out or not snapshot.readings.fresh) and not lacking:
        return False
    trusted = snapshot.now < then.now + TRUSTED_INTERVALS * spec.interval.seconds
    return not trusted or drift(then, snapshot) > min(spec.stability.min_saving_percent / 100, NOISE)


def drift(then: Snapshot, now: Snapshot) -> float:
    """The share by which the loads, the handovers or what the replicas carry have changed, whichever is most."""

    def loads(snapshot: Snapshot) -> dict[str, float]:
        return {gnb: load.mbps or 0.0 for gnb, load in snapshot.readings.loads.items()} | {**snapshot.readings.expected}

    def carried(snapshot: Snapshot) -> dict[str, float]:
        return {replica: held.mbps for replica, held in (snapshot.readings.carried or {}).items()}

    shares = _change(loads(then), loads(now)), _change(carried(then), carried(now))
    return max(*shares, _change(then.readings.handovers, now.readings.handovers))


def _change(then: Mapping[Key, float], now: Mapping[Key, float]) -> float:
    moved = sum(abs(figure - then.get(key, 0.0)) for key, figure in now.items())
    moved += sum(then[key] for key in then.keys() - now.keys())
    total = sum(then.values())
    return moved / total if total else math.inf if moved else 0.0
