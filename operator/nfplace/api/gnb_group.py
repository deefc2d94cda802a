"""The GNBGroup resource."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from nfplace.api.base import Column, Model, Name, Resource, Rule, refuse_repeats
from nfplace.api.units import Duration

MAX_ID_LENGTH = 128
MAX_MBPS = 1e12
Mbps = Annotated[float, Field(ge=0, le=MAX_MBPS)]
Site = Annotated[str, Field(min_length=1, max_length=253)]


class GNB(Model):
    """One base station."""

    id: Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH)]
    """The name of the gNB in the assignment, and the value of idLabel in Prometheus."""

    tac: Annotated[int, Field(ge=0, le=0xFFFFFF)] | None = None
    """Its tracking area code. Pooling does not use it."""

    site: Site | None = None
    """Where it stands; the default is the group's site. Pooling does not use it."""

    load_mbps: Mbps | None = None
    """Its load, if the group has no load source. With a source, the load assumed until the first reading."""

    required: bool | None = None
    """Whether it must be served, whatever its load. Unset, the policy's highLoadMbps decides."""


class PrometheusSource(Model):
    """A PromQL query that gives one series for each gNB."""

    rules = (
        Rule(
            field="timeout",
            message="must be between 100ms and 1m",
            cel="duration(self.timeout) >= duration('100ms') && duration(self.timeout) <= duration('1m')",
            holds=lambda self: 0.1 <= self.timeout.seconds <= 60,
        ),
    )

    url: Annotated[str, Field(pattern=r"^https?://[^\s/?#@]+(/[^\s?#]*)?$", max_length=2048)] | None = None
    """The server's base URL, such as http://prometheus.monitoring:9090, with no password in it.
    The default is the operator's --prometheus-url."""

    query: Annotated[str, Field(min_length=1, max_length=16384)]
    """The PromQL query. Its values are Mbps."""

    id_label: Annotated[str, Field(min_length=1, max_length=253)] = "gnb"
    """The label that holds the gNB's id."""

    secret_name: Name | None = None
    """A Secret in this namespace, labelled nfplace.dev/role=prometheus-credentials, with any of the keys token,
    username, password, ca.crt, tls.crt, tls.key and header.NAME. It is read again for every query."""

    timeout: Duration = Duration("10s")
    """How long to wait for the whole answer."""

    max_age: Duration = Duration("5m")
    """A sample older than this is unknown."""

    missing_as_zero: bool = False
    """Count a gNB that has no series in a complete answer as idle instead of unknown."""

    forget_after: Duration = Duration("1h")
    """Drop a discovered gNB once the query has answered for other gNBs, but not for this one, for so long."""


class LoadSource(Model):
    """Where load comes from."""

    prometheus: PrometheusSource
    """Read load from the Prometheus HTTP API."""


class GNBGroupSpec(Model):
    """The gNBs and their load."""

    rules = (
        Rule(
            field="gnbs",
            message="list the gNBs, or give load.prometheus to discover them",
            cel="has(self.gnbs) || has(self.load)",
            holds=lambda self: self.gnbs is not None or self.load is not None,
        ),
    )

    site: Site | None = None
    """The default site of these gNBs. Pooling does not use it."""

    gnbs: (
        Annotated[
            list[GNB],
            Field(
                min_length=1, json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["id"]}
            ),
        ]
        | None
    ) = None
    """The gNBs. Without this list, each series of the query is a gNB."""

    load: LoadSource | None = None
    """Where load comes from. Without it, each gNB's loadMbps is its load."""

    @field_validator("gnbs")
    @classmethod
    def _unique_ids(cls, gnbs: list[GNB]) -> list[GNB]:
        refuse_repeats((gnb.id for gnb in gnbs), field="id")
        return gnbs


class GNBGroupStatus(Model):
    """What the operator last read. Empty until a policy uses the group."""

    observed_generation: int | None = None
    """The generation of the spec that it read."""

    gnbs: int | None = None
    """How many gNBs the group lists, or its query last found."""


class GNBGroup(Resource):
    """A set of gNBs, listed or discovered, and where their load comes from."""

    plural = "gnbgroups"
    short_name = "gnbg"
    columns = (
        Column("gNBs", "integer", ".status.gnbs"),
        Column("Site", "string", ".spec.site"),
        Column("Query", "string", ".spec.load.prometheus.query", wide=True),
    )

    kind: Literal["GNBGroup"]
    spec: GNBGroupSpec
    status: GNBGroupStatus | None = None
