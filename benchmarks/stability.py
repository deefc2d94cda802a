"""How many replicas and moves it takes to follow three days of real traffic.

python -m benchmarks.stability DATA_FOLDER
"""

from __future__ import annotations

import argparse
import math
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks import traces
from nfplace_optimizer.pooling import Pool, Problem, Solution, check, solve
from nfplace_optimizer.pooling.replan import Placement, Rules, Running, repair, save
from nfplace_optimizer.pooling.replan.matching import assign

REPLICA_MBPS = 1000
HEADROOM = 0.10

Planner = Callable[[Problem, Sequence[Running], Solution], Placement]


@dataclass
class Tally:
    """What one planner did over the trace. The first hour has no moves."""

    replica_hours: int = 0
    moved_shares: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)


def replanning(rules: Rules) -> Planner:
    """Repair, and take a saving at once."""

    def plan(problem: Problem, running: Sequence[Running], optimum: Solution) -> Placement:
        repaired = repair(problem, running, rules, optimum)
        return save(problem, running, rules, optimum, repaired) or repaired

    return plan


def afresh(problem: Problem, running: Sequence[Running], optimum: Solution) -> Placement:
    """The fresh optimum, with its replicas named so that the most gNBs stay."""
    home = {gnb: position for position, replica in enumerate(running) for gnb in replica.gnbs}
    overlap = np.zeros((len(optimum.replicas), max(len(running), len(optimum.replicas))))
    for row, replica in zip(overlap, optimum.replicas, strict=True):
        np.add.at(row, [home[gnb] for gnb in replica.gnbs if gnb in home], 1)
    origins = tuple(column if column < len(running) else None for column in assign(-overlap).tolist())
    return Placement(solution=optimum, origins=origins, spare_held=False)


def follow(planner: Planner, steps: Sequence[tuple[Problem, Solution]]) -> Tally:
    """Plan each hour from the placement of the hour before."""
    tally, running = Tally(), list[Running]()
    for problem, optimum in steps:
        started = time.process_time()
        placement = planner(problem, running, optimum)
        tally.seconds.append(time.process_time() - started)
        replicas = placement.solution.replicas
        if faults := check(problem, placement.solution, fresh=False) or placement.solution.unserved:
            raise SystemExit(f"a placement is invalid or leaves gNBs unserved: {faults}")
        if running:
            stayed = sum(
                len(set(replica.gnbs).intersection(running[origin].gnbs))
                for replica, origin in zip(replicas, placement.origins, strict=True)
                if origin is not None
            )
            tally.moved_shares.append(1 - stayed / len(problem.loads_mbps))
        tally.replica_hours += len(replicas)
        running = [Running(pool=replica.pool, gnbs=replica.gnbs) for replica in replicas]
    return tally


def main() -> None:
    """Print one row for each planner."""
    parser = argparse.ArgumentParser(description="Replica-hours and moves on the ITU trace.")
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER", help=f"the folder that holds {traces.ITU}")
    trace = traces.itu(parser.parse_args().data).mbps.tolist()
    pools = [Pool(name="edge", capacity_mbps=REPLICA_MBPS, max_replicas=len(trace[0]), price_per_hour=1)]
    problems = [Problem(pools=pools, loads_mbps=loads, headroom=HEADROOM) for loads in trace]
    steps = [(problem, solve(problem)) for problem in problems]
    reference = sum(math.ceil(sum(loads) / (REPLICA_MBPS * (1 - HEADROOM))) for loads in trace)

    print(f"{len(trace[0])} gNBs, {len(trace)} hours, reference {reference} replica-hours\n")
    print("| planner | replica-hours | above reference | moved, mean | moved, worst step | ms a step |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, planner in {
        "no threshold, no cap": replanning(Rules(min_saving=0, max_moves=1)),
        "defaults": replanning(Rules()),
        "fresh optimum each step": afresh,
    }.items():
        tally = follow(planner, steps)
        print(
            f"| {name} | {tally.replica_hours} | {tally.replica_hours / reference - 1:.2%} "
            f"| {statistics.mean(tally.moved_shares):.2%} | {max(tally.moved_shares):.2%} "
            f"| {1000 * statistics.mean(tally.seconds):.1f} |"
        )


if __name__ == "__main__":
    main()
