"""The `--load` table: a gNB's id and its Mbps."""

import math
from pathlib import Path

import numpy as np

from nfplace.files.columns import below_header, header_position
from nfplace.files.numbers import is_unknown
from nfplace.files.samples import gnb_column, load_column, may_be_mbps, read_samples
from nfplace.files.table import Table, read_table
from nfplace.files.table_format import TableFormat


def read_loads(path: Path, form: TableFormat) -> dict[str, float | None]:
    """Mbps by gNB id. An empty cell is None: unknown, not 0."""
    table, ids, loads = _layout(read_table(path, form), form)
    samples = read_samples(table, ids, loads, form)
    (sums,) = samples.sums(np.zeros_like(samples.gnb), form).tolist()
    return {gnb: None if math.isnan(mbps) else mbps for gnb, mbps in zip(samples.gnbs, sums, strict=True)}


def _layout(table: Table, form: TableFormat) -> tuple[Table, list[int], list[int]]:
    """The table below its header, and the columns of id and load."""
    gnb, load = gnb_column(form), load_column(form)
    header = header_position(table, gnb, load)
    if header is None or not (gnb.is_in(table.rows[header]) and load.is_in(table.rows[header])):
        position, first = next(((n, row) for n, row in enumerate(table.rows) if len(row) > 1), (0, table.rows[0]))
        # With no headings that we know, two columns are id and load. A load with a digit in it is no heading.
        if header is None and len(first) == 2 and not (gnb.named or load.named):
            if is_unknown(first[1]) or any(map(str.isdigit, first[1])):
                return table.headed(0, "gnb", "mbps"), [0], [1]
            header = position
    table = below_header(table, header)
    ids, loads = gnb.find(table), load.find(table)
    if len(table.header) == 2:
        ids = ids or [0 if loads != [0] else 1]
        loads = loads or [n for n in (0, 1) if n not in ids and may_be_mbps(table.header[n], form)]
    return table, ids or gnb.require(table), loads or load.require(table, ", and its unit with --scale")
