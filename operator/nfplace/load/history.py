"""A range of Prometheus's history as a trace, asked for in pieces."""

import asyncio
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfplace.api.fields import MAX_MBPS
from nfplace.api.gnb_group import PrometheusSource
from nfplace.api.units import Duration
from nfplace.errors import InputError
from nfplace.load.answer import parse_answer
from nfplace.load.prometheus import query_range
from nfplace.load.trace import Trace, require_room
from nfplace.remote.client import MAX_ANSWER_BYTES, Remote, RemoteError

_MOST_STEPS = 10_000  # Prometheus refuses more than 11,000
_MOST_POINTS = MAX_ANSWER_BYTES // 100  # a point takes up to 45 bytes, which leaves room for labels and new series
_FIRST_STEPS = 16  # before the number of series is known
_FACTOR = 4
_RANGE_SELECTOR = re.compile(r"(.*)\[(\w+)(:\w*)?\]\s*", re.DOTALL)
_SHORTER = "take a shorter range or a longer step"

_Series = tuple[str, NDArray[np.int64], NDArray[np.float64]]  # a gNB, steps of the trace, and its values there


@dataclass(frozen=True)
class _Piece:
    steps: range
    series: list[_Series]
    tacs: Mapping[str, int]


def read_history(
    remote: Remote,
    sources: Mapping[str, PrometheusSource],
    start: float,
    end: float,
    step: float,
    progress: Callable[[float], None] = lambda _: None,
) -> dict[str, Trace]:
    """Each group's trace at `start`, and every `step` seconds up to and with `end`. Raises InputError.

    `progress` is told the share that is done, from 0 to 1.
    """
    if not (0 <= start <= end < math.inf and 0.001 <= step < math.inf):
        raise InputError("a range of history must not end before it starts, and needs a step of 1ms or more")
    times_ms = range(round(start * 1000), round(end * 1000) + 1, round(step * 1000))
    traces = {}
    for done, (name, source) in enumerate(sources.items()):
        subject = f"GNBGroup {name}"
        require_room(subject, len(times_ms), 1, _SHORTER)
        recording = _Recording(len(times_ms))
        try:
            for piece in _pieces(remote, source, times_ms):
                require_room(
                    subject, len(times_ms), len(recording.mbps.keys() | {s[0] for s in piece.series}), _SHORTER
                )
                recording.add(piece)
                progress((done + piece.steps.stop / len(times_ms)) / len(sources))
            traces[name] = recording.trace(times_ms, source)
        except RemoteError as error:
            raise InputError(f"{subject}: {error}") from None
    return traces


class _Recording:
    """The rules of the operator's own rounds, at each time: a bad sample, or two for one gNB, is unknown."""

    def __init__(self, steps: int) -> None:
        self.mbps: dict[str, NDArray[np.float64]] = {}
        self._steps = steps
        self._seen: dict[str, NDArray[np.bool_]] = {}
        self._tacs: dict[str, int] = {}

    def add(self, piece: _Piece) -> None:
        self._tacs |= piece.tacs
        for gnb, steps, values in piece.series:
            if gnb not in self.mbps:
                self.mbps[gnb], self._seen[gnb] = np.full(self._steps, np.nan), np.zeros(self._steps, np.bool_)
            usable = (values >= 0) & (values <= MAX_MBPS) & ~self._seen[gnb][steps]
            self.mbps[gnb][steps] = np.where(usable, np.abs(values), np.nan)
            self._seen[gnb][steps] = True

    def trace(self, times_ms: range, source: PrometheusSource) -> Trace:
        if not (gnbs := sorted(self.mbps)):
            raise RemoteError("the query gives no series in that range; check it, and how long Prometheus keeps data")
        mbps = np.column_stack([self.mbps[gnb] for gnb in gnbs])
        if np.isnan(mbps).all():
            advice = f"if a gNB has several series, aggregate with sum by ({source.id_label})"
            raise RemoteError(f"no sample in that range is a usable load; {advice}")
        if source.missing_as_zero:
            mbps[~np.column_stack([self._seen[gnb] for gnb in gnbs])] = 0
        return Trace(tuple(time / 1000 for time in times_ms), tuple(gnbs), mbps, self._tacs)


def _pieces(remote: Remote, source: PrometheusSource, times_ms: range) -> Iterator[_Piece]:
    """Pieces grow while the answers are small. Servers word their limits in many ways, so any failure shrinks them."""
    expression, first, size, most = _instant(source), 0, _FIRST_STEPS, _MOST_STEPS
    while steps := range(first, min(first + size, len(times_ms))):
        try:
            body = asyncio.run(query_range(remote, source, expression, times_ms[steps.start : steps.stop]))
            if (answer := parse_answer(body, source, 0)).failure:
                raise RemoteError(answer.failure)
        except RemoteError:
            if len(steps) == 1:
                raise
            size = most = max(1, len(steps) // _FACTOR)
            continue
        if answer.partial:
            raise RemoteError(f"the history is incomplete: {answer.partial}")
        series = _series(body, source, times_ms, steps)
        yield _Piece(steps, series, answer.tacs)
        first, size = steps.stop, max(1, min(size * _FACTOR, most, _MOST_POINTS // max(1, len(series))))


def _series(body: Any, source: PrometheusSource, times_ms: range, steps: range) -> list[_Series]:
    series = []
    try:
        for entry in body["data"]["result"]:
            points = np.array([(time, float(value)) for time, value in entry["values"]], np.float64).reshape(-1, 2)
            # A caching front end moves the times back to multiples of the step.
            at = -((times_ms.start - (points[:, 0] * 1000).round().astype(np.int64)) // times_ms.step)
            asked = (at >= steps.start) & (at < steps.stop)
            series.append((entry["metric"][source.id_label], at[asked], points[asked, 1]))
    except (LookupError, TypeError, ValueError):
        raise RemoteError("the answer is not that of a Prometheus range query; check the URL") from None
    return series


def _instant(source: PrometheusSource) -> str:
    """A range query takes no x[10m], of which the operator reads the last sample unless that is older than maxAge."""
    if (match := _RANGE_SELECTOR.fullmatch(source.query)) is None:
        return source.query
    window = Duration(match[2]).seconds if re.fullmatch(Duration.pattern, match[2]) else math.inf
    return f"last_over_time({match[1]}[{round(min(window, source.max_age.seconds) * 1000)}ms{match[3] or ''}])"
