from urllib.parse import quote

import pytest

from tests.operator.router.peers import CONTEXTS, MULTIPART, SUPI, create_data, multipart, supi
from tests.operator.router.running import until

UUID = "7a51fda4-2d05-45d0-9988-1eacfa378310"


def test_a_session_goes_by_gnb_then_by_tac_then_anywhere(router, pair):
    amf = router.amf()
    before = {by: router.metric("sessions_total", replica="b", chosen_by=by) for by in ("gnb", "tac", "any")}
    assert amf.create(gnb=412, tac=7).body == b"b"
    assert amf.create(gnb=999, tac=8).body == b"b"
    others = [amf.create(gnb=999, tac=9, supi=supi(number)).body for number in range(200)]
    assert 80 <= others.count(b"b") <= 120
    gained = {by: router.metric("sessions_total", replica="b", chosen_by=by) - was for by, was in before.items()}
    assert gained == {"gnb": 1, "tac": 1, "any": others.count(b"b")}
    assert router.metric("table_generation") == router.generation
    assert router.metric("request_duration_seconds_count") >= 202


@pytest.mark.parametrize("with_length", [True, False])
@pytest.mark.parametrize("size", [1, 3000])
def test_bodies_and_tokens_pass_unchanged(router, pair, size, with_length):
    body, answer = multipart(create_data(411), bytes(range(256)) * size), bytes(range(255, 0, -1)) * size
    headers = {"content-type": MULTIPART, "authorization": "Bearer a.b.c", "user-agent": "AMF", "3gpp-sbi-x": "1"}
    pair[0].answer = lambda *_: (403, {"content-type": "a/b", "content-encoding": "gzip"}, answer)
    got = router.amf().call(
        CONTEXTS + "?a=%2F", body, headers | ({"content-length": str(len(body))} if with_length else {})
    )
    (seen,) = pair[0].seen
    assert (seen.body, seen.path) == (body, CONTEXTS + "?a=%2F")
    assert headers.items() <= seen.headers.items()
    assert "accept-encoding" not in seen.headers
    assert (got.status, got.body, got.headers["content-type"]) == (403, answer, "a/b")
    assert not pair[1].seen


def test_a_session_stays_through_a_move_a_drain_and_another_router(router, pair, start_router):
    first, second = pair
    amf = router.amf()
    old = amf.create(411)
    table = [first.entry(gnbIds=[411], tacs=[7], draining=True), second.entry(gnbIds=[411, 412])]
    router.publish(*table)
    assert {amf.create(gnb, 7).body for gnb in (411, 999, 998, 997)} == {b"b"}
    assert amf.modify(old).body == start_router(replicas=table[::-1]).amf().modify(old).body == b"a"
    assert [request.path for request in first.seen[1:]] == [f"{CONTEXTS}/1/modify"] * 2


@pytest.mark.parametrize(
    ("location", "ours_begins", "own"),
    [
        (f"http://10.0.0.1:7777{CONTEXTS}/17", "{origin}" + CONTEXTS + "/", "17"),
        (f"{CONTEXTS}/{SUPI}-5", CONTEXTS + "/", f"{SUPI}-5"),
        (f"urn:uuid:{UUID}", "urn:uuid:", f"urn:uuid:{UUID}"),
        ("17", "", "17"),
    ],
)
def test_location_keeps_its_form_and_the_amf_may_return_it_in_any_form(router, pair, location, ours_begins, own):
    pair[1].location, amf = location, router.amf()
    ours = amf.create(412).headers["location"]
    ours_begins = ours_begins.format(origin=f"http://127.0.0.1:{router.port}")
    assert ours.startswith(ours_begins)
    assert not set(ours.removeprefix(ours_begins)) & {"/", ":"}
    last = ours.rpartition("/")[2]
    for given_back in (last, f"urn:uuid:{last}", quote(f"urn:uuid:{last}"), ours, quote(ours, safe="")):
        assert amf.call(f"{CONTEXTS}/{given_back}/release").body == b"b"
        assert pair[1].seen[-1].path == f"{CONTEXTS}/{own}/release"


def test_the_prefix_that_free5gc_adds_reaches_its_smf(router, pair):
    pair[0].location, amf = f"http://smf{CONTEXTS}/{UUID}", router.amf()
    last = amf.create(411).headers["location"].rpartition("/")[2]
    amf.call(f"{CONTEXTS}/urn:uuid:{last}/modify")
    amf.call(f"{CONTEXTS}/{last}/modify")
    assert [request.path.split("/")[-2] for request in pair[0].seen[1:]] == [f"urn:uuid:{UUID}", UUID]


def test_a_home_routed_session_is_steered_too(router, pair):
    amf, sessions = router.amf(), "/nsmf-pdusession/v1/pdu-sessions"
    location = amf.call(sessions, multipart(create_data(412)), {"content-type": MULTIPART}).headers["location"]
    amf.call(location[location.index(sessions) :] + "/release")
    assert [request.path for request in pair[1].seen] == [sessions, f"{sessions}/1/release"]


def test_a_reference_of_an_earlier_replica_is_not_found(router, start_smf):
    smf, again, amf = start_smf("a"), start_smf("a"), router.amf()
    for before, after in [
        ([smf.entry()], [again.entry()]),
        ([smf.entry(instance="1")], [smf.entry(instance="2")]),
        ([smf.entry()], []),
    ]:
        router.publish(*before)
        old = amf.create()
        router.publish(*after)
        answer = amf.modify(old)
        assert (answer.status, answer.headers["content-type"]) == (404, "application/json")
        for details in (answer.json["error"], answer.json):
            assert (details["status"], details["cause"]) == (404, "CONTEXT_NOT_FOUND")
    assert [request.path for request in smf.seen + again.seen] == [CONTEXTS] * 3


def test_it_reaches_only_the_replicas_of_its_table(router, pair, start_smf):
    outsider, amf = start_smf("outsider"), router.amf()
    host = outsider.url.removeprefix("http://")
    pair[0].location = outsider.url + CONTEXTS + "/1"
    leads = {":authority": host, "content-type": MULTIPART, "3gpp-sbi-target-apiroot": outsider.url}
    created = amf.call(CONTEXTS, multipart(create_data(411)), leads)
    assert amf.modify(created).body == b"a"
    assert "3gpp-sbi-target-apiroot" not in pair[0].seen[0].headers
    reference = created.headers["location"].rpartition("/")[2]
    for path in (
        f"//{host}{CONTEXTS}",
        f"{CONTEXTS}/{outsider.url}/modify",
        f"{CONTEXTS}/{reference}/../../x",
        "/table",
    ):
        assert amf.call(path, b"{}").status == amf.call(path, b"{}", method="PUT").status == 404
    pair[0].answer = lambda *_: (307, {"location": outsider.url + CONTEXTS}, b"")
    assert amf.create(411).body == b"b"
    assert (len(pair[0].seen), outsider.seen) == (3, [])


def test_an_invalid_file_leaves_the_last_valid_table_in_force(router, pair):
    whole = router.table.read_text()
    for damage in (lambda: router.table.write_text(whole[:-9]), router.table.unlink):
        damage()
        until(lambda: router.metric("table_broken"))
        assert router.amf().create(412).body == b"b"
        router.table.write_text(whole)
        until(lambda: "tableError" not in router.status())
    router.table.write_text(whole.replace("[411]", "[413]").replace("[412]", "[411]"))  # in place, and of the same size
    until(lambda: router.amf().create(411).body == b"b")
