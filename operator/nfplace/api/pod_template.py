"""The parts of a PodTemplateSpec that nfplace reads or adds to. Every other field passes through untouched."""

from typing import Annotated

from pydantic import ConfigDict, Field, field_validator

from nfplace.api.base import Json, Model, refusal
from nfplace.api.units import quantity_value


class _PassThrough(Model):
    model_config = ConfigDict(extra="allow")


class ContainerResources(_PassThrough):
    """A container's resources. nfplace sets cpu and memory on the first container, and has defaults for its own."""

    requests: Json | None = None
    """What the scheduler reserves."""

    limits: Json | None = None
    """What the container may use at most."""

    @field_validator("requests", "limits")
    @classmethod
    def _hold_quantities(cls, amounts: Json) -> Json:
        for resource, amount in amounts.items():
            try:
                quantity_value(amount)
            except ValueError as error:
                raise refusal(str(error), resource) from None
        return amounts


class Container(_PassThrough):
    """A container, with any field of a pod's container."""

    name: str
    """Its name."""

    image: str
    """Its image."""

    resources: ContainerResources | None = None

    volume_mounts: list[Json] | None = None
    """Its mounts. nfplace adds /etc/nfplace."""


class PodSpec(_PassThrough):
    """A pod's spec, with any of its fields."""

    containers: Annotated[list[Container], Field(min_length=1)]
    """The first is the network function; the rest are sidecars."""

    init_containers: list[Container] | None = None
    """Containers that run first."""

    node_selector: dict[str, str] | None = None
    """Labels that a node must have. The pool's nodeSelector is added, and takes precedence."""

    tolerations: list[Json] | None = None
    """The taints that the pod accepts."""

    volumes: list[Json] | None = None
    """The pod's volumes. nfplace adds one named nfplace."""


class PodMetadata(_PassThrough):
    """A pod's metadata."""

    labels: dict[str, str] | None = None
    """Its labels. nfplace adds nfplace.dev/policy, nfplace.dev/pool and nfplace.dev/replica."""

    annotations: dict[str, str] | None = None
    """Its annotations."""


class PodTemplate(Model):
    """A PodTemplateSpec."""

    metadata: PodMetadata | None = None
    spec: PodSpec | None = None
