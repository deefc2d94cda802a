"""Read a replica's answer, and take out whatever would let an AMF tell the replicas apart or bypass the router."""

import re

from nfplace.router.bodies import body_of, value_at
from nfplace.router.health import Outcome
from nfplace.router.messages import Answer, drop_headers

REDIRECTS = (307, 308)
# The causes with which an SMF says that it lacks resources, and so has made no session (TS 29.500 and TS 29.502).
_NO_RESOURCES = (
    "INSUFFICIENT_RESOURCES",
    "INSUFFICIENT_RESOURCES_SLICE",
    "INSUFFICIENT_RESOURCES_SLICE_DNN",
    "INSUFFICIENT_UP_RESOURCES",
    "NF_CONGESTION",
    "NF_CONGESTION_RISK",
    "NF_SERVICE_CONGESTION",
    "NF_SERVICE_CONGESTION_RISK",
    "DNN_CONGESTION",
    "S_NSSAI_CONGESTION",
)
_REPLICA_HEADERS = frozenset(
    {"3gpp-sbi-binding", "3gpp-sbi-oci", "3gpp-sbi-lci", "3gpp-sbi-producer-id", "3gpp-sbi-nf-peer-info"}
    | {"3gpp-sbi-target-nf-id", "3gpp-sbi-target-nf-group-id", "alt-svc", "content-location"}
)
# From one replica's recoveryTime, an AMF would conclude that the router has restarted and lost every session.
_REPLICA_KEYS = ("recoveryTime", "smfServiceInstanceId", "selectedSmfId", "selectedOldSmfId")
_MENTIONS_REPLICA = re.compile("|".join(_REPLICA_KEYS).encode()).search


def outcome_of(answer: Answer, *, create: bool) -> Outcome:
    """Judge an answer to a new session, or to any other request."""
    if create and (answer.status in REDIRECTS or (answer.status >= 400 and cause_of(answer) in _NO_RESOURCES)):
        return Outcome.REFUSED
    return Outcome.ACCEPTED if answer.status < 400 else Outcome.REJECTED if answer.status < 500 else Outcome.FAILED


def cause_of(answer: Answer) -> object:
    """Return the cause of an error, be it ProblemDetails or a structure that has them under `error`."""
    data = body_of(answer).data
    return value_at(data, "error", "cause") or data.get("cause")


def anonymous(answer: Answer) -> Answer:
    """Return the answer without the headers and keys that speak of the replica. Its Location is left to the caller."""
    drop_headers(answer.headers, _REPLICA_HEADERS)
    if _MENTIONS_REPLICA(answer.body):
        body = body_of(answer)
        kept = {key: value for key, value in body.data.items() if key not in _REPLICA_KEYS}
        if len(kept) < len(body.data):
            return Answer(answer.status, answer.headers, body.with_data(kept))
    return answer
