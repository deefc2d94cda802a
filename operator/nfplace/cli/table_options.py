"""Define the options that say how to read a table, for every command that reads one."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from datetime import tzinfo
from typing import Annotated, Any

import typer

from nfplace.files.tables.table_format import SECONDS_IN, SPREADSHEET_DAYS, DateOrder, DecimalMark, TableFormat
from nfplace.files.tables.units import ParsedUnit, seconds_of, unit_of

Command = Callable[..., None]

_TIME_WORDS = ", ".join([*SECONDS_IN, SPREADSHEET_DAYS])


def _scale(text: str) -> float:
    factor, _, divisor = text.partition("/")
    try:
        scale = float(factor) / float(divisor or 1)
    except (ValueError, ZeroDivisionError):
        scale = 0
    if not 0 < scale < math.inf:
        raise typer.BadParameter("expected a number or a fraction above 0, such as 1000, or 8/3600e6 for bytes an hour")
    return scale


def _unit(text: str) -> ParsedUnit:
    if (unit := unit_of(text)) is None or not unit.is_traffic:
        raise typer.BadParameter("expected a rate such as kbps or MB/s, or a volume such as GB or Mbit")
    return unit


def period_seconds(text: str) -> float:
    """Parse an option's duration, such as 15m, into seconds."""
    if (seconds := seconds_of(text)) is None:
        raise typer.BadParameter("expected a duration such as 900s, 15m, 1h or 1d")
    return seconds


def _zone(text: str) -> tzinfo:
    from zoneinfo import ZoneInfo, available_timezones

    from nfplace.api.problems import nearest
    from nfplace.files.cells.dates import fixed_zone

    try:
        return fixed_zone(text) or ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        example = nearest(text, available_timezones()) or "Europe/Paris"
        raise typer.BadParameter(f"expected a zone such as {example}, or an offset such as +02:00") from None


def _time_format(text: str) -> str:
    if "%" not in text and text not in _TIME_WORDS.split(", "):
        raise typer.BadParameter(f"expected a pattern such as '%d.%m.%Y %H:%M', or one of: {_TIME_WORDS}")
    return text


def _option(kind: Any, flag: str, metavar: str | None, text: str, **more: Any) -> Any:
    return Annotated[kind | None, typer.Option(flag, metavar=metavar, help=text, show_default=False, **more)]


# By the fields of TableFormat.
FILE = {
    "encoding": _option(str, "--encoding", "NAME", "The code page of a table that is not Unicode."),
    "decimal": _option(DecimalMark, "--decimal", None, "The decimal mark of a table that does not show it."),
    "sheet": _option(str, "--sheet", "NAME", "The sheet, if a workbook has several tables."),
}
LOADS = FILE | {
    "gnb_columns": _option(
        list[str], "--gnb-column", "COLUMN", "The column of gNB ids, by heading or number. Several are joined with /."
    ),
    "cell_columns": _option(
        list[str], "--cell-column", "COLUMN", "The column of cells, whose loads add up to a gNB's."
    ),
    "load_columns": _option(list[str], "--load-column", "COLUMN", "The column or counter of load. Several add up."),
    "scale": _option(
        float, "--scale", "FACTOR", "What turns the table's load into Mbps, such as 1/1000.", parser=_scale
    ),
    "unit": _option(
        ParsedUnit, "--unit", "UNIT", "The load's unit, such as kbps or GB, if the file lacks it.", parser=_unit
    ),
    "period": _option(
        float, "--period", "DURATION", "The time that a volume or a count covers, such as 15m.", parser=period_seconds
    ),
    "missing_cells_idle": _option(
        bool, "--missing-cells-idle", None, "Count a cell as 0 if its value is empty, or only other cells have a row."
    ),
    "only": _option(list[str], "--only", "PATTERN", "Read only the gNBs that match, such as 'paris-*'. Repeatable."),
}
TRACE = LOADS | {
    "gnb": _option(str, "--gnb", "ID", "The gNB of a trace that has no column of ids."),
    "time_columns": _option(list[str], "--time-column", "COLUMN", "The column of times, or twice: date and time."),
    "time_format": _option(
        str,
        "--time-format",
        "FORMAT",
        f"A strptime pattern, or what numbers count: {_TIME_WORDS}.",
        parser=_time_format,
    ),
    "date_order": _option(DateOrder, "--date-order", None, "The order in dates such as 03/04/2026."),
    "timezone": _option(tzinfo, "--timezone", "ZONE", "The zone of times with no offset. Default: UTC.", parser=_zone),
}


def table_options(options: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Add the FILE, LOADS or TRACE options to a command, which receives them as one TableFormat in `form`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_form(**arguments: Any) -> None:
            given = {name: value for name in options if (value := arguments.pop(name)) is not None}
            command(**arguments, form=TableFormat(**given))

        own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "form"]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in options.items()
        ]
        with_form.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        with_form.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
        return with_form

    return decorate
