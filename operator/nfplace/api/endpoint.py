"""The settings for a server that a resource names."""

from typing import Annotated, ClassVar

from pydantic import Field

from nfplace.api.base import Model, Name, Rule
from nfplace.api.units import Duration

Url = Annotated[str, Field(pattern=r"^https?://[^\s/?#@]+(/[^\s?#]*)?$", max_length=2048)]


class Endpoint(Model):
    """The credentials and the timeout for requests to a server."""

    rules: ClassVar[tuple[Rule, ...]] = (
        Rule(
            field="timeout",
            message="must be between 100ms and 1m",
            cel="duration(self.timeout) >= duration('100ms') && duration(self.timeout) <= duration('1m')",
            holds=lambda self: 0.1 <= self.timeout.seconds <= 60,
        ),
    )

    secret_name: Name | None = None
    """A Secret in this namespace, labelled nfplace.dev/role=credentials, with any of the keys token,
    username, password, ca.crt, tls.crt, tls.key and header.NAME. It is read again for every request."""

    timeout: Duration = Duration("10s")
    """How long to wait for the whole answer."""


class PrometheusEndpoint(Endpoint):
    """A Prometheus, or any server with its query API."""

    url: Url | None = None
    """The server's base URL, such as http://prometheus.monitoring:9090, with no password in it.
    The default is the operator's --prometheus-url."""
