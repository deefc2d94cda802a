"""Validate the resources of a policy with the Latency strategy."""

import math
from collections.abc import Iterator, Sequence

from nfplace.api.bundle import Bundle
from nfplace.api.latency import SiteLimits
from nfplace.api.nf_pool import NFPool
from nfplace.api.problems import Problem, suggestion
from nfplace.planning.strategies.pooling.validation import pooling_settings

_TOLERANCE = 1e-10


def problems(bundle: Bundle) -> list[Problem]:
    """Return the unsupported settings, the unknown sites, and the limits that replicas.min exceeds."""
    return [*_unsupported_settings(bundle), *_unknown_sites(bundle), *_over_budget(bundle), *_over_site_limits(bundle)]


def may_run(bundle: Bundle, replicas: Sequence[NFPool]) -> bool:
    """Return whether the replicas are within the budget, and within the limits of the first replica's site."""
    settings, site = bundle.policy.spec.latency, replicas[0].spec.site
    totals = [(sum(map(full_price, replicas)), settings.budget_per_hour if settings else None)]
    for each in bundle.topology.spec.sites if bundle.topology else ():
        if each.name == site and each.limits:
            used = zip(*(replica_resources(pool) for pool in replicas if pool.spec.site == site), strict=True)
            totals += zip(map(sum, used), site_resources(each.limits), strict=True)
    return all(most is None or total <= most for total, most in totals)


def replica_resources(pool: NFPool) -> tuple[float, float, float]:
    """Return a replica's vCPUs, bytes of storage and usable Mbps."""
    size = pool.spec.replica
    return float(size.cpu.value), float((size.storage or size.memory).value), size.usable_mbps


def site_resources(limits: SiteLimits) -> tuple[float, float, float]:
    """Return a site's limits on vCPUs, bytes of storage and Mbps. An unset limit is infinite."""
    cpu, storage = (float(amount.value) if amount else math.inf for amount in (limits.cpu, limits.storage))
    return cpu, storage, limits.network_mbps or math.inf


def full_price(pool: NFPool) -> float:
    """Return a replica's hourly price at full load. The budget uses it, so that rising load cannot exceed it."""
    return pool.spec.replica.price_per_hour + pool.spec.replica.usage_price_per_hour


def _unsupported_settings(bundle: Bundle) -> Iterator[Problem]:
    return pooling_settings(
        bundle,
        on_weights="Latency weighs only delay; remove this field, and set latency.budgetPerHour",
        on_spare="Latency keeps no spare; remove this field, and raise replicas.min",
    )


def _unknown_sites(bundle: Bundle) -> Iterator[Problem]:
    assert bundle.topology is not None
    known = dict.fromkeys(site.name for site in bundle.topology.spec.sites)
    for position, (name, group) in enumerate(bundle.groups.items()):
        for site in (group.spec.service and group.spec.service.sites) or ():
            if site not in known:
                message = f"Topology {bundle.topology.name} has no site {site}, named by the service of GNBGroup {name}"
                yield Problem(("spec", "gnbGroups", position), f"{message}; {suggestion(site, known)}")


def _over_budget(bundle: Bundle) -> Iterator[Problem]:
    settings = bundle.policy.spec.latency
    least = sum(pool.spec.replicas.min * full_price(pool) for pool in bundle.pools.values())
    if settings and settings.budget_per_hour is not None and least > settings.budget_per_hour * (1 + _TOLERANCE):
        message = f"the pools' replicas.min alone cost {least:g} an hour; raise the budget, or lower them"
        yield Problem(("spec", "latency", "budgetPerHour"), message)


def _over_site_limits(bundle: Bundle) -> Iterator[Problem]:
    assert bundle.topology is not None
    for site in bundle.topology.spec.sites:
        if site.limits is None:
            continue
        pools = [pool for pool in bundle.pools.values() if pool.spec.site == site.name]
        for n, (field, most) in enumerate(
            zip(("cpu", "storage", "networkMbps"), site_resources(site.limits), strict=True)
        ):
            if sum(pool.spec.replicas.min * replica_resources(pool)[n] for pool in pools) > most * (1 + _TOLERANCE):
                message = f"replicas.min of the pools at {site.name} need more than its limits.{field}"
                yield Problem(("spec", "topology"), f"{message}; raise the limit, or lower them")
