"""The operator's rounds on a simulated clock: its own plans and rollout steps, with pods that start on time.

Rounds that could change nothing are left out: those between one reading's change, or one deadline, and the next.
While load ramps or sessions end, every round reads something new. Those are run that meet an overload, the end of a
drain or a deadline, and a few more in between.
"""

import math
from dataclasses import replace

from nfplace.api.bundle import Bundle
from nfplace.planning import planner
from nfplace.planning.demand.forecast import expected_loads
from nfplace.planning.memo import RecentAnswers
from nfplace.planning.plan import Plan, Unserved
from nfplace.planning.pods import blueprint_of
from nfplace.planning.snapshot import Carried, Health, Replica, Snapshot, Waits
from nfplace.planning.strategy import Search
from nfplace.replay.accounts import Accounts as Meter
from nfplace.replay.accounts import Fleet as Standing
from nfplace.replay.feed import Feed
from nfplace.replay.feed import ObservedSpan as Moment
from nfplace.rollout.shedding import shedding
from nfplace.rollout.step import Step, Wanted, drained_at, finished, next_step

_INSTANT = 0.001  # no pod is Ready in the round that starts it
_LOOKS = 12  # the fewest rounds in a step while anything drifts


class Operation:
    """One policy. It begins with its first plan in place, as if it had been running."""

    plan: Plan

    def __init__(self, bundle: Bundle, feed: Feed, search: Search, start_seconds: float) -> None:
        self.meter = Meter(bundle, feed.positions, feed.session_life, feed.reanchoring)
        self._bundle, self._feed, self._start_seconds = bundle, feed, start_seconds
        self._search = replace(search, run=RecentAnswers(search.run))
        self._drifts = feed.ramp or feed.session_life > 0
        self._state: Snapshot | None = None
        self._ready_at: dict[str, float] = {}
        self._behind_since: dict[tuple[str, str], float] = {}  # by replica and gNB that has left it
        self._shedding: frozenset[str] = frozenset()

    def live(self, moment: Moment) -> None:
        """Go through one step of the trace."""
        self.meter.begin(moment)
        if self._state is None:
            state = replace(moment.seen, bundle=self._bundle)
            self.plan = planner.plan(state, self._search)
            self._ready_at = {replica.name: moment.start for replica in self.plan.replicas}
            self._state = self._after(state, finished(self.plan))
            self._stand(self._state)

        state, readings = self._state, self._readings(moment)
        while (now := self._next_round(state, moment, readings)) <= moment.end:
            state = self._started(replace(state, now=max(now, moment.start)))
            if now in readings or self._drifts:
                readings.discard(now)
                state = self._read(state, moment)
            self.plan = planner.plan(state, self._search)
            state = self._carried_out(replace(state, waits=Waits(next_saving_at=self.plan.next_saving_at)))
            self._stand(state)
        self._state = state
        self.meter.run_until(moment.end)
        self.meter.readings[-1].short = self.unmet is not None

    @property
    def unmet(self) -> Unserved | None:
        """The largest required gNB that the latest plan does not carry."""
        return next((gnb for gnb in self.plan.unserved if gnb.required), None)

    def _readings(self, moment: Moment) -> set[float]:
        """The rounds that read the step's sample, and a later one for the forecast."""
        spec, origin = self._bundle.policy.spec, self._feed.trace.times[0]
        # A round that falls on the very time of a change is taken to have just missed it.
        rounds = {first := self._round_after(moment.start)}
        if spec.forecast and moment.rise is None:
            interval, ahead = spec.interval.seconds, spec.forecast.ahead.seconds
            turn = self._feed.sample_time(moment.end + ahead) - ahead
            rounds.add(origin + math.ceil((turn - origin) / interval) * interval)
        return {at for at in rounds if first <= at <= moment.end}

    def _round_after(self, time: float) -> float:
        interval, origin = self._bundle.policy.spec.interval.seconds, self._feed.trace.times[0]
        return origin + ((time - origin + _INSTANT / 10) // interval + 1) * interval

    def _next_round(self, state: Snapshot, moment: Moment, readings: set[float]) -> float:
        due = min([*readings, *self._deadlines(state)], default=math.inf)
        if not self._drifts or (moment.rise is None and self.meter.settled):
            return due
        look = state.now + min((moment.end - moment.start) / _LOOKS, self._feed.move_seconds or math.inf)
        ended = self._bundle.policy.spec.stability.drained_mbps
        draining = [r.name for r in state.replicas if r.retiring and (state.carried_mbps(r.name) or 0.0) > ended]
        at = self._round_after(max(state.now, moment.start))
        while at < due and at <= moment.end:
            self.meter.run_until(at)
            if at >= look or self.meter.overloaded or self.meter.least_of(draining) <= ended:
                return at
            if self._shedding:  # the marks are cleared on time, or more sessions would move than in a cluster
                self._stand(self._measured(replace(state, now=at), moment))
            at = self._round_after(at)
        return due

    def _read(self, state: Snapshot, moment: Moment) -> Snapshot:
        state, forecast, expected = self._measured(state, moment), self._bundle.policy.spec.forecast, {}
        if forecast:
            since, until = state.now, state.now + forecast.ahead.seconds
            if not self._feed.ramp:  # from this sample to the one that holds then
                since, until = moment.start, self._feed.sample_time(until)
            if ahead := until - since:
                expected = expected_loads(
                    state.readings.loads, self._feed.past(since, ahead, forecast.period.seconds), ahead
                )
        return state.with_readings(expected=expected)

    def _measured(self, state: Snapshot, moment: Moment) -> Snapshot:
        loads, carried = moment.loads_at(state.now), self._carried(state) if self._feed.session_life else None
        return state.with_readings(loads=loads, problems=moment.seen.readings.problems, carried=carried)

    def _carried(self, state: Snapshot) -> dict[str, Carried]:
        """As the operator's tally has it: what has outstayed drainLimit is no longer expected to go."""
        self.meter.run_until(state.now)
        shares, since, carried = self.meter.carried(), {}, {}
        overdue = state.now - self._bundle.policy.spec.stability.drain_limit.seconds
        for replica in state.replicas:
            gnbs, other = shares.get(replica.name, {}), 0.0
            for gnb in sorted(gnbs.keys() - set(replica.published or ())):
                since[replica.name, gnb] = self._behind_since.get((replica.name, gnb), state.now)
                if since[replica.name, gnb] < overdue and gnb not in replica.incoming:
                    other += gnbs.pop(gnb)
            carried[replica.name] = Carried(gnbs, other, outstayed_mbps=other)
        self._behind_since = since
        return carried

    def _deadlines(self, state: Snapshot) -> list[float]:
        times = [state.waits.next_saving_at or 0.0, *self._ready_at.values()]
        times += [drained_at(state, r, r.draining_since) for r in state.replicas if r.draining_since is not None]
        return [time for time in times if time > state.now]

    def _started(self, state: Snapshot) -> Snapshot:
        """Pods whose time has come are Ready, and get the gNBs that were planned for them."""
        due = {r.name for r in state.replicas if r.health != Health.READY and self._ready_at[r.name] <= state.now}
        replicas = tuple(replace(r, health=Health.READY) if r.name in due else r for r in state.replicas)
        return self._carried_out(replace(state, replicas=replicas)) if due else state

    def _carried_out(self, state: Snapshot) -> Snapshot:
        """Each write starts another round at once, which takes the next step of the same plan."""
        while (following := self._after(state, next_step(state, self.plan))) != state:
            state = following
            if not any(replica.incoming or replica.retiring for replica in state.replicas):
                break
        return state

    def _after(self, state: Snapshot, step: Step) -> Snapshot:
        """What the cluster would show once the step is written."""
        for name in step.remove:
            del self._ready_at[name]
        wanted = sorted(step.replicas, key=lambda replica: (replica.pool, replica.index))
        return replace(state, replicas=tuple(self._replica(w, step, state.now) for w in wanted), routes=step.routes)

    def _replica(self, wanted: Wanted, step: Step, now: float) -> Replica:
        name, pool = wanted.name, self._bundle.pools[wanted.pool].spec
        pod, published = blueprint_of(self._bundle, wanted.pool, wanted.index), step.assignment.get(name)
        ready_at = self._ready_at.setdefault(name, now + max(self._start_seconds + pool.min_ready.seconds, _INSTANT))
        return Replica(
            pool=wanted.pool,
            index=wanted.index,
            health=Health.READY if ready_at <= now else Health.WAITING,
            published=published,
            incoming=tuple(gnb for gnb in wanted.incoming if gnb not in (published or ())),
            retiring=wanted.retiring,
            draining_since=wanted.draining_since,
            revision=pod.revision,
            address=pod.address,
            usable_mbps=pool.replica.usable_mbps,
            cpu_millis=wanted.cpu_millis,
            routes=wanted.routes,
        )

    def _stand(self, state: Snapshot) -> None:
        pools = {replica.name: replica.pool for replica in state.replicas}
        assignment = {replica.name: replica.published or () for replica in state.replicas}
        standing = Standing(pools, assignment, state.routes, self.plan.further_cost_per_hour)
        if self._feed.reanchoring:
            self._shedding = shedding(state, self._shedding)
            draining = frozenset(r.name for r in state.replicas if r.retiring and r.published is None)
            standing = replace(standing, draining=draining, shedding=self._shedding)
        self.meter.stand(standing, state.now)
