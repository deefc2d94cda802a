"""Write documents as JSON and as YAML."""

import json
import re
from collections.abc import Iterable
from typing import Any

import msgspec
import yaml

from nfplace.api.base import Json

_SafeDumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class _Dumper(_SafeDumper):  # type: ignore[misc]
    def ignore_aliases(self, data: object) -> bool:
        return True


# kubectl reads more words as numbers or booleans than PyYAML does, so those need quotes too.
_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^([-+.\d][-+.\w]*|[yYnN])$"), list("-+.0123456789yYnN")
)


def to_json(document: Json) -> str:
    """Return the document as indented JSON in ASCII, which any terminal can show."""
    try:
        # msgspec's encoder cannot escape to ASCII and writes infinity as null, so it only does the slow indenting.
        return msgspec.json.format(json.dumps(document), indent=2)
    except msgspec.DecodeError:  # The document holds NaN, infinity or half of a surrogate pair.
        return json.dumps(document, indent=2)


def to_yaml(documents: Iterable[Json], *, compact: bool = False) -> str:
    """Return the documents as a YAML stream. With `compact`, a mapping or list of scalars takes one line."""
    flow = None if compact else False
    text: str = yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, width=120, default_flow_style=flow)
    return text
