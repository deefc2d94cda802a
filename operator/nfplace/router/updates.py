"""Identify which procedure step a call on an existing session belongs to (TS 29.502, 5.2.2.3)."""

from enum import Enum, auto
from typing import NamedTuple

from nfplace.api.base import Json
from nfplace.router import nas
from nfplace.router.bodies import Body, value_at
from nfplace.router.cells import Cell, cell_of

# With these causes of NGAP's radio network group (TS 38.413, 9.3.1.2), the UE is not idle but elsewhere: in a
# handover (1, 2, 4 to 10, 16 to 18, 31 to 33), out of radio contact (21), or sent to another system (36, 41).
_RADIO_NETWORK = 0
_NOT_IDLE = (1, 2, *range(4, 11), 16, 17, 18, 21, 31, 32, 33, 36, 41)


class CallStep(Enum):
    """The steps that the router must tell apart."""

    IDLE = auto()  # the UE has gone idle
    DEACTIVATE = auto()  # its user plane is released for another reason
    ACTIVATE = auto()
    HANDOVER = auto()  # one is under way
    RELEASE = auto()  # the AMF ends the session
    RELEASE_REQUEST = auto()  # the UE asks to end it
    RELEASE_CONFIRMED = auto()  # the UE has completed a release that the network began
    RELEASE_FINISHED = auto()  # the UE's last message in any other release
    RESOURCES_RELEASED = auto()  # the gNB's last message in a release
    OTHER = auto()


RELEASING = frozenset(
    {
        CallStep.RELEASE,
        CallStep.RELEASE_REQUEST,
        CallStep.RELEASE_CONFIRMED,
        CallStep.RELEASE_FINISHED,
        CallStep.RESOURCES_RELEASED,
    }
)


class Update(NamedTuple):
    """The parts of a call on an existing session that the router acts on."""

    step: CallStep
    cell: Cell
    n1: nas.Header | None


def update_of(operation: str, body: Body) -> Update:
    """Read a call of that operation on an SM context."""
    n1 = nas.header_of(body.binary("n1SmMsg"))
    other = CallStep.RELEASE if operation == "release" else CallStep.OTHER
    return Update(_step(body.data, n1) if operation == "modify" else other, cell_of(body.data), n1)


def _step(data: Json, n1: nas.Header | None) -> CallStep:
    if data.get("release") is True:
        return CallStep.RELEASE
    if n1 and n1.message_type == nas.RELEASE_REQUEST:
        return CallStep.RELEASE_REQUEST
    if n1 and n1.message_type == nas.RELEASE_COMPLETE:
        return CallStep.RELEASE_CONFIRMED if n1.transaction == nas.NO_TRANSACTION else CallStep.RELEASE_FINISHED
    if n1 and n1.message_type == nas.STATUS:  # as from a UE that does not know the session
        return CallStep.RELEASE_FINISHED
    if data.get("n2SmInfoType") == "PDU_RES_REL_RSP":
        return CallStep.RESOURCES_RELEASED
    if data.get("hoState") in ("PREPARING", "PREPARED"):
        return CallStep.HANDOVER
    if data.get("upCnxState") == "DEACTIVATED":
        return CallStep.DEACTIVATE if _is_elsewhere(data) else CallStep.IDLE
    return CallStep.ACTIVATE if data.get("upCnxState") == "ACTIVATING" else CallStep.OTHER


def _is_elsewhere(data: Json) -> bool:
    group, value = (value_at(data, "ngApCause", key) for key in ("group", "value"))
    in_handover = data.get("hoState") not in (None, "NONE") or data.get("toBeSwitched") is True
    return in_handover or (group == _RADIO_NETWORK and value in _NOT_IDLE)
