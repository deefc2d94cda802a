"""Implement `nfplace router`."""

from pathlib import Path
from typing import Annotated

import typer

from nfplace.cli.run import LogFormat
from nfplace.errors import InputError
from nfplace.listening import parse_address


def router(
    table: Annotated[
        Path, typer.Option(metavar="FILE", help="Which replica serves which gNBs. Reloaded when it changes.")
    ],
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Serve Nsmf_PDUSession and discovery there.")],
    metrics_listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve /metrics, /status, /healthz and /readyz there.")
    ] = None,
    key_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Seal references with the first of these keys, one on each line. Reloaded when it changes.",
        ),
    ] = None,
    advertise: Annotated[
        str | None, typer.Option(metavar="URL", help="Where AMFs reach it. The default is where each request came.")
    ] = None,
    nrf: Annotated[str | None, typer.Option(metavar="URL", help="Register there as an SMF, with heartbeats.")] = None,
    deregister: Annotated[
        bool, typer.Option(help="Leave the NRF on exit. Turn it off where several routers share one URL.")
    ] = True,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Listen with TLS, and show this to replicas that ask.")
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="The private key of --tls-cert.")] = None,
    tls_ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also trust these authorities, for replicas, AMFs and the NRF.")
    ] = None,
    tls_verify_clients: Annotated[
        bool, typer.Option("--tls-verify-clients", help="Admit only clients with a certificate from --tls-ca.")
    ] = False,
    shutdown_delay: Annotated[
        float, typer.Option(metavar="SECONDS", help="Keep serving this long after SIGTERM, for load balancers.")
    ] = 0,
    log_format: Annotated[LogFormat, typer.Option(help="The form of a log line.")] = LogFormat.JSON,
) -> None:
    """Pose as the SMF, and give each new PDU session to the replica of its gNB. Needs no cluster."""
    import uvloop

    from nfplace.controller import endpoints, logs
    from nfplace.router.server import Options, RouterServer
    from nfplace.router.tls import Tls

    if not 0 <= shutdown_delay <= 3600:
        raise InputError(f"--shutdown-delay: expected 0 to 3600 seconds, got {shutdown_delay:g}")
    options = Options(
        table=table,
        listen=parse_address(listen),
        tls=Tls(cert=tls_cert, key=tls_key, ca=tls_ca, verify_clients=tls_verify_clients),
        key_file=key_file,
        advertise=_url("--advertise", advertise),
        nrf=_url("--nrf", nrf),
        deregister=deregister,
        shutdown_delay=shutdown_delay,
    )
    logs.configure(as_json=log_format == LogFormat.JSON, verbose=False)
    running = RouterServer(options)
    if metrics_listen:
        option, probes = "--metrics-listen", {"/healthz": running.alive, "/readyz": running.ready}
        address = parse_address(metrics_listen, option)
        endpoints.serve(address, running.metrics, probes, describe=running.describe, option=option)
    uvloop.run(running.run())


def _url(option: str, text: str | None) -> str | None:
    from nfplace.router.table_format import api_root

    try:
        return None if text is None else api_root(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
