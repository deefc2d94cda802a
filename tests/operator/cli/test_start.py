"""Help and usage errors are complete, and do not depend on the libraries that do the commands' work."""

import subprocess
import sys

import pytest
import typer

from nfplace import cli
from nfplace.cli import options
from nfplace.planning.strategies import STRATEGIES

COMMANDS = typer.main.get_command(cli.app).commands
WITH_ONLY_TYPER = """
import sys, typer

class NoOtherLibrary:
    available = {"nfplace", *sys.stdlib_module_names, *sys.modules}

    def find_spec(self, name, *_):
        if name.partition(".")[0] not in self.available:
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoOtherLibrary())
from nfplace.cli import main
for command in sys.argv[1:]:
    try:
        main(command.split())
    except SystemExit as exited:
        print("status", exited.code)
"""


def statuses_with_only_typer(*commands):
    """Return the commands' exit statuses in a process that can import no other third-party library."""
    done = subprocess.run([sys.executable, "-c", WITH_ONLY_TYPER, *commands], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [int(line.split()[1]) for line in done.stdout.splitlines() if line.startswith("status ")]


def test_the_version_and_the_list_of_commands_need_only_typer():
    assert statuses_with_only_typer("--version", "--help", "", "plna", "--no-such-option") == [0, 0, 2, 2, 2]


def test_the_help_and_the_usage_errors_of_each_command_need_only_typer():
    names = [f"{name} {sub}" for name, command in COMMANDS.items() for sub in getattr(command, "commands", [""])]
    asked = (f"{name} {option}" for name in names for option in ("--help", "--no-such-option"))
    assert statuses_with_only_typer(*asked) == [0, 2] * len(names)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_the_same_summary_whether_or_not_the_command_is_loaded(nfplace, name):
    assert nfplace(f"--help {name}").out == nfplace("--help").out


@pytest.mark.parametrize("command", ["--help", "--help plan", "--help topology import"])
def test_help_lists_every_command(nfplace, command):
    listed = [line.split()[0] for line in nfplace(command).out.partition("Commands:\n")[2].splitlines()]
    assert listed == list(COMMANDS)


def test_a_mistyped_command_gets_a_suggestion(nfplace):
    assert "'plan'" in nfplace("plann").err


def test_help_names_the_methods_that_the_strategies_have():
    own = " ".join(f"{name}: {', '.join(strategy.methods)}." for name, strategy in STRATEGIES.items())
    assert own == options.METHODS
