"""The meter's nftables table: the script that creates it, and the parser of its listing.

The kernel holds every count, so a meter that was killed finds them again.
"""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from ipaddress import ip_address
from itertools import islice
from typing import Any, NamedTuple

TABLE = "inet nfplace_meter"
OTHER = "other"
"""The peer that stands for all those beyond the cap."""

# Making the table first lets the deletion succeed whether or not there was one.
REMOVAL = f"add table {TABLE}\ndelete table {TABLE}\n"

_IDLE_SECONDS = 3600
# GTP version 1 and not GTP', with the message type G-PDU: TS 29.281, 5.1.
_USER_PACKET = "udp dport 2152 udp length >= 16 @th,64,16 & 0xf0ff == 0x30ff"
_SETS = {
    "uplink4": "ipv4_addr",
    "downlink4": "ipv4_addr",
    "uplink6": "ipv6_addr",
    "downlink6": "ipv6_addr",
    # The input hook sees IPv6 packets before reassembly. This set has the peers of uplink6, with their later fragments.
    "fragments6": "ipv6_addr",
}
_DIRECTIONS = ("uplink", "downlink")
# Not prerouting and postrouting, which also see what UEs send to port 2152 on the Internet. The priority is after the
# firewall's, so that what it drops takes no place under the cap.
_CHAINS = {
    "input": (
        "frag frag-off != 0 frag nexthdr udp ip6 saddr @fragments6 return",
        "frag frag-off != 0 return",
        f"{_USER_PACKET} update @uplink4 {{ ip saddr }} return",
        f"{_USER_PACKET} update @uplink6 {{ ip6 saddr }} update @fragments6 {{ ip6 saddr }} return",
        f'{_USER_PACKET} counter name "uplink"',
    ),
    "output": (
        f"{_USER_PACKET} update @downlink4 {{ ip daddr }} return",
        f"{_USER_PACKET} update @downlink6 {{ ip6 daddr }} return",
        f'{_USER_PACKET} counter name "downlink"',
    ),
}


class Count(NamedTuple):
    """A count of whole IP packets and their bytes, including tunnel headers."""

    packets: int = 0
    bytes: int = 0


@dataclass(frozen=True)
class TableCounts:
    """The table's contents at one moment."""

    sets: Mapping[str, Mapping[str, Count]] = field(default_factory=dict)
    """For each set, the count of each peer."""
    overflow: Mapping[str, Count] = field(default_factory=dict)
    """For each direction, the count of the peers beyond the cap."""
    handle: int | None = None
    """The kernel's number of the table, which is never used twice."""
    stamps: tuple[str | None, ...] = ()
    """The comment of each rule in force."""

    @property
    def peers(self) -> int:
        """The number of peers in the fullest set."""
        return max(map(len, self.sets.values()), default=0)

    def series(self) -> Iterator[tuple[str, str, Count]]:
        """Yield each peer and direction with its count."""
        with_fragments = self.sets.get("fragments6", {})
        for direction in _DIRECTIONS:
            for name in (f"{direction}4", f"{direction}6"):
                for peer, count in self.sets.get(name, {}).items():
                    if name != "uplink6":
                        yield peer, direction, count
                    elif peer in with_fragments:
                        yield peer, direction, Count(count.packets, with_fragments[peer].bytes)
            yield OTHER, direction, self.overflow.get(direction, Count())


def script(max_peers: int, start: TableCounts) -> str:
    """Return a script that replaces the table in one transaction, with counters that continue from `start`."""
    lines = [f"table {TABLE} {{"]
    for direction in _DIRECTIONS:
        lines.append(f"counter {direction} {{ {_text(start.overflow.get(direction, Count()))}; }}")
    for name, kind in _SETS.items():
        counts = start.sets.get(name, {})
        kept = ", ".join(f"{peer} counter {_text(counts[peer])}" for peer in islice(sorted(counts), max_peers))
        elements = f"elements = {{ {kept} }};" if kept else ""
        limits = f"size {max_peers}; flags dynamic, timeout; timeout {_IDLE_SECONDS}s;"
        lines.append(f"set {name} {{ type {kind}; {limits} counter; {elements} }}")
    for hook, rules in _CHAINS.items():
        lines.append(f"chain {hook} {{ type filter hook {hook} priority 300; policy accept;")
        lines += [*(f'{rule} comment "{_stamp(max_peers)}"' for rule in rules), "}"]
    return REMOVAL + "\n".join([*lines, "}\n"])


def read(listing: Mapping[str, Any]) -> TableCounts:
    """Parse the JSON output of `nft list table`."""

    def every(kind: str) -> list[Any]:
        return [item[kind] for item in listing["nftables"] if kind in item]

    (table,) = every("table")
    return TableCounts(
        sets={found["name"]: _elements(found) for found in every("set") if _SETS.get(found["name"]) == found["type"]},
        overflow={counter["name"]: _count(counter) for counter in every("counter")},
        handle=table["handle"],
        stamps=() if table.get("flags") else tuple(rule.get("comment") for rule in every("rule")),  # such as dormant
    )


def is_intact(reading: TableCounts, max_peers: int) -> bool:
    """Return whether the table has exactly the rules of this version and this cap on peers."""
    return reading.stamps == (_stamp(max_peers),) * sum(map(len, _CHAINS.values()))


def max_counts(one: TableCounts, another: TableCounts) -> TableCounts:
    """Return the higher of each pair of counts.

    Prometheus would read a counter that fell, but not to 0, as a burst of traffic.
    """

    def merged(ones: Mapping[str, Count], others: Mapping[str, Count]) -> dict[str, Count]:
        return {key: max(ones.get(key, Count()), others.get(key, Count())) for key in {*ones, *others}}

    return TableCounts(
        sets={name: merged(one.sets.get(name, {}), another.sets.get(name, {})) for name in _SETS},
        overflow=merged(one.overflow, another.overflow),
    )


def _stamp(max_peers: int) -> str:
    return f"nfplace meter {zlib.crc32(repr((_SETS, _CHAINS, _IDLE_SECONDS, max_peers)).encode()):08x}"


def _text(count: Count) -> str:
    return f"packets {count.packets} bytes {count.bytes}"


def _count(counter: Mapping[str, int]) -> Count:
    return Count(counter["packets"], counter["bytes"])


def _elements(found: Mapping[str, Any]) -> dict[str, Count]:
    elements = (item["elem"] for item in found.get("elem", ()) if isinstance(item, dict) and "elem" in item)
    return {str(ip_address(item["val"])): _count(item["counter"]) for item in elements if "counter" in item}
