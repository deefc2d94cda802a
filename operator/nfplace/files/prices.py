"""A cloud's price table: a row for each machine type, and perhaps for each region."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

from nfplace.api.problems import suggestion
from nfplace.files.columns import Wanted, below_header, header_position
from nfplace.files.numbers import decimal_mark, is_unknown, to_number
from nfplace.files.samples import first_rows, matches
from nfplace.files.table import Column, Table, heading, read_table
from nfplace.files.table_format import TableFormat
from nfplace.wording import counted, some

_TYPE = ("machinetype", "instancetype", "vmsize", "armskuname", "apiname", "machine", "instance", "type", "name", "sku")
_VCPU = ("vcpu", "vcpus", "cpu", "cpus", "cores", "numberofcores")
_MEMORY = tuple(name + unit for name in ("memory", "ram", "mem") for unit in ("gib", "gb", "mib", "mb", ""))
_REGION = ("region", "regioncode", "armregionname", "location")
_PRICE = re.compile("price|cost|usd|eur|gbp|hourly|ondemand|[$€£]")
_DISCOUNT = re.compile(r"spot|preempt|reserved|commit|\dy")
_CURRENCY = re.compile(r"\s*([$€£¥]|USD|EUR|GBP)\s*")
_GIGABYTES = re.compile(r"\s*Gi?B?$", re.IGNORECASE)


class Period(StrEnum):
    """What a price pays for."""

    HOUR = "hour"
    MONTH = "month"
    YEAR = "year"


_HOURS = {Period.HOUR: 1, Period.MONTH: 730, Period.YEAR: 8760}
_PERIOD_WORDS = {Period.HOUR: "hour|hr|[/_]h$", Period.MONTH: "month|[/_]mo$", Period.YEAR: "year|annual"}


@dataclass(frozen=True, kw_only=True)
class PriceChoice:
    """The rows and columns to read. Each field is an option of `pools import`."""

    region: str | None = None
    machine_types: Sequence[str] = ()
    price_column: str | None = None
    price_per: Period | None = None
    type_column: str | None = None
    vcpu_column: str | None = None
    memory_column: str | None = None
    region_column: str | None = None


@dataclass(frozen=True)
class Machine:
    """One type, at its price in the region."""

    name: str
    vcpus: float
    memory_gib: float | None
    price_per_hour: float


@dataclass(frozen=True)
class Prices:
    """`notes` says what was assumed or left out."""

    source: str
    machines: list[Machine]
    notes: list[str]


def read_prices(path: Path, form: TableFormat, choice: PriceChoice) -> Prices:
    """The chosen machine types of one region."""
    types = _wanted("machine types", "--type-column", _TYPE, choice.type_column)
    vcpu = _wanted("vCPUs", "--vcpu-column", _VCPU, choice.vcpu_column)
    table = read_table(path, form)
    table = below_header(table, header_position(table, types, vcpu))
    (type_column,), (vcpu_column,) = types.require(table), vcpu.require(table)
    memory_column = _wanted("memory", "--memory-column", _MEMORY, choice.memory_column).find(table)

    notes: list[str] = []
    price_column, hours = _price_column(table, choice, notes)
    # Every row may show the decimal mark, and not only the chosen ones.
    numeric = vcpu_column, price_column, *memory_column
    mark = form.decimal or decimal_mark([_bare(table, number) for number in numeric])
    table = _of_types(_in_region(table, choice, notes), type_column, choice.machine_types)

    def amounts(number: int) -> list[float | None]:
        column = _bare(table, number)
        values = [to_number(cell, mark) for cell in column.cells]
        for cell, value in zip(column.cells, values, strict=True):
            if not is_unknown(cell) and (value is None or not 0 <= value <= 1e9):
                expected = f"expected a number of 0 or more with a decimal {mark}, or an empty cell"
                raise column.error(cell, f"{table.header[number]} is {cell[:40]!r}; {expected}")
        return values

    names = table.column(type_column).cells
    in_gib = 1024 if any(heading(table.header[n]).endswith(("mb", "mib")) for n in memory_column) else 1
    memory = amounts(*memory_column) if memory_column else [None] * len(names)
    machines, incomplete = [], []
    for name, vcpus, size, price in zip(names, amounts(vcpu_column), memory, amounts(price_column), strict=True):
        if vcpus and price:  # tables write 0 for what is not on offer
            machines.append(Machine(name, vcpus, size / in_gib if size else None, price / hours))
        else:
            incomplete.append(name)
    lacking = f"no {table.header[price_column]} or no {table.header[vcpu_column]} for {some(incomplete)}"
    if not machines:
        raise table.header_error(f"{lacking}; choose another --price-column or --machine-type")
    return Prices(table.source, machines, notes + [f"left out: {lacking}"] * bool(incomplete))


def _wanted(what: str, option: str, usual: Sequence[str], named: str | None) -> Wanted:
    return Wanted(what, option, usual, [named] if named else [])


def _bare(table: Table, number: int) -> Column:
    """The column without the $ of $0.10 and the GiB of 16 GiB."""
    cells = table.column(number).cells
    return Column(table, [bare if (bare := _GIGABYTES.sub("", _CURRENCY.sub("", c))) != c else c for c in cells])


def _price_column(table: Table, choice: PriceChoice, notes: list[str]) -> tuple[int, int]:
    """The column, and the hours that its price pays for. The default is the first list price by the hour."""
    priced = [name for name in table.header if _PRICE.search(name.casefold())]
    ranked = sorted(priced, key=lambda name: (bool(_DISCOUNT.search(name.casefold())), _period(name) != Period.HOUR))
    (column,) = _wanted("prices", "--price-column", (), choice.price_column or next(iter(ranked), None)).require(table)
    name = table.header[column]
    if not choice.price_column and len(priced) > 1:
        notes.append(f"prices are those of {name}; --price-column chooses among {some(priced, 10)}")
    period = choice.price_per or _period(name)
    if period is None:
        notes.append(f"{name} is taken to be the price of an hour; if it is not, give --price-per")
    elif period != Period.HOUR:
        notes.append(f"{name} is the price of a {period}, which is taken to have {_HOURS[period]} hours")
    return column, _HOURS[period or Period.HOUR]


def _period(name: str) -> Period | None:
    return next((period for period, words in _PERIOD_WORDS.items() if re.search(words, name.casefold())), None)


def _in_region(table: Table, choice: PriceChoice, notes: list[str]) -> Table:
    wanted = _wanted("regions", "--region-column", _REGION, choice.region_column)
    if not (numbers := wanted.require(table) if choice.region else wanted.find(table)):
        return table
    column = table.column(*numbers)
    regions = sorted(column.distinct)
    if "" in regions and len(regions) > 1:
        raise column.error("", "this row has no region; fill it in, or remove a row of units or notes")
    region = choice.region or regions[0]
    if heading(region) not in map(heading, regions):
        raise table.header_error(f"--region: no region {region}; expected one of: {some(regions, 50)}")
    if not choice.region and len(regions) > 1:
        notes.append(f"prices are those in {region}; --region chooses among {some(regions, 10)}")
    spellings = {other for other in regions if heading(other) == heading(region)}
    return table.where(cell in spellings for cell in column.cells)


def _of_types(table: Table, number: int, patterns: Sequence[str]) -> Table:
    """One row for each type that is chosen."""
    column = table.column(number)
    for pattern in patterns:
        if not any(matches(name, [pattern]) for name in column.distinct):
            among = f"none of {counted(len(column.distinct), 'type')} matches {pattern}"
            raise table.header_error(f"--machine-type: {among}; {suggestion(pattern, column.distinct)}")
    table = table.where(not patterns or matches(name, patterns) for name in column.cells)
    column = table.column(number)
    for name in column.distinct:
        if not (name and name.isprintable()):
            raise column.error(name, f"expected the name of a machine type, got {name[:40]!r}")
    advice = "keep one, or name the column that tells them apart with --region-column"
    keys = column.positions_in(column.distinct)
    rows = first_rows(table, keys, lambda row, line: f"{column.cells[row]} is also on line {line}; {advice}")
    return table.where(np.isin(np.arange(len(keys)), rows).tolist())
