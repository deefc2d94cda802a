"""The address of a `--listen` option, and its socket."""

import socket

from nfplace.errors import InputError

Address = tuple[str, int]

_BACKLOG = 1024


def parse_address(text: str, option: str = "--listen") -> Address:
    """Parse HOST:PORT, [IPV6]:PORT, or :PORT for every address. Raise InputError, naming `option`, otherwise."""
    host, colon, port = text.rpartition(":")
    if not (colon and port.isascii() and port.isdecimal() and len(port) <= 5 and int(port) < 2**16):
        raise InputError(f"{option}: expected HOST:PORT such as 127.0.0.1:8080, got {text!r}")
    return host.strip("[]"), int(port)


def authority(host: str, port: int) -> str:
    """Format a host and a port as in a URL, with brackets around an IPv6 address."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def listening_socket(address: Address, option: str = "--listen") -> socket.socket:
    """Return a socket that listens at the address, or raise InputError, naming `option`.

    An empty host means both IPv4 and IPv6, since a cluster may probe by either.
    """
    host, port = address
    both = host in ("", "::") and socket.has_dualstack_ipv6()
    family = socket.AF_INET6 if both or ":" in host else socket.AF_INET
    try:
        return socket.create_server(address, family=family, backlog=_BACKLOG, dualstack_ipv6=both)
    except (OSError, TypeError) as error:  # TypeError: the host is not a valid name
        why = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{option}: cannot listen on {authority(host, port)}: {why.partition(' (')[0]}") from None
