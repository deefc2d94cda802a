"""Find the sites that run replicas, and the sites that they serve."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from nfplace.api.base import Json
from nfplace.api.bundle import Bundle


class HostSite(NamedTuple):
    """Describes a site that runs replicas."""

    site: str
    replicas: list[Json]
    served: Counter[str]  # how many gNBs of each site


def hosts_of(plan: Json, bundle: Bundle, sites: Mapping[str, str]) -> list[HostSite]:
    """Return the sites that run replicas, starting with the one that serves the most gNBs."""
    hosts: dict[str, HostSite] = {}
    for replica in plan["replicas"]:
        if site := bundle.pools[replica["pool"]].spec.site:
            host = hosts.setdefault(site, HostSite(site, [], Counter()))
            host.replicas.append(replica)
            host.served.update(sites[gnb] for gnb in replica["gnbs"] if gnb in sites)
    return sorted(hosts.values(), key=lambda host: -host.served.total())
