"""HTTP requests and responses of the service-based interface (SBI), each buffered in full."""

import msgspec
from httpunk import HeaderMap

JSON = "application/json"


class SbiRequest(msgspec.Struct, frozen=True, gc=False):
    """A request that the router has received, or is about to send."""

    method: str
    target: str  # the path and the query
    headers: HeaderMap
    body: bytes


class SbiResponse(msgspec.Struct, frozen=True, gc=False):
    """A response that the router has received, or is about to send."""

    status: int
    headers: HeaderMap
    body: bytes


def header(message: SbiRequest | SbiResponse, name: str) -> str:
    """Return the value of a header, which is empty if the message has none."""
    return message.headers.get(name, b"").decode("latin-1")


def drop_headers(headers: HeaderMap, names: frozenset[str]) -> None:
    """Remove the headers that have one of those names."""
    for name in names.intersection(headers.keys()):
        del headers[name]


def json_request(method: str, target: str, content: object, media_type: str = JSON) -> SbiRequest:
    """Build a request with a JSON body."""
    return SbiRequest(method, target, HeaderMap([("content-type", media_type)]), msgspec.json.encode(content))


def json_response(status: int, content: object, media_type: str = JSON) -> SbiResponse:
    """Build a response with a JSON body."""
    return SbiResponse(status, HeaderMap([("content-type", media_type)]), msgspec.json.encode(content))


def no_content() -> SbiResponse:
    """Build a 204 No Content response."""
    return SbiResponse(204, HeaderMap(), b"")
