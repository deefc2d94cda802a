"""Read the `--trace` table, which has rows of time, gNB id and load, or a column for each gNB."""

import re
from collections import Counter
from itertools import compress, count
from pathlib import Path

import numpy as np

from nfplace.files.cells.columns import HEADER_ROWS, ColumnSelector, below_header, header_position
from nfplace.files.cells.dates import is_date
from nfplace.files.cells.kpis import kpis_among
from nfplace.files.cells.mbps import read_mbps
from nfplace.files.cells.numbers import is_number, is_unknown
from nfplace.files.cells.periods import only_period, read_periods
from nfplace.files.cells.times import is_time, read_times
from nfplace.files.tables.table import InputTable, heading
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.units import UnitKind, name_and_unit
from nfplace.files.traffic.load_tables import read_load_table
from nfplace.files.traffic.samples import (
    TOTALS,
    cell_column,
    chosen_ids,
    find_loads,
    first_rows,
    gnb_column,
    load_column,
    matches,
    may_be_a_place,
    read_samples,
    warn_of_lookalikes,
    warn_of_running_totals,
)
from nfplace.files.traffic.series import labelled_table
from nfplace.load.trace import ReadSummary, Trace, require_trace_fits
from nfplace.planning.collector import collector_paused
from nfplace.wording import some

_DATE_HEADINGS = ("date", "day")
_TIME_HEADINGS = ("time", "timestamp", "datetime", "timeutc", "timestamputc", "starttime", "ts", "epoch", "unixtime")
_LATER_HEADINGS = ("begintime", "periodstarttime", "resulttime", "sampletime")
_REMARKS = ("remark", "remarks", "note", "notes", "comment", "comments")
_CLOCK = re.compile(r"\d\d?:\d\d.*")
_IF_LOCAL = "; if the clocks went back then, give --timezone"


@collector_paused()
def read_trace(path: Path, form: TableFormat) -> Trace:
    """Read a trace, sorted by time and by gNB whatever the order of the rows."""
    table, form = read_load_table(path, form)
    table, time = (table, [0]) if table.header else _below_header(table, form)
    if labelled := labelled_table(table, time, form):
        (table, form), time = labelled, [0]
    others = [n for n, name in enumerate(table.header) if n not in time and (name or n > time[0])]
    if columns := _id_and_load(table, others, form):
        return _long(table, time, *columns, form)
    return _wide(table, time, others, form)


def time_columns(table: InputTable, form: TableFormat) -> list[int]:
    """Return the indexes of the time columns. The date and the time of day may have a column each."""
    time = _time_column(form)
    if not (columns := time.find(table)) or time.named:
        return columns
    date = ColumnSelector("dates", time.option, _DATE_HEADINGS).find(table)
    if columns == date:
        return date + ColumnSelector("hours", time.option, ["hour"]).find(table)
    return date + columns if _CLOCK.fullmatch(table.column(*columns).cells[0]) else columns


def _time_column(form: TableFormat) -> ColumnSelector:
    return ColumnSelector(
        "times", "--time-column", _TIME_HEADINGS + _DATE_HEADINGS + _LATER_HEADINGS, form.time_columns
    )


def _below_header(table: InputTable, form: TableFormat) -> tuple[InputTable, list[int]]:
    """Return the table below its header, and the indexes of its time columns."""
    time = _time_column(form)
    wanted = time, gnb_column(form), load_column(form)
    header, numbered = header_position(table, *wanted), any(column.is_numbered for column in wanted)
    starts = (n for n, row in enumerate(table.rows[:HEADER_ROWS]) if len(row) > 1 and is_time(row[0]))
    if header is None and not numbered and (first := next(starts, None)) is not None:
        if first and len(table.rows[first - 1]) >= len(table.rows[first]):
            header = first - 1
        elif max(map(len, table.rows[first:])) == 3:
            return table.headed(first, "time", "gnb", "load"), [0]
        else:
            advice = "or give the columns' numbers, as in --time-column 1 --gnb-column 2 --load-column 4"
            raise table.error(first, f"expected a header above this row: time, gnb and mbps, or time and ids; {advice}")
    table = below_header(table, header, *wanted)
    if columns := time_columns(table, form):
        return table, columns
    first_row = table.rows[0]
    dated = [n for n, cell in enumerate(first_row) if is_date(cell) and not is_number(cell)]
    if len(dated) == 1 and not (dated[0] and _CLOCK.fullmatch(first_row[0])):
        return table, dated
    return table, [0] if is_time(first_row[0]) or form.time_format else time.require(table)


def _id_and_load(table: InputTable, others: list[int], form: TableFormat) -> tuple[list[int] | str, list[int]] | None:
    """Return the id columns and the load columns, or None if the table has a column for each gNB."""
    gnb, load = gnb_column(form), load_column(form)
    ids, loads = gnb.find(table), load.find(table)
    if ids and not (gnb.named or loads) and may_be_a_place(table.header[ids[0]]) and not _holds_names(table, ids[0]):
        ids = ids if kpis_among([table.header[n] for n in others]) else []
    if form.gnb and ids:
        raise table.header_error(f"--gnb is for a table with no ids, and {table.header[ids[0]]} has them; use --only")
    if not (ids or form.gnb) and len(others) == max(2, len(loads) + 1):
        ids = [n for n in others if n not in loads and _holds_names(table, n)][:1]
    if not (ids or loads or form.gnb or form.cell_columns):
        return None
    rest = [n for n in others if n not in (*ids, *cell_column(form).find(table))]
    loads = find_loads(table, rest, form) or (rest if len(rest) == 1 else [])
    return (
        form.gnb or ids or gnb.require(table, ", or name the table's one gNB with --gnb"),
        loads or load.require(table),
    )


def _holds_names(table: InputTable, column: int) -> bool:
    return not any(is_unknown(cell) or is_number(cell) or cell[0].isdigit() for cell in table.column(column).distinct)


def _long(table: InputTable, time: list[int], ids: list[int] | str, loads: list[int], form: TableFormat) -> Trace:
    samples = read_samples(table, ids, form)
    moments = read_times(samples.table.column(*time), samples.series, form)
    times, step = np.unique(moments, return_inverse=True)
    advice = "give all gNBs the same times, or keep fewer with --only"
    require_trace_fits(table.source, len(times), len(samples.gnbs), advice)
    mbps, unit = samples.mbps(loads, form, moments)
    whole, known = samples.sums(mbps, step, form, _IF_LOCAL * (form.timezone is None))
    period = only_period(samples.table, form)
    roles = {"times": time, "gNBs": [] if isinstance(ids, str) else ids, "cells": samples.cell_columns, "load": loads}
    columns = ", ".join(f"{role} from {table.headings(numbers)}" for role, numbers in roles.items() if numbers)
    summary = ReadSummary(columns=columns, unit=unit, warnings=table.warnings)
    return Trace(tuple(times.tolist()), tuple(samples.gnbs), whole, summary=summary, known_mbps=known, period=period)


def _wide(table: InputTable, time: list[int], others: list[int], form: TableFormat) -> Trace:
    columns = _columns_of_gnbs(table, others, form)
    require_trace_fits(table.source, len(table.rows), len(columns), "keep fewer with --only")
    column, series = table.column(*time), np.zeros(len(table.rows), np.int64)
    moments = read_times(column, series, form)
    times, step = np.unique(moments, return_inverse=True)
    advice = "remove one, or name the column of ids with --gnb-column" + _IF_LOCAL * (form.timezone is None)
    rows = first_rows(table, step, lambda row, place: f"{column.cells[row]} is also {place}; {advice}")

    units = {number: name_and_unit(table.header[number])[1] for number in columns.values()}
    mbps, unit = read_mbps(
        table, units, form, lambda _, n: table.header[n], lambda: read_periods(table, form, (moments, series))
    )
    mbps = np.nan_to_num(mbps[rows]) if form.missing_cells_idle else mbps[rows]
    if any(each and each.kind == UnitKind.VOLUME for each in (form.unit, *units.values())):
        warn_of_running_totals(table, np.diff(mbps, axis=0))
    described = f"times from {table.headings(time)}, a column for each gNB"
    summary = ReadSummary(columns=described, unit=unit, warnings=table.warnings)
    return Trace(tuple(times.tolist()), tuple(columns), mbps, summary=summary, period=form.period)


def _columns_of_gnbs(table: InputTable, others: list[int], form: TableFormat) -> dict[str, int]:
    """Return each gNB's column index by its id, which is the heading without its unit."""
    filled = {n for row in table.rows for n in compress(count(), row)}
    others = [n for n in others if (table.header[n] or n in filled) and heading(table.header[n]) not in _REMARKS]
    if not (ids := {n: name_and_unit(table.header[n])[0] for n in others}):
        raise table.header_error("expected columns of gNB id and Mbps beside the time, or a column for each gNB")
    chosen = [n for n in others if not form.only or matches(ids[n], form.only)]
    kpis = [name for name in kpis_among([table.header[n] for n in chosen]) if heading(name) not in TOTALS]
    if kpis := [name for name in kpis if name_and_unit(name)[0] not in form.only]:
        advice = "give --load-column, with --gnb-column or else --gnb; or name the columns that are gNBs with --only"
        raise table.header_error(
            f"{some(kpis)} {'look like KPIs' if kpis[1:] else 'looks like a KPI'}, not a gNB; {advice}"
        )
    gnbs = chosen_ids(list(dict.fromkeys(ids.values())), form, lambda _, message: table.header_error(message))
    uses = Counter(ids.values())
    if twice := [gnb for gnb in gnbs if uses[gnb] > 1]:
        raise table.header_error(f"two columns are called {twice[0]}; give each gNB one")
    warn_of_lookalikes(table, gnbs, "gNBs")
    numbers = {gnb: number for number, gnb in ids.items()}
    return {gnb: numbers[gnb] for gnb in gnbs}
