"""Define the options that tell how to read a table where the file itself is ambiguous."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from enum import StrEnum

from nfplace.files.tables.units import ParsedUnit

# What the numbers in a column of times may count.
SECONDS_IN = {"seconds": 1.0, "milliseconds": 0.001, "minutes": 60.0, "hours": 3600.0}
SPREADSHEET_DAYS = "excel"


class DecimalMark(StrEnum):
    """Names the character that separates a number's fraction from its whole part."""

    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    """Names the order of day, month and year in a date."""

    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """Holds the command-line options for reading a table, which cli/table_options.py explains."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None

    gnb_columns: Sequence[str] = ()
    cell_columns: Sequence[str] = ()
    load_columns: Sequence[str] = ()
    scale: float | None = None
    unit: ParsedUnit | None = None
    period: float | None = None
    only: Sequence[str] = ()

    gnb: str | None = None
    missing_cells_idle: bool = False
    time_columns: Sequence[str] = ()
    time_format: str | None = None
    date_order: DateOrder | None = None
    timezone: tzinfo | None = None
