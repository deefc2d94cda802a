"""What the router's connections share, whichever side opened them."""

import socket
from typing import Any

# These headers speak of one hop. So do the last two: they name the router, or the replica, as the target.
HOP_HEADERS = frozenset(
    {"connection", "expect", "host", "keep-alive", "proxy-connection", "te", "trailer"}
    | {"transfer-encoding", "upgrade", "http2-settings", "3gpp-sbi-target-apiroot", "3gpp-sbi-routing-binding"}
)


def detect_dead_peer(connected: Any, seconds: int) -> None:
    """Have TCP probe a peer that has been silent so long, and give up on one that acknowledges nothing for as long."""
    connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    options = {"TCP_NODELAY": 1, "TCP_KEEPIDLE": seconds, "TCP_KEEPINTVL": seconds, "TCP_USER_TIMEOUT": 1000 * seconds}
    for name, value in options.items():
        if hasattr(socket, name):  # only Linux has them all
            connected.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
