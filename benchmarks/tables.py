"""The Markdown tables that benchmarks print."""

import platform
import sys
from collections.abc import Iterable
from importlib.metadata import version


class WrongAnswerError(Exception):
    """A result contradicts a peer's or a published one."""


def header(*names: str) -> list[str]:
    return [row(*names), row("---", *["--:"] * (len(names) - 1))]


def row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def print_tables(tables: Iterable[tuple[str | None, Iterable[str]]], packages: Iterable[str]) -> None:
    """The versions, and then each title with its lines as they come. A wrong answer ends the command."""
    print(f"Python {platform.python_version()},", ", ".join(f"{name} {version(name)}" for name in packages))
    try:
        for title, lines in tables:
            print(f"\n## {title}\n")
            for line in lines:
                print(line, flush=True)
    except WrongAnswerError as error:
        sys.exit(f"wrong answer: {error}")
