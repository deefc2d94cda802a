"""Who takes part in a replay."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from nfplace.planning.plan import Unserved
from nfplace.planning.strategy import Search
from nfplace.replay.baselines import AlwaysOn, Optimum
from nfplace.replay.feed import Feed, Moment
from nfplace.replay.hpa import HPA
from nfplace.replay.meter import Meter, Reading
from nfplace.replay.operation import Operation
from nfplace.replay.variants import of_one_type, with_settings


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What the resources do not say."""

    start_seconds: float = 60.0  # from a pod's creation until it is Ready
    standard_pool: str | None = None  # None: the policy's first
    hpa_target: float = 0.8  # of the usable load
    schemes: Sequence[str] = ()


class Contender(Protocol):
    """A way to run the network."""

    meter: Meter

    def live(self, moment: Moment) -> None:
        """Go through one step of the trace."""


Entrant = Callable[[], Contender]  # can be sent to another process


@dataclass(frozen=True)
class Run:
    """A contender, as the output names it."""

    name: str
    kind: str
    description: str
    entrant: Entrant | None  # None: the policy itself


class Comparison:
    """The policy first, and then what it is compared with. `search.timed` covers the policy alone."""

    def __init__(self, feed: Feed, search: Search, assumed: Assumptions) -> None:
        self.feed, self.assumed = feed, assumed
        self.policy = Operation(feed.bundle, feed, search, assumed.start_seconds)
        self.runs = list(_runs(feed, replace(search, timed=nullcontext), assumed))
        self.entrants = [run.entrant for run in self.runs if run.entrant]
        self.readings: dict[Entrant | None, list[Reading]] = {None: self.policy.meter.readings}
        self.load_mbps: list[float] = []
        self.unknown_steps = self.short_steps = 0
        self.first_unserved: tuple[float, Unserved] | None = None  # of the required gNBs, with the time

    def steps(self, elsewhere: Collection[Entrant] = ()) -> Iterator[Moment]:
        """Take all but those played elsewhere through the trace together, and yield each step once it is over."""
        others = {entrant: entrant() for entrant in self.entrants if entrant not in elsewhere}
        self.readings.update((entrant, contender.meter.readings) for entrant, contender in others.items())
        for moment in _together(self.feed, [self.policy, *others.values()]):
            self.load_mbps.append(float(moment.mbps.sum()))
            self.unknown_steps += not moment.seen.load_fresh
            if required := [gnb for gnb in self.policy.plan.unserved if gnb.required]:
                self.short_steps += 1
                self.first_unserved = self.first_unserved or (moment.start, required[0])
            yield moment


def play(feed: Feed, entrants: Sequence[Entrant]) -> list[list[Reading]]:
    """What each one's meter reads over the whole trace."""
    contenders = [entrant() for entrant in entrants]
    for _ in _together(feed, contenders):
        pass
    return [contender.meter.readings for contender in contenders]


def _together(feed: Feed, contenders: Sequence[Contender]) -> Iterator[Moment]:
    for moment in feed.moments():
        for contender in contenders:
            contender.live(moment)
        yield moment


def _runs(feed: Feed, search: Search, assumed: Assumptions) -> Iterator[Run]:
    bundle, start = feed.bundle, assumed.start_seconds
    yield Run(bundle.policy.name, "Policy", "the policy as it is written", None)
    for scheme in dict.fromkeys(assumed.schemes):
        weighted = partial(Operation, with_settings(bundle, scheme=scheme, weights=None), feed, search, start)
        yield Run(scheme, "Scheme", f"the policy with the weights of {scheme}", weighted)
    if bundle.policy.spec.forecast:
        plain = partial(Operation, with_settings(bundle, forecast=None), feed, search, start)
        yield Run("no forecast", "NoForecast", "the policy, planning only for the present load", plain)

    fixed = partial(AlwaysOn, bundle, feed, search)
    yield Run("always on", "AlwaysOn", "a fixed mapping with room for each gNB's peak", fixed)
    standard = assumed.standard_pool or next(iter(bundle.pools))
    uniform = of_one_type(bundle, standard)
    on_one_type = None if uniform is bundle else partial(Operation, uniform, feed, search, start)
    yield Run("one type", "Standard", f"the policy, with only replicas like those of {standard}", on_one_type)
    if bundle.policy.spec.strategy != "VRAN":
        description = f"an HPA on that type, aiming at {assumed.hpa_target:.0%}, with gNBs spread by hash"
        yield Run("HPA", "HPA", description, partial(HPA, uniform, feed, start, assumed.hpa_target))
    description = "a fresh plan for each step, in place at once and with no headroom"
    yield Run("optimum", "Optimum", description, partial(Optimum, bundle, feed, search))
