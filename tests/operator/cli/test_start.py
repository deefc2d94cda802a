"""What a command imports decides how long it takes to start."""

import subprocess
import sys

import pytest
import typer
import yaml

from nfplace import cli
from nfplace.cli import options
from nfplace.planning.strategies import STRATEGIES
from tests.manifests import group, policy, pool

HEAVY = {"highspy", "httpx", "kopf", "kubernetes", "nfplace_optimizer", "numpy", "pydantic", "rich", "yaml"}
LIGHT = ["run", "router", "meter", "plan", "render", "replay", "sweep", "get", "validate"]
LIGHT += ["topology import", "pools import", "sites import"]
PROGRAM = """
import sys
from nfplace.cli import main
for command in sys.argv[1:]:
    try:
        main(command.split())
    except SystemExit as exited:
        print("status", exited.code)
print(*sys.modules)
"""


def started(*commands, folder=None):
    """The exit statuses of the commands, and the modules that they import, in a process of their own."""
    done = subprocess.run([sys.executable, "-c", PROGRAM, *commands], capture_output=True, text=True, cwd=folder)
    *lines, modules = done.stdout.splitlines()
    return [int(line.split()[1]) for line in lines if line.startswith("status ")], set(modules.split())


def test_the_version_and_the_list_of_commands_import_no_command():
    statuses, modules = started("--version", "--help", "", "plna", "--no-such-option")
    assert statuses == [0, 0, 2, 2, 2]
    assert {name for name in modules if name.startswith("nfplace")} == {"nfplace", "nfplace.cli", "nfplace.errors"}
    assert not modules & HEAVY


def test_the_help_and_the_usage_errors_of_a_command_import_nothing_heavy():
    statuses, modules = started(*(f"{name} {option}" for name in LIGHT for option in ("--help", "--no-such-option")))
    assert statuses == [0, 2] * len(LIGHT)
    assert not modules & HEAVY


def test_a_plan_imports_no_other_model_and_no_other_output(tmp_path):
    resources = [group(gnbs=[{"id": "a", "loadMbps": 10}]), pool(), policy()]
    (tmp_path / "in.yaml").write_text(yaml.safe_dump_all(resources))
    statuses, modules = started("plan in.yaml -o json", folder=tmp_path)
    assert statuses == [0]
    assert not modules & {
        "rich",
        "nfplace.rollout",
        *(f"nfplace_optimizer.{m}" for m in ("mobility", "latency", "vran")),
    }


def test_the_list_of_commands_says_what_the_commands_say_of_themselves():
    listed, whole = (typer.main.get_command(app).commands for app in (cli._application(()), cli.app))
    assert [(name, command.get_short_help_str(200)) for name, command in listed.items()] == [
        (name, command.get_short_help_str(200)) for name, command in whole.items()
    ]


@pytest.mark.parametrize("command", ["--help", "--help plan", "--help topology import"])
def test_help_lists_every_command(nfplace, command):
    listed = [line.split()[0] for line in nfplace(command).out.partition("Commands:\n")[2].splitlines()]
    assert listed == list(typer.main.get_command(cli.app).commands)


def test_a_mistyped_command_gets_a_suggestion(nfplace):
    assert "'plan'" in nfplace("plann").err


def test_help_names_the_methods_that_the_strategies_have():
    own = " ".join(f"{name}: {', '.join(strategy.methods)}." for name, strategy in STRATEGIES.items())
    assert own == options.METHODS
