"""Parse units of traffic and of time in headings and cells."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache


class UnitKind(Enum):
    """Tells what a unit measures."""

    RATE = auto()
    VOLUME = auto()
    SHARE = auto()
    OTHER = auto()


@dataclass(frozen=True)
class ParsedUnit:
    """Describes a unit found in a file. `factor` converts a rate to Mbps, and a volume to megabits."""

    name: str
    kind: UnitKind
    factor: float = 1
    ambiguity: str = ""  # a warning, if the unit could also mean something else

    @property
    def is_traffic(self) -> bool:
        return self.kind in (UnitKind.RATE, UnitKind.VOLUME)


MBPS = ParsedUnit("Mbps", UnitKind.RATE)

_SECONDS = {
    "ns|nanoseconds?": 1e-9,
    "[uµμ]s|usecs?|microseconds?": 1e-6,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "s|secs?|seconds?": 1,
    "m|mins?|minutes?": 60,
    "h|hrs?|hours?|hourly": 3600,
    "d|days?|daily": 86400,
    "weeks?|weekly": 7 * 86400,
    "mo|months?|monthly": 730 * 3600,
    "yr?|years?|yearly|annual|annually": 8760 * 3600,
}
_TIME = "|".join(sorted("|".join(_SECONDS).split("|"), key=len, reverse=True))
_DURATION = re.compile(rf"(\d+(?:\.\d+)?)?[ _-]?({_TIME})", re.IGNORECASE)
_ISO_DURATION = re.compile(r"P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?")

_PREFIX = "kilo|mega|giga|tera|peta|kibi|mebi|gibi|tebi|pebi|[kmgtp]i?"
_TRAFFIC = re.compile(
    rf"(?:(?P<prefix>{_PREFIX})[ -]?(?=bit|byte|oct)|(?P<letter>[kmgtp]i?))?(?P<base>bits?|bytes?|octets?|b|o)"
    rf"(?:(?P<ps>ps|[ ·]?s(?:-1|⁻¹)|_s|_?sec)|(?: ?/ ?|[ _-]?per[ _-]?)(?P<per>(?:\d+[ _-]?)?(?:{_TIME})))?"
    r"(?-i:(?![a-z])(?!(?<=[A-Z])[A-Z]))",  # the word ends here
    re.IGNORECASE,
)
_SHARE = re.compile(r"%|‰|(?<![a-z])(percent(age)?|pct|ratio|share|fraction|util(i[sz]ation)?|occupancy)(?![a-z])")
_OTHER = re.compile(
    r"[uµμm]?s|dbm?|[km]?wh?|[kmg]?hz|erl(angs?)?|[km]?(pps|p/s)|(packets|pkts|req|ops)(/s)?|users|ues|prbs?|°c|count|#|[kmgt]",
    re.IGNORECASE,
)
_BRACKETS = re.compile(r"[(\[\uff08] ?(?:in )?([^()\[\]\uff08\uff09]{1,40}?) ?[)\]\uff09]")
_WORD_START = re.compile(r"(?<![^\W\d_])(?=\w)|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?=[KMGT]i?B$)")
_RUN_TOGETHER = re.compile(r"[kmg]bps|[kmg]bit|(?<![kmgi])bytes", re.IGNORECASE)
_MULTIPLE = re.compile(r"(\b(x ?)?10[0,]*|10\^\d+|\b1e\d+|thousands?|millions?|billions?)( of)? ?$", re.IGNORECASE)
_PER_OTHER = re.compile(r"( ?/ ?|[ _-]per[ _-])(?!cell|sector|site|station|[ge]n(ode)?b|period|rop)\w+", re.IGNORECASE)
_AMOUNT = re.compile(r"([-+\d.,'\u2019\s]*\d\.?(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)")


def seconds_of(text: str) -> float | None:
    """Return the seconds in a duration such as `15 min`, `h` or `PT900S`, or None if the text is not one."""
    if iso := _ISO_DURATION.fullmatch(text):
        return sum(float(part) * size for part, size in zip(iso.groups("0"), (86400, 3600, 60, 1), strict=True)) or None
    if not (match := _DURATION.fullmatch(text)):
        return None
    size = next(size for names, size in _SECONDS.items() if re.fullmatch(names, match[2], re.IGNORECASE))
    return float(match[1] or 1) * size or None


@lru_cache(maxsize=256)
def unit_of(text: str) -> ParsedUnit | None:
    """Parse the whole text as a unit, or return None."""
    if match := _TRAFFIC.fullmatch(text):
        return _traffic(match)
    if _SHARE.fullmatch(text.casefold()):
        return ParsedUnit(text, UnitKind.SHARE)
    return ParsedUnit(text, UnitKind.OTHER) if _OTHER.fullmatch(text) else None


def unit_in(name: str) -> ParsedUnit | None:
    """Find the unit in a load column's heading: in brackets, or else among its words, as in dl_kbps and VolMbit."""
    for text in reversed(_BRACKETS.findall(name)):
        if unit := unit_of(text):
            return unit
    if "rate(" in name:  # A PromQL query may change its metric's unit.
        return None
    if "%" not in name and (matches := _traffic_in(name)):
        unit = _traffic(last := matches[-1])
        times, per = _MULTIPLE.search(name[: last.start()]), _PER_OTHER.match(name, last.end())
        if times or per:
            return ParsedUnit(name[(times or last).start() : (per or last).end()], UnitKind.OTHER)
        is_rate = unit.kind == UnitKind.VOLUME and re.match(r"[ _:-]?i?rate", name[last.end() :], re.IGNORECASE)
        return (
            ParsedUnit(f"{unit.name}/s", UnitKind.RATE, unit.factor) if is_rate else unit
        )  # such as gnb:rx_bytes:rate5m
    share = _SHARE.search(" ".join(words_of(name)) + " %" * ("%" in name))
    return ParsedUnit(share[0], UnitKind.SHARE) if share else None


def name_and_unit(name: str) -> tuple[str, ParsedUnit | None]:
    """Split `alder (kbps)` or `alder_kbps` into name and unit. A name such as GB-north or `site MB` has no unit."""
    for found in reversed(list(_BRACKETS.finditer(name))):
        if (unit := unit_of(found[1])) and len(found[1]) > found[1].isalpha():  # "(B)" is the second of two masts
            return (name[: found.start()].rstrip() + name[found.end() :]).strip() or name, unit
    for match in _traffic_in(name):
        spelled_out = match["ps"] or match["per"] or match["prefix"] or match["base"][-1] in "sS"
        if spelled_out and match.end() == len(name) and (stem := name[: match.start()].rstrip(" _-.,:/")):
            return stem, _traffic(match)
    return (name[:-1].rstrip(" _,"), unit_of("%")) if name[1:].endswith("%") else (name, None)


def number_and_unit(cell: str) -> tuple[str, ParsedUnit | None]:
    """Split a cell such as `1.5 Gb/s` into its number and its unit."""
    if shown := getattr(cell, "shown_unit", None):  # A workbook's number format shows it.
        return cell, unit_of(shown)
    match = _AMOUNT.fullmatch(cell[:64])
    return (match[1], unit) if match and (unit := unit_of(match[2])) else (cell, None)


def words_of(name: str) -> list[str]:
    """Split a name into lower-case words at capitals, digits and punctuation."""
    return [word.casefold() for word in re.findall(r"[A-Z]+s?(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+", name)]


def _traffic_in(name: str) -> list[re.Match[str]]:
    name, matches = name[:200], list[re.Match[str]]()
    for start in sorted(
        {found.start() for pattern in (_WORD_START, _RUN_TOGETHER) for found in pattern.finditer(name)}
    ):
        match = _TRAFFIC.match(name, start)
        if not match or (matches and start < matches[-1].end()):
            continue
        # Outside brackets, a lone B or the French Go is more likely a word.
        is_word = len(match["base"]) == 1 and not (match["ps"] or match["per"])
        is_word &= not match["letter"] or match["base"] in "oO" or match["letter"] in "pP"
        if not (is_word or re.match(r"bit[ _-]?rate", name[start:], re.IGNORECASE)):
            matches.append(match)
    return matches


def _traffic(match: re.Match[str]) -> ParsedUnit:
    text, base, prefix = match[0], match["base"], (match["prefix"] or match["letter"] or "").lower()
    seconds = 1 if match["ps"] else seconds_of(match["per"] or "")
    in_bytes, ambiguity = not base.lower().startswith("bit"), ""
    if base in "bB":
        if match["ps"]:  # MBPS is Mbps in capitals, and only MBps is bytes
            in_bytes = base == "B" and match["ps"].islower()
        elif prefix and text.islower():  # memory_gb is bytes, and kb/s is bits
            in_bytes = seconds != 1
            ambiguity = (
                "" if text == "kb/s" else f"{text} is taken to count {'bytes, not bits' if in_bytes else 'bits'}"
            )
        else:
            in_bytes = base == "B"
            ambiguity = "" if in_bytes or seconds == 1 else f"{text} is taken to count bits, not bytes"
    step = 1024 if prefix[1:] == "i" or prefix.endswith("bi") else 1000
    megabits = step ** ("kmgtp".index(prefix[0]) + 1 if prefix else 0) * (8 if in_bytes else 1) / 1e6
    return (
        ParsedUnit(text, UnitKind.RATE, megabits / seconds, ambiguity)
        if seconds
        else ParsedUnit(text, UnitKind.VOLUME, megabits, ambiguity)
    )
