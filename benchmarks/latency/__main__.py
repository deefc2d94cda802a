"""Prints its part of docs/benchmarks.md as Markdown: python -m benchmarks.latency DATA"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from statistics import fmean, median

from benchmarks.latency import cases
from benchmarks.tables import WrongAnswerError, header, print_tables, row
from nfplace_optimizer.latency import METHODS, Problem, Solution, check, solve

ONLINE = METHODS[2:]
REQUESTS, EXACT_SECONDS, PACKETS = 10_000, 4.0, 200_000


def methods(data: Path) -> Iterator[str]:
    """10,000 requests, 60 stations, 6 sites"""
    problem = cases.metro(data, REQUESTS)
    yield from header("method", "time", "dropped", "mean delay", "above the bound", "replicas", "cost an hour")
    for method in ("auto", *ONLINE):
        runs = [_timed(problem, method=method) for _ in range(3)]
        solution, seconds = runs[0][0], median(seconds for _, seconds in runs)
        price = sum(problem.pools[replica.pool].price_per_hour for replica in solution.replicas)
        delay = f"{solution.objective * 1e3:.1f} µs", f"{_above(solution, solution):.2%}"
        yield row(
            f"`{method}`", f"{seconds:.2f} s", len(solution.unserved), *delay, len(solution.replicas), f"{price:.2f}"
        )


def sizes(data: Path) -> Iterator[str]:
    """The default, by the number of requests"""
    yield from header("requests", "time", "dropped", "above the bound", "delay saved on `bnb-sa`")
    for requests in (300, 1_000, 3_000, 8_000, 30_000, 100_000):
        solution, seconds = _timed(cases.metro(data, requests), time_limit=60)
        saved = 1 - solution.objective / solution.baselines[METHODS.index("bnb-sa") - 1].mean_delay_ms
        figures = len(solution.unserved), f"{_above(solution, solution):.2%}", f"{saved:.1%}"
        yield row(f"{requests:,}", f"{seconds:.2f} s", *figures)


def shortage(data: Path) -> Iterator[str]:
    """Requests dropped of 10,000, and their Gbps"""
    names = (f"`{method}`" for method in ("auto", *ONLINE))
    yield from header("demand over vCPUs", *names, "time of `auto`", "over that with no shortage")
    ample = cases.metro(data, REQUESTS)
    for load, churn in ((0.9, False), (1.1, False), (1.3, False), (1.6, False), (2.0, False), (2.0, True)):
        problem = cases.metro(data, REQUESTS, load=load)
        problem = cases.with_churn(problem) if churn else problem
        # In turns, so that a slow spell of the machine falls on both.
        runs = [[_timed(each, time_limit=60) for each in (problem, ample)] for _ in range(3)]
        seconds, usual = (median(seconds for _, seconds in side) for side in zip(*runs, strict=True))
        dropped = (f"{each.unserved:,} ({each.unserved_mbps / 1000:.1f})" for each in runs[0][0][0].baselines)
        yield row(f"{load:.0%}" + ", a third leave" * churn, *dropped, f"{seconds:.2f} s", f"{seconds / usual:.1f}x")


def exact(data: Path) -> Iterator[str]:
    """Against the exact method"""
    yield from header(
        "requests x sites",
        "cases",
        "closed by `exact`",
        "`auto` on those: mean",
        "worst",
        "`bnb-sa`: mean",
        "`auto` on the rest: worst",
    )
    for requests, sites in ((15, 3), (30, 3), (30, 6), (60, 6), (120, 6)):
        closed, rest = [], []
        for load, seed in product((0.3, 0.45, 0.6), range(3)):
            problem = cases.metro(data, requests, stations=20, sites=sites, load=load, seed=seed)
            best = _timed(problem, method="exact", time_limit=EXACT_SECONDS)[0]
            auto, online = (_timed(problem, method=method)[0] for method in ("auto", "bnb-sa"))
            if auto.unserved == best.unserved and _above(auto, best) < -1e-6:
                raise WrongAnswerError(f"auto is below the bound of exact on {requests} requests, seed {seed}")
            if _above(best, best) <= 1e-4:
                closed.append(
                    [_above(each, best) if each.unserved == best.unserved else None for each in (auto, online)]
                )
            else:
                rest.append(_above(auto, best))
        ours, theirs = ([pair[n] for pair in closed if pair[n] is not None] for n in (0, 1))
        if len(ours) < len(closed):
            raise WrongAnswerError(f"auto serves other requests than exact on {requests} requests")
        figures = (
            f"{of(values):.2%}" if values else "-"
            for of, values in ((fmean, ours), (max, ours), (fmean, theirs), (max, rest))
        )
        yield row(f"{requests} x {sites}", len(closed) + len(rest), len(closed), *figures)


def queues(data: Path) -> Iterator[str]:
    """The queue formulas against SimPy"""
    from benchmarks.latency.simulation import simulated_delay_ms

    metro = cases.metro(data, REQUESTS)
    problems = {
        f"{'link, M/D/1' if link else 'site, M/M/1'}, {busy:.0%} busy": cases.one_queue(busy, link=link)
        for link, busy in product((True, False), (0.3, 0.6, 0.8))
    }
    problems["the 10,000 requests"] = replace(metro, links=tuple(link._replace(delay_ms=0) for link in metro.links))
    yield from header("queues", "formula", "simulated", "difference")
    for seed, (name, problem) in enumerate(problems.items()):
        solution = _timed(problem)[0]
        stated, simulated = solution.objective, simulated_delay_ms(problem, solution, PACKETS, seed)
        yield row(name, f"{stated * 1e3:.4f} µs", f"{simulated * 1e3:.4f} µs", f"{simulated / stated - 1:+.1%}")


def _timed(problem: Problem, *, method: str = "auto", time_limit: float = 10.0) -> tuple[Solution, float]:
    started = time.perf_counter()
    solution = solve(problem, method=method, time_limit=time_limit)
    seconds = time.perf_counter() - started
    if violations := check(problem, solution):
        raise WrongAnswerError(violations[0])
    return solution, seconds


def _above(solution: Solution, bounded: Solution) -> float:
    """Relative to the bound: `Solution.gap` would divide by 1 ms, and flatter delays this short."""
    return solution.objective / bounded.bound - 1


PARTS = {part.__name__: part for part in (methods, sizes, shortage, exact, queues)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.latency", description="Benchmarks the latency solver.")
    parser.add_argument("data", type=Path, help="the folder of public data; see docs/figures.md")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="the parts to run")
    arguments = parser.parse_args()
    if not (file := arguments.data / cases.STATIONS).is_file():
        parser.error(f"{file} is missing; docs/figures.md says where to get it")
    if "queues" in arguments.only and not find_spec("simpy"):
        parser.error("simpy is not installed; run: pip install simpy")
    parts = (PARTS[chosen] for chosen in arguments.only)
    print_tables(((part.__doc__, part(arguments.data)) for part in parts), ("numpy", "highspy"))


if __name__ == "__main__":
    main()
