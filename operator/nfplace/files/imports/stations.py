"""Read the tables of stations and data centres for `sites import`."""

import ipaddress
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nfplace.api.gnb_group import MAX_TAC
from nfplace.files.cells.columns import ColumnSelector
from nfplace.files.cells.mbps import read_mbps
from nfplace.files.cells.numbers import decimal_mark, is_unknown, to_number
from nfplace.files.cells.periods import read_periods
from nfplace.files.imports.places import PlaceColumns, located
from nfplace.files.imports.price_cells import price_cell
from nfplace.files.tables.table import InputColumn, InputTable, heading, read_table
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.units import seconds_of, unit_in, words_of
from nfplace.files.traffic.samples import Samples, find_loads, first_rows, gnb_column
from nfplace.wording import some
from nfplace_optimizer.network import Position

_TAC = ("tac", "trackingareacode", "trackingarea", "nrtac", "5gstac", "tacdec", "tachex")
_N3 = ("n3", "n3address", "n3addresses", "n3addr", "n3ip", "n3ipaddress", "n3ipv4", "n3ipv6", "gtpuaddress", "gtpuip")
_CENTRES = ("datacentre", "datacenter", "dc", "site", "pop")
_CENTRE = (*(name + end for name in _CENTRES for end in ("", "name", "id")), "name", "id", "city", "location")


@dataclass(frozen=True, kw_only=True)
class StationColumns(PlaceColumns):
    """Holds the options of `sites import` that name the columns of stations and data centres."""

    tac: str | None = None
    n3: str | None = None
    data_centre: str | None = None


@dataclass(frozen=True, kw_only=True)
class Station:
    """Describes a base station as its rows in the table do."""

    id: str
    position: Position
    tac: int | None = None
    load_mbps: float | None = None
    n3_addresses: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class DataCentre:
    """Describes a data centre. The capacity and the price are those of one replica."""

    name: str
    position: Position
    capacity_mbps: float | None = None
    price_per_hour: float | None = None
    most_replicas: int | None = None


def read_stations(path: Path, form: TableFormat, named: StationColumns) -> tuple[list[Station], list[str]]:
    """Return the stations, and warnings about their file."""
    samples, positions, read = located(read_table(path, form), form, named, gnb_column(form))
    table = samples.table
    tac = ColumnSelector.by_option("TACs", "--tac-column", _TAC, named.tac).find(table)
    n3 = ColumnSelector.by_option("N3 addresses", "--n3-column", _N3, named.n3).find(table)
    read += [*samples.cell_columns, *tac, *n3]
    loads = find_loads(table, [n for n in range(len(table.header)) if n not in read], form)
    mbps = [math.nan] * len(samples.gnbs)
    if loads:
        values, unit = samples.mbps(loads, form)
        (mbps,) = samples.sums(values, np.zeros_like(samples.gnb), form)[0].tolist()
        if unit != "Mbps":
            table.warn(f"load is read from {table.headings(loads)}, in {unit}")
    tacs, addresses = _tacs(samples, *tac) if tac else {}, _addresses(samples, *n3) if n3 else {}
    stations = [
        Station(
            id=gnb,
            position=positions[gnb],
            tac=tacs.get(gnb),
            load_mbps=None if math.isnan(load) else load,
            n3_addresses=addresses.get(gnb, ()),
        )
        for gnb, load in zip(samples.gnbs, mbps, strict=True)
    ]
    return stations, _notes(table, read + loads)


def read_data_centres(path: Path, form: TableFormat, named: StationColumns) -> tuple[list[DataCentre], list[str]]:
    """Return the data centres, and warnings about their file.

    The coordinate columns named for the stations are used here too, if this table has them.
    """
    table, names = (
        read_table(path, form),
        ColumnSelector.by_option("names", "--data-centre-column", _CENTRE, named.data_centre),
    )
    if not any(named.latitude in row and not row[row.index(named.latitude)].isdecimal() for row in table.rows[:50]):
        named = replace(named, latitude=None, longitude=None)
    samples, positions, read = located(table, form, named, names)
    table = samples.table
    rows = first_rows(table, samples.gnb, lambda row, place: f"{samples.gnbs[samples.gnb[row]]} is also {place}")
    capacity, price, most = (_with_word(table, words) for words in (("capacity",), ("price", "cost"), ("replicas",)))
    blank = [None] * len(table.rows)
    figures = (
        _capacities(samples, capacity[0], form) if capacity else blank,
        _prices(table, price[0], form) if price else blank,
        _counts(table, most[0]) if most else blank,
    )
    centres = [
        DataCentre(
            name=name,
            position=positions[name],
            capacity_mbps=figures[0][row],
            price_per_hour=figures[1][row],
            most_replicas=figures[2][row],
        )
        for name, row in zip(samples.gnbs, rows.tolist(), strict=True)
    ]
    if capacity:
        table.warn(f"{table.headings(capacity)} is taken to be that of one replica")
    return centres, _notes(table, read + capacity + price + most)


def _notes(table: InputTable, read: Sequence[int]) -> list[str]:
    if unread := [table.headings([n]) for n, name in enumerate(table.header) if name and n not in read]:
        table.warn(f"columns that are not read: {some(unread, 12)}")
    return table.located_warnings()


def _tacs(samples: Samples, number: int) -> dict[str, int]:
    """Return each gNB's TAC. If any cell is hexadecimal, such as 00A1, all cells are read that way."""
    table, column = samples.table, samples.table.column(number)
    cells = [cell for cell in column.distinct if not is_unknown(cell)]
    in_hex = "hex" in heading(table.header[number]) or any(re.fullmatch(r"(?i)\d*[a-f][\da-f]*", c) for c in cells)
    if in_hex:
        table.warn(f"{table.header[number]} is read as hexadecimal")
    elif padded := next((cell for cell in cells if re.fullmatch(r"0+[1-9]\d+", cell)), None):
        table.warn(
            f"a TAC such as {padded} is read as decimal; if it is not, write 0x before it, or hex in its heading"
        )
    tacs: dict[str, int] = {}
    for row, cell in enumerate(column.cells):
        if not is_unknown(cell):
            gnb = samples.gnbs[samples.gnb[row]]
            try:
                tac = int(cell, 16) if in_hex or cell[:2].lower() == "0x" else int(cell.removesuffix(".0"))
            except ValueError:
                tac = -1
            if not 0 <= tac <= MAX_TAC:
                raise table.error(
                    row, f"the TAC of {gnb} is {cell[:40]!r}; expected 0 to {MAX_TAC}, or hex such as 0x00A1"
                )
            if tacs.setdefault(gnb, tac) != tac:
                raise table.error(row, f"{gnb} has the TACs {tacs[gnb]} and {tac}; give each gNB only one")
    return tacs


def _addresses(samples: Samples, number: int) -> dict[str, list[str]]:
    """Return each gNB's N3 addresses. A cell may list several, with or without a prefix length."""
    table, owners = samples.table, dict[str, str]()
    for row, cell in enumerate(table.column(number).cells):
        gnb = samples.gnbs[samples.gnb[row]]
        for text in () if is_unknown(cell) else filter(None, re.split(r"[\s,;|]+", cell)):
            try:
                address = str(ipaddress.ip_interface(text).ip)
            except ValueError:
                raise table.error(
                    row, f"the N3 address of {gnb} is {text[:50]!r}; expected an address such as 10.10.3.7"
                ) from None
            if owners.setdefault(address, gnb) != gnb:
                raise table.error(row, f"{owners[address]} and {gnb} both have the N3 address {address}; correct one")
    addresses: dict[str, list[str]] = {}
    for address, gnb in owners.items():
        addresses.setdefault(gnb, []).append(address)
    return addresses


def _with_word(table: InputTable, words: Sequence[str]) -> list[int]:
    """Return the index of the column whose heading has one of the words and not "min", if only one does."""
    own = [set(words_of(name)) for name in table.header]
    found = [number for number, each in enumerate(own) if each.intersection(words) and "min" not in each]
    return found if len(found) == 1 else []


def _capacities(samples: Samples, number: int, form: TableFormat) -> list[float | None]:
    table, units = samples.table, {number: unit_in(samples.table.header[number])}
    values, _ = read_mbps(
        table, units, form, lambda r, _: samples.gnbs[samples.gnb[r]], lambda: read_periods(table, form)
    )
    return [None if math.isnan(value) else value for value in values[:, 0].tolist()]


def _prices(table: InputTable, number: int, form: TableFormat) -> list[float | None]:
    name, cells = table.header[number], list(map(price_cell, table.column(number).cells))
    mark = form.decimal or decimal_mark([InputColumn(table, [digits for digits, _ in cells])])
    seconds = next(filter(None, map(seconds_of, words_of(name))), 3600)
    prices: list[float | None] = []
    for row, (digits, hours) in enumerate(cells):
        if (price := to_number(digits, mark)) is None and digits:
            raise table.error(row, f"{name} is {digits[:40]!r}; expected a number with a decimal {mark}, or nothing")
        prices.append(None if price is None else price / (hours or seconds / 3600))
    return prices


def _counts(table: InputTable, number: int) -> list[int | None]:
    column = table.column(number)
    for cell in column.distinct:
        if not (is_unknown(cell) or re.fullmatch(r"\d{1,5}(\.0)?", cell)):
            raise column.error(cell, f"{table.header[number]} is {cell[:40]!r}; expected a whole number, or nothing")
    return [None if is_unknown(cell) else int(float(cell)) for cell in column.cells]
