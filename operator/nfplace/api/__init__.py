"""The custom resources, as pydantic models. The CRDs and the API reference are generated from them."""

from nfplace.api.gnb_group import GNBGroup
from nfplace.api.nf_pool import NFPool
from nfplace.api.policy import PlacementPolicy
from nfplace.api.topology import Topology

RESOURCES = (GNBGroup, NFPool, PlacementPolicy, Topology)

__all__ = ["RESOURCES", "GNBGroup", "NFPool", "PlacementPolicy", "Topology"]
