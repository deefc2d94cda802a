"""The command line. Exit status: 0 done, 1 a required gNB is unserved, 2 bad input."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from nfplace.cli import get, plan, pools, replay, run, sweep, topology, validate
from nfplace.cli.output import complain
from nfplace.errors import InputError

_MOST_PROBLEMS = 50

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (run.run, plan.plan, replay.replay, sweep.sweep, get.get, validate.validate):
    app.command()(command)
app.command("render", help="Print the Kubernetes objects of that placement, as YAML. Needs no cluster.")(plan.plan)
app.add_typer(topology.app, name="topology")
app.add_typer(pools.app, name="pools")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"nfplace {version('nfplace')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Map gNBs to replicas of 5G network functions at the least cost, and run those replicas on Kubernetes."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no reason to crash
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="nfplace")
    except InputError as error:
        for problem in error.args[:_MOST_PROBLEMS]:
            complain(f"error: {problem}")
        if len(error.args) > _MOST_PROBLEMS:
            complain(f"and {len(error.args) - _MOST_PROBLEMS} more")
        sys.exit(2)
