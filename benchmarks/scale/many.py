"""An overload in a small policy: alone, and beside many others and a search that never closes its gap."""

import random
import statistics
import time
from itertools import pairwise

from benchmarks.scale.bench import INTERVAL, Bench, Json, drawn_loads, query_of, simulated_pool
from tests import manifests

MOBILE = "mobile"
_SIDE, _SITES, _REPLICAS_A_SITE = 40, 10, 2
_OVERLOADS = 15


def measure(bench: Bench, count: int) -> None:
    print("\n## Many policies\n", flush=True)
    bench.restart_operator()
    first, *others = (f"small-{number}" for number in range(count))
    _start_small(bench, [first])
    alone = _reliefs(bench, first)

    _start_small(bench, others)
    loads = drawn_loads(_SIDE**2, 0.8 * _SITES * _REPLICAS_A_SITE)
    bench.export({MOBILE: loads}, wobble=0.1)
    bench.apply({MOBILE: _mobility(list(loads))})
    bench.wait_for(MOBILE, Ready="Published")
    time.sleep(3 * INTERVAL)
    started, (before,) = time.monotonic(), bench.counters(MOBILE, "solve_seconds")
    beside = _reliefs(bench, first)
    searching = (bench.counters(MOBILE, "solve_seconds")[0] - before) / (time.monotonic() - started)

    for title, seconds in (("Alone", alone), (f"Beside {count - 1} like it, and Mobility", beside)):
        figures = statistics.median(seconds), statistics.mean(seconds), max(seconds)
        print("{}: relieved in {:.2f} s (median), {:.2f} s (mean), at most {:.2f} s".format(title, *figures))
    print(
        f"That is {statistics.median(beside) / statistics.median(alone):.2f} times as long by the medians, and "
        f"{statistics.mean(beside) / statistics.mean(alone):.2f} by the means. Mobility searched for "
        f"{searching:.0%} of the time, and its gap is {bench.status(MOBILE)['gap']:.0%}. "
        f"Peak memory: {sum(bench.peak_mebibytes()):.0f} MiB",
        flush=True,
    )
    bench.retire(first, *others, MOBILE)


def _start_small(bench: Bench, names: list[str]) -> None:
    """Three replicas each, with room to relieve one without a fourth."""
    bench.export(dict.fromkeys(names, drawn_loads(500, 2.5)), wobble=0.02)
    bench.apply(
        {
            name: [
                manifests.group(load={"prometheus": {"query": query_of(name)}}),
                simulated_pool("edge", 8),
                manifests.policy(name=name, interval=f"{INTERVAL}s"),
            ]
            for name in names
        }
    )
    for name in names:
        bench.wait_for(name, Ready="Published")


def _reliefs(bench: Bench, name: str) -> list[float]:
    """At random times, so that they meet every phase of the others' intervals."""
    chance, seconds = random.Random(2), []
    for _ in range(_OVERLOADS):
        time.sleep(chance.uniform(2, 6))
        seconds.append(bench.relief_seconds(name))
    return seconds


def _mobility(gnbs: list[str]) -> list[Json]:
    """Stations on a square grid hand over to their neighbours. Any site may serve any, so the bound stays at 0."""
    chance, sites = random.Random(3), [f"site-{number}" for number in range(_SITES)]
    steps = [(n, n + 1) for n in range(len(gnbs)) if (n + 1) % _SIDE] + [
        (n, n + _SIDE) for n in range(len(gnbs) - _SIDE)
    ]
    pairs = [{"from": gnbs[a], "to": gnbs[b], "perHour": chance.randint(10, 200)} for a, b in steps]
    listed = {gnb: {"site": sites[n * _SITES // len(gnbs)]} for n, gnb in enumerate(gnbs)}
    strategy = {"strategy": "Mobility", "mobility": {"goal": "FewestRelocations"}, "topology": "metro"}
    return [
        manifests.group(listed, load={"prometheus": {"query": query_of(MOBILE)}}, handovers={"pairs": pairs}),
        manifests.topology(sites, *((a, b, 0.1) for a, b in pairwise(sites))),
        *(simulated_pool(site, _REPLICAS_A_SITE, site=site) for site in sites),
        manifests.policy(sites, name=MOBILE, interval=f"{INTERVAL}s", **strategy),
    ]
