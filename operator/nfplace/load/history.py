"""Read a range of Prometheus's history as a trace, in several range queries."""

import asyncio
import math
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfplace.api.fields import MAX_MBPS
from nfplace.api.gnb_group import PrometheusSource
from nfplace.api.names import OTHER_PEERS
from nfplace.api.units import Duration
from nfplace.errors import InputError
from nfplace.load.answer import aggregation_advice, gnb_named, parse_answer
from nfplace.load.pace import QueryPacer
from nfplace.load.prometheus import query_range
from nfplace.load.trace import Trace, require_trace_fits
from nfplace.remote.client import BusyError, Remote, RemoteError

_RANGE_SELECTOR = re.compile(r"(.*)\[(\w+)(:\w*)?\]\s*", re.DOTALL)
_SHORTER = "take a shorter range or a longer step"


class _RangeSeries(NamedTuple):
    name: str  # of a gNB, or one of its addresses
    replica: str
    steps: NDArray[np.int64]  # of the trace
    values: NDArray[np.float64]


@dataclass(frozen=True)
class _Chunk:
    steps: range
    series: list[_RangeSeries]
    tacs: Mapping[str, int]


def read_history(
    remote: Remote,
    sources: Mapping[str, PrometheusSource],
    start: float,
    end: float,
    step: float,
    progress: Callable[[float], None] = lambda _: None,
    *,
    gnb_at: Mapping[str, str] | None = None,
    pause: Callable[[float], None] = time.sleep,
) -> dict[str, Trace]:
    """Return each group's trace from `start` to `end` inclusive, every `step` seconds, or raise InputError.

    `progress` is called with the share that is done, from 0 to 1. `gnb_at` gives the gNB of each N3 address. `pause` is
    called with the seconds to wait when the server is busy.
    """
    if not (0 <= start <= end < math.inf and 0.001 <= step < math.inf):
        raise InputError("a range of history must not end before it starts, and needs a step of 1ms or more")
    times_ms = range(round(start * 1000), round(end * 1000) + 1, round(step * 1000))
    traces = {}
    for done, (name, source) in enumerate(sources.items()):
        subject = f"GNBGroup {name}"
        require_trace_fits(subject, len(times_ms), 1, _SHORTER)
        recording = _TraceBuilder(len(times_ms), source, gnb_at or {})
        try:
            for chunk in _chunks(remote, source, times_ms, gnb_at or {}, pause):
                gnbs = recording.mbps.keys() | filter(None, map(recording.gnb_of, chunk.series))
                require_trace_fits(subject, len(times_ms), len(gnbs), _SHORTER)
                recording.add(chunk)
                progress((done + chunk.steps.stop / len(times_ms)) / len(sources))
            traces[name] = recording.trace(times_ms)
        except RemoteError as error:
            raise InputError(f"{subject}: {error}") from None
    return traces


class _TraceBuilder:
    """Builds a trace from range queries, by the same rules that the operator applies to an instant query.

    A gNB's load is the sum over its addresses and replicas. A bad or duplicate sample makes it unknown.
    """

    def __init__(self, steps: int, source: PrometheusSource, gnb_at: Mapping[str, str]) -> None:
        self.mbps: dict[str, NDArray[np.float64]] = {}
        self._steps, self._source, self._gnb_at = steps, source, gnb_at
        self._seen: dict[str, NDArray[np.bool_]] = {}
        self._answered = np.zeros(steps, np.bool_)
        self._tacs: dict[str, int] = {}

    def gnb_of(self, series: _RangeSeries) -> str | None:
        if series.name == OTHER_PEERS and self._source.id_label == "peer":
            return None
        return gnb_named(series.name, self._gnb_at)

    def add(self, chunk: _Chunk) -> None:
        self._tacs |= chunk.tacs
        parts: dict[tuple[str, str], NDArray[np.bool_]] = defaultdict(lambda: np.zeros(len(chunk.steps), np.bool_))
        for series in chunk.series:
            name, replica, steps, values = series
            self._answered[steps] = True
            if (gnb := self.gnb_of(series)) is None:
                continue
            if gnb not in self.mbps:
                self.mbps[gnb], self._seen[gnb] = np.zeros(self._steps), np.zeros(self._steps, np.bool_)
            usable = (values >= 0) & (values <= MAX_MBPS) & ~parts[name, replica][steps - chunk.steps.start]
            self.mbps[gnb][steps] += np.where(usable, values, np.nan)
            self._seen[gnb][steps] = parts[name, replica][steps - chunk.steps.start] = True

    def trace(self, times_ms: range) -> Trace:
        if not (gnbs := sorted(self.mbps)):
            raise RemoteError("the query gives no series in that range; check it, and how long Prometheus keeps data")
        mbps = np.column_stack([self.mbps[gnb] for gnb in gnbs])
        seen = np.column_stack([self._seen[gnb] for gnb in gnbs])
        if np.isnan(mbps[seen]).all():
            advice = f"if a gNB has several series, {aggregation_advice(self._source)}"
            raise RemoteError(f"no sample in that range is a usable load; {advice}")
        if not self._source.missing_as_zero:  # a meter has no series for a gNB that sends nothing
            mbps[~(seen | (self._answered[:, None] & bool(self._source.replica_label)))] = np.nan
        return Trace(tuple(ms / 1000 for ms in times_ms), tuple(gnbs), mbps, self._tacs)


def _chunks(
    remote: Remote, source: PrometheusSource, times_ms: range, gnb_at: Mapping[str, str], pause: Callable[[float], None]
) -> Iterator[_Chunk]:
    expression, first, pacer = _instant(source), 0, QueryPacer()
    while steps := range(first, min(first + pacer.steps, len(times_ms))):
        try:
            body = asyncio.run(query_range(remote, source, expression, times_ms[steps.start : steps.stop]))
            if (answer := parse_answer(body, source, 0, gnb_at)).failure:
                raise RemoteError(answer.failure)
        except BusyError as busy:
            pause(pacer.busy(busy, time.time()))
            continue
        except RemoteError:
            if len(steps) == 1:
                raise
            pacer.failed(len(steps))
            continue
        if answer.partial:
            raise RemoteError(f"the history is incomplete: {answer.partial}")
        series = _series(body, source, times_ms, steps)
        yield _Chunk(steps, series, answer.tacs)
        pacer.answered(len(steps), len(series))
        first = steps.stop


def _series(body: Any, source: PrometheusSource, times_ms: range, steps: range) -> list[_RangeSeries]:
    series = []
    try:
        for entry in body["data"]["result"]:
            points = np.array([(at, float(value)) for at, value in entry["values"]], np.float64).reshape(-1, 2)
            # A caching front end moves the times back to multiples of the step.
            at = -((times_ms.start - (points[:, 0] * 1000).round().astype(np.int64)) // times_ms.step)
            asked = (at >= steps.start) & (at < steps.stop)
            labels = entry["metric"]
            series.append(
                _RangeSeries(labels[source.id_label], labels.get(source.replica_label, ""), at[asked], points[asked, 1])
            )
    except (LookupError, TypeError, ValueError):
        raise RemoteError("the answer is not that of a Prometheus range query; check the URL") from None
    return series


def _instant(source: PrometheusSource) -> str:
    """Rewrite a range selector such as x[10m], which a range query rejects, to take its last sample within maxAge."""
    if (match := _RANGE_SELECTOR.fullmatch(source.query)) is None:
        return source.query
    window = Duration(match[2]).seconds if re.fullmatch(Duration.pattern, match[2]) else math.inf
    return f"last_over_time({match[1]}[{round(min(window, source.max_age.seconds) * 1000)}ms{match[3] or ''}])"
