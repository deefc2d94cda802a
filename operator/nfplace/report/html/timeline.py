"""Draw series over the steps of a replay, with no more points than a chart can show."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from numpy.typing import NDArray

from nfplace.report.html.chart import Canvas, LegendEntry, value_axis

Values = NDArray[np.float64]

_MAX_POINTS = 400
_TICK_PIXELS = 46
_NARROWEST_STAIR = 0.01  # of the axis; narrower ones would only thicken a line


class Timeline:
    """Maps a replay's steps to a chart's points, merging neighbouring steps if there are too many."""

    def __init__(self, times: Sequence[str], end: str) -> None:
        moments = [datetime.fromisoformat(time) for time in (*times, end)]
        days = np.asarray(dates.date2num(moments))  # type: ignore[no-untyped-call]
        days[-1] = max(days[-1], days[0] + 1 / 1440)  # a trace of one instant still needs an axis
        self.merged = math.ceil(len(times) / _MAX_POINTS)
        self._lengths = np.diff(days)
        self._firsts = np.arange(0, len(times), self.merged)
        self._edges = np.append(days[self._firsts], days[-1])

    def mean(self, series: Sequence[float | None]) -> Values:
        """Return each point's mean, weighted by time over the steps whose value is known, or NaN if none is."""
        values = np.array(series, dtype=float)
        weights = np.where(np.isnan(values), 0, self._lengths)
        with np.errstate(invalid="ignore"):
            return self.total(np.nan_to_num(values) * weights) / self.total(weights)

    def total(self, series: Sequence[float] | Values) -> Values:
        """Return the sum of each point's steps."""
        return np.add.reduceat(np.array(series, dtype=float), self._firsts)

    def peak(self, series: Sequence[float]) -> Values:
        """Return the highest value among each point's steps."""
        return np.maximum.reduceat(np.array(series, dtype=float), self._firsts)

    def axes(self, canvas: Canvas, height: int, unit: str, series: Sequence[Values], *, whole: bool = False) -> Axes:
        """Add time axes that are tall enough for all of those series."""
        axes = canvas.axes(height)
        value_axis(axes, unit, max((np.nan_to_num(values).max() for values in series), default=0), whole=whole)
        most = 5 if canvas.narrow else 10
        locator = dates.AutoDateLocator(UTC, minticks=2, maxticks=most)  # type: ignore[no-untyped-call]
        formatter = dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
            locator,
            UTC,
            formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
            zero_formats=["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
            show_offset=False,
        )
        axes.xaxis.set(major_locator=locator, major_formatter=formatter)
        axes.set(xlim=self._edges[[0, -1]], xlabel="Time (UTC)")
        # The locator starts afresh each month, so the 31st may crowd the 1st.
        ticks = axes.get_xticks()
        apart = np.diff(ticks, append=np.inf) * axes.bbox.width / np.ptp(self._edges) >= _TICK_PIXELS
        axes.set_xticks(ticks[apart])
        axes.set_xlim(*self._edges[[0, -1]])  # which a tick beyond the ends would have widened
        return axes

    def line(self, axes: Axes, values: Values, key: LegendEntry, width: float = 1.3) -> None:
        """Draw the values as a line, with a gap wherever a value is unknown."""
        dashes = (0, [length / width for length in key.dashes]) if key.dashes else "solid"
        times, heights = [], []
        narrowest = np.ptp(self._edges) * _NARROWEST_STAIR
        for (start, end), value in zip(pairwise(self._edges), values, strict=True):
            corners = [start, end] if end - start >= narrowest else [(start + end) / 2]
            times += corners
            heights += [value] * len(corners)
        axes.plot(times, heights, color=key.colour, linewidth=width, linestyle=dashes, clip_on=False)

    def area(self, axes: Axes, values: Values, colour: str, opacity: float = 1) -> None:
        """Fill the area from 0 up to the values, in steps."""
        corners = np.column_stack([np.repeat(self._edges, 2), np.r_[0, np.repeat(np.nan_to_num(values), 2), 0]])
        axes.add_artist(Polygon(corners, facecolor=colour, alpha=opacity, linewidth=0))
