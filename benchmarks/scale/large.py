"""One policy at the limits, with the router."""

import statistics
import time

from benchmarks.scale.bench import INTERVAL, Bench, drawn_loads, query_of, simulated_pool
from e2e.lab import monitoring
from tests import manifests

NAME = "large"
_WINDOW = 12 * INTERVAL  # it takes in a round that reads the whole cluster again
_FLOOR = """
import gc, json, sys, time, urllib.parse, urllib.request
gc.disable()
for _ in range(5):
    started = time.perf_counter()
    json.load(urllib.request.urlopen(sys.argv[1] + "/api/v1/query?" + urllib.parse.urlencode({"query": sys.argv[2]})))
    print(time.perf_counter() - started)
    time.sleep(1)
"""


def measure(bench: Bench, gnbs: int, replicas: int) -> None:
    print("\n## One large policy\n", flush=True)
    bench.restart_operator()
    loads = {NAME: drawn_loads(gnbs, replicas - 0.5)}
    bench.export(loads)
    started = time.monotonic()
    group = manifests.group(load={"prometheus": {"query": query_of(NAME)}})
    policy = manifests.policy(name=NAME, interval=f"{INTERVAL}s", steering={"router": {}})
    bench.apply({NAME: [group, simulated_pool("edge", replicas), policy]})
    status = bench.wait_for(NAME, Ready="Published", Steered="InForce")
    shards = bench.kind.get("configmaps", "-n", NAME, "-l", "nfplace.dev/role=assignment")
    print(
        f"{status['gnbsServed']:,} gNBs on {status['replicas']:,} replicas, in {len(shards)} shards: "
        f"Ready and in force on the routers {time.monotonic() - started:.0f} s after `kubectl apply`",
        flush=True,
    )

    _rounds(bench, "Steady load")
    bench.export(loads, wobble=0.02)
    _rounds(bench, "Each load changes by up to 2% in every reading")
    reliefs = []
    for _ in range(3):
        reliefs.append(f"{bench.relief_seconds(NAME):.1f} s")
        time.sleep(3 * INTERVAL)
    print(f"From an overload to its published relief: {', '.join(reliefs)}")
    peaks = bench.peak_mebibytes()
    print(f"Peak memory: {sum(peaks):.0f} MiB, the sum of each process's own: {', '.join(f'{p:.0f}' for p in peaks)}")
    bench.retire(NAME)


def _rounds(bench: Bench, title: str) -> None:
    """Nothing is asked while the rounds are timed, since that would take a core from the cluster."""

    def floor() -> list[float]:
        return list(map(float, bench.in_operator("python", "-c", _FLOOR, monitoring.URL, query_of(NAME)).split()))

    time.sleep(3 * INTERVAL)
    floors, first = floor(), bench.counters(NAME, "writes", "moves", "solves")
    time.sleep(_WINDOW)
    rounds, last = bench.round_seconds(NAME, _WINDOW), bench.counters(NAME, "writes", "moves", "solves")
    least = statistics.median(floors + floor())
    writes, moves, solves = (b - a for a, b in zip(first, last, strict=True))
    middle, per_reading = statistics.median(rounds), sum(rounds) / (_WINDOW / INTERVAL)
    print(
        f"{title}: {middle:.2f} s a round (median), {middle / least:.1f} times the {least:.2f} s of fetching "
        f"and parsing; all rounds, {per_reading:.2f} s an interval; {writes:.0f} writes, {moves:.0f} moves, "
        f"{solves:.0f} searches; the rounds: {' '.join(f'{seconds:.1f}' for seconds in rounds)}",
        flush=True,
    )
