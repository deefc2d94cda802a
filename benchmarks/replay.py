"""How long `nfplace replay` takes, and what it finds on real traffic. It runs on files, as for a user.

python -m benchmarks.replay DATA_FOLDER [--only speed fixed forecast savings sessions]
"""

from __future__ import annotations

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from benchmarks import traces
from nfplace.api.base import Json
from nfplace.load.trace import Trace
from nfplace_optimizer import pooling
from nfplace_optimizer.pooling import fixed as pooling_fixed

_ONE_POOL, _TWO_POOLS = {1000: 1.0}, {1000: 1.0, 4000: 3.5}
_HEADROOM = 0.1  # a policy's default
_TURNS = 3
_REANCHORED = ("--ramp", "--session-life", "24h", "--idle-every", "5m")
_SESSION_COLUMNS = (
    "| saving | replica-hours | above capacity | sessions cut | address changes |\n|---|---|--:|--:|--:|--:|--:|"
)


class Seconds(NamedTuple):
    """Those of a whole command."""

    wall: float
    cpu: float  # of all its processes


def replay(
    trace: Trace, pools: dict[float, float], *options: str, spec: Json | None = None
) -> tuple[dict[str, Json], Seconds]:
    """The runs by kind, and how long they took. `pools` gives the price of each size in Mbps."""

    def resource(kind: str, name: str, spec: Json) -> Json:
        return {"apiVersion": "nfplace.dev/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec}

    sizes = {
        f"size-{mbps}": {"cpu": 1, "memory": "1Gi", "capacityMbps": mbps, "pricePerHour": price}
        for mbps, price in pools.items()
    }
    resources = [
        resource("GNBGroup", "all", {"load": {"prometheus": {"query": "load"}}}),
        *(resource("NFPool", name, {"replicas": {"max": 200}, "replica": size}) for name, size in sizes.items()),
        resource("PlacementPolicy", "policy", {"gnbGroups": ["all"], "pools": list(sizes)} | (spec or {})),
    ]
    with tempfile.NamedTemporaryFile("w", suffix=".csv", newline="") as file:
        rows = zip(trace.times, trace.mbps.round(4).tolist(), strict=True)
        csv.writer(file).writerow(("time", "gnb", "mbps"))
        csv.writer(file).writerows((int(at), *cell) for at, row in rows for cell in zip(trace.gnbs, row, strict=True))
        file.flush()
        command = [sys.executable, "-m", "nfplace", "replay", "-", "--trace", file.name, "-o", "json", *options]
        before = os.times()
        done = subprocess.run(command, input=yaml.safe_dump_all(resources), capture_output=True, text=True, check=False)
        after = os.times()
    if not done.stdout:
        raise SystemExit(done.stderr)
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return {run["kind"]: run for run in json.loads(done.stdout)["runs"]}, Seconds(after.elapsed - before.elapsed, cpu)


def speed(_: Path) -> None:
    """A week of 1,000 gNBs at steps of 15 minutes, with one pool and with two in turn. Times are medians."""
    week, cases = traces.generated(750, 250, days=7, step_minutes=15), (_ONE_POOL, _TWO_POOLS)
    turns = [[replay(week, pools) for pools in cases] for _ in range(_TURNS)]
    seconds = np.array([[taken for _, taken in turn] for turn in turns])  # by turn, case and clock
    print("| pools | seconds | CPU seconds | policy | fixed | always on | one type | HPA | even HPA | optimum |")
    print("|---|" + "--:|" * 9)
    for pools, (runs, _), (wall, cpu) in zip(cases, turns[0], np.median(seconds, axis=0), strict=True):
        costs = " | ".join(f"{run['cost']:,.0f}" for run in runs.values())
        print(f"| {' and '.join(f'{mbps:,}' for mbps in pools)} Mbps | {wall:.1f} | {cpu:.1f} | {costs} |")
    least, median, most = np.quantile(seconds[:, 1, 0] / seconds[:, 0, 0], [0, 0.5, 1])
    print(f"\nTwo pools take {median:.2f} times as long as one ({least:.2f} to {most:.2f} in {_TURNS} turns).")


def fixed(data: Path) -> None:
    """The replicas of a fixed mapping, beside those of first fit."""
    print("| trace | own peaks | first fit | fixed | bound |\n|---|--:|--:|--:|--:|")
    for name, trace, mbps in (*_real(data), ("generated", traces.generated(750, 250, days=7, step_minutes=15), 1000)):
        pool = pooling.Pool(name="pool", capacity_mbps=mbps, price_per_hour=1, max_replicas=len(trace.gnbs))
        loads = np.minimum(trace.mbps, line := mbps * (1 - _HEADROOM))
        problem = pooling_fixed.Problem(pools=[pool], loads_mbps=loads, headroom=_HEADROOM)
        found, peaks = pooling_fixed.solve(problem, time_limit=600), pooling.solve(problem.at(loads.max(axis=0)))
        assert found is not None
        counts = len(peaks.replicas), _first_fit(loads, line), len(found.replicas), round(found.bound)
        print(f"| {name} | {' | '.join(map(str, counts))} |", flush=True)


def _first_fit(loads: np.ndarray, line: float) -> int:
    """The better of two orders: by falling peak, and by falling mean."""

    def replicas(sizes: np.ndarray) -> int:
        carried = np.zeros((1, len(loads)))  # the last is always empty
        for gnb in loads.T[np.argsort(-sizes)]:
            carried[first := ((carried + gnb).max(axis=1) <= line).argmax()] += gnb
            carried = np.vstack([carried, np.zeros(len(loads))]) if first == len(carried) - 1 else carried
        return len(carried) - 1

    return min(replicas(loads.max(axis=0)), replicas(loads.mean(axis=0)))


def forecast(data: Path) -> None:
    """The same policy with and without, and an HPA."""
    print("| trace | saving | even HPA's | above capacity, Mbps-h | even HPA's | with a forecast | cost | moves |")
    print("|---|" + "--:|" * 7)
    for name, trace, mbps in _real(data):
        runs, _ = replay(trace, {mbps: 1.0}, "--forecast")
        ahead, plain, hpa = runs["Policy"], runs["NoForecast"], runs["EvenHPA"]
        above, cost, moves = (ahead[key] / plain[key] - 1 for key in ("aboveCapacityMbpsHours", "cost", "moves"))
        savings = ["none" if run["savingPercent"] is None else f"{run['savingPercent']:.0f}%" for run in (plain, hpa)]
        before = " | ".join([*savings, *(f"{run['aboveCapacityMbpsHours']:,.0f}" for run in (plain, hpa))])
        print(f"| {name} | {before} | {above:+.0%} | {cost:+.1%} | {moves:+.0%} |", flush=True)


def savings(data: Path) -> None:
    """Print what the policy and the HPAs save with re-anchored sessions of a day, ramps and a forecast."""
    print("| trace | run " + _SESSION_COLUMNS)
    names = {"Policy": "policy", "NoForecast": "no forecast", "EvenHPA": "even HPA", "DrainingHPA": "draining HPA"}
    for name, trace, mbps in _real(data):
        runs, _ = replay(trace, {mbps: 1.0}, *_REANCHORED, "--forecast")
        for kind, run in names.items():
            print(f"| {name} | {run} | {_session_cells(trace, mbps, runs[kind])} |", flush=True)


def sessions(data: Path) -> None:
    """Print how the policy fares on the ITU trace with other sessions and settings."""
    trace, usual = traces.itu(data), (*_REANCHORED, "--forecast")
    cases: list[tuple[str, tuple[str, ...], Json]] = [
        ("re-anchored", usual, {"forecast": {"ahead": "15m"}}),
        ("re-anchored", usual, {"stability": {"drainLimit": "30m"}}),
        ("re-anchored", usual, {"stability": {"drainLimit": "4h"}}),
        ("re-anchored, idle every 30 min", (*usual, "--idle-every", "30m"), {}),
        ("24 h, never moved, no forecast", ("--ramp", "--session-life", "24h"), {}),
        ("2 h, never moved", ("--ramp", "--forecast", "--session-life", "2h"), {}),
        ("30 min, never moved", ("--ramp", "--forecast", "--session-life", "30m"), {}),
    ]
    print("| sessions | policy " + _SESSION_COLUMNS)
    for name, options, spec in cases:
        runs, _ = replay(trace, _ONE_POOL, *options, spec=spec)
        settings = ", ".join(f"`{key}: {value}`" for block in spec.values() for key, value in block.items())
        print(f"| {name} | {settings or 'defaults'} | {_session_cells(trace, 1000, runs['Policy'])} |", flush=True)


def _session_cells(trace: Trace, mbps: float, run: Json) -> str:
    """Write a run's figures. The floor has just enough replicas for each hour's total load and the headroom."""
    totals = trace.mbps.sum(axis=1)
    floor, traffic = np.ceil(totals / (mbps * (1 - _HEADROOM))).sum(), np.trapezoid(totals) + totals[-1]
    saving = "none" if run["savingPercent"] is None else f"{run['savingPercent']:.0f}%"
    return (
        f"{saving} | {run['replicaHours'] / floor:.3f} | {run['aboveCapacityMbpsHours'] / traffic:.3%} | "
        f"{run['sessionsCutPerSubscriberDay']:.3f} | {run['addressChangesPerSubscriberDay']:.2f}"
    )


def _real(data: Path) -> list[tuple[str, Trace, float]]:
    """Each with the capacity of its replicas."""
    c2tm = traces.c2tm(data)
    like_cells = replace(c2tm, mbps=c2tm.mbps / c2tm.mbps.max(axis=0) * traces.FULL_CELL_MBPS)
    return [("ITU", traces.itu(data), 1000), ("C2TM, scaled", like_cells, 1000), ("C2TM, as recorded", c2tm, 60)]


def main() -> None:
    """Print a table for each part."""
    parts = {"speed": speed, "fixed": fixed, "forecast": forecast, "savings": savings, "sessions": sessions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments.data)
        print()


if __name__ == "__main__":
    main()
