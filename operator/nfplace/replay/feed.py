"""A trace as the operator would have read it, one step at a time."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from nfplace.api import GNBGroup
from nfplace.api.bundle import Bundle
from nfplace.api.gnb_group import LoadSource, PrometheusSource
from nfplace.load.answer import Answer
from nfplace.load.ledger import Ledger, updated
from nfplace.load.trace import Trace
from nfplace.planning.forecast import Past, times_to_recall
from nfplace.planning.snapshot import Snapshot

Floats = NDArray[np.float64]
_HOLE_STEPS = 4
_RECORDED = LoadSource(prometheus=PrometheusSource(query="trace"))


@dataclass(frozen=True, eq=False)
class Moment:
    """One step: a sample holds until the next."""

    start: float
    end: float
    seen: Snapshot  # the loads and what is wrong with them, with no replicas
    mbps: Floats  # what is carried, in the order of the trace: where a load is unknown, its last reading


@dataclass(frozen=True)
class Feed:
    """`groups` gives the group of each gNB of the trace, which has at least two times."""

    bundle: Bundle
    trace: Trace
    groups: Mapping[str, str]
    tacs: Mapping[str, int]

    @cached_property
    def ends(self) -> tuple[float, ...]:
        """The last step is as long as a usual one, and so is one before a hole in the recording."""
        times = self.trace.times
        usual = median_low(np.diff(times).tolist())
        followed = zip(times, (*times[1:], math.inf), strict=True)
        return tuple(end if end - start <= _HOLE_STEPS * usual else start + usual for start, end in followed)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {gnb: position for position, gnb in enumerate(self.trace.gnbs)}

    def moments(self) -> Iterator[Moment]:
        """Unknown load goes through the operator's own ledger, so missingAsZero and forgetAfter hold."""
        groups = {name: _with_source(group) for name, group in self.bundle.groups.items()}
        ledger = Ledger()
        for start, end in zip(self.trace.times, self.ends, strict=True):
            readings: dict[str, dict[str, float]] = {name: {} for name in groups}
            for gnb, mbps in self._readings_at(start).items():
                readings[self.groups[gnb]][gnb] = mbps
            ledger = updated(ledger, groups, {name: Answer(mbps=each) for name, each in readings.items()}, set(), start)
            loads, problems = ledger.loads(), tuple(problem.message for problem in ledger.problems)
            seen = Snapshot(
                bundle=self.bundle, loads=loads, load_problems=problems, tacs=self.tacs, groups=self.groups, now=start
            )
            carried = [(loads[gnb].mbps or 0.0) if gnb in loads else 0.0 for gnb in self.trace.gnbs]
            yield Moment(start, end, seen, np.array(carried))

    def sample_time(self, time: float) -> float:
        """When the sample that holds at that time was taken."""
        return self.trace.times[max(0, bisect_right(self.trace.times, time) - 1)]

    def past(self, now: float, ahead: float, period: float) -> Past:
        """What a forecast rests on. It never sees beyond `now`."""
        times = times_to_recall(now, ahead, period)
        return Past(*(self._readings_at(time) if time <= now else {} for time in times))

    def _readings_at(self, time: float) -> dict[str, float]:
        if (row := bisect_right(self.trace.times, time) - 1) < 0 or time >= self.ends[row]:
            return {}
        values = zip(self.trace.gnbs, self.trace.mbps[row].tolist(), strict=True)
        return {gnb: mbps for gnb, mbps in values if mbps == mbps}  # NaN differs from itself


def _with_source(group: GNBGroup) -> GNBGroup:
    return group.model_copy(update={"spec": group.spec.model_copy(update={"load": group.spec.load or _RECORDED})})
