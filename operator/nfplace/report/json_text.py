"""Indented JSON. With an indent, the standard library leaves its C encoder aside and writes each value in Python."""

import json
import math
from collections.abc import Callable
from functools import cache

_SCALARS = {str, int, float, bool, type(None)}


def json_text(value: object, margin: str = "\n") -> str:
    """What `json.dumps(value, indent=2)` gives. `margin` is the line break and indent before its closing bracket."""
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return repr(value)
    if type(value) in _SCALARS:
        return _encoder(margin)(value)
    inner = margin + "  "
    if type(value) is list and value:
        if _SCALARS.issuperset(map(type, value)):
            return f"[{inner}{_encoder(inner)(value)[1:-1]}{margin}]"
        return f"[{inner}{f',{inner}'.join([json_text(item, inner) for item in value])}{margin}]"
    if type(value) is dict and set(map(type, value)) == {str}:
        if _SCALARS.issuperset(map(type, value.values())):
            return f"{{{inner}{_encoder(inner)(value)[1:-1]}{margin}}}"
        entries = [f"{_encoder(inner)(key)}: {json_text(item, inner)}" for key, item in value.items()]
        return f"{{{inner}{f',{inner}'.join(entries)}{margin}}}"
    return json.dumps(value, indent=2).replace("\n", margin)


@cache
def _encoder(margin: str) -> Callable[[object], str]:
    return json.JSONEncoder(separators=("," + margin, ": "), check_circular=False).encode
