"""The router's memory and file descriptors, with clients that misbehave. It has 512 MiB in a cluster."""

import contextlib
import json
import resource
import socket
import sys

import pytest
from h2.settings import SettingCodes

from nfplace.router import limits
from tests.operator.router.running import until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")]
MEMORY_MIB = 512


@pytest.fixture(autouse=True)
def enough_descriptors():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096), hard))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def flood(router, created, *, window):
    """Ask for hundreds of answers on each of some connections, and read none."""
    clients = [router.amf() for _ in range(4)]
    for client in clients:
        client.link.h2.update_settings({SettingCodes.INITIAL_WINDOW_SIZE: window})
        client.link.h2.increment_flow_control_window(2**30)

    def all_are_dropped(requests):
        for client in clients:
            with contextlib.suppress(OSError):
                for _ in range(requests):
                    client.begin_modify(created)
        return router.metric("dropped_connections_total", reason="unread") == len(clients)

    all_are_dropped(250)
    until(lambda: all_are_dropped(1), seconds=120)


@pytest.mark.parametrize("window", [0, 2**30], ids=["the window is shut", "the socket is not read"])
@pytest.mark.parametrize("size", [100_000, limits.BODY_BYTES])
def test_a_client_that_reads_no_answers_is_dropped(start_router, start_smf, window, size):
    large, small = start_smf("large"), start_smf("small")
    router = start_router(replicas=[large.entry(gnbIds=[411]), small.entry(gnbIds=[412])])
    amf = router.amf()
    created = amf.create(411)
    large.answer = lambda *_: (200, {}, bytes(size))
    flood(router, created, window=window)
    assert amf.create(412).status == 201
    until(lambda: len(amf.modify(created).body) == size)
    assert router.peak_mib() < MEMORY_MIB / 2


@pytest.mark.parametrize("descriptors", ["1024:4096", "1024:1024"])
@pytest.mark.parametrize("greeting", [b"", b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"])
def test_silent_connections_lock_out_neither_an_old_amf_nor_a_new_one(start_router, start_smf, descriptors, greeting):
    smfs = [start_smf("a"), start_smf("b")]
    replicas = [smfs[0].entry(gnbIds=[411]), smfs[1].entry(gnbIds=[412])]
    router = start_router(replicas=replicas, before=["prlimit", f"--nofile={descriptors}"])
    old = router.amf()
    assert old.create(411).body == b"a"
    with contextlib.ExitStack() as stack:
        for _ in range(2 * limits.CONNECTIONS):
            stack.enter_context(socket.create_connection(("127.0.0.1", router.port))).sendall(greeting)
        assert (router.amf().create(412).body, old.create(411).body) == (b"b", b"a")
        assert router.metric("dropped_connections_total", reason="evicted") > 0
        until(lambda: greeting or router.metric("dropped_connections_total", reason="silent"))
    assert "cannot accept" not in router.log.read_text()


@pytest.mark.parametrize("replicas", [1, 1000, limits.TABLE_REPLICAS])
def test_the_largest_table_can_be_replaced_within_the_pods_memory(start_router, start_smf, replicas):
    smf, each = start_smf("a"), (limits.TABLE_BYTES - 100 * replicas) // 8 // replicas
    entries = [smf.entry(name=f"r{n}", gnbIds=list(range(n * each, (n + 1) * each))) for n in range(replicas)]
    router = start_router()
    for generation in (2, 3, 4):
        table = json.dumps({"generation": generation, "gnbIdBits": 22, "replicas": entries}, separators=(",", ":"))
        assert 0.7 < len(table) / limits.TABLE_BYTES <= 1
        router.table.with_suffix(".new").write_text(table)
        router.table.with_suffix(".new").replace(router.table)
        until(lambda wanted=generation: router.status()["generation"] == wanted, seconds=120)
        assert router.amf().create(each * replicas - 1).status == 201
    assert router.metric("sessions_total", replica=f"r{replicas - 1}", chosen_by="gnb") == 3
    assert router.peak_mib() < MEMORY_MIB
