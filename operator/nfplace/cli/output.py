"""Results go to standard output, and everything else to standard error."""

import json
import re
import sys
from collections.abc import Callable, Iterable
from enum import StrEnum
from typing import Annotated

import typer
import yaml
from rich.console import Console, RenderableType

from nfplace.api.base import Json
from nfplace.report.text import printable


class Format(StrEnum):
    """The forms of `-o`."""

    TABLE = "table"
    JSON = "json"
    YAML = "yaml"


FormatOption = Annotated[Format, typer.Option("--output", "-o", help="The form of the output.")]


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


# kubectl reads more words as numbers or truth values than PyYAML does, so those need quotes too.
_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^([-+.\d][-+.\w]*|[yYnN])$"), list("-+.0123456789yYnN")
)


def show(document: Json, form: Format, view: Callable[[], RenderableType]) -> None:
    """Print the document, or its view for people."""
    if form == Format.JSON:
        print(json.dumps(document, indent=2))
    elif form == Format.YAML:
        show_yaml([document])
    else:
        Console(highlight=False, width=None if sys.stdout.isatty() else 110).print(view())


def show_yaml(documents: Iterable[Json]) -> None:
    """Print a YAML stream."""
    print(yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, width=120), end="")


def complain(message: str) -> None:
    """One line on standard error."""
    print(printable(message), file=sys.stderr)
