"""The VRAN strategy's part of a plan, in a terminal."""

from collections import defaultdict
from collections.abc import Iterator

from rich.console import RenderableType

from nfplace.api.base import Json
from nfplace.terminal import plain, table
from nfplace.wording import counted, some

_MOST_LINKS = 5
_PARTS = {
    "duFunctions": "Functions at DUs",
    "duCores": "Cores at DUs",
    "cuOpen": "Open CUs",
    "cuFunctions": "Functions at CUs",
    "cuCores": "Cores at CUs",
    "cuTraffic": "Traffic through CUs",
    "routing": "Routing",
}
_BASELINES = {"AllAtDU": "All at the DU", "AllAtCU": "All at the CU", "OneCU": "One CU", "RandomCUs": "CUs at random"}


def view(plan: Json) -> Iterator[RenderableType]:
    """Render the splits, the cost by part, the fullest and the most expensive links, and the baselines."""
    yield from (f"Centralisation {plan['centralisation']:.1%}", "", _splits(plan), "")
    parts = table("Part", ">Cost/h")
    for key, title in _PARTS.items():
        parts.add_row(title, f"{plan['costParts'][key]:,.4f}")
    yield from (parts, "")
    if plan["links"]:
        yield from (_links(plan["links"]), "")
    if priced := [link for link in plan["links"] if "routingPricePerGbpsHour" in link]:
        yield from (_priced_links(priced), "")
    if "baselines" in plan:
        yield from (_baselines(plan), "")
    if iterations := plan.get("bendersIterations"):
        cuts, last = [each["cut"] for each in iterations], iterations[-1]
        yield (
            f"Benders: {counted(len(iterations), 'iteration')}, {cuts.count('feasibility')} with feasibility cuts and "
            f"{cuts.count('optimality')} with an optimality cut. "
            f"Lower bound {last['lower']:.6g}, upper {last['upper']:.6g}"
        )


def _splits(plan: Json) -> RenderableType:
    owners = {gnb: replica["name"] for replica in plan["replicas"] for gnb in replica["gnbs"]}
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    for gnb, route in plan.get("routes", {}).items():
        groups[owners.get(gnb, ""), route["split"]].append(gnb)
    rows = table("CU", "Split", ">Count", "DUs")
    for (replica, split), gnbs in sorted(groups.items()):
        rows.add_row(plain(replica or "-"), split, f"{len(gnbs):,}", plain(some(gnbs, 8)))
    return rows


def _links(links: list[Json]) -> RenderableType:
    rows = table(f"Fullest of {counted(len(links), 'link')} in use", ">Mbps", ">Capacity", ">Fill")
    for link in links[:_MOST_LINKS]:
        capacity = link["capacityMbps"]
        fill = (f"{capacity:,.0f}", f"{link['mbps'] / capacity:.0%}") if capacity else ("-", "-")
        rows.add_row(_ends(link), f"{link['mbps']:,.1f}", *fill)
    return rows


def _priced_links(links: list[Json]) -> RenderableType:
    title = f"Costliest of {counted(len(links), 'link')} with a price"
    rows = table(title, ">Mbps", ">Per Gbps/h", ">Cost/h")
    for link in sorted(links, key=lambda link: -link["mbps"] * link["routingPricePerGbpsHour"])[:_MOST_LINKS]:
        mbps, price = link["mbps"], link["routingPricePerGbpsHour"]
        rows.add_row(_ends(link), f"{mbps:,.1f}", f"{price:g}", f"{mbps * price / 1000:,.4f}")
    return rows


def _ends(link: Json) -> RenderableType:
    return plain(f"{link['from']} to {link['to']}")


def _baselines(plan: Json) -> RenderableType:
    rows = table("Baseline", ">Cost/h", ">Plan saves", ">Central", "Note")
    for each in plan["baselines"]:
        if (cost := each["costPerHour"]) is None:
            figures = ("unknown" if each["feasible"] is None else "infeasible", "", "")
        else:
            saving = f"{1 - plan['costPerHour'] / cost:z.1%}" if cost else ""
            figures = (f"{cost:,.4f}", saving, f"{each['centralisation']:.0%}")
        rows.add_row(_BASELINES[each["name"]], *figures, plain(each["note"]))
    return rows
