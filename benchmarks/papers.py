"""The two pooling papers' experiments, on generated and on recorded traffic. docs/benchmarks.md gives the settings.

python -m benchmarks.papers DATA_FOLDER
"""

from __future__ import annotations

import argparse
import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import traces
from benchmarks.pooling.cases import PAPER_MACHINES, PRICES
from nfplace.load.trace import Trace
from nfplace_optimizer.pooling import SCHEMES, Pool, Problem, Status, solve

# Tables VIII and IX of the first paper: dollars saved a day, and percent fewer VMs and gNBs than with SSS.
PUBLISHED = {
    "PMiS-100": (10.06, 78.13, 54.06),
    "CMiS-010": (12.8, 78.13, 16.67),
    "LTMaS-001": (8.28, 60.94, 0),
    "EWoS-333": (12.67, 76.56, 33.02),
}
VMS, GNBS, VM_MBPS = 8, 40, 225
# The paper gives neither loads nor a threshold. Its LTMaS serves all gNBs, and its PMiS only the required ones.
MEAN_MBPS = (VMS * (1 - PUBLISHED["LTMaS-001"][1] / 100) - 0.5) * VM_MBPS
LOW_PERCENT = PUBLISHED["PMiS-100"][2]
SETUPS = {"small": 525, "medium": 1185, "large": 1855}  # vCPUs


class Day(NamedTuple):
    """Means over the hours."""

    cost: float
    watts: float
    replicas: float
    gnbs_served: float
    load_served: float
    required_load: float
    worst_gap: float


def plan_day(pools: Sequence[Pool], hours: np.ndarray, scheme: str, gap: float) -> Day:
    """A fresh plan for each row of loads, as in the papers."""
    threshold, rows, gaps = np.percentile(hours, LOW_PERCENT), [], []
    for loads in hours:
        optional = frozenset(np.flatnonzero(loads < threshold).tolist())
        problem = Problem(pools=pools, loads_mbps=loads.tolist(), optional=optional, weights=SCHEMES[scheme])
        solution = solve(problem, time_limit=1, gap=gap)
        if solution.status == Status.SHORT:
            raise SystemExit(f"{scheme} leaves a required gNB unserved")
        fills = [(pools[replica.pool], loads[list(replica.gnbs)].sum()) for replica in solution.replicas]
        cost, watts = sum(pool.price(load) for pool, load in fills), sum(pool.watts(load) for pool, load in fills)
        served = 1 - len(solution.unserved) / len(loads), sum(load for _, load in fills)
        rows.append((cost, watts, len(fills), *served, loads[loads >= threshold].sum()))
        gaps.append(solution.gap)
    return Day(*np.mean(rows, axis=0).tolist(), max(gaps))


def first_paper(days: dict[str, np.ndarray]) -> None:
    """The four schemes against SSS, on eight VMs."""
    pools = [
        Pool(name=str(p), capacity_mbps=VM_MBPS, price_per_hour=p, max_replicas=2) for p in PAPER_MACHINES.values()
    ]
    always_on = sum(pool.price_per_hour * pool.max_replicas for pool in pools)
    print("| traffic | scheme | saved a day | of CMiS's saving | fewer VMs | fewer gNBs | less power |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for scheme, (saved, vms, gnbs) in PUBLISHED.items():
        of_most = saved / PUBLISHED["CMiS-010"][0]
        print(f"| the paper's | {scheme} | {saved:.2f} | {of_most:.0%} | {vms:.0f}% | {gnbs:.0f}% | |")
    for name, day in days.items():
        hours = np.minimum(day * MEAN_MBPS / day.sum(axis=1).mean(), VM_MBPS)
        results = {scheme: plan_day(pools, hours, scheme, 1e-4) for scheme in PUBLISHED}
        watts = VMS * pools[0].watts(hours.sum(axis=1).mean() / VMS)
        for scheme, own in results.items():
            saved, most = always_on - own.cost, always_on - results["CMiS-010"].cost
            shares = (saved / most, 1 - own.replicas / VMS, 1 - own.gnbs_served, 1 - own.watts / watts)
            print(f"| {name} | {scheme} | {24 * saved:.2f} | {' | '.join(f'{share:.0%}' for share in shares)} |")


def second_paper(data: Path, cases: list[tuple[str, str, np.ndarray]]) -> None:
    """The three MCMU schemes against the standard VM and the LP bound. A load is in vCPUs."""
    with (data / PRICES).open(newline="") as file:
        rows = [
            r for r in csv.DictReader(file) if r["region"] == "europe-west1" and r["machine_type"].startswith("n1-")
        ]
    machines = [
        Pool(
            name=r["machine_type"],
            capacity_mbps=float(r["vcpu"]),
            price_per_hour=float(r["usd_hour"]),
            max_replicas=2000,
        )
        for r in rows
    ]
    print("| traffic | setup | gNBs | standard VM | LP bound | MCMU91 | MCMU55 | MCMU19 | largest gap |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, setup, day in cases:
        hours = np.minimum(day[::3] * SETUPS[setup] / day.sum(axis=1).max(), 96)
        standard = next(pool for pool in machines if "standard" in pool.name and pool.capacity_mbps >= hours.max())
        results = [plan_day([standard], hours, "MCMU91", 1e-3)]
        results += [plan_day(machines, hours, scheme, 1e-3) for scheme in ("MCMU91", "MCMU55", "MCMU19")]
        cells = [f"{own.cost:.2f} ({own.load_served / hours.sum(axis=1).mean():.0%})" for own in results]
        bound = results[0].required_load * min(pool.price_per_hour / pool.capacity_mbps for pool in machines)
        cells = [cells[0], f"{bound:.2f}", *cells[1:], f"{max(own.worst_gap for own in results):.1%}"]
        print(f"| {name} | {setup} | {day.shape[1]:,} | {' | '.join(cells)} |", flush=True)


def station_days(trace: Trace) -> np.ndarray:
    """Each day of each station as a gNB of its own, with a row for each hour."""
    return np.hstack(np.split(trace.mbps, len(trace.times) // 24))


def main() -> None:
    """Print a table for each paper."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    data = parser.parse_args().data
    recorded = {"ITU": station_days(traces.itu(data))[:, :2000], "C2TM": station_days(traces.c2tm(data))}
    spread = {name: day[:, :: day.shape[1] // GNBS][:, :GNBS] for name, day in recorded.items()}
    first_paper({"generated": traces.generated(GNBS - 4, 4, days=1, step_minutes=60).mbps} | spread)
    print()
    large = traces.generated(1500, 500, days=1, step_minutes=60).mbps
    cases = [("generated", setup, large) for setup in SETUPS] + [
        (name, "medium", day) for name, day in recorded.items()
    ]
    second_paper(data, cases)


if __name__ == "__main__":
    main()
