"""Expand `${replica.KEY}` in string values. Nothing else is expanded, and a replacement is never expanded again."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

BUILT_IN = ("name", "index")
_PLACEHOLDER = re.compile(r"\$\{replica\.([^}]*)\}")

Path = tuple[str | int, ...]


def expand(value: Any, values: Mapping[str, str]) -> Any:
    """Return a copy of a JSON value with each placeholder replaced."""
    match value:
        case str():
            return _PLACEHOLDER.sub(lambda found: values[found[1]], value)
        case dict():
            return {key: expand(item, values) for key, item in value.items()}
        case list():
            return [expand(item, values) for item in value]
    return value


def used(value: object, path: Path = ()) -> Iterator[tuple[Path, str]]:
    """Yield the path of each string that has a placeholder, with the placeholder's key."""
    match value:
        case str():
            yield from ((path, key) for key in _PLACEHOLDER.findall(value))
        case dict():
            for key, item in value.items():
                yield from used(item, (*path, key))
        case list():
            for position, item in enumerate(value):
                yield from used(item, (*path, position))
