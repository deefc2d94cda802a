"""Read a link's delay, capacity, length and price from attributes that each tool names differently."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from nfplace.errors import InputError
from nfplace.files.tables.table import heading
from nfplace.files.tables.units import ParsedUnit, UnitKind, seconds_of, unit_in, unit_of, words_of


class LinkQuantity(StrEnum):
    """Names a quantity of a link. The units are ms, Mbps, km, and money per Gbps and hour."""

    DELAY = "delay"
    CAPACITY = "capacity"
    LENGTH = "length"
    PRICE = "price"


@dataclass(frozen=True)
class LinkUnits:
    """Holds the options of `topology import` that give the units of attributes that have none."""

    delay_ms: float | None = None
    capacity: ParsedUnit | None = None


# These win over any other, and must be numbers.
_EXACT = {
    "delayms": (LinkQuantity.DELAY, 1),
    "latencyms": (LinkQuantity.DELAY, 1),
    "capacitymbps": (LinkQuantity.CAPACITY, 1),
    "linkspeedraw": (LinkQuantity.CAPACITY, 1e-6),
    "dist": (LinkQuantity.LENGTH, 1),
    "distancekm": (LinkQuantity.LENGTH, 1),
    "lengthkm": (LinkQuantity.LENGTH, 1),
    "routingpricepergbpshour": (LinkQuantity.PRICE, 1),
    "pricepergbpshour": (LinkQuantity.PRICE, 1),
}
_NAMES = {
    LinkQuantity.DELAY: "delay|latency",
    LinkQuantity.CAPACITY: "capacity|cap|bandwidth|bw|speed|bitrate|datarate|rate|throughput",
    LinkQuantity.LENGTH: "distance|dist|length|len",
}
_QUALIFIER = "(?:link|edge|prop|propagation|oneway|max|fib(?:re|er))*"
_ALIKE = re.compile("delay|latenc|rtt|capacit|bandwi|speed|throughput|bitrate|datarate|bps|dist|length")
_ALIKE_WORDS = {"bw", "cap", "rate", "lat", "ms", "km", "ping", "len"}
# A cost is as often a routing metric, and a price as often for the whole line or for a month.
_MONEY = re.compile("price|cost|tariff")
_KM = {"km": 1, "kms": 1, "m": 1e-3, "meters": 1e-3, "metres": 1e-3, "mi": 1.609344, "miles": 1.609344}
_AMOUNT = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\D*)")
_ZOO_SPEED = {"linkspeed", "linkspeedunits"}


def link_figures(
    values: Mapping[str, Any], units: LinkUnits, where: str
) -> tuple[dict[LinkQuantity, float], list[str]]:
    """Return the link's quantities, and a note on each attribute that was skipped or whose unit was assumed."""
    figures: dict[LinkQuantity, float] = {}
    folded = {heading(name): value for name, value in values.items()}
    for key, (figure, factor) in _EXACT.items():
        if key in folded and figure not in figures:
            figures[figure] = number_between(folded[key], 0, math.inf, f"{where}: {key}") * factor
    others = {name: value for name, value in values.items() if heading(name) not in _EXACT}
    if folded.keys() >= _ZOO_SPEED:  # the Topology Zoo repeats LinkSpeedRaw as 10 and G
        others = {name: value for name, value in others.items() if heading(name) not in _ZOO_SPEED}
        if LinkQuantity.CAPACITY not in figures:
            others["LinkSpeed"] = f"{folded['linkspeed']} {folded['linkspeedunits']}"

    notes = []
    for name, value in others.items():
        if _MONEY.search(heading(name)):
            notes.append(
                f"{name} is not read; if it is the price of a Gbps for an hour, call it routingPricePerGbpsHour"
            )
        elif _ALIKE.search(heading(name)) or _ALIKE_WORDS.intersection(words_of(name)):
            notes += _read(name, str(value).strip(), units, figures)
    if LinkQuantity.CAPACITY not in figures:
        rates = (name for name, value in others.items() if (unit := unit_in(str(value))) and unit.kind == UnitKind.RATE)
        notes += [f"{name} is not read, though it names a rate; give those links a capacityMbps" for name in rates]
    return figures, notes


def number_between(value: Any, least: float, most: float, where: str) -> float:
    """Return the value as a finite number in the range, or raise InputError."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (least <= number <= most and math.isfinite(number)):
        expected = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
        raise InputError(f"{where} is {str(value)[:40]!r}; expected a number {expected}, with a decimal point")
    return number


def _read(name: str, value: str, units: LinkUnits, figures: dict[LinkQuantity, float]) -> list[str]:
    """Add the attribute to `figures` if it gives a quantity that is still missing, and return notes about it."""
    unread = f"{name} is not read; if it is the links' own, call it delayMs, capacityMbps or lengthKm"
    matches = {
        figure: re.fullmatch(f"{_QUALIFIER}(?:{words})(?:in)?(.*)", heading(name)) for figure, words in _NAMES.items()
    }
    figure, match = next(((figure, match) for figure, match in matches.items() if match), (None, None))
    if figure is None or match is None or figure in figures:
        return [unread]
    if not (amount := _AMOUNT.fullmatch(value)) or not math.isfinite(float(amount[1])):
        return [f"{name} is not read where it is not a number of 0 or more with a decimal point"]
    of_name = unit.name if figure == LinkQuantity.CAPACITY and (unit := unit_in(name)) else match[1]
    if stated := amount[2] or of_name:
        factor, notes = _factor(figure, stated), []
        if factor is None or (of_name and _factor(figure, of_name) is None):
            return [unread]
    elif figure == LinkQuantity.DELAY:
        factor = units.delay_ms or 1
        notes = [] if units.delay_ms else [f"{name} has no unit, and is read as ms; if it is not, give --delay-unit"]
    elif figure == LinkQuantity.LENGTH:
        factor, notes = 1, [f"{name} has no unit, and is read as km; if it is not, add the unit to its name"]
    elif units.capacity:
        factor, notes = units.capacity.factor, []
    else:  # bit/s, Mbps and Gbps are all usual
        return [f"{name} is not read, as it has no unit; give that with --capacity-unit, such as Gbps"]
    figures[figure] = float(amount[1]) * factor
    return notes


def _factor(figure: LinkQuantity, text: str) -> float | None:
    if figure == LinkQuantity.LENGTH:
        return _KM.get(text.lower())
    if figure == LinkQuantity.DELAY:
        seconds = seconds_of(text)
        return seconds * 1000 if seconds and seconds <= 1 else None
    unit = unit_of(f"{text}bps" if text.upper() in ("K", "M", "G", "T") else text)
    # A link of 10Mbit or 1Gb has that many bits a second.
    return unit.factor if unit and (unit.kind == UnitKind.RATE or (unit.is_traffic and "b" in text)) else None
