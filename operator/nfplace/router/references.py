"""A session's reference holds all the router's state for it, so any router can serve its later calls.

With a key it is sealed: `s1-` and the encrypted Session in base64url. Without one it is plain: the replica's tag, the
SMF's own reference in hex, and a CRC of the two. Anyone can write a plain one, so it never names a subscriber.
"""

import base64
import binascii
import re
import zlib
from urllib.parse import unquote

import msgspec

from nfplace.router.keys import Keys

API = "/nsmf-pdusession/v1"
SM_CONTEXTS = f"{API}/sm-contexts"
COLLECTIONS = frozenset({SM_CONTEXTS, f"{API}/pdu-sessions"})

_URN = "urn:uuid:"
_SEALED = "s1-"
_LONGEST_REFERENCE = 256
_LONGEST_PATH = 2048
_SEGMENT = re.compile(rf"[\w.~:@!$&'()*+,;=%-]{{1,{_LONGEST_REFERENCE}}}", re.ASCII)
_LEADS_ELSEWHERE = re.compile(r"^\.\.?(;|$)|[/\\\x00-\x20]")
_UUID = re.compile(r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")
_PLAIN = re.compile(r"(?P<checked>(?P<tag>[0-9a-f]{16})-(?P<hex>(?:[0-9a-f]{2})+))-(?P<check>[0-9a-f]{8})")
_BELOW_COLLECTION = re.compile(f"({'|'.join(COLLECTIONS)})/")
_OPERATION = re.compile(r"[a-z][a-z-]*")


class Subscriber(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """The data from a create request that a release command needs. Its fields are a stored format."""

    supi: str
    pdu_session_id: int
    created_ms: int  # Unix time
    dnn: int | None  # the name's checksum; None for a session that is never moved, but may be rescued
    amf: int | None  # the checksum of the address of the AMF that set it up


class Session(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """What a reference holds. Its fields are a stored format: add new ones at the end, with a default."""

    tag: str  # of its replica
    own: str  # the SMF's own reference
    subscriber: Subscriber | None = None


class Call(msgspec.Struct, frozen=True, gc=False):
    """A request on an existing session."""

    session: Session
    resource: str  # the session's path at its SMF
    operation: str  # such as "modify"; empty for the resource itself

    @property
    def path(self) -> str:
        return f"{self.resource}/{self.operation}" if self.operation else self.resource


_decode_session = msgspec.msgpack.Decoder(Session).decode


def own_reference(location: str) -> str | None:
    """Return the reference in an SMF's Location, or None if it holds none."""
    own = _split(location)[1]
    return own if _is_segment(own) else None


def reference_to(session: Session, keys: Keys | None, key_id: str | None = None) -> str:
    """Return the router's reference to a session, which is plain if there are no keys."""
    if keys:
        return _SEALED + _base64(keys.seal(msgspec.msgpack.encode(session), key_id))
    checked = f"{session.tag}-{session.own.encode().hex()}"
    return f"{checked}-{zlib.crc32(checked.encode()):08x}"


def in_form_of(location: str, reference: str, origin: str, collection: str) -> str:
    """Return a Location for `reference` in the same form as `location`: a URL, a path or a bare reference."""
    before, last = _split(location)
    if "//" in before:
        return f"{origin}{collection}/{reference}"
    if before:
        return f"{collection}/{reference}"
    return _URN + reference if last.startswith(_URN) else reference


def collection_of(path: str) -> str | None:
    """Return the collection of sessions that a path lies below, if any."""
    found = _BELOW_COLLECTION.match(path)
    return found[1] if found else None


def call_at(path: str, keys: Keys | None) -> Call | None:
    """Parse a percent-decoded path, or return None unless it holds a reference that a router made.

    An AMF may send back the last segment of Location or all of it, with or without a prefix of its own.
    """
    if len(path) > _LONGEST_PATH or (collection := collection_of(path)) is None:
        return None
    before, _, last = path.rpartition("/")
    given, operation = (before.rpartition("/")[2], last) if _OPERATION.fullmatch(last) else (last, "")
    if (session := session_in(given, keys)) is None:
        return None
    # free5GC's SMF leaves the prefix out, and expects its AMF to add it.
    prefix = _URN if given.startswith(_URN) and _UUID.fullmatch(session.own) else ""
    return Call(session, f"{collection}/{prefix}{session.own}", operation)


def session_in(location: str, keys: Keys | None) -> Session | None:
    """Decode the reference at the end of a URL, or a bare one. Return None unless a router made it."""
    reference = location.rpartition("/")[2].rpartition(_URN)[2]
    if reference.startswith(_SEALED):
        return _opened(reference.removeprefix(_SEALED), keys) if keys else None
    found = _PLAIN.fullmatch(reference)
    if not found or zlib.crc32(found["checked"].encode()) != int(found["check"], 16):
        return None
    own = bytes.fromhex(found["hex"]).decode("latin-1")
    return Session(found["tag"], own) if _is_segment(own) else None  # anyone can compute a CRC


def _opened(text: str, keys: Keys) -> Session | None:
    try:
        sealed = base64.urlsafe_b64decode(text + "==")
    except (binascii.Error, ValueError):
        return None
    plain = keys.open(sealed) if _base64(sealed) == text else None  # the decoder overlooks some alterations
    return _decode_session(plain) if plain else None


def _base64(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def _split(location: str) -> tuple[str, str]:
    before, _, last = location.partition("#")[0].partition("?")[0].rstrip("/").rpartition("/")
    return before, last


def _is_segment(text: str) -> bool:
    """Return whether the text stays one segment of a path, even at a server that decodes it first."""
    return bool(_SEGMENT.fullmatch(text)) and not _LEADS_ELSEWHERE.search(unquote(text))
