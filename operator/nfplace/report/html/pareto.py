"""Draw the chart of the trade-off between relocations and latency."""

from nfplace.api.base import Json
from nfplace.report.html import palette
from nfplace.report.html.chart import Canvas, Chart, LegendEntry, chart, value_axis
from nfplace.report.html.figures import brief

_MARKS = {  # each with its size
    LegendEntry("Proven best", palette.BLUE, "dot"): 7,
    LegendEntry("Best found", palette.BLUE, "hollow"): 7,
    LegendEntry("Chosen", palette.VERMILION, "ring"): 16,
}


def pareto_chart(front: list[Json]) -> Chart:
    """Draw the front as steps, since a latency limit between two points does no better than the lower point."""
    front = sorted(front, key=lambda point: point["worstLatencyMs"])
    chosen = [point for point in front if point["chosen"]]
    kinds = [point for point in front if point["proven"]], [point for point in front if not point["proven"]], chosen
    marked = {key: points for key, points in zip(_MARKS, kinds, strict=True) if points}

    def draw(canvas: Canvas) -> None:
        axes = canvas.axes(220)
        axes.step(*_coordinates(front), where="post", color=palette.GREY, linewidth=1.3)
        for key, points in marked.items():
            face = {"dot": key.colour, "hollow": "white", "ring": "none"}[key.shape]
            style = {"color": key.colour, "markerfacecolor": face, "markersize": _MARKS[key], "markeredgewidth": 1.6}
            axes.plot(*_coordinates(points), "o", clip_on=False)[0].set(**style)
        value_axis(axes, "Relocations per hour", max(point["relocationsPerHour"] for point in front))
        axes.set_xlabel("Worst latency (ms)")
        axes.locator_params("x", nbins=4 if canvas.narrow else 8)
        axes.ticklabel_format(axis="x", useOffset=False)

    caption = "The fewest relocations between sites that each limit on latency allows."
    for point in chosen:
        caption += (
            f" This plan has {brief(point['relocationsPerHour'])} an hour, at {brief(point['worstLatencyMs'])} ms."
        )
    return chart("pareto", "Pareto front", caption, draw, list(marked))


def _coordinates(points: list[Json]) -> tuple[list[float], list[float]]:
    return [point["worstLatencyMs"] for point in points], [point["relocationsPerHour"] for point in points]
