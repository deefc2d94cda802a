"""What the import commands assume unless they are told. Their help names these without loading the readers."""

from enum import StrEnum

MBPS_PER_VCPU = 112.5  # the pooling papers' 225 Mbps on two vCPUs
LOAD_MBPS, CAPACITY_MBPS, PRICE_PER_HOUR = 50, 1000, 1
NEIGHBOURS, UPLINKS = 3, 3


class Period(StrEnum):
    """What a price pays for."""

    HOUR = "hour"
    MONTH = "month"
    YEAR = "year"
