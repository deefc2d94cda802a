"""How the operator was started."""

from dataclasses import dataclass, field

from nfplace.remote.client import Servers


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `nfplace run`."""

    namespaces: tuple[str, ...] = ()  # none: the whole cluster
    selector: str = ""
    servers: Servers = field(default_factory=Servers)
    time_limit: float = 10.0
    gap: float = 1e-4
    workers: int | None = None  # None: by the CPU limit
    lease: str | None = None
    listen: tuple[str, int] | None = None
    image: str | None = None  # of nfplace itself, for routers and meters
    eviction_webhook: str | None = None  # the ValidatingWebhookConfiguration that it serves
