"""Text and tables for a terminal. Names from the user are never interpreted as markup or escape sequences."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # a command that prints no table is spared the import
    from rich.table import Table
    from rich.text import Text


def printable(text: str) -> str:
    """Escape control characters, so that a name from a user's file cannot move the cursor or retitle the window."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def plain(text: str, style: str = "") -> "Text":
    """Return rich text that is never read as markup."""
    from rich.text import Text

    return Text(printable(text), style)


def table(*columns: str) -> "Table":
    """Return an empty table with those columns. A name that begins with > marks a right-aligned column."""
    from rich import box
    from rich.table import Table

    result = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in columns:
        result.add_column(column.removeprefix(">"), justify="right" if column[0] == ">" else "left", overflow="fold")
    return result
