"""The fields of the VRAN strategy."""

from typing import Annotated

from pydantic import Field

from nfplace.api.base import Model
from nfplace.api.fields import Amount, Percent, Site


class CoresPerGbps(Model):
    """The cores that each function uses for a Gbps of a DU's load, wherever it runs. Measure your own."""

    phy: Amount = 2
    """For the physical layer."""

    mac: Amount = 1.2
    """For MAC and RLC."""

    pdcp: Amount = 0.8
    """For PDCP and the layers above it."""


class VRAN(Model):
    """Settings of the VRAN strategy, which chooses each DU's CU, functional split and paths at the least cost."""

    core_site: Site | None = None
    """Where a DU that keeps all its functions sends its traffic. The default is the topology's first site."""

    cores_per_gbps: CoresPerGbps = CoresPerGbps()

    routing_price_per_gbps_km_hour: Amount = 0.0005
    """What it costs to carry a Gbps over a km for an hour, on the links that have no routingPricePerGbpsHour."""

    paths: Annotated[int, Field(ge=1, le=16)] = 3
    """How many of a DU's lowest-delay paths its flow may be spread over."""

    max_open_cus: Annotated[Annotated[int, Field(ge=0, le=256)] | None, Field(alias="maxOpenCUs")] = None
    """The most pools that may run a CU. If unset, all may."""

    min_centralisation_percent: Percent = 0
    """The least share of the served DUs' functions that must run at CUs, even if that leaves DUs unserved."""


class DU(Model):
    """For the VRAN strategy, the server at a gNB. Each field that a gNB sets overrides that of its group."""

    cores: Amount | None = None
    """The cores that it has for PHY, MAC and PDCP. The default is 2."""

    function_price_per_hour: Amount | None = None
    """What each function that runs on it costs. The default is 0.01."""

    core_price_per_hour: Amount | None = None
    """What each core in use costs. The default is 0.05."""


DEFAULT_DU = DU.model_validate({"cores": 2, "functionPricePerHour": 0.01, "corePricePerHour": 0.05})


class CU(Model):
    """For the VRAN strategy, what this CU's work costs, in addition to the prices of its replica."""

    function_price_per_hour: Amount = 0.005
    """What each function that it hosts for a DU costs."""

    core_price_per_hour: Amount = 0.00085
    """What each core in use costs."""
