"""What a table cannot always say about itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from enum import StrEnum

from nfplace.files.tables.units import Unit

# What the numbers in a column of times may count.
SECONDS_IN = {"seconds": 1.0, "milliseconds": 0.001, "minutes": 60.0, "hours": 3600.0}
SPREADSHEET_DAYS = "excel"


class DecimalMark(StrEnum):
    """What stands before the fraction."""

    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    """The order of day, month and year."""

    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """Each field is an option of the command line, and cli/table_options.py says what it means."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None

    gnb_columns: Sequence[str] = ()
    cell_columns: Sequence[str] = ()
    load_columns: Sequence[str] = ()
    scale: float | None = None
    unit: Unit | None = None
    period: float | None = None
    only: Sequence[str] = ()

    gnb: str | None = None
    missing_cells_idle: bool = False
    time_columns: Sequence[str] = ()
    time_format: str | None = None
    date_order: DateOrder | None = None
    timezone: tzinfo | None = None
