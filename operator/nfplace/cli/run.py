"""Implement `nfplace run`."""

import re
from enum import StrEnum
from typing import Annotated

import typer

from nfplace.cli.options import Gap, PrometheusUrl, TimeLimit
from nfplace.errors import InputError
from nfplace.listening import parse_address


class LogFormat(StrEnum):
    """Lists the values of `--log-format`."""

    JSON = "json"
    TEXT = "text"


def run(
    prometheus_url: PrometheusUrl = None,
    allow_url: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="The only other URLs that resources may name. Repeatable.")
    ] = None,
    namespace: Annotated[
        list[str] | None, typer.Option("--namespace", "-n", metavar="NS", help="Repeatable. The default is all.")
    ] = None,
    selector: Annotated[
        str, typer.Option("--selector", "-l", metavar="LABELS", help="Act only on policies with these labels.")
    ] = "",
    lease: Annotated[
        str | None, typer.Option(metavar="NAME", help="Act only while holding this Lease, in the process's namespace.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve /metrics, /healthz and /readyz there.")
    ] = None,
    image: Annotated[
        str | None, typer.Option(metavar="NAME", help="The image of routers and meters. Default: the operator's own.")
    ] = None,
    hold_evictions: Annotated[
        str | None, typer.Option(metavar="NAME", help="Serve the chart's webhook of this name, on port 9443.")
    ] = None,
    time_limit: TimeLimit = 10.0,
    gap: Gap = 1e-4,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many searches run at once. Default: by the CPU limit.")
    ] = None,
    log_format: Annotated[LogFormat, typer.Option(help="The form of a log line.")] = LogFormat.JSON,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log every round.")] = False,
) -> None:
    """Run the operator, in a pod or from a kubeconfig."""
    # Imported here, since kopf and the Kubernetes client take longer to import than most plans to solve.
    from nfplace.api.base import DNS_LABEL, DNS_SUBDOMAIN
    from nfplace.controller import logs, process
    from nfplace.controller.settings import Settings
    from nfplace.remote.client import Servers

    for option, values, pattern, expected in (
        ("--prometheus-url", [prometheus_url], r"https?://[^\s/?#]+[^\s?#]*", "a URL such as http://prometheus:9090"),
        ("--allow-url", allow_url, r"https?://[^\s/?#]+[^\s?#]*", "a URL such as http://prometheus:9090"),
        ("--namespace", namespace, DNS_LABEL, "the name of one namespace"),
        ("--lease", [lease], DNS_LABEL, "a name of lower-case letters, digits and '-'"),
        ("--hold-evictions", [hold_evictions], DNS_SUBDOMAIN, "the name of a ValidatingWebhookConfiguration"),
    ):
        for value in values or ():
            if value is not None and not re.fullmatch(pattern, value):
                raise InputError(f"{option}: expected {expected}, got {value!r}")

    settings = Settings(
        namespaces=tuple(dict.fromkeys(namespace or ())),
        selector=selector,
        servers=Servers(prometheus_url, tuple(allow_url or ())),
        time_limit=time_limit,
        gap=gap,
        workers=workers,
        lease=lease,
        listen=parse_address(listen) if listen else None,
        image=image,
        eviction_webhook=hold_evictions,
    )
    logs.configure(as_json=log_format == LogFormat.JSON, verbose=verbose)
    process.run(settings)
