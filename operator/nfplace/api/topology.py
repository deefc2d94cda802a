"""The Topology resource."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from nfplace.api.base import Column, Model, Resource, Rule, refusal, refuse_repeats
from nfplace.api.fields import MAX_MBPS, Amount, Site
from nfplace.api.latency import SiteLimits
from nfplace.api.problems import suggestion

MAX_SITES = 10_000
MAX_LINKS = 20_000


class SiteSpec(Model):
    """A site, which may have gNBs or pools, or only forward traffic."""

    rules = (
        Rule(
            field="longitude",
            message="give both latitude and longitude, or neither",
            cel="has(self.latitude) == has(self.longitude)",
            holds=lambda self: (self.latitude is None) == (self.longitude is None),
        ),
    )

    name: Site
    """The name by which groups, gNBs, pools and links refer to the site."""

    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    """In degrees north."""

    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    """In degrees east."""

    limits: SiteLimits | None = None

    @property
    def position(self) -> tuple[float, float] | None:
        return None if self.latitude is None or self.longitude is None else (self.latitude, self.longitude)


class LinkSpec(Model):
    """A link between two sites. It runs both ways."""

    origin: Annotated[Site, Field(alias="from")]
    """One end."""

    to: Site
    """The other end."""

    delay_ms: Annotated[float, Field(ge=0, le=1e9)] | None = None
    """The one-way delay. The default is 0.005 ms for each km of its length."""

    capacity_mbps: Annotated[float, Field(gt=0, le=MAX_MBPS)] | None = None
    """What it can carry each way, for the Latency and VRAN strategies. If unset, it has no limit."""

    length_km: Amount | None = None
    """Its length, for the cost of routing. The default is the great-circle distance between the sites, or else the
    distance that light travels in fibre in delayMs."""

    routing_price_per_gbps_hour: Amount | None = None
    """What it costs to carry a Gbps over this link for an hour, in either direction, as on a leased line. For the VRAN
    strategy it replaces vran.routingPricePerGbpsKmHour times the length, and 0 makes the link free. The other
    strategies do not price routing."""


class TopologySpec(Model):
    """The sites and their links."""

    sites: Annotated[
        list[SiteSpec],
        Field(
            min_length=1,
            max_length=MAX_SITES,
            json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["name"]},
        ),
    ]
    """The sites."""

    links: Annotated[list[LinkSpec], Field(max_length=MAX_LINKS)] | None = None
    """The links. Sites with no path between them cannot serve each other."""

    @field_validator("sites")
    @classmethod
    def _unique_names(cls, sites: list[SiteSpec]) -> list[SiteSpec]:
        refuse_repeats((site.name for site in sites), field="name")
        return sites

    @model_validator(mode="after")
    def _links_join_sites(self) -> Self:
        positions = {site.name: site.position for site in self.sites}
        for number, link in enumerate(self.links or ()):
            for field, site in (("from", link.origin), ("to", link.to)):
                if site not in positions:
                    raise refusal(f"no site {site}; {suggestion(site, positions)}", "links", number, field)
                if link.delay_ms is None and link.length_km is None and positions[site] is None:
                    raise refusal(f"give this link a delayMs, or the site {site} its coordinates", "links", number)
        return self

    @model_validator(mode="after")
    def _parallel_links_agree_in_price(self) -> Self:
        """Refuse parallel links with different prices, since a route names only sites and cannot choose a link."""
        prices: dict[frozenset[str], float | None] = {}
        for number, link in enumerate(self.links or ()):
            price = link.routing_price_per_gbps_hour
            if prices.setdefault(frozenset((link.origin, link.to)), price) != price:
                message = (
                    f"the links between {link.origin} and {link.to} count as one, so give them the same "
                    "routingPricePerGbpsHour; to price them apart, lead one through a site of its own"
                )
                raise refusal(message, "links", number)
        return self


class TopologyStatus(Model):
    """What the operator last read. Empty until a policy uses the topology."""

    observed_generation: int | None = None
    """The generation of the spec that the operator last read."""

    sites: int | None = None
    """How many sites it has."""

    links: int | None = None
    """How many links it has."""


class Topology(Resource):
    """The transport network. The latency from a gNB to a pool is the delay of the shortest path between their sites."""

    plural = "topologies"
    short_name = "nftopo"
    columns = (Column("Sites", "integer", ".status.sites"), Column("Links", "integer", ".status.links"))

    kind: Literal["Topology"]
    spec: TopologySpec
    status: TopologyStatus | None = None
