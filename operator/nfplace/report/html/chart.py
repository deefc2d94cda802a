"""Provide the style and helpers that all charts share.

Each chart is drawn twice, wide and narrow, because text sized for a desktop is unreadable on a phone.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import matplotlib.style
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from nfplace.report.html import svg
from nfplace.report.html.palette import GREY, INK, MIST, SLATE
from nfplace.terminal import printable

FONT_SIZE = 12
_WIDTHS = {"wide": 880, "narrow": 360}
_PER_INCH = 72  # so that a point of the figure is a pixel of the page
_STYLE = {
    "svg.fonttype": "none",  # the browser sets the text, in any script
    "text.parse_math": False,
    "path.simplify": False,
    "font.family": "DejaVu Sans",
    "font.size": FONT_SIZE,
    "text.color": INK,
    "figure.facecolor": "none",
    "axes.facecolor": "none",
    "axes.edgecolor": GREY,
    "axes.labelcolor": SLATE,
    "axes.axisbelow": True,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.color": MIST,
    "xtick.color": GREY,
    "xtick.labelcolor": SLATE,
    "ytick.labelcolor": SLATE,
    "ytick.left": False,
}


class LegendEntry(NamedTuple):
    """Describes an entry of a legend. Legends are HTML, so they wrap and matplotlib never interprets their labels."""

    label: str
    colour: str
    shape: Literal["area", "line", "dot", "hollow", "ring", "square", "cross", "arc"] = "area"
    dashes: tuple[float, ...] = ()


class Chart(NamedTuple):
    """Holds a finished chart with its title, caption, legend and SVG drawings."""

    name: str
    title: str
    caption: str
    keys: Sequence[LegendEntry]
    drawings: Sequence[Markup]


class Canvas(NamedTuple):
    """Holds the figure for a chart's wide or narrow drawing. Lengths are in pixels."""

    figure: Figure
    width: int

    @property
    def narrow(self) -> bool:
        return self.width == _WIDTHS["narrow"]

    def axes(self, height: float, *, left: float = 52, right: float = 28, top: float = 28, bottom: float = 42) -> Axes:
        """Add axes of that height within fixed margins, so that stacked charts line up."""
        whole = top + height + bottom
        self.figure.set_size_inches(self.width / _PER_INCH, whole / _PER_INCH)
        across = (self.width - left - right) / self.width
        return self.figure.add_axes((left / self.width, bottom / whole, across, height / whole))


def chart(
    name: str, title: str, caption: str, draw: Callable[[Canvas], None], keys: Sequence[LegendEntry] = ()
) -> Chart:
    """Draw a chart in both widths. `name` must be unique in the page, since element ids derive from it."""
    drawings = []
    for size, width in _WIDTHS.items():
        style = _STYLE | {"svg.hashsalt": f"{name}-{size}"}
        with matplotlib.style.context(style, after_reset=True), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            figure = Figure(dpi=_PER_INCH)
            draw(Canvas(figure, width))
            drawings.append(svg.inline(figure, {"class": size, "role": "img", "aria-labelledby": f"{name}-caption"}))
    return Chart(name, title, caption, keys, drawings)


def value_axis(axes: Axes, unit: str, largest: float, *, whole: bool = False) -> None:
    """Set up a vertical axis that starts at 0, with its unit above it."""
    locator = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], integer=whole)
    axes.set_ylim(0, largest * 1.08 or 1)
    axes.yaxis.set_major_locator(locator)
    short_numbers(axes.yaxis, largest)
    axes.grid(axis="y")
    margin = axes.bbox.x0
    axes.annotate(unit, (0, 1), (-margin, 12), xycoords="axes fraction", textcoords="offset points", color=SLATE)


def short_numbers(axis: Axis, largest: float) -> None:
    """Abbreviate large tick labels with k, M or G so that they fit the margin."""
    factor, suffix = next(((f, s) for f, s in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if largest >= 50 * f), (1, ""))
    axis.set_major_formatter(lambda value, _: f"{value / factor:,g}{suffix}" if value else "0")


def label(name: str, most: int) -> str:
    """Shorten a name to `most` characters by cutting its middle, since names mostly differ at their ends."""
    text = printable(name)
    return text if len(text) <= most else f"{text[: most // 2]}\N{HORIZONTAL ELLIPSIS}{text[-((most - 1) // 2) :]}"


def text_width(text: str, weight: Literal["normal", "bold"] = "normal") -> float:
    """Measure the text in pixels. Call this only while a chart is drawn, when its font is in effect."""
    return text_to_path.get_text_width_height_descent(text, FontProperties(weight=weight), ismath=False)[0]
