"""Read GraphML, GML and node-link JSON, as the Internet Topology Zoo, SNDlib and NetworkX write them."""

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from nfplace.errors import InputError
from nfplace.files.formats import FileFormat, format_of, wrong_format
from nfplace.files.imports.link_attributes import LinkQuantity, LinkUnits, link_figures, number_between
from nfplace.files.imports.places import LATITUDE, LONGITUDE, read_places
from nfplace.files.tables.table import heading, table_of
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.text import decode, read_bytes, source_name, xml_text
from nfplace_optimizer.network import FIBRE_MS_PER_KM, Position

_EXPECTED = "GraphML, GML, node-link JSON, or a table of sites"
_GML_START = re.compile(r"^(?:(?:#|Creator|Version).*\n|\s)*+graph\s*\[")


@dataclass(frozen=True)
class GraphNode:
    """Describes a node of an imported graph. Its `label` need not be unique."""

    label: str
    position: Position | None


@dataclass(frozen=True)
class GraphEdge:
    """Describes an edge of an imported graph. `ends` holds the ids of its two nodes."""

    ends: tuple[str, str]
    delay_ms: float | None
    capacity_mbps: float | None
    length_km: float | None
    price_per_gbps_hour: float | None = None


@dataclass(frozen=True)
class ImportedGraph:
    """Holds the nodes and edges of a file, before missing values are estimated."""

    source: str
    directed: bool
    nodes: Mapping[str, GraphNode]
    edges: tuple[GraphEdge, ...]
    notes: Sequence[str] = ()


def read_graph(path: Path, form: TableFormat | None = None, units: LinkUnits | None = None) -> ImportedGraph:
    """Read a graph or a table of sites, detecting the format from the content and not from the file's name."""
    source, data, form = source_name(path), read_bytes(path), form or TableFormat()
    match found := format_of(data):
        case FileFormat.GRAPHML:
            directed, nodes, edges = _graphml(xml_text(data, source, form.encoding), source)
        case FileFormat.GML:
            directed, nodes, edges = _gml(
                decode(data, source, form.encoding, "name its code page with --encoding"), source
            )
        case FileFormat.JSON:
            directed, nodes, edges = _node_link(decode(data, source, form.encoding), source)
        case FileFormat.TABLE | FileFormat.WORKBOOK:
            table, places = read_places(table_of(source, data, form), form)
            return ImportedGraph(
                source, False, {name: GraphNode(name, at) for name, at in places.items()}, (), table.warnings
            )
        case _:
            raise wrong_format(source, found, _EXPECTED)
    if not nodes:
        raise InputError(f"{source}: the graph has no nodes")
    for first, second, _ in edges:
        if missing := {first, second} - nodes.keys():
            raise InputError(f"{source}: the edge from {first} to {second} names no node {min(missing)}")
    links, notes = [], []
    for first, second, values in edges:
        where = f"{source}: the edge from {first} to {second}"
        figures, remarks = link_figures(_filled(values), units or LinkUnits(), where)
        links.append(_edge((first, second), figures))
        notes += remarks
    sites = {key: _node(key, _folded(values), f"{source}: node {key}") for key, values in nodes.items()}
    return ImportedGraph(source, directed, sites, tuple(links), list(dict.fromkeys(notes)))


_Parts = tuple[bool, dict[str, Any], list[tuple[str, str, Any]]]


def _graphml(text: str, source: str) -> _Parts:
    import networkx  # slow to import, and only this command needs its readers

    try:
        with warnings.catch_warnings(action="ignore"):
            return _parts(networkx.parse_graphml(text.encode(), force_multigraph=True))
    except (ParseError, networkx.NetworkXError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{source}: not valid GraphML: {error}") from None


def _gml(text: str, source: str) -> _Parts:
    import networkx

    # The Topology Zoo's files have parallel edges and do not say so, and NetworkX takes 1e9 for 1 and a key.
    text = _GML_START.sub(r"\g<0> multigraph 1 ", text)
    text = re.sub(r'"[^"]*"|(?<=\s)([-+]?\d+)(?=[eE][-+]?\d)', lambda found: found[0] + ".0" * bool(found[1]), text)
    try:
        return _parts(networkx.parse_gml(text, label="id"))
    except (networkx.NetworkXError, AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid GML: {str(error)[:200]}") from None


def _parts(graph: Any) -> _Parts:
    """Return whether the graph is directed, its nodes and its edges, with the GraphML defaults that NetworkX omits."""
    of_nodes, of_edges = graph.graph.get("node_default", {}), graph.graph.get("edge_default", {})
    nodes = {str(key): of_nodes | values for key, values in graph.nodes(data=True)}
    return graph.is_directed(), nodes, [(str(a), str(b), of_edges | values) for a, b, values in graph.edges(data=True)]


def _node_link(text: str, source: str) -> _Parts:
    try:
        graph = json.loads(text)
        nodes = {str(node["id"]): node for node in graph["nodes"]}
        edges = [(str(e["source"]), str(e["target"]), e) for e in graph["edges" if "edges" in graph else "links"]]
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}: not valid JSON: {error.msg}") from None
    except (KeyError, TypeError, RecursionError):
        expected = "nodes, each with an id, and edges or links, each with a source and a target"
        raise InputError(f"{source}: not node-link JSON; expected {expected}") from None
    if len(nodes) < len(graph["nodes"]):
        raise InputError(f"{source}: two nodes have the same id")
    return graph.get("directed") is True, nodes, edges


def _filled(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value not in (None, "")}


def _folded(values: Mapping[str, Any]) -> dict[str, Any]:
    return {heading(key): value for key, value in _filled(values).items()}


def _node(key: str, values: Mapping[str, Any], where: str) -> GraphNode:
    label = str(values.get("label", values.get("name", ""))).strip() or key
    east, north = (next((values[name] for name in names if name in values), None) for names in (LONGITUDE, LATITUDE))
    if north is None and isinstance(values.get("pos"), list) and len(values["pos"]) == 2:
        east, north = values["pos"]
    if north is None or east is None:
        return GraphNode(label, None)
    return GraphNode(
        label,
        (number_between(north, -90, 90, f"{where}: latitude"), number_between(east, -180, 180, f"{where}: longitude")),
    )


def _edge(ends: tuple[str, str], figures: Mapping[LinkQuantity, float]) -> GraphEdge:
    length = figures.get(LinkQuantity.LENGTH)
    delay = figures.get(LinkQuantity.DELAY, None if length is None else length * FIBRE_MS_PER_KM)
    return GraphEdge(ends, delay, figures.get(LinkQuantity.CAPACITY) or None, length, figures.get(LinkQuantity.PRICE))
