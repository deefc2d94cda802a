"""Headers and socket options that the router's incoming and outgoing connections share."""

import socket
from typing import Any

# Hop-by-hop headers. The two 3GPP ones count as such because they name the router or the replica as the target.
HOP_HEADERS = frozenset(
    {"connection", "expect", "host", "keep-alive", "proxy-connection", "te", "trailer"}
    | {"transfer-encoding", "upgrade", "http2-settings", "3gpp-sbi-target-apiroot", "3gpp-sbi-routing-binding"}
)


def detect_dead_peer(connected: Any, seconds: int) -> None:
    """Enable TCP keepalive after `seconds` of silence, and close if nothing is acknowledged for as long."""
    connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    options = {"TCP_NODELAY": 1, "TCP_KEEPIDLE": seconds, "TCP_KEEPINTVL": seconds, "TCP_USER_TIMEOUT": 1000 * seconds}
    for name, value in options.items():
        if hasattr(socket, name):  # only Linux has them all
            connected.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
