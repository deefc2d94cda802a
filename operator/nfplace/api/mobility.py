from nfplace.api.base import Model


class Mobility(Model):
    """To be written."""


class Handovers(Model):
    """To be written."""
