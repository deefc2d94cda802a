"""A request and an answer, each held whole."""

import msgspec
from httpunk import HeaderMap

JSON = "application/json"


class Request(msgspec.Struct, frozen=True, gc=False):
    """A request that the router has received, or is about to send."""

    method: str
    target: str  # the path and the query
    headers: HeaderMap
    body: bytes


class Answer(msgspec.Struct, frozen=True, gc=False):
    """An answer that the router has received, or is about to send."""

    status: int
    headers: HeaderMap
    body: bytes


def header(message: Request | Answer, name: str) -> str:
    """Return the value of a header, which is empty if the message has none."""
    return message.headers.get(name, b"").decode("latin-1")


def drop_headers(headers: HeaderMap, names: frozenset[str]) -> None:
    """Remove the headers that have one of those names."""
    for name in names.intersection(headers.keys()):
        del headers[name]


def json_request(method: str, target: str, content: object, media_type: str = JSON) -> Request:
    """Return a request of the router's own."""
    return Request(method, target, HeaderMap([("content-type", media_type)]), msgspec.json.encode(content))


def json_answer(status: int, content: object, media_type: str = JSON) -> Answer:
    """Return an answer of the router's own."""
    return Answer(status, HeaderMap([("content-type", media_type)]), msgspec.json.encode(content))


def no_content() -> Answer:
    """Return the answer 204."""
    return Answer(204, HeaderMap(), b"")
