"""One large policy on kind, with simulated nodes and a real Prometheus. Run it with `make scale`."""

import argparse
import random
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager

from e2e.lab import monitoring
from e2e.lab.kind import Kind, cluster, eventually
from e2e.lab.release import Release
from tests import manifests

NAMESPACE = "scale"
CAPACITY_MBPS = 1000


@contextmanager
def simulated_nodes(kind: Kind, count: int) -> Iterator[None]:
    """Nodes of the pool `simulated`, on which a pod is Ready at once and runs nothing."""
    stages = f"{shutil.which('kwok')}.yaml"
    command = ["kwok", f"--config={stages}", "--manage-nodes-with-label-selector=nfplace.dev/node-pool=simulated"]
    command += ["--node-lease-duration-seconds=40", f"--kubeconfig={kind.environment['KUBECONFIG']}"]
    room = {"cpu": "64", "memory": "256Gi", "pods": "110"}
    nodes = [
        {
            "apiVersion": "v1",
            "kind": "Node",
            "metadata": {"name": f"simulated-{n}", "labels": {"nfplace.dev/node-pool": "simulated"}},
            "spec": {"taints": [{"key": "simulated", "effect": "NoSchedule"}]},
            "status": {"capacity": room, "allocatable": room},
        }
        for n in range(count)
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as kwok:
        try:
            kind.apply(nodes)
            kind.kubectl("wait", "--for=condition=Ready", "nodes", "--all", "--timeout=2m")
            yield
        finally:
            kwok.terminate()


def measure_rounds(release: Release, name: str) -> None:
    """Print the mean time and the writes of a minute's rounds, by the operator's own counters.

    Nothing is asked in that minute, since kubectl would take a core from the cluster.
    """

    def totals() -> list[float]:
        counters, page = ("rounds", "round_seconds", "writes", "moves"), release.metrics()
        return [release.metric(f"{counter}_total", NAMESPACE, page) for counter in counters]

    time.sleep(20)
    first = totals()
    time.sleep(60)
    rounds, seconds, writes, moves = (b - a for a, b in zip(first, totals(), strict=True))
    print(f"{name}: {seconds / rounds:.2f} s a round; {writes:.0f} writes and {moves:.0f} moves in {rounds:.0f} rounds")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gnbs", type=int, default=20_000)
    parser.add_argument("--replicas", type=int, default=300)
    parser.add_argument("--cluster", help="a kind cluster to reuse, and keep")
    options = parser.parse_args()

    chance = random.Random(1)
    shares = [chance.lognormvariate(0, 0.6) for _ in range(options.gnbs)]
    factor = (options.replicas - 0.5) * CAPACITY_MBPS * 0.9 / sum(shares)
    loads = {f"gnb-001-01-{n:07}": round(share * factor, 3) for n, share in enumerate(shares)}

    template = manifests.template()
    template["spec"]["tolerations"] = [{"key": "simulated", "operator": "Exists"}]
    query = f'sum by (gnb) (gnb_load_mbps{{network="{NAMESPACE}"}})'
    resources = [
        manifests.group(load={"prometheus": {"query": query}}),
        manifests.pool(
            mbps=CAPACITY_MBPS, most=1000, template=template, nodeSelector={"nfplace.dev/node-pool": "simulated"}
        ),
        manifests.policy(interval="10s"),
    ]

    print("Starting kind, Prometheus, the operator and 30 simulated nodes (about 2 minutes)", flush=True)
    with cluster(options.cluster) as kind, simulated_nodes(kind, 30):
        monitoring.install(kind, every="15s")
        release = Release(kind)
        release.install({"prometheus": {"url": monitoring.URL}})
        monitoring.wait(kind)
        monitoring.export(kind, NAMESPACE, loads=loads)
        eventually(lambda: monitoring.query(kind, f"count({query})")[0])

        kind.kubectl("create", "namespace", NAMESPACE)
        started = time.monotonic()
        kind.apply(resources, "-n", NAMESPACE)
        kind.kubectl("wait", "-n", NAMESPACE, "--for=condition=Ready", "placementpolicy/upf", "--timeout=9m")
        status = kind.get("placementpolicy", "upf", "-n", NAMESPACE)["status"]
        shards = kind.get("configmaps", "-n", NAMESPACE, "-l", "nfplace.dev/role=assignment")
        print(
            f"{status['gnbsServed']:,} gNBs on {status['replicas']} replicas, in {len(shards)} shards: "
            f"Ready {time.monotonic() - started:.0f} s after `kubectl apply`"
        )

        measure_rounds(release, "Steady load")
        wobbling = f"{query} * (1 + 0.02 * scalar(sin(vector(time()))))"
        kind.apply([manifests.group(load={"prometheus": {"query": wobbling}})], "-n", NAMESPACE)
        measure_rounds(release, "Load that changes by up to 2% each round")
        pod = release.leader()["metadata"]["name"]
        memory = kind.kubectl("exec", "-n", release.namespace, pod, "--", "cat", "/proc/1/status")
        (peak,) = re.findall(r"VmHWM:\s+(\d+)", memory)
        print(f"The operator's peak memory: {int(peak) / 1024:.0f} MiB")


if __name__ == "__main__":
    main()
