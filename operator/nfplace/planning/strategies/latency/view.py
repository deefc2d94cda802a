"""The Latency strategy in a terminal: its part of a plan, and the sweep."""

from collections.abc import Iterator

from rich.console import Group, RenderableType

from nfplace.api.base import Json
from nfplace.terminal import plain, table
from nfplace.wording import counted, some

_BAR_WIDTH = 16
_COLUMNS = {
    ">Unserved": ("unserved", ","),
    ">Mbps": ("unservedMbps", ",.1f"),
    ">Mean ms": ("meanDelayMs", ".4f"),
    ">Replicas": ("replicas", ","),
    ">Cost/h": ("costPerHour", ".4f"),
    ">Degraded": ("degraded", ","),
    ">Migrations": ("migrations", ","),
}


def view(plan: Json) -> Iterator[RenderableType]:
    """Render the mean delay and its parts, the delay of each service, and the baselines."""
    yield plain(
        f"Mean delay {plan['meanDelayMs']:.4f} ms: {plan['propagationMs']:.4f} propagation, "
        f"{plan['linkQueuesMs']:.4f} in links' queues, {plan['siteQueuesMs']:.4f} in sites' queues"
    )
    if plan["degraded"]:
        yield plain(f"Degraded: {some(plan['degraded'], 10)}", "yellow")
    if plan["migrations"]:
        yield f"{counted(plan['migrations'], 'migration')}, {plan['migrationMs'] / 1000:,.2f} s in all"
    yield ""
    if plan["services"]:
        rows = table("Service", ">gNBs", ">Mbps", ">Mean ms", ">Worst ms")
        for service in plan["services"]:
            delays = (f"{service[key]:.4f}" for key in ("meanDelayMs", "worstDelayMs"))
            rows.add_row(plain(service["name"]), f"{service['gnbs']:,}", f"{service['loadMbps']:,.1f}", *delays)
        yield from (rows, "")
    if "baselines" in plan:
        rows = table("Fresh plan by", *_COLUMNS)
        for each in plan["baselines"]:
            rows.add_row(each["method"], *(format(each[key], form) for key, form in _COLUMNS.values()))
        yield from (rows, "")


def sweep_view(sweep: Json) -> RenderableType:
    """Render the sweep as a table, with a bar for each total delay."""
    rows = table(
        ">Sites", "Adds", ">Unserved", ">Links ms", ">Sites ms", ">Migration ms", ">Total ms", ">Cost/h", "Curve"
    )
    longest = max(point["totalDelayMs"] for point in sweep["curve"]) or 1.0
    for point in sweep["curve"]:
        rows.add_row(
            str(point["count"]),
            plain(point["sites"][-1]),
            f"{point['unserved']:,}",
            *(f"{point[key]:,.4f}" for key in ("linkDelayMs", "siteDelayMs", "migrationDelayMs", "totalDelayMs")),
            f"{point['costPerHour']:.4f}",
            "#" * round(_BAR_WIDTH * point["totalDelayMs"] / longest),
            style="green" if point["count"] == sweep["bestCount"] else "",
        )
    best = f"best with {counted(sweep['bestCount'], 'site')}, by {sweep['method']}: {some(sweep['bestSites'], 10)}"
    return Group(plain(f"{sweep['policy']}: {best}", "bold"), "", rows)
