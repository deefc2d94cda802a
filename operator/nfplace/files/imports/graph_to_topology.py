"""Convert a graph to the spec of a Topology."""

from collections import Counter, defaultdict
from statistics import fmean

from nfplace.api.base import Json
from nfplace.errors import InputError
from nfplace.files.imports.graphs import GraphEdge, ImportedGraph
from nfplace.wording import counted, some
from nfplace_optimizer.network import FIBRE_MS_PER_KM, Position, great_circle_km


def topology_spec(graph: ImportedGraph) -> tuple[Json, list[str]]:
    """Return the Topology's spec, and a note on each thing that the file lacks.

    Parallel edges become one link, with the lowest delay, the sum of the capacities and the highest price.
    """
    names, positions = _names(graph), _estimated_positions(graph)
    parallel: dict[tuple[str, ...], list[GraphEdge]] = defaultdict(list)
    for edge in graph.edges:
        if edge.ends[0] != edge.ends[1]:
            parallel[tuple(sorted(edge.ends))].append(edge)

    links, estimated, disputed = [], 0, []
    for edges in parallel.values():
        first, second = edges[0].ends
        link: Json = {"from": names[first], "to": names[second]}
        if delays := [edge.delay_ms for edge in edges if edge.delay_ms is not None]:
            link["delayMs"] = round(min(delays), 6)
        elif first not in positions or second not in positions:
            advice = "give the edges a delayMs or a dist in km, or the nodes a latitude and a longitude"
            unknown = f"nothing says how far {link['from']} is from {link['to']}; {advice}"
            raise InputError(*(f"{graph.source}: {text}" for text in (unknown, *graph.notes)))
        elif not (graph.nodes[first].position and graph.nodes[second].position):
            link["delayMs"] = round(great_circle_km(positions[first], positions[second]) * FIBRE_MS_PER_KM, 6)
            estimated += 1
        if lengths := [edge.length_km for edge in edges if edge.length_km is not None]:
            link["lengthKm"] = round(min(lengths), 6)
        prices = {edge.price_per_gbps_hour for edge in edges}
        if stated := [price for price in prices if price is not None]:
            link["routingPricePerGbpsHour"] = max(stated)
        if len(prices) > 1:
            disputed.append(f"{link['from']} to {link['to']}")
        # A directed graph has each link twice, once for each way.
        one_way = [edge for edge in edges if not graph.directed or edge.ends == edges[0].ends]
        if capacity := sum(edge.capacity_mbps or 0 for edge in one_way):
            link["capacityMbps"] = round(capacity, 6)
        links.append(link)

    sites = [
        {"name": names[key]}
        | (dict(zip(("latitude", "longitude"), node.position, strict=True)) if node.position else {})
        for key, node in graph.nodes.items()
    ]
    notes = _notes(graph, names, links, estimated)
    if disputed:
        notes.append(f"edges that become one link differ in price, and the highest is taken: {some(disputed)}")
    return {"sites": sites, "links": links}, notes


def _names(graph: ImportedGraph) -> dict[str, str]:
    uses = Counter(node.label for node in graph.nodes.values())
    return {key: node.label if uses[node.label] == 1 else f"{node.label}-{key}" for key, node in graph.nodes.items()}


def _estimated_positions(graph: ImportedGraph) -> dict[str, Position]:
    """Return the nodes' positions, placing a node without coordinates at the mean of its neighbours."""
    positions = {key: node.position for key, node in graph.nodes.items() if node.position}
    while True:
        around: dict[str, list[Position]] = defaultdict(list)
        for edge in graph.edges:
            for near, far in (edge.ends, edge.ends[::-1]):
                if near not in positions and far in positions:
                    around[near].append(positions[far])
        if not around:
            return positions
        positions |= {key: (fmean(p[0] for p in known), fmean(p[1] for p in known)) for key, known in around.items()}


def _notes(graph: ImportedGraph, names: dict[str, str], links: list[Json], estimated: int) -> list[str]:
    notes = list(graph.notes)
    if unplaced := [names[key] for key, node in graph.nodes.items() if node.position is None]:
        guess = f"; delayMs is estimated from their neighbours on {counted(estimated, 'link')}, and may be far too low"
        notes.append(f"no coordinates for {some(unplaced)}{guess if estimated else ''}")
    if unlimited := sum("capacityMbps" not in link for link in links):
        notes.append(f"no capacity for {unlimited} of {counted(len(links), 'link')}")
    if renamed := [names[key] for key, node in graph.nodes.items() if names[key] != node.label]:
        notes.append(f"some nodes share a label, so their ids are added: {some(renamed)}")
    linked = {link[end] for link in links for end in ("from", "to")}
    if alone := [name for name in names.values() if name not in linked]:
        notes.append(f"no link for {some(alone)}")
    return notes
