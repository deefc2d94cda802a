"""Represent load that was recorded over time."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from nfplace.errors import InputError

MAX_VALUES = 25_000_000


@dataclass(frozen=True, kw_only=True)
class ReadSummary:
    """Tells the user how a trace file was interpreted."""

    columns: str  # such as "times from Time, gNBs from Site, load from DL (GB)"
    unit: str  # such as "GB in each 3600 s"
    warnings: Sequence[str] = ()  # they do not name the file


@dataclass(frozen=True, eq=False)
class Trace:
    """Holds recorded load. `mbps` has a row for each time and a column for each gNB, and NaN means unknown."""

    times: tuple[float, ...]  # Unix time, rising
    gnbs: tuple[str, ...]
    mbps: NDArray[np.float64]
    tacs: Mapping[str, int] = field(default_factory=dict)
    summary: ReadSummary | None = None  # only as it comes from a file
    known_mbps: NDArray[np.float64] | None = None  # from a file: the sums of those cells that have a value
    period: float | None = None  # the seconds that a sample covers, where its file says so

    def with_idle_cells(self, gnbs: Collection[str]) -> "Trace":
        """Return the trace in which, for those gNBs, a cell with no value counts as 0 instead of unknown."""
        if self.known_mbps is None:
            return self
        chosen = set(gnbs)
        return replace(self, mbps=np.where([gnb in chosen for gnb in self.gnbs], self.known_mbps, self.mbps))

    def of(self, gnbs: Sequence[str], absent: float = math.nan) -> "Trace":
        """Return the trace of those gNBs in that order. A gNB that this trace lacks gets the load `absent`."""
        columns = dict(zip(self.gnbs, self.mbps.T, strict=True))
        mbps = np.empty((len(self.times), len(gnbs)))
        for position, gnb in enumerate(gnbs):
            mbps[:, position] = columns.get(gnb, absent)
        tacs = {gnb: self.tacs[gnb] for gnb in gnbs if gnb in self.tacs}
        return Trace(self.times, tuple(gnbs), mbps, tacs, period=self.period)


def merged(traces: Sequence[Trace]) -> Trace:
    """Join traces that have the same times. If several have a gNB, the first one's load is used."""
    if any(trace.times != traces[0].times for trace in traces):
        raise ValueError("only traces of the same times can be merged")
    gnbs: dict[str, None] = {}
    parts = []
    for trace in traces:
        parts.append(trace.of([gnb for gnb in trace.gnbs if gnb not in gnbs]))
        gnbs |= dict.fromkeys(trace.gnbs)
    tacs = {gnb: tac for part in parts for gnb, tac in part.tacs.items()}
    return Trace(traces[0].times, tuple(gnbs), np.hstack([part.mbps for part in parts]), tacs, period=traces[0].period)


def require_trace_fits(source: str, times: int, gnbs: int, advice: str) -> None:
    """Raise InputError if a trace of this size would fill the memory."""
    if times * gnbs > MAX_VALUES:
        raise InputError(
            f"{source}: {times:,} times of {gnbs:,} gNBs exceed the limit of {MAX_VALUES:,} loads; {advice}"
        )
