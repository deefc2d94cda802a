import json
import signal
from urllib.parse import quote

import pytest

from nfplace.router.profile import profile_of
from tests.operator.router.running import until

DISCOVERY = "/nnrf-disc/v1/nf-instances?requester-nf-type=AMF"


@pytest.fixture
def nrf(start_smf):
    server = start_smf("nrf")
    server.known = {}

    def answer(request, *_):
        if request.headers[":method"] == "PUT":
            server.known[request.path] = request.json
            return 201, {}, json.dumps(request.json | {"heartBeatTimer": 1}).encode()
        found = request.path in server.known
        if request.headers[":method"] == "DELETE":
            server.known.pop(request.path, None)
        return 204 if found else 404, {}, b""

    server.answer = answer
    return server


def test_it_registers_sends_heartbeats_registers_again_and_deregisters(nrf, start_router):
    router = start_router("--nrf", nrf.url)
    until(lambda: [request.headers[":method"] for request in nrf.seen[:3]] == ["PUT", "PATCH", "PATCH"])
    ((path, profile),) = nrf.known.items()
    assert (path, profile["nfType"]) == (f"/nnrf-nfm/v1/nf-instances/{profile['nfInstanceId']}", "SMF")
    assert profile["nfServices"][0]["ipEndPoints"] == [
        {"ipv4Address": "127.0.0.1", "transport": "TCP", "port": router.port}
    ]
    assert nrf.seen[1].headers["content-type"] == "application/json-patch+json"
    assert router.metric("nrf_registered") == 1

    nrf.known.clear()
    until(lambda: nrf.known.get(path) == profile)
    router.publish(nfProfile={"locality": "paris"})
    until(lambda: nrf.known[path] == profile | {"locality": "paris"})
    router.process.send_signal(signal.SIGTERM)
    assert (router.process.wait(20), nrf.known) == (0, {})


def test_a_router_that_shares_its_url_survives_nrf_errors_and_does_not_deregister(nrf, start_router):
    working, nrf.answer = nrf.answer, lambda *_: (500, {}, b"")
    router = start_router("--nrf", nrf.url, "--advertise", "http://localhost:7777", "--no-deregister")
    until(lambda: "HTTP 500" in router.status().get("nrfError", ""))
    nrf.answer = working
    until(lambda: "nrfError" not in router.status())
    router.process.send_signal(signal.SIGTERM)
    assert router.process.wait(20) == 0
    (profile,) = nrf.known.values()
    assert (profile["nfServices"][0]["apiPrefix"], profile["ipv4Addresses"]) == ("http://localhost:7777", ["127.0.0.1"])


def test_it_answers_discovery_with_itself(router):
    amf = router.amf()
    (profile,) = amf.call(f"{DISCOVERY}&target-nf-type=SMF&dnn=internet", method="GET").json["nfInstances"]
    assert profile["nfServices"][0]["apiPrefix"] == f"http://127.0.0.1:{router.port}"
    assert amf.call(f"{DISCOVERY}&target-nf-type=UDM", method="GET").json["nfInstances"] == []
    assert amf.call(DISCOVERY, method="GET").status == 400
    assert amf.call(DISCOVERY, method="PUT").status == 405


def test_extra_profile_keys_cannot_change_the_nf_type():
    profile = profile_of("https://[::1]", ["::1"], {"nfType": "UDM", "priority": 1})
    assert (profile["nfType"], profile["priority"], profile["ipv6Addresses"]) == ("SMF", 1, ["::1"])
    assert profile["nfServices"][0]["ipEndPoints"] == [{"ipv6Address": "::1", "transport": "TCP", "port": 443}]


@pytest.mark.parametrize(("url", "fqdn"), [("http://upf-router:7777", None), ("https://upf-router:7777", "upf-router")])
def test_the_profile_has_an_fqdn_only_with_tls(url, fqdn):
    profile = profile_of(url, ["10.0.0.1"], {})
    assert profile.get("fqdn") == profile["nfServices"][0].get("fqdn") == fqdn
    assert profile["nfServices"][0]["apiPrefix"] == url


@pytest.mark.parametrize("status", [401, 403, 404, 500])
def test_heartbeats_that_the_nrf_keeps_refusing_are_reported(nrf, start_router, status):
    working = nrf.answer
    nrf.answer = lambda request, *_: (status, {}, b"") if request.headers[":method"] == "PATCH" else working(request)
    router = start_router("--nrf", nrf.url)
    until(lambda: f"refuses heartbeats with HTTP {status}" in router.status().get("nrfError", ""))
    assert router.status()["nrfRegistered"]
    assert router.metric("nrf_refused_heartbeats_total") > 0
    assert "refuses heartbeats" in router.log.read_text()
    nrf.answer = working
    until(lambda: "nrfError" not in router.status())


def test_a_subscription_is_accepted_renewed_and_ended(router):
    amf, subscriptions = router.amf(), "/nnrf-nfm/v1/subscriptions"
    made = amf.call(subscriptions, b'{"nfStatusNotificationUri": "http://amf/notify"}')
    assert (made.status, made.json["nfStatusNotificationUri"]) == (201, "http://amf/notify")
    path = f"{subscriptions}/{made.json['subscriptionId']}"
    assert made.headers["location"] == f"http://127.0.0.1:{router.port}{path}"
    assert [amf.call(path, method=method).status for method in ("PATCH", "DELETE", "GET")] == [204, 204, 405]


def test_discovery_honours_the_slices_and_dnns_of_the_profile(router):
    offers = [
        {"sNssai": {"sst": 1, "sd": "0A0B0C"}, "dnnSmfInfoList": [{"dnn": "internet"}]},
        {"sNssai": {"sst": 2}, "dnnSmfInfoList": [{"dnn": "iot"}]},
    ]
    amf = router.amf()

    def found(dnn=None, snssais=None):
        query = "".join(f"&{key}={quote(value)}" for key, value in (("dnn", dnn), ("snssais", snssais)) if value)
        return len(amf.call(f"{DISCOVERY}&target-nf-type=SMF{query}", method="GET").json["nfInstances"])

    router.publish(nfProfile={"smfInfo": {"sNssaiSmfInfoList": offers}})
    assert found() == found("Internet") == found("internet.mnc001.mcc001.gprs") == 1
    assert found("internet", '[{"sst": 9}, {"sst": 1, "sd": "0a0b0c"}]') == 1
    assert found("iot", '{"sst":2}') == found("iot", '{"sst":3},{"sst":2,"sd":"ffffff"}') == 1
    assert found("ims") == found("iot", '[{"sst": 1, "sd": "0a0b0c"}]') == found(snssais='[{"sst": 1}]') == 0
    assert amf.call(f"{DISCOVERY}&target-nf-type=SMF&snssais=x", method="GET").status == 400
    router.publish(nfProfile={"sNssais": [{"sst": 2}]})
    assert (found("ims", '[{"sst": 2}]'), found("ims", '[{"sst": 1}]')) == (1, 0)
    router.publish(nfProfile={"sNssais": 7, "smfInfo": [], "smfInfoList": {"1": "x"}})
    assert found("ims", '[{"sst": 1}]') == 1
