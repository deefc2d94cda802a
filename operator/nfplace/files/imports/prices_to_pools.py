"""Convert machine types to NFPools."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from nfplace.api.base import Json
from nfplace.api.names import API_VERSION
from nfplace.files.imports.assumptions import MBPS_PER_VCPU
from nfplace.files.imports.prices import Machine
from nfplace.wording import counted, some

IDLE_WATTS_PER_VCPU, FULL_WATTS_PER_VCPU = 0.71, 4.26  # Cloud Carbon Footprint's medians for Google Cloud
GIB_PER_VCPU = 2

_TYPE_LABEL = "node.kubernetes.io/instance-type"
_LABEL_VALUE = re.compile(r"[A-Za-z0-9]([-\w.]{0,61}[A-Za-z0-9])?", re.ASCII)
_LONGEST_NAME = 57


@dataclass(frozen=True, kw_only=True)
class Sizing:
    """Holds the options of `pools import` that turn a machine type into a pool. None selects the default."""

    function: str
    most_replicas: int
    mbps_per_vcpu: float | None = None
    watts_per_vcpu: tuple[float, float] | None = None
    prefix: str = ""
    site: str | None = None


def cheapest_of_each_size(machines: Sequence[Machine]) -> tuple[list[Machine], list[str]]:
    """Keep the cheapest type for each number of vCPUs, and return a note if any were dropped.

    Capacity depends only on vCPUs, so a plan would never choose a more expensive type of the same size.
    """
    whole = [machine for machine in machines if machine.vcpus >= 1] or machines
    cheapest: dict[float, Machine] = {}
    for machine in sorted(whole, key=lambda machine: (machine.price_per_hour, machine.name)):
        cheapest.setdefault(machine.vcpus, machine)
    note = (
        f"kept {len(cheapest)} of {counted(len(machines), 'machine type')}: the cheapest of each size from 1 vCPU up, "
        "whatever its memory or processor; choose others with --machine-type"
    )
    return list(cheapest.values()), [note] * (len(cheapest) < len(machines))


def pools_of(machines: Sequence[Machine], sizing: Sizing) -> tuple[list[Json], list[str]]:
    """Return a pool for each type, smallest first, and notes on what was assumed. A replica is a whole machine."""
    machines = sorted(machines, key=lambda machine: (machine.vcpus, machine.name))
    pools = [
        {"apiVersion": API_VERSION, "kind": "NFPool", "metadata": {"name": name}, "spec": _spec(machine, sizing)}
        for machine, name in zip(
            machines, pool_names([f"{sizing.prefix}-{m.name}" for m in machines], "vm"), strict=True
        )
    ]
    return pools, _notes(machines, sizing)


def _spec(machine: Machine, sizing: Sizing) -> Json:
    idle, full = sizing.watts_per_vcpu or (IDLE_WATTS_PER_VCPU, FULL_WATTS_PER_VCPU)
    millis, mib = (
        math.ceil(machine.vcpus * 1000),
        math.ceil((machine.memory_gib or GIB_PER_VCPU * machine.vcpus) * 1024),
    )
    spec: Json = {"function": sizing.function} | ({"site": sizing.site} if sizing.site else {})
    if _LABEL_VALUE.fullmatch(machine.name):
        spec["nodeSelector"] = {_TYPE_LABEL: machine.name}
    spec["replicas"] = {"min": 0, "max": sizing.most_replicas}
    spec["replica"] = {
        "cpu": f"{millis}m" if millis % 1000 else str(millis // 1000),
        "memory": f"{mib}Mi" if mib % 1024 else f"{mib // 1024}Gi",
        "capacityMbps": _rounded(machine.vcpus * (sizing.mbps_per_vcpu or MBPS_PER_VCPU)),
        "pricePerHour": _rounded(machine.price_per_hour),
        "power": {"idleWatts": _rounded(machine.vcpus * idle), "maxWatts": _rounded(machine.vcpus * (full - idle))},
    }
    return spec


def _rounded(value: float) -> float:
    value = float(f"{value:.12g}")
    return int(value) if value.is_integer() else value


def pool_names(texts: Sequence[str], start: str) -> list[str]:
    """Turn the texts into valid and unique pool names. `start` is prefixed to one that does not begin with a letter."""
    names: dict[str, None] = {}
    for text in texts:
        letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
        stem = re.sub("[^a-z0-9]+", "-", letters.lower()).strip("-")
        stem = stem if stem[:1].isalpha() else f"{start}-{stem}"
        endings = (f"-v{number}" if number > 1 else "" for number in range(1, len(names) + 2))
        candidates = (stem[: _LONGEST_NAME - len(ending)].rstrip("-") + ending for ending in endings)
        names[next(name for name in candidates if name not in names)] = None
    return list(names)


def _notes(machines: Sequence[Machine], sizing: Sizing) -> list[str]:
    notes = []
    if sizing.mbps_per_vcpu is None:
        notes.append(f"a vCPU is taken to carry {MBPS_PER_VCPU} Mbps; measure yours, and give --mbps-per-vcpu")
    if sizing.watts_per_vcpu is None:
        watts = f"{IDLE_WATTS_PER_VCPU} W idle and {FULL_WATTS_PER_VCPU} W at full load"
        notes.append(f"a vCPU is taken to draw {watts}; change that with --watts-per-vcpu")
    if unsized := [machine.name for machine in machines if machine.memory_gib is None]:
        notes.append(f"no memory for {some(unsized)}, so {GIB_PER_VCPU} GiB a vCPU; see --memory-column")
    if unlabelled := [machine.name for machine in machines if not _LABEL_VALUE.fullmatch(machine.name)]:
        notes.append(f"no nodeSelector for {some(unlabelled)}: such a name is not a valid value of {_TYPE_LABEL}")
    notes.append("to run these pools, add a template, and lower cpu and memory to what a node has allocatable")
    return notes
