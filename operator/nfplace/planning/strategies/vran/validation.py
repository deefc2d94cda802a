"""Validate the resources of a policy with the VRAN strategy."""

import math
from collections.abc import Iterator, Sequence

from nfplace.api.bundle import Bundle
from nfplace.api.nf_pool import NFPool
from nfplace.api.problems import Problem, suggestion
from nfplace.api.vran import VRAN
from nfplace.planning.strategies.pooling.validation import pooling_settings


def problems(bundle: Bundle) -> list[Problem]:
    """Return the unsupported settings, the pools that cannot be CU sites, and the contradictory limits."""
    return [*_unsupported_settings(bundle), *_invalid_cu_pools(bundle), *_impossible_settings(bundle)]


def may_run(bundle: Bundle, replicas: Sequence[NFPool]) -> bool:
    """Return whether the first replica is its pool's only CU, and the replicas are within maxOpenCUs."""
    most = settings_of(bundle).max_open_cus
    return all(pool.name != replicas[0].name for pool in replicas[1:]) and (most is None or len(replicas) <= most)


def settings_of(bundle: Bundle) -> VRAN:
    """Return the policy's vRAN settings, or the defaults."""
    return bundle.policy.spec.vran or VRAN()


def cu_cores(pool: NFPool) -> float:
    """Return the cores that a CU has for its functions: its vCPUs, up to its CP-load limit."""
    size = pool.spec.replica
    return float(size.cpu.value) * (size.cp_load.limit_percent / 100 if size.cp_load else 1)


def mbps_at_full_cores(bundle: Bundle, pool: NFPool) -> float:
    """Return the load that fills the CU's cores if it hosts every function."""
    cores = settings_of(bundle).cores_per_gbps
    return 1000 * cu_cores(pool) / total if (total := cores.phy + cores.mac + cores.pdcp) else math.inf


def _unsupported_settings(bundle: Bundle) -> Iterator[Problem]:
    yield from pooling_settings(
        bundle,
        on_weights="VRAN weighs only cost; remove this field",
        on_spare="VRAN keeps no spare; remove this field, and raise headroomPercent",
    )
    spec = bundle.policy.spec
    for core in ("router", "open5gs", "free5gc"):
        if spec.steering and getattr(spec.steering, core) is not None:
            yield Problem(("spec", "steering", core), "this steers UPFs, and VRAN places CUs; use steering.webhook")


def _invalid_cu_pools(bundle: Bundle) -> Iterator[Problem]:
    for position, (name, pool) in enumerate(bundle.pools.items()):
        if pool.spec.function != "CU":
            message = f"VRAN places CUs, and the function of NFPool {name} is {pool.spec.function}; set it to CU"
            yield Problem(("spec", "pools", position), message)
        if pool.spec.replicas.min > 1:
            message = f"a pool runs one CU, so lower replicas.min of NFPool {name} to 1; for another CU, add a pool"
            yield Problem(("spec", "pools", position), message)


def _impossible_settings(bundle: Bundle) -> Iterator[Problem]:
    assert bundle.topology is not None
    settings, known = settings_of(bundle), dict.fromkeys(site.name for site in bundle.topology.spec.sites)
    if (core := settings.core_site) is not None and core not in known:
        message = f"Topology {bundle.topology.name} has no site {core}; {suggestion(core, known)}"
        yield Problem(("spec", "vran", "coreSite"), message)
    always = sum(pool.spec.replicas.min > 0 for pool in bundle.pools.values())
    if settings.max_open_cus is not None and settings.max_open_cus < always:
        message = f"replicas.min keeps {always} open; raise this, or set replicas.min to 0"
        yield Problem(("spec", "vran", "maxOpenCUs"), message)
    if settings.max_open_cus == 0 and settings.min_centralisation_percent:
        yield Problem(("spec", "vran", "minCentralisationPercent"), "this needs a CU; raise maxOpenCUs, or set it to 0")
