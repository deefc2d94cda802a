"""Each part has a new operator process, on one cluster."""

import argparse

from benchmarks.scale import crowded, large, many
from benchmarks.scale.bench import Bench, simulated_nodes
from e2e.lab import monitoring
from e2e.lab.kind import cluster

PARTS = ("many", "large", "crowded")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--gnbs", type=int, default=100_000, help="of the large policy")
    parser.add_argument("--replicas", type=int, default=1000, help="of the large policy")
    parser.add_argument("--policies", type=int, default=50, help="small ones, of 500 gNBs")
    parser.add_argument("--pods", type=int, default=50_000, help="of other people, in the crowded cluster")
    parser.add_argument("--cluster", help="a kind cluster to reuse, and keep")
    options = parser.parse_args()

    print("Starting kind, Prometheus, the operator and 30 simulated nodes (about 2 minutes)", flush=True)
    with cluster(options.cluster) as kind, simulated_nodes(kind, 30):
        monitoring.install(kind, every="10s")
        bench = Bench(kind)
        monitoring.wait(kind)
        if "many" in options.only:
            many.measure(bench, options.policies)
        if "large" in options.only:
            large.measure(bench, options.gnbs, options.replicas)
        if "crowded" in options.only:
            crowded.measure(bench, options.pods)


if __name__ == "__main__":
    main()
