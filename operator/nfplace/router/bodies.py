"""Read and write the bodies of the service-based interface: JSON alone, or JSON with binary parts (RFC 2387)."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from nfplace.api.base import Json
from nfplace.router.messages import SbiRequest, SbiResponse, header

NAS, NGAP = "application/vnd.3gpp.5gnas", "application/vnd.3gpp.ngap"
_BOUNDARY = "nfplace-part"
MULTIPART = f'multipart/related; boundary={_BOUNDARY}; type="application/json"'

_MAX_PARTS = 16
_PARAMETER = re.compile(r';\s*([\w-]+)\s*=\s*(?:"([^"]*)"|([^;\s]*))')
_END_OF_HEADERS = re.compile(rb"\n\r?\n")
_JSON_TYPE = re.compile(rb"(?i)\ncontent-type:[ \t]*application/(?:problem\+)?json\b")
_CONTENT_ID = re.compile(rb"(?i)\ncontent-id:[ \t]*<?([^>\s]*)")


class _Part(NamedTuple):
    headers: bytes
    start: int  # of its content, in the body
    end: int

    @property
    def content_id(self) -> bytes | None:
        found = _CONTENT_ID.search(self.headers)
        return found[1] if found else None


class Body:
    """The body of a message. `data` is its JSON object, or empty if it has none that can be read."""

    __slots__ = ("_body", "_parts", "_root", "data")

    def __init__(self, content_type: str, body: bytes) -> None:
        boundary, start = _parameters(content_type)
        self._body, self._parts = body, list(_parts(body, boundary)) if boundary else []
        self._root = _root(self._parts, start) if boundary else _Part(b"", 0, len(body))
        try:
            data = msgspec.json.decode(body[self._root.start : self._root.end])
        except (ValueError, RecursionError, msgspec.DecodeError):
            data = None
        self.data: Json = data if isinstance(data, dict) else {}

    def binary(self, key: str) -> bytes:
        """Return the binary part that this JSON key refers to, or empty bytes if there is none."""
        if not isinstance(wanted := value_at(self.data, key, "contentId"), str):
            return b""
        named = (part for part in self._parts if part.content_id == wanted.strip("<>").encode())
        return next((self._body[part.start : part.end] for part in named), b"")

    def with_data(self, data: Json) -> bytes:
        """Return the body with its JSON replaced by `data` and its binary parts unchanged."""
        return self._body[: self._root.start] + msgspec.json.encode(data) + self._body[self._root.end :]


def body_of(message: SbiRequest | SbiResponse) -> Body:
    """Read the body of a message by its content type."""
    return Body(header(message, "content-type"), message.body)


def value_at(value: Any, *keys: str) -> Any:
    """Return the value at that path of keys in nested JSON objects, or None."""
    for key in keys:
        if not isinstance(value, dict):
            return None
        value = value.get(key)
    return value


def multipart(data: Json, binaries: Mapping[str, tuple[str, bytes]]) -> bytes:
    """Return a body of the type MULTIPART. `binaries` gives the media type and the content for each content ID."""
    parts = [b"Content-Type: application/json\r\n\r\n" + msgspec.json.encode(data)]
    for content_id, (media_type, content) in binaries.items():
        parts.append(f"Content-Id: {content_id}\r\nContent-Type: {media_type}\r\n\r\n".encode() + content)
    delimiter = f"--{_BOUNDARY}".encode()
    return b"".join(delimiter + b"\r\n" + part + b"\r\n" for part in parts) + delimiter + b"--\r\n"


@lru_cache(64)
def _parameters(content_type: str) -> tuple[bytes, bytes]:
    """Return the boundary, and the content ID of the root part."""
    parameters = {name.lower(): quoted or plain for name, quoted, plain in _PARAMETER.findall(content_type)}
    return parameters.get("boundary", "").encode(), parameters.get("start", "").strip("<>").encode()


def _root(parts: list[_Part], start: bytes) -> _Part:
    """Return the JSON part that `start` names, or else the first one."""
    candidates = [part for part in parts if _JSON_TYPE.search(part.headers)] or [_Part(b"", 0, 0)]
    return next((part for part in candidates if start and part.content_id == start), candidates[0])


def _parts(body: bytes, boundary: bytes) -> Iterator[_Part]:
    delimiter = b"\n--" + boundary
    preamble, *pieces = (b"\n" + body).split(delimiter, _MAX_PARTS + 1)
    offset = len(preamble) - 1
    for piece in pieces[:-1]:
        offset += len(delimiter)
        if blank := _END_OF_HEADERS.search(piece):
            yield _Part(piece[: blank.start()], offset + blank.end(), offset + len(piece) - piece.endswith(b"\r"))
        offset += len(piece)
