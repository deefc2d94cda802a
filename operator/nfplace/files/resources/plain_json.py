"""A short cut for JSON that a program wrote. The YAML parser, which knows each field's line, is 30 times slower."""

import json
import re
from typing import Any

from nfplace.api.base import Json
from nfplace.files.resources import documents

_LONGEST_KEY = 160  # YAML allows 1,024 characters, and an escape takes six
_PRINTABLE_ASCII = bytes([*b"\n", *range(0x20, 0x7F)])
_NOT_FOR_YAML = re.compile("[\t\r\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]")
_ESCAPE = re.compile(r"\\(?:ud[89ab]..\\ud[c-f]..|(ud[89a-f])|.)", re.IGNORECASE)


def plain_json(text: str) -> Json | None:
    """The one object of the text, if `documents.parse` is sure to find just that. It says what is wrong with others.

    The two differ only in a number where a name belongs, as under `id`, which stays a number here.
    """
    if not text.startswith("{") or " :" in text or "\n:" in text or _has_odd_characters(text):
        return None
    try:
        content: Json = json.loads(text, object_pairs_hook=_mapping, parse_constant=int)  # which refuses NaN
    except (ValueError, RecursionError):
        return None
    return content if "kind" not in content and _within_limits(content) else None


def _has_odd_characters(text: str) -> bool:
    """Those that YAML refuses, or takes for the end of a line; and half of a surrogate pair."""
    unusual = text.encode(errors="surrogatepass").translate(None, _PRINTABLE_ASCII)
    return bool(unusual and _NOT_FOR_YAML.search(text)) or any(_ESCAPE.findall(text))


def _mapping(pairs: list[tuple[str, Any]]) -> Json:
    mapping = dict(pairs)
    if len(mapping) < len(pairs) or max(map(len, mapping), default=0) > _LONGEST_KEY:
        raise ValueError("a key is too long, or is given twice")
    return mapping


def _within_limits(content: Json) -> bool:
    level: list[Any] = [content]
    values = 1
    for _ in range(documents.MAX_DEPTH):
        inner: list[Any] = []
        for each in level:
            inner += each.values() if type(each) is dict else each
            values += len(each) * (2 if type(each) is dict else 1)
        level = [each for each in inner if type(each) is dict or type(each) is list]
    return not level and values <= documents.MAX_VALUES
