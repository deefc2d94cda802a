"""The HTTP client, against a server on loopback that misbehaves as no real Prometheus can be made to."""

import contextlib
import gzip
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from nfplace.api.gnb_group import PrometheusSource
from nfplace.load.credentials import CredentialsError, credentials_of
from nfplace.load.prometheus import MAX_ANSWER_BYTES, Query, Servers, ask

RESULT = {"resultType": "vector", "result": [{"metric": {"gnb": "a"}, "value": [0, "5"]}]}
GOOD = json.dumps({"status": "success", "data": RESULT}).encode()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode() or urlsplit(self.path).query
        self.server.seen.append((self.command, urlsplit(self.path).path, parse_qs(form), self.headers))
        status, headers, body = self.server.reply
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        with contextlib.suppress(OSError):
            while body is None and not self.server.done.wait(0.02):
                self.wfile.write(b" ")
            self.wfile.write(body or b"")

    do_POST = do_GET  # noqa: N815

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.seen, server.reply, server.done = [], (200, {}, GOOD), threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.done.set()
        server.shutdown()


def answer(servers, secret=None, **source):
    source = PrometheusSource.model_validate({"query": "load"} | source)
    return ask({"city": Query(source, credentials_of(secret or {}))}, servers, 0)["city"]


@pytest.mark.parametrize(("query", "method"), [('a{b="&c=#é"} + 1', "GET"), ("a or " * 1000 + "a", "POST")])
def test_a_query_arrives_as_written(server, query, method):
    assert answer(Servers(f"{server.url}/prefix/"), query=query).mbps == {"a": 5}
    ((verb, path, form, _),) = server.seen
    assert (verb, path, form["query"]) == (method, "/prefix/api/v1/query", [query])


def test_only_the_secrets_credentials_are_sent(server, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login operator password own")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    answer(Servers(server.url))
    answer(Servers(server.url), {"token": b"t0ken\n", "header.X-Scope-OrgID": b"ran"})
    answer(Servers(server.url), {"username": b"me", "password": b"pw"})
    assert [(headers["Authorization"], headers["X-Scope-OrgID"]) for *_, headers in server.seen] == [
        (None, None),
        ("Bearer t0ken", "ran"),
        ("Basic bWU6cHc=", None),
    ]


def test_a_redirect_is_not_followed(server):
    server.reply = (302, {"Location": f"{server.url}/elsewhere"}, b"")
    assert "redirects are not followed" in answer(Servers(server.url), {"token": b"t"}).failure
    assert len(server.seen) == 1


def test_a_url_off_the_list_is_not_asked(server):
    listed = Servers(allowed=(f"{server.url}/a",))
    for path in ("", "/ab", "/a/../b"):
        assert "--allow-url" in answer(listed, url=server.url + path).failure
    assert server.seen == []
    assert answer(listed, url=f"{server.url}/a/").mbps == {"a": 5}


def test_an_answer_that_drips_runs_into_the_timeout(server):
    server.reply = (200, {}, None)
    assert answer(Servers(server.url), timeout="200ms").failure == "no answer within 200ms"


def test_an_answer_that_unpacks_too_large_is_cut_off(server):
    server.reply = (200, {"Content-Encoding": "gzip"}, gzip.compress(b" " * MAX_ANSWER_BYTES + GOOD, 1))
    assert "larger than 16 MiB" in answer(Servers(server.url)).failure


def test_what_another_kind_of_server_says_is_not_repeated(server):
    server.reply = (500, {}, b"private")
    assert answer(Servers(server.url)).failure == "HTTP 500; the server is in trouble"


def test_with_no_url_at_all_it_says_where_to_give_one():
    assert "--prometheus-url" in answer(Servers()).failure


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
def test_a_bad_secret_is_explained_without_its_values(secret, message):
    with pytest.raises(CredentialsError, match=message) as raised:
        credentials_of(secret)
    assert "hush" not in str(raised.value)
