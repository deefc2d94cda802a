"""Parse dates in the forms that people write. The whole column decides the order of day and month."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from nfplace.files.tables.table import InputColumn
from nfplace.files.tables.table_format import DateOrder, TableFormat

_MONTHS = "january february march april may june july august september october november december"
_OFFSET = re.compile(r"(?:z|utc|gmt)?(?:([-+])(\d\d?):?([0-5]\d)?)?", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
_COMPACT = re.compile(r"(20\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)(\d\d)?(\D.*)?)?", re.IGNORECASE)
_WRITTEN = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?P<first>\d{1,4}|[a-z]{3,9}) (?P<joint>[-/.\ ])\ ? (?P<second>\d\d?|[a-z]{3,9}) [-/.,\ ]{1,2} (?P<third>\d{1,4})\.?
    (?: [t_,\ ]{1,3} (?P<hour>\d\d?) (?=[:.]\d|\ ?[ap]m|$) (?:[:.](?P<minute>[0-5]\d))?
        (?:[:.](?P<seconds>[0-5]\d(?:[.,]\d+)?))? (?:\ ?(?P<half>[ap])\.?m\.?)? \ ?(?P<zone>[-+a-z].*)? )?""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)


def is_date(cell: str) -> bool:
    """Return whether the cell has the shape of a date."""
    return _parts(cell) is not None


def fixed_zone(text: str) -> tzinfo | None:
    """Parse a fixed offset such as Z, UTC, +02:00 or GMT-5, or return None."""
    match = _OFFSET.fullmatch(text.replace(" ", ""))
    if not (text and match) or int(match[2] or 0) > 23:
        return None
    offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset) if offset else UTC


def read_dates(column: InputColumn, form: TableFormat) -> list[datetime]:
    """Return a date for each distinct cell. A date has a time zone only if its cell names one."""
    if form.time_format:
        return [_by_pattern(column, cell, form.time_format) for cell in column.distinct]
    if all(map(_ISO.match, column.distinct)):
        with suppress(ValueError):
            return list(map(datetime.fromisoformat, column.distinct))
    written = []
    for cell in column.distinct:
        if (parts := _parts(cell)) is None:
            advice = "write it as 2026-03-04 12:00, or give its pattern, such as --time-format '%d.%m.%Y %Hh%M'"
            if not any(map(str.isdigit, cell)):
                advice = "fill it in, or remove a row of units or totals"
            raise column.error(cell, f"expected a date and time, got {cell[:40]!r}; {advice}")
        written.append(parts)

    orders = [form.date_order] if form.date_order else list(DateOrder)
    readings = {order: _read_until_invalid(written, order) for order in orders}
    best = max(readings.values(), key=len)
    if len(best) < len(written):
        cell = column.distinct[len(best)]
        advice = "correct it, write all dates in one order, or give that with --date-order"
        raise column.error(cell, f"{cell[:40]} is not a valid date and time; {advice}")
    valid = {order: dates for order, dates in readings.items() if len(dates) == len(written)}
    if ambiguity := _ambiguity(column, valid):
        # 04.03.26 and 04-Mar-26 nearly always begin with the day, unless another order keeps the dates closer together.
        day_first = all(parts["joint"] == "." or not parts["second"].isdigit() for parts in written)
        if not (day_first and min(valid, key=lambda order: max(valid[order]) - min(valid[order])) == DateOrder.DMY):
            raise column.error(*ambiguity)
        column.table.warn(f"dates are read with the day first, but {ambiguity[1]}")
    return [_zoned(column, *entry, form) for entry in zip(column.distinct, best, written, strict=True)]


def _parts(cell: str) -> re.Match[str] | None:
    if compact := _COMPACT.fullmatch(cell):
        cell = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")[:6]) + (compact[7] or "")
    return _WRITTEN.fullmatch(" ".join(cell.split()))


def _read_until_invalid(written: list[re.Match[str]], order: DateOrder) -> list[datetime]:
    dates: list[datetime] = []
    with suppress(ValueError, OverflowError):
        dates.extend(_day(parts, order) + _clock(parts) for parts in written)
    return dates


def _day(parts: re.Match[str], order: DateOrder) -> datetime:
    if not parts["first"].isdigit():
        order = DateOrder.MDY
    elif len(parts["first"]) == 4:
        order = DateOrder.YMD
    elif not parts["second"].isdigit() and order == DateOrder.MDY:
        order = DateOrder.DMY
    fields = dict(zip(order.value, parts.group("first", "second", "third"), strict=True))
    year, month = int(fields["y"]) + 2000 * (len(fields["y"]) == 2), fields["m"].lower()
    if year < 1000:
        raise ValueError(year)
    number = int(month) if month.isdigit() else [name.startswith(month) for name in _MONTHS.split()].index(True) + 1
    return datetime(year, number, int(fields["d"]))  # noqa: DTZ001


def _clock(parts: re.Match[str]) -> timedelta:
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    seconds = float((parts["seconds"] or "0").replace(",", "."))
    clock = timedelta(hours=hour, minutes=int(parts["minute"] or 0), seconds=seconds)
    if clock > timedelta(days=1):  # 24:00 ends the day
        raise ValueError(clock)
    return clock


def _ambiguity(column: InputColumn, readings: dict[DateOrder, list[datetime]]) -> tuple[str, str] | None:
    """Return the first cell whose date depends on the order of day and month, and a message about it."""
    for cell, *dates in zip(column.distinct, *readings.values(), strict=True):
        if len(set(dates)) > 1:
            days = " or ".join(f"{date.day} {date:%B %Y}" for date in dict.fromkeys(dates))
            options = " or ".join(f"--date-order {order}" for order in readings)
            return cell, f"{cell} may be {days}; say which with {options}"
    return None


def _zoned(column: InputColumn, cell: str, date: datetime, parts: re.Match[str], form: TableFormat) -> datetime:
    if not (name := parts["zone"]):
        return date
    if zone := fixed_zone(name):
        return date.replace(tzinfo=zone)
    for fold in (0, 1):
        if (local := date.replace(tzinfo=form.timezone, fold=fold)).tzname() == name.upper():
            return local
    advice = "give a zone that has that name on that day, such as --timezone Europe/Paris for CET and CEST"
    raise column.error(cell, f"{name[:40]} in {cell[:40]} is not an offset; {advice}")


def _by_pattern(column: InputColumn, cell: str, pattern: str) -> datetime:
    year = "" if re.search("%[YyGcx]", pattern) else "1972 "  # a leap year, and one that Unix time has
    try:
        return datetime.strptime(year + cell, "%Y " * bool(year) + pattern)  # noqa: DTZ007
    except (ValueError, re.error):
        raise column.error(cell, f"{cell[:40]!r} does not fit --time-format {pattern}") from None
