"""Mobility's part of a plan in the terminal."""

from collections.abc import Iterator

from rich.console import RenderableType

from nfplace.api.base import Json
from nfplace.terminal import plain, table
from nfplace.wording import some


def view(plan: Json) -> Iterator[RenderableType]:
    """Render the relocation rate, any warnings about it, and the Pareto front if the plan has one."""
    relocations, handovers = plan["relocationsPerHour"], plan["handoversPerHour"]
    share = f", {relocations / handovers:.1%} of the handovers" if handovers else ""
    yield plain(f"{plan['goal']}: {_rate(relocations)} relocations an hour{share}")
    if unknown := plan.get("handoversUnknown"):
        advice = "list handovers.pairs as a fallback"
        yield plain(f"The handovers of {some(unknown)} are only in Prometheus, and not counted; {advice}", "yellow")
    elif not handovers:
        yield plain("No handovers are known, so only latency counts; give the groups spec.handovers", "yellow")
    if excess := plan.get("relocationsOverLimit"):
        yield plain(f"That is {_rate(excess)} above maxRelocationsPerHour", "red")
    yield ""
    if front := plan.get("paretoFront"):
        rows = table(">Worst ms", ">Relocations/h", "Proven", "Pareto front")
        for point in front:
            figures = f"{point['worstLatencyMs']:.5g}", _rate(point["relocationsPerHour"])
            rows.add_row(*figures, "yes" if point["proven"] else "no", plain("chosen" * point["chosen"], "bold"))
        yield from (rows, "")


def _rate(per_hour: float) -> str:
    return f"{per_hour:,.0f}" if per_hour >= 100 else f"{per_hour:.3g}"
