"""YAML that kubectl reads as it was meant."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import yaml

from nfplace.api.base import Json

_WIDTH = 120
_DEEPEST = 60  # PyYAML ignores a width that leaves next to no room
_WORD = re.compile(r"(?!(?:y|n|yes|no|on|off|true|false|null)\Z)[a-z_][\w./-]{0,99}", re.ASCII | re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"\d[-+.\w]{0,99}", re.ASCII)
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


# kubectl reads more words as numbers or truth values than PyYAML does, so those need quotes too.
_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^([-+.\d][-+.\w]*|[yYnN])$"), list("-+.0123456789yYnN")
)


def yaml_text(documents: Iterable[Json], *, compact: bool = False) -> str:
    """A stream. With `compact`, a mapping or list of plain values takes one line."""
    documents = list(documents)
    if compact or not all(documents):
        return dumped(documents, compact=compact)
    return "---\n".join("".join(_block(document, "", "")) for document in documents)


def dumped(documents: Iterable[Any], *, compact: bool = False, width: int = _WIDTH) -> str:
    """The same from PyYAML alone, which takes seconds over 100,000 names."""
    flow = None if compact else False
    text: str = yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, width=width, default_flow_style=flow)
    return text


def _block(block: Json | list[Any], first: str, indent: str) -> Iterator[str]:
    """Its lines, of which the first begins with `first`. An entry that needs any thought is left to PyYAML."""
    is_list = isinstance(block, list)
    for key, value in enumerate(block) if isinstance(block, list) else block.items():
        head = "-" if is_list else type(key) is str and (word := _scalar(key)) and f"{word}:"
        if head and (text := _scalar(value)):
            yield f"{first}{head} {text}\n"
        elif not (head and type(value) in (dict, list) and len(indent) < _DEEPEST):
            line, *more = dumped([[value] if is_list else {key: value}], width=_WIDTH - len(indent)).splitlines(True)
            yield first + line + "".join(line if line == "\n" else indent + line for line in more)
        elif is_list:
            yield from _block(value, f"{first}- ", f"{indent}  ")
        else:
            inner = indent if type(value) is list else f"{indent}  "
            yield f"{first}{head}\n"
            yield from _block(value, inner, inner)
        first = indent


def _scalar(value: object) -> str | None:
    """Its text, if that is plainly the same in every place."""
    if type(value) is str:
        return value if _WORD.fullmatch(value) else f"'{value}'" if _NUMBER_LIKE.fullmatch(value) else None
    if type(value) in (int, float):
        return repr(value) if _PLAIN_NUMBER.fullmatch(repr(value)) else None
    if value is None or type(value) is bool:
        return "null" if value is None else str(value).lower()
    return repr(value) if type(value) in (dict, list) and not value else None
