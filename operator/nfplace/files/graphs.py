"""GraphML and node-link JSON, as the Internet Topology Zoo, SNDlib and NetworkX write them."""

import io
import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from nfplace.errors import InputError
from nfplace.files.table import heading
from nfplace.files.text import decode, read_bytes, source_name
from nfplace_optimizer.network import FIBRE_MS_PER_KM, Position

# Each attribute that is understood, with its factor to km, ms or Mbps. Case and punctuation do not matter.
_LENGTHS = {"dist": 1, "distancekm": 1, "lengthkm": 1}
_DELAYS = {"delayms": 1, "latencyms": 1} | dict.fromkeys(_LENGTHS, FIBRE_MS_PER_KM)
_CAPACITIES = {"capacitymbps": 1, "linkspeedraw": 1e-6}


@dataclass(frozen=True)
class GraphNode:
    """`label` need not be unique."""

    label: str
    position: Position | None


@dataclass(frozen=True)
class GraphEdge:
    """`ends` are the ids of two nodes."""

    ends: tuple[str, str]
    delay_ms: float | None
    capacity_mbps: float | None
    length_km: float | None


@dataclass(frozen=True)
class Graph:
    """What the file says, and no more."""

    source: str
    directed: bool
    nodes: Mapping[str, GraphNode]
    edges: tuple[GraphEdge, ...]


def read_graph(path: Path) -> Graph:
    """The content decides the format, not the file's name."""
    source, data = source_name(path), read_bytes(path)
    is_xml = data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")
    directed, nodes, edges = _graphml(data, source) if is_xml else _node_link(decode(data, source), source)
    if not nodes:
        raise InputError(f"{source}: the graph has no nodes")
    for first, second, _ in edges:
        if missing := {first, second} - nodes.keys():
            raise InputError(f"{source}: the edge from {first} to {second} names no node {min(missing)}")
    return Graph(
        source,
        directed,
        {key: _node(key, _folded(values), f"{source}: node {key}") for key, values in nodes.items()},
        tuple(_edge((a, b), _folded(values), f"{source}: the edge from {a} to {b}") for a, b, values in edges),
    )


_Parts = tuple[bool, dict[str, Any], list[tuple[str, str, Any]]]


def _graphml(data: bytes, source: str) -> _Parts:
    import networkx  # slow to import, and only this command needs its reader

    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise InputError(f"{source}: it declares XML entities, which GraphML does not need; remove its DOCTYPE")
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except (ParseError, networkx.NetworkXError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{source}: not valid GraphML: {error}") from None
    return graph.is_directed(), dict(graph.nodes(data=True)), list(graph.edges(data=True))


def _node_link(text: str, source: str) -> _Parts:
    try:
        graph = json.loads(text)
        nodes = {str(node["id"]): node for node in graph["nodes"]}
        edges = [(str(e["source"]), str(e["target"]), e) for e in graph["edges" if "edges" in graph else "links"]]
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}: neither GraphML nor JSON: {error.msg}") from None
    except (KeyError, TypeError, RecursionError):
        expected = "nodes, each with an id, and edges or links, each with a source and a target"
        raise InputError(f"{source}: not node-link JSON; expected {expected}") from None
    if len(nodes) < len(graph["nodes"]):
        raise InputError(f"{source}: two nodes have the same id")
    return graph.get("directed") is True, nodes, edges


def _folded(values: Mapping[str, Any]) -> dict[str, Any]:
    return {heading(key): value for key, value in values.items() if value not in (None, "")}


def _node(key: str, values: Mapping[str, Any], where: str) -> GraphNode:
    label = str(values.get("label", values.get("name", ""))).strip() or key
    east, north = values.get("longitude", values.get("lon")), values.get("latitude", values.get("lat"))
    if north is None and isinstance(values.get("pos"), list) and len(values["pos"]) == 2:
        east, north = values["pos"]
    if north is None or east is None:
        return GraphNode(label, None)
    return GraphNode(
        label, (_number(north, -90, 90, f"{where}: latitude"), _number(east, -180, 180, f"{where}: longitude"))
    )


def _edge(ends: tuple[str, str], values: Mapping[str, Any], where: str) -> GraphEdge:
    def first_of(factors: Mapping[str, float]) -> float | None:
        key = next((key for key in factors if key in values), None)
        return None if key is None else _number(values[key], 0, math.inf, f"{where}: {key}") * factors[key]

    return GraphEdge(ends, first_of(_DELAYS), first_of(_CAPACITIES) or None, first_of(_LENGTHS))


def _number(value: Any, least: float, most: float, where: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (least <= number <= most and math.isfinite(number)):
        expected = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
        raise InputError(f"{where} is {str(value)[:40]!r}; expected a number {expected}, with a decimal point")
    return number
