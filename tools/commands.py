"""The reference of the command line, from the same declarations as `--help`."""

import re
from collections.abc import Iterator
from typing import Any

import typer

from nfplace import cli

_FEWEST_SHARED = 3  # fewer options are repeated, to spare the reader a jump


def commands() -> dict[str, Any]:
    """Return each runnable command, keyed by the words after `nfplace`."""
    return dict(_leaves(typer.main.get_command(cli.app), ()))


def page() -> str:
    """Return the command reference as Markdown."""
    lines = [
        "# Commands",
        "",
        "`nfplace COMMAND --help` gives the same text. [Output](output.md) has the exit statuses and the formats.",
    ]
    listed: dict[str, dict[str, str]] = {}
    for name, command in commands().items():
        arguments = [argument for argument in command.params if argument.param_type_name == "argument"]
        lines += ["", f"## nfplace {name}", "", _text(command.help)]
        lines += [f"`{argument.metavar or argument.name.upper()}`: {_text(argument.help)}" for argument in arguments]
        rows = {_row(command, option): option.opts[0] for option in command.params if option not in arguments}
        for earlier, its_rows in listed.items():
            if len(shared := [row for row in rows if row in its_rows]) >= _FEWEST_SHARED:
                flags = ", ".join(f"`{rows.pop(row)}`" for row in shared)
                lines += ["", f"These are as for [{earlier}](#nfplace-{earlier.replace(' ', '-')}): {flags}."]
        if rows:
            lines += ["", "| option | meaning |", "|---|---|", *rows]
        listed[name] = rows
    return "\n".join(lines) + "\n"


def _leaves(command: Any, words: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    if not hasattr(command, "commands"):
        yield " ".join(words), command
    for name, inner in getattr(command, "commands", {}).items():
        yield from _leaves(inner, (*words, name))


def _row(command: Any, option: Any) -> str:
    usage, meaning = option.get_help_record(command.context_class(command))
    usage = re.sub(r"<(.*)>", lambda choices: choices[1].replace("|", "/"), usage)
    meaning = re.sub(r"\[default: \(?(.*?)\)?(;.*)?]$", r"Default: \1.", meaning).replace("[required]", "Required.")
    return f"| `{usage}` | {_text(meaning)} |"


def _text(words: str | None) -> str:
    return " ".join((words or "").split()).replace("|", r"\|").replace("*", r"\*").replace("<", "&lt;")
