"""Read the UE's location from a request. Unreadable values are ignored, and left for the SMF to validate."""

import re
from typing import NamedTuple

from nfplace.api.base import Json
from nfplace.router.bodies import value_at

CELL_BITS = 36
_CELL = re.compile(r"[0-9A-Fa-f]{9}")
_TAC = re.compile(r"[0-9A-Fa-f]{4}(?:[0-9A-Fa-f]{2})?")


class Cell(NamedTuple):
    """The NR cell identity, whose top bits are the gNB ID, and the tracking area code."""

    identity: int | None = None
    tac: int | None = None


def cell_of(data: Json) -> Cell:
    """Read the cell from `ueLocation` (TS 29.571). An access other than NR gives only a tracking area."""
    location = data.get("ueLocation")
    if nr := value_at(location, "nrLocation"):
        identity = None if value_at(nr, "ignoreNcgi") is True else _number(_CELL, value_at(nr, "ncgi", "nrCellId"))
        return Cell(identity, _number(_TAC, value_at(nr, "tai", "tac")))
    if (eutra := value_at(location, "eutraLocation")) and value_at(eutra, "ignoreTai") is not True:
        return Cell(None, _number(_TAC, value_at(eutra, "tai", "tac")))
    return Cell(None, _number(_TAC, value_at(location, "n3gaLocation", "n3gppTai", "tac")))


def _number(form: re.Pattern[str], text: object) -> int | None:
    return int(text, 16) if isinstance(text, str) and form.fullmatch(text) else None
