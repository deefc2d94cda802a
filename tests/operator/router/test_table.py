import gzip
import json
import socket
from collections import Counter

import pytest

from nfplace.cli import main
from nfplace.router import limits
from nfplace.router.cells import Cell
from nfplace.router.table_format import read_table
from tests.operator.router.running import free_port

A, B = ({"name": name, "url": f"http://{name}:7777"} for name in "ab")


def content(*replicas, **keys):
    return json.dumps({"generation": 7, "gnbIdBits": 22, "replicas": replicas} | keys).encode()


def ranking(table, cell):
    return [(replica.name, chosen_by) for replica, chosen_by in table.choices(cell, "a UE")]


def test_each_replica_that_is_not_draining_is_offered_once_with_the_best_first():
    others = [A | {"name": "c"}, A | {"name": "d", "gnbIds": [5], "draining": True}]
    table = read_table(content(*others, A | {"tacs": [7]}, B | {"gnbIds": [5], "tacs": [7]}))
    assert ranking(table, Cell(5 << 14 | 0x3FFF, 7)) == [("b", "gnb"), ("a", "tac"), ("c", "any")]


def shares(table, avoided=frozenset()):
    firsts = (
        next(r for r, _ in table.choices(Cell(), str(ue), avoided) if r.tag not in avoided) for ue in range(20_000)
    )
    return [replica.name for replica in firsts]


def test_sessions_are_spread_by_capacity_and_a_dead_replica_moves_only_its_own():
    table = read_table(content(*(A | {"name": f"r{n:02}", "capacityMbps": 100 * (1 + n % 2)} for n in range(20))))
    before, after = shares(table), shares(table, frozenset(replica.tag for replica in table.replicas[:10]))
    for names, total in ((before, 30), (after, 15)):
        for name, count in Counter(names).items():
            assert count / 20_000 == pytest.approx((1 + int(name[1:]) % 2) / total, rel=0.15)
    assert min(after) == "r10"
    assert all(old == new for old, new in zip(before, after, strict=True) if old >= "r10")


def test_a_healthy_replica_is_among_the_first_choices_however_many_are_dead():
    table = read_table(content(*(A | {"name": f"r{n}", "gnbIds": [n], "tacs": [7]} for n in range(1000))))
    dead = frozenset(replica.tag for replica in table.replicas[:-1])
    assert all(len(list(table.choices(Cell(5 << 14, 7), str(ue), dead))) <= 4 for ue in range(100))
    assert set(shares(table, dead)) == {"r999"}


def test_the_order_of_the_table_changes_no_choice():
    replicas = [A | {"name": name} for name in "abc"]
    assert shares(read_table(content(*replicas))) == shares(read_table(content(*replicas[::-1])))


def test_a_long_list_that_is_parsed_in_pieces_loses_no_id():
    table = read_table(json.dumps(json.loads(content(A | {"gnbIds": list(range(90_000))})), indent=1).encode())
    assert all(table.owner(Cell(gnb << 14)) for gnb in range(90_000))
    assert table.owner(Cell(90_000 << 14)) is None


def test_ids_of_several_lengths_match_the_longest_first():
    table = read_table(content(A | {"gnbIds": [1]}, B | {"gnbIdsByBits": {"32": [1 << 10]}}))
    assert [ranking(table, Cell(1 << 14 | low))[0] for low in (0xF, 0x10)] == [("b", "gnb"), ("a", "gnb")]


@pytest.mark.parametrize("saved", [gzip.compress, lambda t: b"\xef\xbb\xbf" + t, lambda t: t.decode().encode("utf-16")])
def test_a_table_may_be_gzipped_or_have_a_bom_or_unknown_keys(saved):
    assert ranking(read_table(saved(content(A | {"gnbIds": [0], "note": 1}, note=2))), Cell(0)) == [("a", "gnb")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"", "not JSON"),
        (b"[" * 10**5, "not JSON"),
        (b"", "not JSON: the file is empty"),
        (b" \n", "not JSON: the file is empty"),
        (b"// a comment", r"invalid character \(line 1, column 1\)"),
        (b'{\n "generation": ?}', r"invalid character \(line 2, column 16\)"),
        ('{\n "generation": ?}'.encode("utf-16"), r"invalid character \(line 2, column 16\)"),
        (b"[]", "the table: expected an object"),
        (b'{"generation": 1}', "replicas: Field required"),
        (content(A, generation=True), "generation: Input should be a valid integer"),
        (content(A, gnbIdBits=36), "gnbIdBits: Input should be less than or equal to 32"),
        (content(A, A), r"replicas\[1\].name: 'a' is listed twice"),
        (content(A | {"gnbIds": ["411"]}), r"replicas\[0\].gnbIds\[0\]: Input should be a valid integer"),
        (content(A | {"gnbIds": [2**22]}), "more than 22 bits"),
        (content(A | {"gnbIds": [1]}, B | {"gnbIds": [1]}), "belongs to both 'a' and 'b'"),
        (content(A | {"gnbIds": [*range(50_000), 1.5]}), r"gnbIds\[50000\]: Input should be a valid integer"),
        (content(A | {"gnbIds": ["," * 2**18]}), "gnbIds: expected a list of numbers"),
        (content(A | {"tacs": 7}), r"replicas\[0\].tacs: expected a list"),
        (content(A | {"gnbIdsByBits": {"21": []}}), "expected lengths from 22 to 32, got '21'"),
        (content(A | {"capacityMbps": 0}), "capacityMbps: Input should be greater than 0"),
        (content(A | {"shedding": 1}), "shedding: Input should be a valid boolean"),
        (content(A, reanchor=[]), "reanchor: expected an object"),
        (content(A, reanchor={"dnns": ["internet"]}), "reanchor.amfs: Field required"),
        (content(A, reanchor={"amfs": ["amf:7777"]}), r"reanchor.amfs\[0\]: expected a URL"),
        (content(A, reanchor={"amfs": [A["url"]], "dnns": "internet"}), "reanchor.dnns: Input should be a valid list"),
        (content(A, reanchor={"amfs": [A["url"]], "minAgeSeconds": -1}), "minAgeSeconds: Input should be greater"),
        (content(A | {"draining": "false"}), "draining: Input should be a valid boolean"),
        (content(A | {"serverName": "b"}), "serverName: goes with a url that has an IP address"),
        *((content(A | {"url": u}), "url: expected a URL") for u in ("a:1", "http://u:p@a", "http://a:x", "http://a?")),
        (gzip.compress(content(A), mtime=0)[:-4], "cut short"),
        (gzip.compress(bytes(limits.TABLE_BYTES + 9), 1, mtime=0), "larger than 32 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_invalid_table_is_refused_with_the_location_of_the_error(text, message):
    with pytest.raises(ValueError, match=message):
        read_table(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--table none", "none: cannot read it: No such file"),
        ("--listen {taken}", "Address already in use"),
        ("--metrics-listen {taken}", "--metrics-listen: cannot listen"),
        ("--key-file none", "none: cannot read it: No such file"),
        ("--key-file /dev/null", "expected a file"),
        ("--nrf nrf:7777", "--nrf: expected a URL"),
        ("--tls-cert table", "go together"),
        ("--tls-cert table --tls-key table", "expected a certificate"),
        ("--tls-ca table", "expected certificates"),
        ("--tls-verify-clients", "needs --tls-cert"),
        ("--shutdown-delay nan", "expected 0 to 3600"),
    ],
)
def test_a_bad_option_is_named(tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("nfplace.controller.logs.configure", lambda **_: None)  # it would take pytest's own handlers
    (tmp_path / "table").write_bytes(content(A))
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit, match="2"):
        main(
            f"router --table table --listen 127.0.0.1:0 {options}".format(
                taken=f"127.0.0.1:{taken.getsockname()[1]}"
            ).split()
        )
    assert message in capsys.readouterr().err


def test_a_name_cannot_forge_a_line_of_the_text_log(start_router):
    name = "a\nFORGED \x1b[2J"
    router = start_router("--log-format", "text", replicas=[{"name": name, "url": f"http://127.0.0.1:{free_port()}"}])
    assert router.amf().create().status == 503
    (line,) = (line for line in router.log.read_text().splitlines() if "FORGED" in line)
    assert r"a\nFORGED \x1b[2J is ejected" in line
