"""Plan one round: repair at once, and leave the search for the optimum to a worker."""

from dataclasses import replace
from typing import NamedTuple

from nfplace.controller import limits
from nfplace.controller.hold import HoldError
from nfplace.controller.search.searcher import Searcher, WithRoom
from nfplace.controller.settings import Settings
from nfplace.controller.signals import Signals
from nfplace.planning.memo import RecentAnswers
from nfplace.planning.plan import Plan, UnsafePlanError
from nfplace.planning.planner import plan
from nfplace.planning.searched import Searched, changes_placement, only_undoes_a_saving, search_may_pay, starts_replicas
from nfplace.planning.snapshot import Snapshot
from nfplace.planning.strategy import Search

_PATIENCE = 0.2  # of the time limit


class Decision(NamedTuple):
    """A plan, and the snapshot that it rests on."""

    snapshot: Snapshot
    plan: Plan
    searched: bool  # its bound is that of a search
    searching: bool = False  # a search has been asked to improve on it
    past_limit: HoldError | None = None


class Decider:
    """Decides for one policy."""

    def __init__(self, settings: Settings, searcher: Searcher, signals: Signals) -> None:
        self._settings, self._searcher, self._signals = settings, searcher, signals
        self._last: Searched | None = None
        self._taken_at: float | None = None  # the time of the round that the last search's plan arrived in

    def decide(self, snapshot: Snapshot, survey: WithRoom) -> Decision:
        """Raises HoldError if nothing may be carried out."""
        spec = snapshot.bundle.policy.spec
        time_limit = min(self._settings.time_limit, spec.interval.seconds / 2)
        search = Search(time_limit=time_limit, gap=self._settings.gap, patience=max(time_limit * _PATIENCE, 1.0))
        if spec.mode == "Apply" and (snapshot.replicas or snapshot.routes):
            decision = self._from_running(limits.with_minimums_held(snapshot), search, survey)
            return decision._replace(past_limit=limits.exceeded(snapshot, len(decision.plan.replicas)))

        if past_limit := limits.exceeded(snapshot):
            raise past_limit
        if spec.mode == "Recommend":
            snapshot = replace(snapshot, waits=replace(snapshot.waits, next_saving_at=0.0))  # no saving waits
        decision = self._waited_for(snapshot, search, survey)
        if past_limit := limits.exceeded(snapshot, len(decision.plan.replicas)):
            raise past_limit
        return decision

    def _from_running(self, snapshot: Snapshot, search: Search, survey: WithRoom) -> Decision:
        if known := self._known(snapshot):
            return known
        quick, last = self._quick(snapshot, search, survey), self._last
        if last is None and only_undoes_a_saving(snapshot, quick.plan):  # the last process was cut off in it
            return self._waited_for(snapshot, search, survey)
        if changes_placement(snapshot, quick.plan):
            return quick  # a search would start from a placement that is about to be gone
        if last and self._taken_at == snapshot.now and last.nearly_answers(snapshot):
            if changes_placement(snapshot, last.plan):  # it is published only as far as today's loads allow
                return Decision(snapshot, last.plan, searched=False)
            return quick._replace(plan=replace(quick.plan, next_saving_at=last.plan.next_saving_at))
        if search_may_pay(last, snapshot, quick.plan):
            self._searcher.ask(snapshot, search, survey, self._signals.woken.set)
            return quick._replace(searching=True)
        return quick

    def _waited_for(self, snapshot: Snapshot, search: Search, survey: WithRoom) -> Decision:
        """With nothing to repair, the optimum is worth its wait. If the search fails, the quick plan serves."""
        self._searcher.wait(self._signals.beat)
        if known := self._known(snapshot):
            return known
        self._searcher.ask(snapshot, search, survey)
        self._searcher.wait(self._signals.beat)
        return self._known(snapshot) or self._quick(snapshot, search, survey)

    def _known(self, snapshot: Snapshot) -> Decision | None:
        """The last search's plan, if it holds. One that rests on the nodes' room holds only as it arrives."""
        if found := self._searcher.take():
            self._last, self._taken_at = found, snapshot.now
        last = self._last
        if last and (last.surveyed is last.asked or self._taken_at == snapshot.now) and last.answers(snapshot):
            return Decision(replace(last.surveyed, now=snapshot.now), last.plan, searched=True)
        return None

    def _quick(self, snapshot: Snapshot, search: Search, survey: WithRoom) -> Decision:
        search = replace(search, quick=True, run=RecentAnswers(search.run, self._searcher.answers))
        try:
            if starts_replicas(snapshot, found := plan(snapshot, search)):
                snapshot = survey(snapshot)
                found = plan(snapshot, search)
        except UnsafePlanError as error:
            raise HoldError("UnsafePlan", f"the plan failed its check, which is a defect: {error}") from error
        return Decision(snapshot, found, searched=False)
