"""Print results to standard output, and everything else to standard error."""

import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from nfplace.errors import InputError

if TYPE_CHECKING:
    from rich.console import RenderableType

    from nfplace.api.base import Json


class OutputFormat(StrEnum):
    """Lists the values of `--output`."""

    TABLE = "table"
    JSON = "json"
    YAML = "yaml"
    CSV = "csv"


FormatOption = Annotated[OutputFormat, typer.Option("--output", "-o", help="The form of the output.")]


def show(
    document: "Json",
    form: OutputFormat,
    view: Callable[[], "RenderableType"],
    rows: Callable[["Json"], Iterable[Sequence[object]]] | None = None,
) -> None:
    """Print the document as JSON or YAML, its `rows` as CSV, or its `view` as a table."""
    if form == OutputFormat.JSON:
        from nfplace.report.serialization import to_json

        print(to_json(document))
    elif form == OutputFormat.CSV:
        from nfplace.report.spreadsheet import csv_text

        if rows is None:
            raise InputError("--output: this command has no CSV; take table, json or yaml")
        print(csv_text(rows(document)), end="")
    elif form == OutputFormat.YAML:
        show_yaml([document])
    else:
        from rich.console import Console

        Console(highlight=False, width=None if sys.stdout.isatty() else 110).print(view())


def show_yaml(documents: Iterable["Json"], *, compact: bool = False) -> None:
    """Print a YAML stream. With `compact`, a mapping or list of plain values takes one line."""
    from nfplace.report.serialization import to_yaml

    print(to_yaml(documents, compact=compact), end="")


def print_stderr(message: str) -> None:
    """Print one line on standard error, with control characters made visible."""
    from nfplace.terminal import printable

    print(printable(message), file=sys.stderr)


@contextmanager
def progress_bar(task: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work that is done. The bar shows only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as progress:
        bar = progress.add_task(task, total=1)
        yield lambda share: progress.update(bar, completed=share)


@contextmanager
def output_file(path: Path | None, inputs: Iterable[Path]) -> Iterator[TextIO | None]:
    """Yield a temporary file, and copy it to `path` only if the block succeeds.

    A bad path, or one of the `inputs`, is rejected before the work starts. If `path` is None, this yields None.
    """
    if path is None:
        yield None
        return
    import tempfile

    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written; name a file in a folder that exists")
    if any(path.resolve() == other.resolve() for other in inputs):
        raise InputError(f"{path}: the command also uses this file; write to another")
    with tempfile.TemporaryFile("w+", encoding="utf-8") as draft:
        yield draft
        draft.seek(0)
        try:
            with path.open("w", encoding="utf-8") as file:
                shutil.copyfileobj(draft, file)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
