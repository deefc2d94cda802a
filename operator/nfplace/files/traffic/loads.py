"""Read the `--load` table, which gives each gNB's id and its load."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from nfplace.files.cells.columns import below_header, header_position
from nfplace.files.cells.numbers import is_number, is_unknown
from nfplace.files.tables.table import InputTable
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.units import number_and_unit, unit_in
from nfplace.files.traffic.load_tables import read_load_table
from nfplace.files.traffic.samples import cell_column, find_loads, gnb_column, load_column, read_samples


def read_loads(path: Path, form: TableFormat, warn: Callable[[str], None] = lambda _: None) -> dict[str, float | None]:
    """Return the Mbps by gNB id. An empty cell gives None, because its load is unknown and not 0."""
    table, form = read_load_table(path, form)
    if table.header and (times := len(table.column(0).distinct)) > 1:
        advice = "give one time, or replay them all with `nfplace replay --trace`"
        raise table.header_error(f"it has the load at {times} times; {advice}")
    table = table if table.header else _below_header(table, form)
    ids, loads = _columns(table, form)
    samples = read_samples(table, ids, form)
    (sums,) = samples.sums(samples.mbps(loads, form)[0], np.zeros_like(samples.gnb), form)[0]
    for warning in table.warnings:
        warn(warning)
    mbps: dict[str, float | None] = dict(zip(samples.gnbs, sums.tolist(), strict=True))
    mbps.update((samples.gnbs[unknown], None) for unknown in np.flatnonzero(np.isnan(sums)))
    return mbps


def _below_header(table: InputTable, form: TableFormat) -> InputTable:
    gnb, load = gnb_column(form), load_column(form)
    header = header_position(table, gnb, load)
    position, first = next(((n, row) for n, row in enumerate(table.rows) if len(row) > 1), (0, table.rows[0]))
    # With no headings that we know, two columns are id and load. A load with a digit in it is not a heading.
    if header is None and len(first) == 2 and not (gnb.named or load.named):
        names_a_unit = unit_in(first[1]) and not is_number(number_and_unit(first[1])[0])  # as N3 traffic (GB) does
        if is_unknown(first[1]) or (any(map(str.isdigit, first[1])) and not names_a_unit):
            return table.headed(0, "gnb", "load")
        header = position
    return below_header(table, header, gnb, load)


def _columns(table: InputTable, form: TableFormat) -> tuple[list[int], list[int]]:
    """Return the indexes of the id columns and of the load columns."""
    ids, numbers = gnb_column(form).find(table), range(len(table.header))
    loads = find_loads(table, [n for n in numbers if n not in (*ids, *cell_column(form).find(table))], form)
    if len(table.header) == 2:
        ids = ids or [0 if loads != [0] else 1]
        loads = loads or [n for n in numbers if n not in ids]
    return ids or gnb_column(form).require(table), loads or load_column(form).require(table)
