"""Names that differ only in what people and spreadsheets change without meaning to."""

import unicodedata
from collections.abc import Iterable

from nfplace.wording import some


def likeness(name: str) -> str:
    """Equal for names that differ only in case, spacing or leading zeros."""
    name = _folded(name)
    return name.lstrip("0") if name.isdecimal() else name


def lookalikes(names: Iterable[str]) -> str | None:
    """A clause that names them, if there are any."""
    names = list(names)
    if _plainly_unlike(names):
        return None
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(likeness(name), []).append(name)
    alike = [" and ".join(map(repr, group[:3])) for group in groups.values() if len(group) > 1]
    return f"{some(alike, 3)} differ only in case, spacing or leading zeros" if alike else None


def _plainly_unlike(names: list[str]) -> bool:
    """A short cut that treats all names as one text. It may say no where none are alike."""
    text = "\0" + "\0".join(names)
    folded = _folded(text)
    if folded == text and "\0" + "0" not in text:
        return True
    return text.count("\0") == len(names) == len({name.lstrip("0") for name in folded.split("\0")[1:]})


def _folded(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())
