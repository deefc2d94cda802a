"""Requests, against a server on loopback that misbehaves as no real Prometheus can be made to."""

import gzip
import math

import pytest
import trustme

from nfplace.api.endpoint import Endpoint
from nfplace.remote.client import MAX_ANSWER_BYTES, Remote, RemoteError, Servers


def get(url, secret=None, allowed=(), **endpoint):
    endpoint = Endpoint.model_validate(endpoint | ({"secretName": "login"} if secret else {}))
    reply = Remote(Servers(allowed=allowed), lambda _: secret).call(endpoint, "GET", url)
    reply.require_success()
    return reply


def test_only_the_secrets_credentials_are_sent(server, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login operator password own")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    get(server.url)
    get(server.url, {"token": b"t0ken\n", "header.X-Scope-OrgID": b"ran"})
    get(server.url, {"username": b"me", "password": b"pw"})
    assert [(request.headers["Authorization"], request.headers["X-Scope-OrgID"]) for request in server.seen] == [
        (None, None),
        ("Bearer t0ken", "ran"),
        ("Basic bWU6cHc=", None),
    ]


@pytest.mark.parametrize(
    ("body", "content"),
    [
        (b'["NaN", "+Inf", 1.5, 18446744073709551616]', ["NaN", "+Inf", 1.5, 2**64]),
        (b"[NaN, Infinity, -Infinity, 1e999]", [math.nan, math.inf, -math.inf, math.inf]),
        ('["é"]'.encode("utf-8-sig"), ["é"]),
        ('["é"]'.encode("utf-16"), ["é"]),
        (rb'["\ud800"]', ["\ud800"]),
        (b'["\xff"]', None),
        (b"<html>", None),
        pytest.param(b"[" * 100_000, None, id="too deep"),
    ],
)
def test_unusual_json_is_read_and_anything_else_gives_no_content(server, body, content):
    server.reply(200, body)
    assert repr(get(server.url).content) == repr(content)


def test_a_redirect_is_not_followed(server):
    server.reply(302, Location=f"{server.url}/elsewhere")
    with pytest.raises(RemoteError, match="redirects are not followed"):
        get(server.url, {"token": b"t"})
    assert len(server.seen) == 1


def test_a_url_off_the_list_is_not_asked(server):
    allowed = (f"{server.url}/a",)
    for path in ("", "/ab", "/a/../b"):
        with pytest.raises(RemoteError, match="--allow-url"):
            get(server.url + path, allowed=allowed)
    assert server.seen == []
    assert get(f"{server.url}/a/", allowed=allowed).status == 200


def test_a_slowly_streamed_response_times_out(server):
    server.reply(200, None)
    with pytest.raises(RemoteError, match="no answer within 200ms"):
        get(server.url, timeout="200ms")


def test_an_answer_that_unpacks_too_large_is_cut_off(server):
    server.reply(200, gzip.compress(b" " * MAX_ANSWER_BYTES + b"{}", 1), Content_Encoding="gzip")
    with pytest.raises(RemoteError, match="larger than 64 MiB"):
        get(server.url)


@pytest.mark.parametrize(
    ("secret", "message"),
    [
        ({"token": b"hush\r\nX-Other: 1"}, "one line"),
        ({"tokn": b"hush"}, "did you mean token"),
        ({"username": b"hush"}, "go together"),
        ({"token": b"hush", "username": b"a", "password": b"b"}, "keep one"),
        ({"ca.crt": b"hush"}, "PEM"),
    ],
)
def test_a_bad_secret_is_explained_without_its_values(server, secret, message):
    with pytest.raises(RemoteError, match=f"Secret login: .*{message}") as raised:
        get(server.url, secret)
    assert "hush" not in str(raised.value)
    assert server.seen == []


def test_a_service_accounts_token_secret_serves_as_it_is(server):
    pem = trustme.CA().cert_pem.bytes()
    get(
        server.url, {"token": b"t0ken", "namespace": b"ran", "ca.crt": pem, "service-ca.crt": pem, "keystore.p12": b"x"}
    )
    assert server.seen[0].headers["Authorization"] == "Bearer t0ken"
