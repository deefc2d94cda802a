"""Check that session responses have the form that Open5GS, SD-Core and free5GC need."""

import json

import httpx
import pytest

from tests.operator.router.peers import CONTEXTS, MULTIPART, Message, create_data, multipart, supi


@pytest.fixture
def lost(router, pair):
    """An AMF, and a session whose replica has left the table."""
    amf = router.amf()
    created = amf.create(411)
    router.publish(pair[1].entry())
    return amf, created


def test_errors_of_create_and_modify_have_the_form_that_an_amf_parses(router, pair):
    amf = router.amf()
    created = amf.create(411)
    pair[0].close()
    router.publish(pair[0].entry(draining=True))
    for answer in (amf.create(), amf.modify(created), amf.call(f"{CONTEXTS}/unknown/modify", b"{}")):
        assert (answer.headers["content-type"], answer.json["error"]["status"]) == ("application/json", answer.status)
    assert amf.modify(created, operation="release").headers["content-type"] == "application/problem+json"


def test_the_ue_of_a_lost_session_can_go_idle_and_is_told_that_it_cannot_resume(lost):
    amf, created = lost
    idle, resumed = amf.idle(created), amf.modify(created, upCnxState="ACTIVATING")
    assert (idle.status, idle.json) == (200, {"upCnxState": "DEACTIVATED"})
    assert (resumed.json["error"]["cause"], resumed.json["upCnxState"]) == ("CONTEXT_NOT_FOUND", "DEACTIVATED")


def test_a_lost_session_can_be_released_by_the_amf_and_by_the_ue(lost):
    amf, created = lost
    assert amf.modify(created, release=True).status == amf.modify(created, operation="release").status == 204
    command = amf.modify(created, n1=bytes.fromhex("2e0507d1"))
    data = command.parts[None]
    assert (command.status, data["n2SmInfoType"]) == (200, "PDU_RES_REL_CMD")
    assert [command.parts[data[key]["contentId"]].hex() for key in ("n1SmMsg", "n2SmInfo")] == ["2e0507d324", "10"]
    assert amf.modify(created, n2SmInfoType="PDU_RES_REL_RSP").status == 204
    assert amf.modify(created, n1=bytes.fromhex("2e0507d4")).status == 204


@pytest.mark.parametrize("key", ["smContextRef", "oldSmContextRef"])
def test_a_create_that_names_a_session_goes_to_its_smf_with_that_smfs_reference(router, pair, key):
    amf = router.amf()
    location = amf.create(411).headers["location"]
    router.publish(pair[0].entry(draining=True), pair[1].entry(gnbIds=[412]))
    for given, own in ((location, f"{pair[0].url}{CONTEXTS}/1"), (location.rpartition("/")[2], "1")):
        keys = {key: given, "requestType": "EXISTING_PDU_SESSION"}
        assert amf.create(412, **keys).body == b"a"
        assert pair[0].seen[-1].body == multipart(create_data(412, **keys | {key: own})).replace(b'": ', b'":').replace(
            b', "', b',"'
        )
    assert amf.create(412, **{key: "http://other-smf/1"}).body == b"b"
    assert pair[1].seen[-1].parts[None][key] == "http://other-smf/1"


def test_a_create_that_names_a_lost_session_fails_only_if_it_needs_that_session(lost, pair):
    amf, created = lost
    assert amf.create(smContextRef=created.headers["location"]).json["error"]["cause"] == "CONTEXT_NOT_FOUND"
    assert amf.create(oldSmContextRef=created.headers["location"]).body == b"b"
    assert ["oldSmContextRef" in request.parts[None] for request in pair[1].seen] == [False]


def test_every_router_sends_the_sessions_of_one_ue_to_the_same_smf(router, pair, start_router):
    other = start_router(replicas=[pair[1].entry(), pair[0].entry()])
    takers = [
        {amf.create(supi=supi(n)).body for amf in (router.amf(), other.amf()) for _ in range(2)} for n in range(12)
    ]
    assert sorted(set(map(tuple, takers))) == [(b"a",), (b"b",)]


@pytest.mark.parametrize("content_type", ["application/json", MULTIPART])
def test_nothing_in_an_answer_names_the_replica(router, pair, content_type):
    data = {"recoveryTime": "2026-01-01T00:00:00Z", "smfServiceInstanceId": "7", "pduSessionId": 5}
    body = multipart(data) if content_type == MULTIPART else json.dumps(data).encode()
    headers = {"location": "1", "content-type": content_type, "content-length": str(len(body))}
    named = dict.fromkeys(("3gpp-sbi-binding", "3gpp-sbi-oci", "3gpp-sbi-lci", "3gpp-sbi-producer-id"), "nfinst=a")
    pair[0].answer, amf = lambda *_: (201, headers | named, body), router.amf()
    created = amf.create(411)
    for answer in (created, amf.modify(created)):
        assert not named.keys() & answer.headers.keys()
        if content_type == MULTIPART:
            assert answer.parts == Message(headers, multipart({"pduSessionId": 5})).parts
        else:
            assert answer.json == {"pduSessionId": 5}


@pytest.mark.parametrize("status", [307, 308])
def test_a_redirect_is_rewritten_to_the_router_or_refused(router, pair, status):
    amf, origin = router.amf(), f"http://127.0.0.1:{router.port}"
    created = amf.create(411)
    pair[0].answer = lambda *_: (status, {"location": f"{pair[1].url}{CONTEXTS}/9/modify"}, b"")
    redirected = amf.modify(created)
    assert redirected.status == status
    assert amf.call(redirected.headers["location"].removeprefix(origin), b"{}").body == b"b"
    assert pair[1].seen[-1].path == f"{CONTEXTS}/9/modify"

    pair[0].answer = pair[1].answer = lambda *_: (status, {"location": f"http://smf.invalid{CONTEXTS}/9/modify"}, b"")
    assert [(each.status, "location" in each.headers) for each in (amf.modify(created), amf.create(411))] == [
        (502, False),
        (503, False),
    ]


def test_http_1_is_served_too(router, pair):
    with httpx.Client(base_url=f"http://127.0.0.1:{router.port}", trust_env=False) as client:
        created = client.post(CONTEXTS, content=multipart(create_data(412)), headers={"content-type": MULTIPART})
        assert (created.status_code, client.post(f"{created.headers['location']}/release").text) == (201, "b")
