"""Read a cloud's price table, which has a row for each machine type and perhaps for each region."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nfplace.api.problems import suggestion
from nfplace.files.cells.columns import ColumnSelector, below_header, header_position
from nfplace.files.cells.numbers import decimal_mark, to_number
from nfplace.files.imports.assumptions import Period
from nfplace.files.imports.price_cells import CURRENCY, memory_cell, price_cell, vcpu_cell
from nfplace.files.tables.table import InputColumn, InputTable, heading, read_table
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.units import seconds_of
from nfplace.files.traffic.samples import first_rows, matches
from nfplace.wording import counted, some

_TYPE = ("machinetype", "instancetype", "vmsize", "armskuname", "apiname", "machine", "instance", "type", "name", "sku")
_VCPU = ("vcpu", "vcpus", "cpu", "cpus", "cores", "numberofcores", "vcpucount", "vcores", "guestcpus")
_MEMORY_NAMES = ("memory", "ram", "mem", "instancememory", "memoryin", "memorysize")
_MEMORY = tuple(name + unit for name in _MEMORY_NAMES for unit in ("gib", "gb", "mib", "mb", ""))
_REGION = ("region", "regioncode", "armregionname", "location")
_PRICE = re.compile("price|cost|usd|eur|gbp|hourly|on.?demand|pay.?as.?you.?go|[$€£]")
_NO_PRICE = re.compile("description|currency")
_DISCOUNT = re.compile(r"spot|preempt|reserved|commit|saving|\dy")
_LICENSED = re.compile(r"windows|rhel|sles|suse|sql")
_UNITS = ColumnSelector("units", "--price-per", ("unit", "unitofmeasure"))
# AWS's price list has a row for each way to rent a type.
_PLAIN_OFFER = {
    "termtype": "OnDemand",
    "marketoption": "OnDemand",
    "tenancy": "Shared",
    "operatingsystem": "Linux",
    "preinstalledsw": "NA",
    "capacitystatus": "Used",
}


_HOURS = {Period.HOUR: 1, Period.MONTH: 730, Period.YEAR: 8760}
_PERIOD_WORDS = {Period.HOUR: "hour|hr|[/_]h$", Period.MONTH: "month|[/_]mo$", Period.YEAR: "year|annual"}


@dataclass(frozen=True, kw_only=True)
class PriceChoice:
    """Holds the options of `pools import` that choose the rows and columns to read."""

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
    """Describes a machine type, with its price in the chosen region."""

    name: str
    vcpus: float
    memory_gib: float | None
    price_per_hour: float


@dataclass(frozen=True)
class Prices:
    """Holds the machine types of a price table, and notes on what was assumed or left out."""

    source: str
    machines: list[Machine]
    notes: list[str]


def read_prices(path: Path, form: TableFormat, choice: PriceChoice) -> Prices:
    """Read the chosen machine types of one region."""
    types = ColumnSelector.by_option("machine types", "--type-column", _TYPE, choice.type_column)
    vcpu = ColumnSelector.by_option("vCPUs", "--vcpu-column", _VCPU, choice.vcpu_column)
    table = read_table(path, form)
    table = below_header(table, header_position(table, types, vcpu), types, vcpu)
    (type_column,), (vcpu_column,) = types.require(table), vcpu.require(table)
    memory_column = ColumnSelector.by_option("memory", "--memory-column", _MEMORY, choice.memory_column).find(table)

    notes: list[str] = []
    table = _plain_offers(table, notes)
    price_column = _price_column(table, choice, notes)
    # Every row may show the decimal mark, and not only the chosen ones.
    readers = {vcpu_column: vcpu_cell, price_column: price_cell} | dict.fromkeys(memory_column, memory_cell)
    bare = [InputColumn(table, [read(cell)[0] for cell in table.column(n).cells]) for n, read in readers.items()]
    mark = form.decimal or decimal_mark(bare)
    table = _of_types(_in_region(table, choice, notes), type_column, choice.machine_types)

    def amounts(number: int) -> list[tuple[float, float | None]]:
        """Return each row's number, or 0 if it has none, and its unit."""
        column, found = table.column(number), []
        for cell in column.cells:
            digits, unit = readers[number](cell)
            if (value := to_number(digits, mark) if digits else 0) is None or not 0 <= value <= 1e9:
                expected = f"expected a number of 0 or more with a decimal {mark}, or an empty cell"
                raise column.error(cell, f"{table.header[number]} is {cell[:40]!r}; {expected}")
            found.append((value, unit))
        return found

    names, prices = table.column(type_column).cells, _hourly(table, price_column, amounts(price_column), choice, notes)
    gib = 1 / 1024 if any(heading(table.header[n]).endswith(("mb", "mib")) for n in memory_column) else 1
    memory = [size * (unit or gib) for size, unit in amounts(*memory_column)] if memory_column else [0.0] * len(names)
    machines, incomplete = [], []
    for name, (vcpus, _), size, price in zip(names, amounts(vcpu_column), memory, prices, strict=True):
        if vcpus and price:  # tables write 0 for what is not on offer
            machines.append(Machine(name, vcpus, size or None, price))
        else:
            incomplete.append(name)
    if bursting := [n for n, cell in zip(names, table.column(vcpu_column).cells, strict=True) if "burst" in cell]:
        notes.append(f"{some(bursting)}: such vCPUs run only in bursts; choose others with --machine-type")
    lacking = f"no {table.header[price_column]} or no {table.header[vcpu_column]} for {some(incomplete)}"
    if not machines:
        raise table.header_error(f"{lacking}; choose another --price-column or --machine-type")
    return Prices(table.source, machines, notes + [f"left out: {lacking}"] * bool(incomplete))


def _plain_offers(table: InputTable, notes: list[str]) -> InputTable:
    if "offertermcode" not in (headings := list(map(heading, table.header))):
        return table
    for name, wanted in _PLAIN_OFFER.items():
        if name in headings and wanted in (cells := table.column(headings.index(name)).cells):
            table = table.where(cell == wanted for cell in cells)
    notes.append("of AWS's offers, those for Linux on shared hosts, on demand, are read")
    return table


def _price_column(table: InputTable, choice: PriceChoice, notes: list[str]) -> int:
    """Return the index of the price column, which by default is the first hourly list price."""

    def rank(name: str) -> tuple[bool, ...]:
        return bool(_DISCOUNT.search(name.casefold())), bool(_LICENSED.search(name.casefold())), _period(name) != "hour"

    priced = [name for name in table.header if _PRICE.search(name.casefold()) and not _NO_PRICE.search(name.casefold())]
    chosen = choice.price_column or min(priced, key=rank, default=None)
    (column,) = ColumnSelector.by_option("prices", "--price-column", (), chosen).require(table)
    if not choice.price_column and len(priced) > 1:
        notes.append(f"prices are those of {table.header[column]}; --price-column chooses among {some(priced, 10)}")
    return column


def _hourly(
    table: InputTable, number: int, prices: list[tuple[float, float | None]], choice: PriceChoice, notes: list[str]
) -> list[float]:
    """Convert the prices to hourly ones. The period comes from --price-per, the cell, a unit column or the heading."""
    name, column = table.header[number], table.column(number)
    currencies = {found[0]: cell for cell in column.distinct if (found := CURRENCY.search(cell))}
    if len(currencies) > 1:
        advice = "give all prices in one currency, with one sign"
        raise column.error(list(currencies.values())[1], f"{name} has prices in {some(list(currencies))}; {advice}")
    period = choice.price_per or _period(name)
    units = table.column(*_UNITS.find(table)).cells if _UNITS.find(table) else [""] * len(prices)
    stated = [
        None if choice.price_per else hours or (seconds_of(unit) or 0) / 3600
        for (_, hours), unit in zip(prices, units, strict=True)
    ]
    if any(price and not hours for (price, _), hours in zip(prices, stated, strict=True)):
        if period is None:
            notes.append(f"{name} is taken to be the price of an hour; if it is not, give --price-per")
        elif period != Period.HOUR:
            notes.append(f"{name} is the price of a {period}, which is taken to have {_HOURS[period]} hours")
    if _HOURS[Period.MONTH] in stated:
        notes.append(f"{name} has prices of a month, which is taken to have {_HOURS[Period.MONTH]} hours")
    return [price / (hours or _HOURS[period or Period.HOUR]) for (price, _), hours in zip(prices, stated, strict=True)]


def _period(name: str) -> Period | None:
    return next((period for period, words in _PERIOD_WORDS.items() if re.search(words, name.casefold())), None)


def _in_region(table: InputTable, choice: PriceChoice, notes: list[str]) -> InputTable:
    wanted = ColumnSelector.by_option("regions", "--region-column", _REGION, choice.region_column)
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


def _of_types(table: InputTable, number: int, patterns: Sequence[str]) -> InputTable:
    """Keep one row for each machine type that matches the patterns."""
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
    rows = first_rows(table, keys, lambda row, place: f"{column.cells[row]} is also {place}; {advice}")
    return table.where(np.isin(np.arange(len(keys)), rows).tolist())
