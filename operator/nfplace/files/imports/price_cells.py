"""Parse the cells of a price table, such as `4 vCPUs`, `512 MiB` and `$0.11 hourly`."""

import re

from nfplace.files.cells.numbers import is_unknown
from nfplace.files.tables.units import seconds_of

CURRENCY = re.compile(r"(?:US|CA|AU|[ACR])?\$|[€£¥₹]|\b(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD)(?![A-Za-z])")

_NOT_OFFERED = re.compile(r"un-?available|not (available|offered|supported)|shared|variable", re.IGNORECASE)
_PER = re.compile(r"(.{0,40}?\d)\s*+(?:/|per |an? )?\s*+([a-z]+)\.?", re.IGNORECASE)
_VCPUS = re.compile(r"(.{0,40}?\d)\s*(?:v?cpu|v?core)(?:s|\(s\))?(?:\s.*burst\)?|\s*\(.*\))?", re.IGNORECASE)
_SIZE = re.compile(r"(.{0,40}?\d)\s*([MGT])i?[Bo]?", re.IGNORECASE)
_GIB = {"M": 1 / 1024, "G": 1, "T": 1024}

Amount = tuple[str, float | None]  # the number as it is written, and what its unit stands for


def price_cell(cell: str) -> Amount:
    """Return the price as written, and the hours that it pays for if the cell states them."""
    bare = CURRENCY.sub("", cell).strip()
    if (match := _PER.fullmatch(bare)) and match[2].lower() != "m" and (seconds := seconds_of(match[2])):
        return match[1], seconds / 3600
    return _plain(cell if bare == cell else bare)


def vcpu_cell(cell: str) -> Amount:
    """Return the number of vCPUs as written, and None since it has no unit."""
    return (match[1], None) if (match := _VCPUS.fullmatch(cell)) else _plain(cell)


def memory_cell(cell: str) -> Amount:
    """Return the size as written, and the GiB in its unit. GB counts as GiB, as it does for cloud providers."""
    return (match[1], _GIB[match[2].upper()]) if (match := _SIZE.fullmatch(cell)) else _plain(cell)


def _plain(cell: str) -> Amount:
    return "" if is_unknown(cell) or _NOT_OFFERED.fullmatch(cell) else cell, None
