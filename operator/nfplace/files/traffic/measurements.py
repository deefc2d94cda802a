"""Read the measurement files of 3GPP TS 32.435 and TS 28.532 as a table with a column for each counter."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from nfplace.api.problems import suggestion
from nfplace.errors import InputError
from nfplace.files.cells.numbers import is_unknown, stored_number
from nfplace.files.tables.table import InputTable, heading, require_cells, table_from_rows
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.units import seconds_of, unit_in
from nfplace.files.text import xml_text
from nfplace.wording import counted, some

_HEADER = ("start time", "managedElement", "userLabel", "localDn", "measObjLdn", "granPeriod")
_STANDARD_UNITS = {r"(DRB|QosFlow)\.Pdcp[SP]duVolume(X2|Xn)?[DU]L.*": "Mbit", r"DRB\.UEThp[DU]l.*": "kbit/s"}


class _Key(NamedTuple):
    start: str
    dn: str
    label: str
    measured: str
    period: str


@dataclass(frozen=True)
class _Result:
    key: _Key
    counter: str
    value: str
    suspect: bool
    file: str


def measurement_table(
    source: str, files: Iterable[tuple[str, bytes]], form: TableFormat
) -> tuple[InputTable, TableFormat]:
    """Return the table of these files, given as name and content, and the options to read it with.

    Each managed element becomes a gNB, and the objects that it measures become its cells.
    """
    counters: dict[str, None] = {}
    named = set(map(heading, form.load_columns))
    results: list[_Result] = []
    for file, data in files:
        for dn, label, info in _infos(data, file, form.encoding):
            types = _types(info)
            counters |= dict.fromkeys(types.values())
            # A file has thousands of counters, so only those that may be the load are kept.
            kept = {
                position: counter
                for position, counter in types.items()
                if (heading(counter) in named if named else len(counters) == 1 or _is_traffic(counter))
            }
            results += _results(info, kept, len(types), dn, label, file) if kept else ()
        require_cells(source, len(results))

    chosen = _chosen(source, list(counters), form)
    results = [result for result in results if result.counter in chosen]
    if not results:
        raise InputError(f"{source}: no measValue has a result for {some(chosen)}")
    table = _table(source, results, chosen, form)
    headings = table.header[len(_HEADER) :]
    ids = form.gnb_columns or ["managedElement"]
    return table, replace(form, gnb_columns=ids, cell_columns=["measObjLdn"], load_columns=headings, time_format=None)


def _infos(data: bytes, file: str, encoding: str | None) -> Iterator[tuple[str, str, Element]]:
    """Yield the managed element's distinguished name, its label and the element for each measInfo."""
    from defusedxml.ElementTree import fromstring  # type: ignore[import-untyped]

    try:
        root = fromstring(xml_text(data, file, encoding))
    except ParseError as error:
        raise InputError(f"{file}: not valid XML: {error}") from None
    header, sender = _attributes(root, "{*}fileHeader"), _attributes(root, "{*}fileHeader/{*}fileSender")
    for block in root.iterfind("{*}measData"):
        element = _attributes(block, "{*}managedElement") or _attributes(block, "{*}measEntity")
        label = element.get("userLabel", "")
        local = element.get("localDn") or label or sender.get("localDn") or sender.get("senderName")
        if not (dn := ",".join(filter(None, (header.get("dnPrefix"), local)))):
            raise InputError(f"{file}: a managedElement has neither a localDn nor a userLabel to name its gNB")
        yield from ((dn, label, info) for info in block.iterfind("{*}measInfo"))


def _attributes(parent: Element, path: str) -> dict[str, str]:
    found = parent.find(path)
    return {} if found is None else {name: value.strip() for name, value in found.attrib.items()}


def _types(info: Element) -> dict[str, str]:
    return _by_position(info, "{*}measTypes", "{*}measType")


def _by_position(parent: Element, listed: str, single: str) -> dict[str, str]:
    """Return items by position, from either one element with a list or one element per item with attribute `p`."""
    if (items := parent.findtext(listed)) is not None:
        return {str(position): item for position, item in enumerate(items.split(), start=1)}
    return {item.get("p", "").strip().lstrip("0"): (item.text or "").strip() for item in parent.iterfind(single)}


def _results(info: Element, kept: dict[str, str], width: int, dn: str, label: str, file: str) -> Iterator[_Result]:
    period = _attributes(info, "{*}granPeriod")
    try:
        seconds = seconds_of(period["duration"]) or float(period["duration"])
        start = datetime.fromisoformat(period["endTime"]) - timedelta(seconds=seconds)
    except (KeyError, ValueError, OverflowError):
        example = '<granPeriod duration="PT900S" endTime="2026-03-04T10:15:00Z"/>'
        raise InputError(
            f"{file}: {dn}: expected an element such as {example} in each measInfo, got {period or 'none'}"
        ) from None
    for measured in info.iterfind("{*}measValue"):
        key = _Key(start.isoformat(), dn, label, measured.get("measObjLdn", ""), f"{seconds:.0f} s")
        values = _by_position(measured, "{*}measResults", "{*}r")
        if measured.find("{*}measResults") is not None and len(values) != width:
            raise InputError(
                f"{file}: {key.measured}: {counted(len(values), 'result')} for {counted(width, 'measType')}"
            )
        suspect = (measured.findtext("{*}suspect") or "").strip().lower() in ("true", "1")
        for position, counter in kept.items():
            yield _Result(key, counter, values.get(position, ""), suspect, file)


def _is_traffic(counter: str) -> bool:
    unit = unit_in(_with_unit(counter))
    return unit is not None and unit.is_traffic


def _with_unit(counter: str) -> str:
    units = (unit for pattern, unit in _STANDARD_UNITS.items() if re.fullmatch(pattern, counter, re.IGNORECASE))
    return f"{counter} ({unit})" if (unit := next(units, None)) and not unit_in(counter) else counter


def _chosen(source: str, counters: list[str], form: TableFormat) -> list[str]:
    if not counters:
        raise InputError(f"{source}: there are no measurements here")
    by_heading = {heading(counter): counter for counter in counters}
    for name in form.load_columns:
        if heading(name) not in by_heading:
            raise InputError(f"{source}: --load-column: no counter {name}; {suggestion(name, counters)}")
    if form.load_columns:
        return list(dict.fromkeys(n if n in counters else by_heading[heading(n)] for n in form.load_columns))
    likely = list(filter(_is_traffic, counters))
    if len(likely or counters) > 1:
        among = some(list(dict.fromkeys(likely + counters)), 12)
        raise InputError(f"{source}: name the counter of the load with --load-column, among {among}")
    return likely or counters


def _table(source: str, results: list[_Result], counters: list[str], form: TableFormat) -> InputTable:
    values: dict[_Key, dict[str, str]] = {}
    files: dict[_Key, str] = {}
    for result in results:
        where = f"{result.file}: {result.counter} of {result.key.measured} from {result.key.start}"
        value = "" if result.suspect or is_unknown(result.value) else stored_number(result.value)
        if value is None:
            raise InputError(f"{where} is {result.value[:40]!r}; expected one number, or NIL")
        row = values.setdefault(result.key, {})
        if value and row.get(result.counter) and float(row[result.counter]) != float(value):
            raise InputError(f"{where} has another value in {files[result.key]}; remove one")
        row[result.counter] = value or row.get(result.counter, "")
        files.setdefault(result.key, result.file)

    names = _short_names({key.dn for key in values})
    rows = [
        (key.start, names[key.dn], key.label, key.dn, key.measured, key.period, *(row.get(c, "") for c in counters))
        for key, row in values.items()
    ]
    headings = counters if form.scale or form.unit else list(map(_with_unit, counters))
    places = [f"{files[key]}: " * (files[key] != source) + f"{key.measured} from {key.start}" for key in values]
    table = table_from_rows(source, (*_HEADER, *headings), rows, places)
    if standard := [name for name in headings if name not in counters]:
        table.warn(f"the unit of {some(standard)} is that of TS 28.552; if your vendor's differs, give --unit")
    if suspect := sum(result.suspect for result in results):
        table.warn(f"{counted(suspect, 'result')} marked as suspect: read as unknown")
    objects = {(key.dn, key.measured) for key in values}
    if nested := sorted(name for dn, name in objects if "," in name and (dn, name.rpartition(",")[0]) in objects):
        table.warn(f"{nested[0]} lies within another measured object, and both are added; its load may count twice")
    return table


def _short_names(dns: set[str]) -> dict[str, str]:
    """Shorten each name such as SubNetwork=west,ManagedElement=alder to `alder`, if that stays unique."""
    names = {}
    for dn in dns:
        parts = {kind.strip().lower(): name.strip() for kind, _, name in (p.rpartition("=") for p in dn.split(","))}
        names[dn] = parts.get("mecontext") or parts.get("managedelement") or re.split("[,=]", dn)[-1].strip()
    uses = Counter(names.values())
    return {dn: name if uses[name] == 1 else dn for dn, name in names.items()}
