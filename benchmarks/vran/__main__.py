"""Prints its part of docs/benchmarks.md."""

import argparse
import importlib
from pathlib import Path

from benchmarks.tables import header, row
from benchmarks.vran import cases, experiments, speed

PARTS = {
    "methods": speed.methods,
    "fixed-cost": speed.fixed_cost,
    "scale": speed.scale,
    "sites": experiments.sites,
    "routing": experiments.routing,
    "load": experiments.load,
    "random": experiments.random_sites,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.vran", description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder with {cases.PLACERAN} and {cases.ZOO}")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="the parts to run")
    arguments = parser.parse_args()
    for folder in (cases.PLACERAN, cases.ZOO):
        if not (arguments.data / folder).is_dir():
            parser.error(f"there is no folder {arguments.data / folder}; docs/figures.md says where to get the data")
    importlib.import_module("nfplace_optimizer.vran.methods.milp")  # or the first run of that method would pay for it
    for name in arguments.only:
        print(f"\n## {name}\n")
        rows = PARTS[name](arguments.data)
        print(*header(*next(rows)), sep="\n")
        for cells in rows:
            print(row(*cells), flush=True)


if __name__ == "__main__":
    main()
