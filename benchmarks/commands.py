"""Time whole commands against a floor, which is the least that any Python process would need for the same job.

python -m benchmarks.commands [--gnbs 100000] [--runs 3] [--only start plan round]
"""

import argparse
import json
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import median

import yaml

from benchmarks.tables import WrongAnswerError, header, print_tables, row
from nfplace.api.base import Json
from nfplace.cli.stopwatch import Stopwatch
from nfplace.files.resources.manifests import read_manifests
from nfplace.planning import planner
from nfplace.planning.snapshot import Load, Readings, Replica, Snapshot, loads_of
from nfplace.planning.strategy import Search

_NFPLACE = [sys.executable, "-m", "nfplace"]
_PLAIN = """
import json
rows = [line.split(",") for line in open("later.csv").read().splitlines()]
print(json.dumps(json.loads(open("previous.json").read()), indent=2))
"""
_LATER = "--load later.csv --previous previous.json"


class Bench:
    """Runs and times processes in a folder, with cached bytecode as an installed package has."""

    def __init__(self, folder: Path, runs: int) -> None:
        self.folder, self._runs = folder, runs
        self._environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
        for name in ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED"):
            self._environment.pop(name, None)

    def run(self, command: Sequence[str], output: str = "out", status: int = 0) -> tuple[float, float]:
        """Run the command with its output in the file `output`, and return its wall-clock and CPU seconds."""
        with (self.folder / output).open("w") as file:
            started, used = time.perf_counter(), _cpu_of_children()
            done = subprocess.run(
                command, cwd=self.folder, env=self._environment, stdout=file, stderr=subprocess.PIPE, check=False
            )
        if done.returncode != status:
            raise WrongAnswerError(f"{' '.join(command)} ended with {done.returncode}: {done.stderr.decode()}")
        return time.perf_counter() - started, _cpu_of_children() - used

    def beside(self, floor: str, program: str, commands: Mapping[str, tuple[str, int]], times: int) -> Iterator[str]:
        """Yield a table of median times, running the floor `program` before each command.

        `commands` maps each row's name to its arguments and expected exit status.
        """
        floors, seconds = [], {name: list[tuple[float, float]]() for name in commands}
        for _ in range(self._runs * times):
            for name, (arguments, status) in commands.items():
                floors.append(self.run([sys.executable, "-c", program]))
                seconds[name].append(self.run([*_NFPLACE, *arguments.split()], status=status))
        yield from header("command", "seconds", "times the floor", "CPU seconds", "times the floor")
        least, least_cpu = map(median, zip(*floors, strict=True))
        for name, taken in {f"floor: {floor}": floors, **seconds}.items():
            wall, cpu = map(median, zip(*taken, strict=True))
            yield row(name, f"{wall:.3f}", f"{wall / least:.1f}", f"{cpu:.3f}", f"{cpu / least_cpu:.1f}")


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def start(bench: Bench) -> Iterator[str]:
    """Time the commands that do no work, such as --help."""
    asked = {"--version": 0, "--help": 0, "plan --help": 0, "replay --help": 0, "plan --no-such-option": 2}
    for arguments, status in asked.items():
        bench.run([*_NFPLACE, *arguments.split()], status=status)
    commands = {f"`{arguments}`": (arguments, status) for arguments, status in asked.items()}
    yield from bench.beside("`import typer`", "import typer", commands, 3)


def plan(bench: Bench, gnbs: int) -> Iterator[str]:
    """Time `nfplace plan` on loads that have changed a little since the previous plan."""
    _write_network(bench.folder, gnbs)
    bench.run([*_NFPLACE, "plan", "found.yaml", "--load", "first.csv", "-o", "json"], "previous.json")
    bench.run([*_NFPLACE, "plan", "found.yaml", *_LATER.split(), "-o", "json"])
    if sum(len(replica["gnbs"]) for replica in json.loads((bench.folder / "out").read_text())["replicas"]) != gnbs:
        raise WrongAnswerError("the plan does not have every gNB once")
    commands = {
        "`plan --load --previous -o json`": f"found.yaml {_LATER} -o json",
        "without `--previous`": "found.yaml --load later.csv -o json",
        "`-o yaml`": f"found.yaml {_LATER} -o yaml",
        "`-o csv`": f"found.yaml {_LATER} -o csv",
        "`-o table`": f"found.yaml {_LATER}",
        "semicolons and decimal commas": "found.yaml --load commas.csv --previous previous.json -o json",
        "gNBs listed in the manifest": f"listed.yaml {_LATER} -o json",
    }
    floor = "split the table, `json.loads` the plan, `json.dumps` it with an indent"
    yield from bench.beside(floor, _PLAIN, {name: (f"plan {rest}", 0) for name, rest in commands.items()}, 1)


def quiet_round(bench: Bench, gnbs: int) -> Iterator[str]:
    """Time `planner.plan` as the operator calls it in a round in which no gNB has to move."""
    rng, loads = random.Random(2), _write_network(bench.folder, gnbs)
    manifests = read_manifests([bench.folder / "found.yaml"])
    snapshot = Snapshot(bundle=manifests.bundle(manifests.policy(None)), readings=Readings(loads=loads_of(loads)))
    placed = planner.plan(snapshot, Search(quick=True)).replicas
    snapshot = replace(snapshot, replicas=tuple(Replica(pool=r.pool, index=r.index, published=r.gnbs) for r in placed))
    floors, whole, strategy = [], [], []
    for _ in range(7):
        started = time.process_time()
        now = snapshot.with_readings(loads={gnb: Load(mbps * rng.uniform(0.98, 1.02)) for gnb, mbps in loads.items()})
        floors.append(time.process_time() - started)
        stopwatch, started = Stopwatch(time.process_time), time.process_time()
        moves = planner.plan(now, Search(quick=True, timed=stopwatch.running)).moves
        whole.append(time.process_time() - started)
        strategy.append(stopwatch.lap())
        if moves:
            raise WrongAnswerError(f"{moves} gNBs moved in a quiet round")
    outside = [both - inside for both, inside in zip(whole, strategy, strict=True)]
    yield from header(f"on {len(placed):,} replicas", "CPU seconds", "times the floor")
    parts = {"floor: make a Load for each gNB": floors, "outside the strategy": outside, "in the strategy": strategy}
    for name, taken in parts.items():
        yield row(name, f"{median(taken):.3f}", f"{median(taken) / median(floors):.1f}")


@cache
def _write_network(folder: Path, gnbs: int) -> dict[str, float]:
    """Write the manifests and load tables of a synthetic network, and return its first loads."""
    rng = random.Random(1)
    first = {f"gnb-{number:06}": round(rng.uniform(10, 170), 2) for number in range(gnbs)}
    later = {gnb: round(mbps * rng.uniform(0.95, 1.05), 2) for gnb, mbps in first.items()}
    for name, loads in (("first.csv", first), ("later.csv", later)):
        (folder / name).write_text("gnb,mbps\n" + "".join(f"{gnb},{mbps}\n" for gnb, mbps in loads.items()))
    (folder / "commas.csv").write_text((folder / "later.csv").read_text().replace(",", ";").replace(".", ","))

    def manifest(kind: str, name: str, spec: Json) -> Json:
        return {"apiVersion": "nfplace.dev/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec}

    size = {"cpu": 4, "memory": "4Gi", "capacityMbps": 10_100, "pricePerHour": 0.2}
    pool = manifest("NFPool", "upf", {"replicas": {"max": 1000}, "replica": size})
    listed = [{"id": gnb, "loadMbps": mbps} for gnb, mbps in first.items()]
    files = {
        "found.yaml": {"all": {"load": {"prometheus": {"query": "load"}}}},
        "listed.yaml": {f"part-{n}": {"gnbs": listed[n : n + 5000]} for n in range(0, gnbs, 5000)},
    }
    for name, groups in files.items():
        policy = manifest("PlacementPolicy", "national", {"gnbGroups": list(groups), "pools": ["upf"]})
        documents = [*(manifest("GNBGroup", group, spec) for group, spec in groups.items()), pool, policy]
        (folder / name).write_text(yaml.dump_all(documents, Dumper=yaml.CSafeDumper, default_flow_style=None))
    return first


def main() -> None:
    """Run the chosen benchmarks and print their tables."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gnbs", type=int, default=100_000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=("start", "plan", "round"), default=("start", "plan", "round"))
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), asked.runs)
        tables = {
            "start": ("Starting", start(bench)),
            "plan": (f"Planning {asked.gnbs:,} gNBs", plan(bench, asked.gnbs)),
            "round": (f"A quiet round of {asked.gnbs:,} gNBs", quiet_round(bench, asked.gnbs)),
        }
        print_tables(map(tables.__getitem__, asked.only), ("nfplace", "typer", "pydantic", "numpy"))


if __name__ == "__main__":
    main()
