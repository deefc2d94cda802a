"""Classify a replica's response, and remove whatever would let an AMF tell replicas apart or bypass the router."""

import re

from nfplace.router.bodies import body_of, value_at
from nfplace.router.health import RequestOutcome
from nfplace.router.messages import SbiResponse, drop_headers

REDIRECTS = (307, 308)
# The causes with which an SMF says that it lacks resources, and so has created no session (TS 29.500 and TS 29.502).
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


def outcome_of(response: SbiResponse, *, create: bool) -> RequestOutcome:
    """Classify a response. `create` says whether the request was for a new session."""
    if create and (response.status in REDIRECTS or (response.status >= 400 and cause_of(response) in _NO_RESOURCES)):
        return RequestOutcome.REFUSED
    return (
        RequestOutcome.ACCEPTED
        if response.status < 400
        else RequestOutcome.REJECTED
        if response.status < 500
        else RequestOutcome.FAILED
    )


def cause_of(response: SbiResponse) -> object:
    """Return an error's cause, from ProblemDetails at the top level or under `error`."""
    data = body_of(response).data
    return value_at(data, "error", "cause") or data.get("cause")


def anonymized(response: SbiResponse) -> SbiResponse:
    """Return the response without the headers and keys that identify the replica. The caller rewrites Location."""
    drop_headers(response.headers, _REPLICA_HEADERS)
    if _MENTIONS_REPLICA(response.body):
        body = body_of(response)
        kept = {key: value for key, value in body.data.items() if key not in _REPLICA_KEYS}
        if len(kept) < len(body.data):
            return SbiResponse(response.status, response.headers, body.with_data(kept))
    return response
