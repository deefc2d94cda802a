"""How long `nfplace replay` takes, and what a forecast gains. Each case runs the command on files, as a user would.

python -m benchmarks.replay DATA_FOLDER [--only speed forecast]
"""

from __future__ import annotations

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import yaml

from benchmarks import traces
from nfplace.api.base import Json
from nfplace.load.trace import Trace


def replay(trace: Trace, pools: dict[float, float], *options: str) -> tuple[dict[str, Json], float]:
    """The runs by kind, and the seconds of the whole command. `pools` gives the price of each size in Mbps."""

    def resource(kind: str, name: str, spec: Json) -> Json:
        return {"apiVersion": "nfplace.dev/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec}

    sizes = {
        f"size-{mbps}": {"cpu": 1, "memory": "1Gi", "capacityMbps": mbps, "pricePerHour": price}
        for mbps, price in pools.items()
    }
    resources = [
        resource("GNBGroup", "all", {"load": {"prometheus": {"query": "load"}}}),
        *(resource("NFPool", name, {"replicas": {"max": 200}, "replica": size}) for name, size in sizes.items()),
        resource("PlacementPolicy", "policy", {"gnbGroups": ["all"], "pools": list(sizes)}),
    ]
    with tempfile.NamedTemporaryFile("w", suffix=".csv", newline="") as file:
        rows = zip(trace.times, trace.mbps.round(4).tolist(), strict=True)
        csv.writer(file).writerow(("time", "gnb", "mbps"))
        csv.writer(file).writerows((int(at), *cell) for at, row in rows for cell in zip(trace.gnbs, row, strict=True))
        file.flush()
        command = [sys.executable, "-m", "nfplace", "replay", "-", "--trace", file.name, "-o", "json", *options]
        started = time.perf_counter()
        done = subprocess.run(command, input=yaml.safe_dump_all(resources), capture_output=True, text=True, check=False)
    if not done.stdout:
        raise SystemExit(done.stderr)
    return {run["kind"]: run for run in json.loads(done.stdout)["runs"]}, time.perf_counter() - started


def speed(_: Path) -> None:
    """A week of 1,000 gNBs at steps of 15 minutes."""
    week = traces.generated(750, 250, days=7, step_minutes=15)
    print("| pools | seconds | policy | always on | one type | HPA | optimum |\n|---|--:|--:|--:|--:|--:|--:|")
    for pools in ({1000: 1.0}, {1000: 1.0, 4000: 3.5}):
        runs, seconds = replay(week, pools)
        costs = " | ".join(f"{run['cost']:,.0f}" for run in runs.values())
        print(f"| {' and '.join(f'{mbps:,}' for mbps in pools)} Mbps | {seconds:.1f} | {costs} |", flush=True)


def forecast(data: Path) -> None:
    """The same policy with and without."""
    c2tm = traces.c2tm(data)
    like_cells = replace(c2tm, mbps=c2tm.mbps / c2tm.mbps.max(axis=0) * traces.FULL_CELL_MBPS)
    print("| trace | saving | above capacity, Mbps-h | with a forecast | cost | moves |\n|---|--:|--:|--:|--:|--:|")
    for name, trace, mbps in (
        ("ITU", traces.itu(data), 1000),
        ("C2TM, scaled", like_cells, 1000),
        ("C2TM, as recorded", c2tm, 60),
    ):
        runs, _ = replay(trace, {mbps: 1.0}, "--forecast")
        ahead, plain = runs["Policy"], runs["NoForecast"]
        above, cost, moves = (ahead[key] / plain[key] - 1 for key in ("aboveCapacityMbpsHours", "cost", "moves"))
        before = f"{plain['savingPercent']:.0f}% | {plain['aboveCapacityMbpsHours']:,.0f}"
        print(f"| {name} | {before} | {above:+.0%} | {cost:+.1%} | {moves:+.0%} |", flush=True)


def main() -> None:
    """Print a table for each part."""
    parts = {"speed": speed, "forecast": forecast}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments.data)
        print()


if __name__ == "__main__":
    main()
