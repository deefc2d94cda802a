"""A saving on offer, in a cluster that is full of other people's pods."""

import re
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.scale.bench import INTERVAL, Bench, drawn_loads, query_of, simulated_pool
from tests import manifests

NAME = "crowded"
_PODS_A_NODE = 100
_WINDOW = 6 * INTERVAL


def measure(bench: Bench, pods: int) -> None:
    print("\n## A crowded cluster\n", flush=True)
    bench.export({NAME: drawn_loads(500, 4.5)}, wobble=0.02)
    group = manifests.group(load={"prometheus": {"query": query_of(NAME)}})
    policy = manifests.policy(name=NAME, interval=f"{INTERVAL}s", stability={"scaleDownDelay": "1h"})
    bench.apply({NAME: [group, simulated_pool("edge", 8), policy], "others": []})
    bench.wait_for(NAME, Ready="Published")
    _crowd(bench, pods)
    bench.restart_operator()

    before = _pages_of_pods(bench)
    bench.export({NAME: drawn_loads(500, 2.5)}, wobble=0.02)
    started = time.monotonic()
    bench.wait_for(NAME, Progressing="SavingPending")
    offered, first = time.monotonic() - started, _pages_of_pods(bench)
    time.sleep(_WINDOW)
    rounds, later = bench.round_seconds(NAME, _WINDOW), _pages_of_pods(bench) - first
    bench.wait_for(NAME, timeout=0, Progressing="SavingPending")
    print(
        f"Among {pods:,} other pods, a saving was on offer after {offered:.0f} s and {first - before} pages of pods. "
        f"In the next {_WINDOW} s: {later} pages, and {len(rounds)} rounds of {statistics.median(rounds):.2f} s "
        f"(median). Peak memory: {sum(bench.peak_mebibytes()):.0f} MiB"
    )


def _crowd(bench: Bench, count: int) -> None:
    """The pods are bound to nodes that exist only as objects, and stay Pending there."""
    nodes = [f"other-{number}" for number in range(-(-count // _PODS_A_NODE))]
    spec = manifests.template(resources={"requests": {"cpu": "100m", "memory": "64Mi"}})["spec"]
    spec["tolerations"] = [{"operator": "Exists"}]

    def node(name: str) -> None:
        # With no operating system in their labels, kind's DaemonSets leave them alone.
        bench.kind.request("/api/v1/nodes", {"apiVersion": "v1", "kind": "Node", "metadata": {"name": name}})

    def pod(number: int) -> None:
        body = {"metadata": {"name": f"pod-{number}"}, "spec": spec | {"nodeName": nodes[number // _PODS_A_NODE]}}
        bench.kind.request("/api/v1/namespaces/others/pods", {"apiVersion": "v1", "kind": "Pod"} | body)

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(node, nodes))
        list(threads.map(pod, range(count)))


def _pages_of_pods(bench: Bench) -> int:
    """The API server's count of requests that list the whole cluster's pods, by any client."""
    series = r'^apiserver_request_total\{.*resource="pods",scope="cluster".*verb="LIST".*\} (\d+)$'
    return sum(map(int, re.findall(series, bench.kind.request("/metrics"), re.M)))
