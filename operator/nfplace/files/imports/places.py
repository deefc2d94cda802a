"""Read a table of named places with coordinates, such as stations or data centres."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from nfplace.files.cells.columns import ColumnSelector, below_header, header_position
from nfplace.files.cells.numbers import is_unknown, to_number
from nfplace.files.tables.table import InputTable
from nfplace.files.tables.table_format import DecimalMark, TableFormat
from nfplace.files.tables.units import words_of
from nfplace.files.traffic.samples import Samples, gnb_column, read_samples
from nfplace.wording import some
from nfplace_optimizer.network import Position, great_circle_km


def _spellings(*names: str) -> tuple[str, ...]:
    return tuple(a + name + z for a in ("", "site", "gps") for z in ("", "deg", "dd", "wgs84") for name in names)


LATITUDE, LONGITUDE = _spellings("latitude", "lat"), _spellings("longitude", "lon", "lng", "long")

_NUMBER = r"(\d{1,3}(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"([-+\u2212NSEW]?)\s*{_NUMBER}\s*(?:[°º:]\s*(?:{_NUMBER}\s*['\u2032\u2019:]?\s*(?:{_NUMBER}\s*[\"\u2033\u201d']*)?)?)?\s*([NSEW]?)"
)
_ONE_SITE_KM = 1


@dataclass(frozen=True, kw_only=True)
class PlaceColumns:
    """Holds the options of `sites import` that name the columns of coordinates."""

    latitude: str | None = None
    longitude: str | None = None


def read_places(table: InputTable, form: TableFormat) -> tuple[InputTable, dict[str, Position]]:
    """Return the table below its header, and the position of each place."""
    samples, positions, _ = located(table, form, PlaceColumns(), gnb_column(form))
    return samples.table, positions


def located(
    table: InputTable, form: TableFormat, named: PlaceColumns, ids: ColumnSelector
) -> tuple[Samples, dict[str, Position], list[int]]:
    """Return the rows grouped by place, each place's position, and the indexes of the columns that were read.

    A place may have a row for each of its cells.
    """
    north = ColumnSelector.by_option("latitudes", "--latitude-column", LATITUDE, named.latitude)
    east = ColumnSelector.by_option("longitudes", "--longitude-column", LONGITUDE, named.longitude)
    table = below_header(table, header_position(table, ids, north, east), ids, north, east)
    (latitudes,), (longitudes,) = north.require(table), east.require(table)
    names = ids.find(table) or _ending_in_id(table) or ids.require(table)
    samples = read_samples(table, names, form)
    table = samples.table

    found: dict[str, list[Position]] = {}
    angles = zip(_angles(table, latitudes, "NS", 90), _angles(table, longitudes, "EW", 180), strict=True)
    for number, (latitude, longitude) in zip(samples.gnb.tolist(), angles, strict=True):
        if latitude == longitude == 0:
            table.warn("a position of 0, 0 is at sea, and often stands for one that is unknown")
        found.setdefault(samples.gnbs[number], []).append((latitude, longitude))
    if spread := [name for name, ats in found.items() if any(great_circle_km(ats[0], at) > _ONE_SITE_KM for at in ats)]:
        table.warn(
            f"the rows of {some(spread)} lie over {_ONE_SITE_KM} km apart; each is placed at the mean of its rows"
        )
    return samples, {name: _middle(positions) for name, positions in found.items()}, [*names, latitudes, longitudes]


def _ending_in_id(table: InputTable) -> list[int]:
    """Return the index of the column whose heading ends in "id", such as aggregated_bs_id, if only one does."""
    numbers = [n for n, name in enumerate(table.header) if words_of(name)[-1:] == ["id"]]
    return numbers if len(numbers) == 1 else []


def _angles(table: InputTable, number: int, sides: str, most: int) -> list[float]:
    """Parse a column of degrees. An angle has no thousands separator, so its decimal mark is never ambiguous."""
    column, name, angles = table.column(number), table.header[number], {}
    for cell in column.distinct:
        if is_unknown(cell):
            raise column.error(cell, f"this row has no {name}; fill it in, or remove the row")
        if (angle := _angle(cell, sides)) is None or abs(angle) > most:
            advice = f"expected degrees (WGS 84) from -{most} to {most}, such as 48.8566 or 48°51'24\"{sides[0]}"
            raise column.error(cell, f"{name} is {cell[:40]!r}; {advice}")
        angles[cell] = angle
    return [angles[cell] for cell in column.cells]


def _angle(cell: str, sides: str) -> float | None:
    for mark in DecimalMark:
        if ("," in cell) == (mark == DecimalMark.COMMA) and (plain := to_number(cell, mark)) is not None:
            return plain
    if not (match := _ANGLE.fullmatch(cell)):
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(2, 3, 4))
    side = match[1] + match[5]
    if side not in ("", "+", "-", "\u2212", *sides) or max(minutes, seconds) >= 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "\u2212", sides[1]) else 1)


def _middle(positions: Sequence[Position]) -> Position:
    north, east = (round(fmean(axis), 6) for axis in zip(*positions, strict=True))
    return north, east
