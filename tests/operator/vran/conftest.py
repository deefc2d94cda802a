from tests.operator.cli.conftest import nfplace

__all__ = ["nfplace"]
