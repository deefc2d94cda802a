"""Decide which sessions may be asked to come again, and what to say to the AMF (TS 23.502, 4.3.5.1)."""

import re
import zlib
from functools import lru_cache
from urllib.parse import quote, urlsplit

from httpunk import HeaderMap

from nfplace.api.base import Json
from nfplace.router import nas
from nfplace.router.bodies import MULTIPART, NAS, NGAP, multipart
from nfplace.router.cells import Cell
from nfplace.router.messages import Answer, Request, json_answer, no_content
from nfplace.router.profile import network_identifier
from nfplace.router.references import Subscriber
from nfplace.router.table import Reanchoring, Replica, Table
from nfplace.router.updates import RELEASING, Step, Update

_SUPI = re.compile(r"[A-Za-z0-9][!-~]{0,127}")
_ORIGIN = re.compile(r"https?://[^/?#]{1,300}")
_EMERGENCY = ("INITIAL_EMERGENCY_REQUEST", "EXISTING_EMERGENCY_PDU_SESSION")
# A first request with one of these hands a session over from elsewhere, or asks for one on two accesses.
_NOT_PLAIN = ("smContextRef", "ueEpsPdnConnection", "maRequestInd")


def dnn_checksum(dnn: str) -> int:
    """Return what stands for a DNN in a reference, which must stay short."""
    return zlib.crc32(network_identifier(dnn).encode())


def subscriber_of(create: Json, now: float) -> Subscriber | None:
    """Return what a release command would need of a new session, or None if it must never get one."""
    supi, pdu_session_id, kind = create.get("supi"), create.get("pduSessionId"), create.get("requestType")
    if not (isinstance(supi, str) and _SUPI.fullmatch(supi) and type(pdu_session_id) is int):
        return None
    if kind in _EMERGENCY or not 1 <= pdu_session_id <= 15:
        return None
    dnn = create.get("selectedDnn") or create.get("dnn")
    movable = (
        kind in (None, "INITIAL_REQUEST")
        and create.get("hoState") in (None, "NONE")
        and create.get("anType") in (None, "3GPP_ACCESS")
        and not any(map(create.get, _NOT_PLAIN))
    )
    checksum = dnn_checksum(dnn) if movable and isinstance(dnn, str) else None
    return Subscriber(supi, pdu_session_id, int(now * 1000), checksum, _amf_of(create.get("smContextStatusUri")))


def is_movable(subscriber: Subscriber, rules: Reanchoring, now: float) -> bool:
    """Tell whether the session's DNN and age allow a move."""
    age = max(0.0, now - subscriber.created_ms / 1000)  # the clock of the router that sealed it may be ahead
    return subscriber.dnn in rules.dnns and age >= rules.min_age_seconds


def has_better_place(replica: Replica, cell: Cell, table: Table, avoided: frozenset[str]) -> bool:
    """Tell whether the replica gives up a session in that cell, and a healthy one would get it."""
    if replica.draining:
        return bool(table.available(avoided))
    homes = table.homes(cell) if replica.shedding else ()
    return replica not in homes and any(home.tag not in avoided for home in homes)


def calls_for_rescue(update: Update) -> bool:
    """Tell whether a command can follow this call of a lost session. An AMF takes none during a handover."""
    return update.step not in RELEASING and update.step is not Step.HANDOVER


def amfs_for(subscriber: Subscriber, rules: Reanchoring) -> list[str]:
    """Return the configured AMFs in the order in which to ask them: the one that set the session up comes first."""
    return sorted(rules.amfs, key=lambda amf: _amf_of(amf) != subscriber.amf)


def release_command(subscriber: Subscriber, *, with_n2: bool) -> Request:
    """Return the N1N2MessageTransfer that asks the UE to release the session and to set it up again."""
    number = subscriber.pdu_session_id
    n1 = {"n1MessageClass": "SM", "n1MessageContent": {"contentId": "n1"}}
    data: Json = {"pduSessionId": number, "n1MessageContainer": n1}
    parts = {"n1": (NAS, nas.release_command(number, nas.NO_TRANSACTION, nas.REACTIVATION_REQUESTED))}
    if with_n2:
        content = {"ngapIeType": "PDU_RES_REL_CMD", "ngapData": {"contentId": "n2"}}
        information = {"pduSessionId": number, "n2InfoContent": content}
        data["n2InfoContainer"] = {"n2InformationClass": "SM", "smInfo": information}
        parts["n2"] = NGAP, nas.RESOURCE_RELEASE_COMMAND
    path = f"/namf-comm/v1/ue-contexts/{quote(subscriber.supi, safe='@')}/n1-n2-messages"
    return Request("POST", path, HeaderMap([("content-type", MULTIPART)]), multipart(data, parts))


def answer_without_smf(update: Update) -> Answer | None:
    """Answer for an SMF that no longer has the session, so that the UE can go idle or end it. None is an error."""
    if update.step in (Step.IDLE, Step.DEACTIVATE):
        return json_answer(200, {"upCnxState": "DEACTIVATED"})
    if update.step is Step.RELEASE_REQUEST and update.n1:
        command = nas.release_command(update.n1.pdu_session_id, update.n1.transaction, nas.REGULAR_DEACTIVATION)
        data = {"n1SmMsg": {"contentId": "n1"}, "n2SmInfo": {"contentId": "n2"}, "n2SmInfoType": "PDU_RES_REL_CMD"}
        parts = {"n1": (NAS, command), "n2": (NGAP, nas.RESOURCE_RELEASE_COMMAND)}
        return Answer(200, HeaderMap([("content-type", MULTIPART)]), multipart(data, parts))
    return no_content() if update.step in RELEASING else None


def _amf_of(url: object) -> int | None:
    found = _ORIGIN.match(url) if isinstance(url, str) else None
    return _address_checksum(found[0]) if found else None


@lru_cache(256)
def _address_checksum(origin: str) -> int | None:
    try:
        parts = urlsplit(origin)
        return zlib.crc32(f"{parts.hostname} {parts.port or (443 if parts.scheme == 'https' else 80)}".encode())
    except ValueError:
        return None
