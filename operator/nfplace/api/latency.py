from nfplace.api.base import Model


class Latency(Model):
    """To be written."""


class Service(Model):
    """To be written."""


class SiteLimits(Model):
    """To be written."""
