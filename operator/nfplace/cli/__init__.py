"""Provide the `nfplace` command.

It exits with 0 on success, 1 if a required gNB is unserved, and 2 on bad input.
"""

import io
import os
import sys
from collections.abc import Container
from importlib import import_module
from typing import Annotated

import typer

from nfplace.errors import InputError

_MAX_PROBLEMS = 50

# Each command is a module with a function of the same name, or an `app` of subcommands. The summaries are repeated
# here so that --help need not import the modules. A command imports its heavy dependencies only when it runs.
_COMMANDS = {
    "run": "Run the operator, in a pod or from a kubeconfig.",
    "router": "Pose as the SMF, and give each new PDU session to the replica of its gNB.",
    "meter": "Count the GTP-U traffic of this network namespace by peer.",
    "plan": "Print the placement that the operator would choose.",
    "render": "Print the Kubernetes objects of that placement, as YAML. Needs no cluster.",
    "replay": "Show what a policy would have cost on recorded load, beside other ways to run the network.",
    "sweep": "Print a Latency policy's delay for each number of sites, and the best number.",
    "get": "Print the live placement of a policy.",
    "validate": "Check manifests, and what each policy names.",
}
_GROUPS = {
    "topology": "Make Topology resources.",
    "pools": "Make NFPool resources.",
    "sites": "Make the resources of a Mobility policy.",
}

# Without these defaults, typer would import pydantic only to convert an absent --help to False.
_NO_HELP = {"help": False} | {name: {"help": False} for name in _GROUPS}


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"nfplace {version('nfplace')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Map gNBs to replicas of 5G network functions at the least cost, and run those replicas on Kubernetes."""


def _application(imported: Container[str]) -> typer.Typer:
    """Build the application with the `imported` commands. The others are placeholders for --help to list."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for name, summary in _COMMANDS.items():
        if name not in imported:
            app.command(name, help=summary)(lambda: None)
        elif name == "render":
            app.command(name, help=summary)(import_module(f"{__name__}.plan").plan)
        else:
            app.command()(getattr(import_module(f"{__name__}.{name}"), name))
    for name, summary in _GROUPS.items():
        group = import_module(f"{__name__}.{name}").app if name in imported else typer.Typer(help=summary)
        app.add_typer(group, name=name)
    return app


def __getattr__(name: str) -> typer.Typer:
    """Build `app`, which has every command, only when it is asked for."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _application(_COMMANDS | _GROUPS)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no reason to crash
        sys.stdout.reconfigure(errors="backslashreplace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and idle threads spin
    # Only the command that is asked for is imported: a sidecar should not hold the solvers in its memory.
    words = [word for word in (sys.argv[1:] if arguments is None else arguments) if not word.startswith("-")]
    try:
        _application(words[:1])(arguments, prog_name="nfplace", default_map=_NO_HELP)
    except KeyboardInterrupt:  # typer handles Ctrl-C too, but only after the imports.
        sys.exit(130)
    except InputError as error:
        from nfplace.cli.output import print_stderr

        for problem in error.args[:_MAX_PROBLEMS]:
            print_stderr(f"error: {problem}")
        if len(error.args) > _MAX_PROBLEMS:
            print_stderr(f"and {len(error.args) - _MAX_PROBLEMS} more")
        sys.exit(2)
