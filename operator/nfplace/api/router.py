"""The part of a PlacementPolicy that sets up its router."""

from typing import Annotated

from pydantic import Field

from nfplace.api.base import Json, Model, Name, Rule
from nfplace.api.endpoint import Url
from nfplace.api.pod_template import ContainerResources
from nfplace.api.units import Duration

PORT = 7777
METRICS_PORT = 9090
MAX_COMMANDS_PER_SECOND = 500
NOT_SEALED = "none"  # in the table, in place of the ID of the key that seals new references

Dnn = Annotated[str, Field(pattern=r"^[A-Za-z0-9]([-A-Za-z0-9._]*[A-Za-z0-9])?$", max_length=100)]


def router_name(policy: str) -> str:
    """Return the name of the router's Deployment, Service and PodDisruptionBudget."""
    return f"{policy}-router"  # no replica can have it, since theirs end in a number


def key_secret_name(policy: str) -> str:
    """Return the name of the Secret that holds the keys with which the routers seal references."""
    return f"{policy}-router-keys"


class Slice(Model):
    """A network slice that the replicas serve, with its DNNs."""

    sst: Annotated[int, Field(ge=0, le=255)]
    """The slice/service type."""

    sd: Annotated[str, Field(pattern="^[0-9A-Fa-f]{6}$", max_length=6)] | None = None
    """The slice differentiator: six hex digits, in quotes."""

    dnns: Annotated[list[Dnn], Field(min_length=1, max_length=64)]
    """The data networks, such as internet."""


class Reanchor(Model):
    """Move existing sessions off draining and shedding replicas, and rescue those whose replica is gone.

    Either gives the subscriber a new address. The routers need a key: put it under `keys` in the Secret
    POLICY-router-keys.
    """

    dnns: Annotated[list[Dnn], Field(max_length=64)] | None = None
    """The DNNs whose sessions may be moved when they go idle. With none, sessions are only rescued."""

    amfs: Annotated[list[Url], Field(min_length=1, max_length=64)]
    """The base URLs of the AMFs, such as http://amf:7777. The routers call no others."""

    min_age: Duration = Duration("30m")
    """A younger session is not moved, which limits how often a subscriber's address changes."""

    commands_per_second: Annotated[int, Field(ge=1, le=MAX_COMMANDS_PER_SECOND)] = 50
    """The most moves and rescues that each router begins in a second."""


class Nrf(Model):
    """Register the router at an NRF, as an SMF that serves every tracking area."""

    url: Url
    """The NRF's base URL, such as http://nrf:7777."""


class RouterTls(Model):
    """Serve with TLS."""

    secret_name: Name
    """A Secret in this namespace with tls.crt, tls.key and ca.crt, which the routers mount. The certificate must
    name POLICY-router.NAMESPACE.svc. A renewal needs no restart."""

    verify_clients: bool = False
    """Admit only clients with a certificate that ca.crt has signed."""

    to_replicas: bool = True
    """Reach the replicas with TLS too. Each one's certificate must name REPLICA.NAMESPACE.svc."""


class Router(Model):
    """Run a proxy that acts as the SMF, and routes each new PDU session to the replica of its gNB.

    Each replica must be an SMF with its own UPF. AMFs reach the proxy at the Service POLICY-router, on port 7777.
    """

    rules = (
        Rule(
            field="slices",
            message="list each slice once, with all its DNNs",
            cel=(
                "!has(self.slices) || self.slices.all(a, self.slices.exists_one(b, a.sst == b.sst"
                " && (has(a.sd) ? a.sd : '') == (has(b.sd) ? b.sd : '')))"
            ),
            holds=lambda self: len({(each.sst, each.sd) for each in self.slices or ()}) == len(self.slices or ()),
        ),
    )

    smf_port: Annotated[int, Field(ge=1, le=65535)] = 7777
    """The port at which each replica's SMF serves Nsmf_PDUSession, on its pod's address."""

    replicas: Annotated[int, Field(ge=2, le=100)] = 2
    """How many routers run."""

    nrf: Nrf | None = None

    slices: Annotated[list[Slice], Field(min_length=1, max_length=32)] | None = None
    """The slices and DNNs that the router advertises to AMFs. If unset, Open5GS uses the router for every slice and
    DNN, and free5GC for none."""

    reanchor: Reanchor | None = None

    nf_profile: Json | None = None
    """Extra keys for the router's NFProfile (TS 29.510), such as locality. They override plmnList, which comes from the
    groups' plmn, and sNssais and smfInfo, which come from slices."""

    advertise: Url | None = None
    """The URL by which AMFs reach the routers, if that is not their Service, as for an AMF outside the cluster."""

    tls: RouterTls | None = None

    image: Annotated[str, Field(min_length=1, max_length=1024)] | None = None
    """The routers' image. The default is the operator's own, so that the routers are upgraded with it."""

    image_pull_secrets: list[Name] | None = None
    """The Secrets in this namespace with which to pull the image."""

    resources: ContainerResources | None = None

    node_selector: dict[str, str] | None = None
    """The labels of the nodes that the routers run on."""

    tolerations: list[Json] | None = None
    """The tolerations of the routers' pods."""

    priority_class_name: Name | None = None
    """The PriorityClass of the routers' pods."""
