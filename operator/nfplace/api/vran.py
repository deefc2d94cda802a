from nfplace.api.base import Model


class VRAN(Model):
    """To be written."""


class DU(Model):
    """To be written."""


class CU(Model):
    """To be written."""
