"""Define colours that colour-blind readers can tell apart: Okabe and Ito's palette, and greys."""

from collections.abc import Mapping
from typing import NamedTuple

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
VERMILION = "#d55e00"

INK = "#1c2733"
SLATE = "#566472"
GREY = "#aab4be"
MIST = "#e6eaee"

DISTINCT = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)


class Band(NamedTuple):
    """Groups the pools that are drawn in one colour."""

    label: str
    colour: str
    pools: tuple[str, ...]


def bands(sizes: Mapping[str, float]) -> list[Band]:
    """Assign a colour to each pool in use. If the colours run out, the smallest pools share grey."""
    used = [pool for pool, size in sizes.items() if size > 0]
    largest = sorted(used, key=lambda pool: -sizes[pool])[: len(DISTINCT)]
    named = [pool for pool in used if pool in largest]
    result = [Band(pool, colour, (pool,)) for pool, colour in zip(named, DISTINCT, strict=False)]
    if rest := tuple(pool for pool in used if pool not in largest):
        result.append(Band(rest[0] if len(rest) == 1 else f"{len(rest)} other pools", GREY, rest))
    return result
