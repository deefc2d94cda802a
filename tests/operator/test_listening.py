import socket

import pytest

from nfplace.errors import InputError
from nfplace.listening import listening_socket, parse_address


def test_an_empty_host_listens_on_ipv4_and_ipv6(monkeypatch):
    asked = {}
    monkeypatch.setattr(socket, "has_dualstack_ipv6", lambda: True)
    monkeypatch.setattr(socket, "create_server", lambda address, **options: asked.update(options, address=address))
    listening_socket(parse_address(":8080"))  # not for real, as tests listen on loopback only
    assert (asked["address"], asked["family"], asked["dualstack_ipv6"]) == (("", 8080), socket.AF_INET6, True)


@pytest.mark.parametrize("text", ["8080", "host:", "host:65536", "host:-1", "host:²"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="--listen: expected HOST:PORT"):
        parse_address(text)


def test_a_taken_port_is_named():
    with listening_socket(("127.0.0.1", 0)) as server, pytest.raises(InputError, match=r"127.0.0.1:\d+: Address al"):
        listening_socket(server.getsockname())
