"""Define the defaults of the import commands, apart from the readers so that --help need not import those."""

from enum import StrEnum

MBPS_PER_VCPU = 112.5  # the pooling papers' 225 Mbps on two vCPUs
LOAD_MBPS, CAPACITY_MBPS, PRICE_PER_HOUR = 50, 1000, 1
NEIGHBOURS, UPLINKS = 3, 3


class Period(StrEnum):
    """Names the length of time that a price pays for."""

    HOUR = "hour"
    MONTH = "month"
    YEAR = "year"
