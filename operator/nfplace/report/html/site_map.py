"""Draw the map of links, of the sites that run replicas, and of the sites that those serve."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from nfplace.api.base import Json
from nfplace.api.topology import TopologySpec
from nfplace.report.html import palette
from nfplace.report.html.chart import FONT_SIZE, Canvas, Chart, LegendEntry, chart, label, text_width
from nfplace.report.html.hosts import HostSite
from nfplace.report.html.layout import MapLayout, layout_of

_MARGIN = 30
_MAX_NAMED = 60
_BEND = 0.16j  # Arcs bend so that none hides the link beneath it

Pixels = Mapping[str, complex]


def site_map(
    topology: TopologySpec,
    hosts: Sequence[HostSite],
    unserved: Sequence[str],
    loads: list[Json],
    *,
    pool_sites: Sequence[str] = (),
    bands: Sequence[palette.Band] = (),
) -> Chart:
    """Draw the map. `unserved` lists the sites of unserved gNBs, `loads` the plan's links, `bands` the colours."""
    layout = layout_of(topology)
    links = [(link.origin, link.to) for link in topology.links or ()]
    loads = [link for link in loads if link["mbps"] > 0]
    named = [*(host.site for host in hosts), *pool_sites]
    named += layout.positions if len(layout.positions) <= _MAX_NAMED else ()
    faint = min(1, max(0.25, len(layout.positions) / max(1, len(links))) ** 1.5)  # a mesh would hide the arcs

    def draw(canvas: Canvas) -> None:
        axes, at = _frame(canvas, layout)
        dot = min(9, max(2, 0.25 * math.sqrt(axes.bbox.width * axes.bbox.height / len(at))))
        _strokes(axes, [(at[a], at[b]) for a, b in links], palette.GREY, dot / 9, faint)
        _loads(axes, at, loads, dot)
        _strokes(axes, [(point, point) for point in at.values()], palette.GREY, dot * 0.8)
        _service(axes, at, hosts, bands, dot)
        crossed = [at[site] for site in unserved]
        for arm in (0.6 * dot * (1 + 1j), 0.6 * dot * (1 - 1j)):
            _strokes(axes, [(point - arm, point + arm) for point in crossed], palette.INK, dot / 5)
        _names(axes, at, list(dict.fromkeys(named))[:_MAX_NAMED], {host.site for host in hosts})

    keys = {
        LegendEntry("Runs replicas", palette.BLUE, "square"): hosts,
        LegendEntry("Served from the square that its arc leads to", palette.BLUE, "arc"): any(
            host.served.keys() - {host.site} for host in hosts
        ),
        LegendEntry("Other site", palette.GREY, "dot"): layout.positions.keys()
        - {site for host in hosts for site in (host.site, *host.served)},
        LegendEntry("Has an unserved gNB", palette.INK, "cross"): unserved,
        LegendEntry("Link, wider with more load" if loads else "Link", palette.GREY, "line"): links,
    }
    return chart("map", "Map of sites", _caption(layout), draw, [key for key, present in keys.items() if present])


def _caption(layout: MapLayout) -> str:
    if not layout.located:
        return "Laid out by the links, for lack of coordinates: distances mean nothing."
    guessed = " Sites that have none stand near their neighbours." if layout.located < len(layout.positions) else ""
    return f"By coordinates, with north at the top.{guessed}"


def _frame(canvas: Canvas, layout: MapLayout) -> tuple[Axes, Pixels]:
    """Return axes measured in pixels and no taller than the sites need, and each site's position in them."""
    points = Bbox.null()
    points.update_from_data_xy([(at.real, at.imag) for at in layout.positions.values()])
    per_pixel = max(points.width / (canvas.width - 2 * _MARGIN), points.height / (360 if canvas.narrow else 500))
    # Sites in a row still need room for the arcs between them.
    height = max(points.height, abs(_BEND) * points.width) / (per_pixel or 1) + 2 * _MARGIN
    scaled = layout.located and per_pixel
    axes = canvas.axes(height, left=0, right=0, top=0, bottom=24 if scaled else 0)
    axes.set(xlim=(0, canvas.width), ylim=(0, height))
    axes.set_axis_off()
    if scaled:
        km = 10 ** math.floor(math.log10(100 * per_pixel))
        km *= max(factor for factor in (1, 2, 5) if factor == 1 or factor * km <= 100 * per_pixel)
        axes.plot([1, 1 + km / per_pixel], [-12, -12], "|-", color=palette.SLATE, linewidth=1, clip_on=False)
        axes.text(8 + km / per_pixel, -12, f"{km:,g} km", va="center", color=palette.SLATE)
    middle, centre = complex(points.x0 + points.x1, points.y0 + points.y1) / 2, complex(canvas.width, height) / 2
    return axes, {site: centre + (at - middle) / (per_pixel or 1) for site, at in layout.positions.items()}


def _strokes(axes: Axes, strokes: Iterable[Sequence[complex]], colour: str, width: float, opacity: float = 1) -> None:
    """Draw dots, lines (two points) and arcs (three points) as one path, to keep the file small."""
    corners, codes = [], []
    for stroke in strokes:
        corners += [(point.real, point.imag) for point in stroke]
        codes += [Path.MOVETO, *([Path.LINETO] if len(stroke) == 2 else [Path.CURVE3] * 2)]
    if corners:
        path = Path(corners, codes)
        axes.add_artist(PathPatch(path, fill=False, color=colour, linewidth=width, alpha=opacity, capstyle="round"))


def _loads(axes: Axes, at: Pixels, loads: list[Json], widest: float) -> None:
    most, grades = max((link["mbps"] for link in loads), default=0), 5
    for grade in range(1, grades + 1):
        alike = [link for link in loads if math.ceil(grades * (link["mbps"] / most)) == grade]
        width = widest * (0.1 + 0.7 * grade / grades)
        _strokes(axes, [(at[link["from"]], at[link["to"]]) for link in alike], palette.GREY, width, 0.55)


def _service(axes: Axes, at: Pixels, hosts: Sequence[HostSite], bands: Sequence[palette.Band], dot: float) -> None:
    """Draw each host site with arcs to the sites that it serves, in its first pool's colour if that has one."""
    of_pool = {pool: band.colour for band in bands for pool in band.pools if band.colour in palette.DISTINCT}
    others = cycle(palette.DISTINCT)
    for host in hosts:
        colour = of_pool.get(host.replicas[0]["pool"]) or next(others)
        end, starts = at[host.site], [at[site] for site in host.served if site != host.site]
        arcs = [(start, (start + end) / 2 + _BEND * (end - start), end) for start in starts]
        _strokes(axes, arcs, colour, dot / 6, 0.25 + dot / 15)
        _strokes(axes, [(start, start) for start in starts], colour, dot)
        axes.plot(end.real, end.imag, "s", color=colour, markersize=7 + dot, markeredgecolor="white")


def _names(axes: Axes, at: Pixels, sites: Sequence[str], bold: set[str]) -> None:
    """Label each site on its first free side, and omit a label that fits nowhere."""
    taken = [Bbox.from_bounds(at[site].real - 5, at[site].imag - 5, 10, 10) for site in sites]
    for site in sites:
        text, gap = label(site, 22), 11 if site in bold else 7
        width = text_width(text, "bold" if site in bold else "normal") + 4
        above, beside = gap + FONT_SIZE / 2, gap + width / 2
        for offset, align in ((above * 1j, "center"), (-above * 1j, "center"), (beside, "left"), (-beside, "right")):
            centre = at[site] + offset
            box = Bbox.from_bounds(centre.real - width / 2, centre.imag - FONT_SIZE / 2, width, FONT_SIZE)
            if box.x0 >= 0 and box.x1 <= axes.bbox.width and not box.count_overlaps(taken):
                x = {"center": centre.real, "left": box.x0, "right": box.x1}[align]
                weight, colour = ("bold", palette.INK) if site in bold else ("normal", palette.SLATE)
                axes.text(x, box.y0 + 2, text, ha=align, weight=weight, color=colour)
                taken.append(box)
                break
