"""A short cut for a group's list of gNBs, written plainly. YAML's nodes for 100,000 of them take seconds to make."""

import re
from collections.abc import Callable
from typing import Any

from nfplace.api.base import Json

# Only values that YAML reads in one way, and that draw no warning.
_NAME = r"""(?!null\b|Null\b|NULL\b)[A-Za-z][\w./-]*+|\d[\d-]{0,99}+|"[\w./-]*+"|'[\w./-]*+'"""
_WHOLE = r"(?:0|[1-9]\d{0,15}+)"
_VALUES: dict[str, tuple[str, Callable[[str], Any]]] = {
    "id": (_NAME, lambda text: text.strip("\"'")),
    "loadMbps": (rf"(?!\d++\.\d00\b){_WHOLE}(?:\.\d++)?+", lambda text: float(text) if "." in text else int(text)),
    "site": (_NAME, lambda text: text.strip("\"'")),
    "tac": (_WHOLE, int),
    "gnbId": (_WHOLE, int),
    "required": ("true|false", "true".__eq__),
}
_FIELD = f"(?:{'|'.join(f'{key}: (?:{pattern})' for key, (pattern, _) in _VALUES.items())})"
_ITEM = rf"(?P=indent)- (?:\{{ ?{_FIELD}(?:, {_FIELD})* ?\}}\n|{_FIELD}\n(?:(?P=indent)  {_FIELD}\n)*+)"
_LIST = rf"(?am)^(?P<margin> ++)gnbs:\n(?=(?P<indent>(?P=margin) *+))(?P<items>(?:{_ITEM})++)"


def plain_lists(text: str) -> list[re.Match[str]]:
    """In each, `items` is a whole list unless what follows goes on with it. Only a YAML parser can tell that."""
    return list(re.finditer(_LIST, text)) if "gnbs:\n" in text else []


def values_in(items: str) -> int:
    """At least as many as there are items, keys and values."""
    return items.count("- ") + 2 * items.count(": ")


def gnbs_in(items: str) -> list[Json] | None:
    """None if one gives a field twice."""
    gnbs: list[Json] = []
    readers = {f"{key}:": (key, read) for key, (_, read) in _VALUES.items()}
    words = iter(items.translate(str.maketrans("", "", "{},")).split())
    for word in words:
        if word == "-":
            gnbs.append(gnb := {})
        else:
            key, read = readers[word]
            gnb[key] = read(next(words))
    return gnbs if sum(map(len, gnbs)) == items.count(": ") else None
