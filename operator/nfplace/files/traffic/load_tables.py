"""Read the file or folder of `--load` or `--trace` as a table, whichever format it has."""

from collections.abc import Iterator
from pathlib import Path

from nfplace.errors import InputError
from nfplace.files.formats import FileFormat, format_of
from nfplace.files.tables.table import MAX_TABLE_BYTES, InputTable, table_of
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.text import STDIN, read_bytes, source_name
from nfplace.files.traffic.measurements import measurement_table
from nfplace.files.traffic.series import prometheus_table
from nfplace.wording import some

_EXPECTED = "a table as CSV or xlsx, a saved answer of Prometheus, or 3GPP TS 32.435 measurement XML"


def read_load_table(path: Path, form: TableFormat) -> tuple[InputTable, TableFormat]:
    """Return the table and the options to read it with.

    For a format with fixed columns, the table already has its header and the returned options name those columns.
    """
    source = source_name(path)
    if path != STDIN and path.is_dir():
        others: list[str] = []
        table, form = measurement_table(source, _measurement_files(path, others), form)
        if others:
            table.warn(f"not read, as they are not {FileFormat.MEASUREMENTS}: {some(others)}")
        return table, form
    data = read_bytes(path, MAX_TABLE_BYTES)
    match format_of(data):
        case FileFormat.MEASUREMENTS:
            return measurement_table(source, [(source, data)], form)
        case FileFormat.JSON:
            return prometheus_table(source, data, form)
    return table_of(source, data, form, _EXPECTED), form


def _measurement_files(folder: Path, others: list[str]) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each measurement file under the folder, and list the rest in `others`."""
    files = [
        file
        for file in sorted(folder.rglob("*"))
        if file.is_file() and not any(part.startswith(".") for part in file.relative_to(folder).parts)
    ]
    for file in files:
        if format_of(data := read_bytes(file, MAX_TABLE_BYTES)) == FileFormat.MEASUREMENTS:
            yield str(file), data
        else:
            others.append(str(file.relative_to(folder)))
    if len(others) == len(files):
        raise InputError(
            f"{folder}: no {FileFormat.MEASUREMENTS} in this folder; name a table by its file, or join several"
        )
