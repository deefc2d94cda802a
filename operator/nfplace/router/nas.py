"""The parts of 5GS session management (TS 24.501) and NGAP (TS 38.413) that a session release needs."""

from typing import NamedTuple

_SESSION_MANAGEMENT = 0x2E
RELEASE_REQUEST, _RELEASE_COMMAND, RELEASE_COMPLETE, STATUS = 0xD1, 0xD3, 0xD4, 0xD6
NO_TRANSACTION = 0  # in a procedure that the network began
REGULAR_DEACTIVATION, REACTIVATION_REQUESTED = 36, 39

# A PDU Session Resource Release Command Transfer with the cause "normal release", in aligned PER.
RESOURCE_RELEASE_COMMAND = b"\x10"


class Header(NamedTuple):
    """The start of a session management message."""

    pdu_session_id: int
    transaction: int
    message_type: int


def header_of(message: bytes) -> Header | None:
    """Read the header, or return None if this is no session management message."""
    return Header(*message[1:4]) if len(message) >= 4 and message[0] == _SESSION_MANAGEMENT else None


def release_command(pdu_session_id: int, transaction: int, cause: int) -> bytes:
    """Return a PDU Session Release Command."""
    return bytes([_SESSION_MANAGEMENT, pdu_session_id, transaction, _RELEASE_COMMAND, cause])
