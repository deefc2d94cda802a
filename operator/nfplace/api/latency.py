"""The fields of the Latency strategy: in the policy, in a group, and in a site of the topology."""

from typing import Annotated

from pydantic import Field

from nfplace.api.base import Model
from nfplace.api.fields import MAX_MBPS, Amount, Site
from nfplace.api.units import Quantity

Rate = Annotated[float, Field(ge=0.001, le=MAX_MBPS)]


class MigrationSpec(Model):
    """A move takes overheadMs + (5 * size - pageBytes) / the speed of the slowest link between the two replicas."""

    overhead_ms: Amount = 100
    """The time to prepare, and to stop and copy."""

    size: Quantity | None = None
    """The state that moves with a gNB. If unset, it is the storage of the replica that the gNB leaves."""

    page_bytes: Annotated[int, Field(ge=0, le=2**30)] = 4096
    """The smallest unit of the transfer."""

    local_mbps: Rate = 10_000
    """The speed within a site, and over links that state no capacity."""


class Latency(Model):
    """The settings of the Latency strategy."""

    budget_per_hour: Amount | None = None
    """The most that the planned replicas may cost, each counted at pricePerHour + usagePricePerHour."""

    packet_bytes: Annotated[int, Field(ge=1, le=1_000_000)] = 500
    """The size of a packet, which turns the Mbps of links and sites into the rates of their queues."""

    paths: Annotated[int, Field(ge=1, le=16)] = 3
    """How many of the shortest paths from a gNB to each site are considered."""

    max_utilisation_percent: Annotated[float, Field(ge=1, le=99.9)] = 99
    """A link's or site's queue is overloaded above this share of its rate. Plans keep headroomPercent of that free."""

    degradation_percent: Annotated[float, Field(ge=0, le=90)] = 20
    """How much less CPU and network a required gNB accepts rather than go unserved. Storage is never cut."""

    migration: MigrationSpec = MigrationSpec()


class Service(Model):
    """For the Latency strategy, the service that these gNBs need, and the resources that it uses for each Mbps."""

    name: Annotated[str, Field(min_length=1, max_length=63)] = "default"
    """The service's name in plans."""

    cpu_per_mbps: Annotated[float, Field(ge=0, le=1e6)] = 0
    """The vCPUs for each Mbps, out of the replica's cpu."""

    storage_per_mbps: Quantity | None = None
    """The bytes for each Mbps, such as 4Mi, out of the replica's storage."""

    network_per_mbps: Annotated[float, Field(ge=1, le=1e6)] = 1
    """The Mbps of the replica's usable load that each Mbps of traffic takes. Degradation never takes this below 1."""

    degradable: bool = True
    """Whether the policy's degradationPercent applies."""

    max_delay_ms: Amount | None = None
    """The limit on each gNB's mean one-way delay, queues included."""

    sites: (
        Annotated[list[Site], Field(min_length=1, max_length=256, json_schema_extra={"x-kubernetes-list-type": "set"})]
        | None
    ) = None
    """The sites that may serve these gNBs. If unset, all may."""


class SiteLimits(Model):
    """For the Latency strategy, the limits on the total size of a policy's replicas here, and the service rate."""

    cpu: Quantity | None = None
    """The most vCPUs."""

    storage: Quantity | None = None
    """The most storage."""

    network_mbps: Rate | None = None
    """The most usable Mbps."""

    service_rate_mbps: Rate | None = None
    """The rate of the M/M/1 queue that all traffic served at this site passes. If unset, the site has no queue."""
