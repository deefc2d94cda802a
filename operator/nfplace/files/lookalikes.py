"""Find names that differ only in case, spacing or leading zeros, which people and spreadsheets change by accident."""

import unicodedata
from collections.abc import Iterable

from nfplace.wording import some


def lookalike_key(name: str) -> str:
    """Return a key that is equal for names that differ only in case, spacing or leading zeros."""
    name = _folded(name)
    return name.lstrip("0") if name.isdecimal() else name


def lookalikes(names: Iterable[str]) -> str | None:
    """Return a clause for a warning that lists the names that look alike, or None if there are none."""
    names = list(names)
    if _clearly_distinct(names):
        return None
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(lookalike_key(name), []).append(name)
    alike = [" and ".join(map(repr, group[:3])) for group in groups.values() if len(group) > 1]
    return f"{some(alike, 3)} differ only in case, spacing or leading zeros" if alike else None


def _clearly_distinct(names: list[str]) -> bool:
    """Check all names at once for speed. True means that none look alike, and False that some may."""
    text = "\0" + "\0".join(names)
    folded = _folded(text)
    if folded == text and "\0" + "0" not in text:
        return True
    return text.count("\0") == len(names) == len({name.lstrip("0") for name in folded.split("\0")[1:]})


def _folded(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())
