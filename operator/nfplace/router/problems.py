"""The errors with which the router itself answers a request that it cannot pass on."""

from enum import Enum
from http import HTTPStatus

from nfplace.api.base import Json
from nfplace.router import limits
from nfplace.router.messages import SbiResponse, json_response


class SbiProblem(Enum):
    """An error's HTTP status, cause (TS 29.500, TS 29.502) and detail. Its name is the `reason` in the metrics."""

    BAD_REQUEST = 400, "INVALID_MSG_FORMAT", "the request is incomplete or malformed"
    UNKNOWN_PATH = 404, "RESOURCE_URI_STRUCTURE_NOT_FOUND", "the router serves Nsmf_PDUSession and discovery"
    UNKNOWN_REFERENCE = 404, "CONTEXT_NOT_FOUND", "no replica of the table has this session"
    WRONG_METHOD = 405, None, "this resource does not take that method"
    SLOW_BODY = 408, None, f"the body took more than {limits.BODY_SECONDS} s"
    LARGE_BODY = 413, None, f"the body is larger than {limits.BODY_BYTES} bytes"
    DEFECT = 500, "SYSTEM_FAILURE", "the router failed"
    BAD_ANSWER = 502, "SYSTEM_FAILURE", "the replica gave no usable answer; it may have got the request"
    NO_REPLICA = 503, "INSUFFICIENT_RESOURCES", "no replica takes new sessions"
    CONGESTED = 503, "NF_CONGESTION", "too many requests are in flight"
    UNREACHABLE = 504, "TARGET_NF_NOT_REACHABLE", "the session's replica cannot be reached"
    NO_ANSWER = 504, "TIMED_OUT_REQUEST", "the replica did not answer in time; it may have got the request"
    LOST_SESSION = 504, "UPF_NOT_RESPONDING", "the session is lost, and its UE will be asked to set it up again"

    def response(self) -> SbiResponse:
        """Return the problem as ProblemDetails (TS 29.571)."""
        return json_response(self.value[0], self._details(), "application/problem+json")

    def session_error(self, extra: Json | None = None) -> SbiResponse:
        """Return it as an SmContextCreateError or SmContextUpdateError, without which an AMF's procedure hangs.

        The details are also at the top level, for clients that read ProblemDetails. An AMF ignores unknown keys.
        """
        details = self._details()
        return json_response(self.value[0], {"error": details} | details | (extra or {}))

    def _details(self) -> Json:
        status, cause, detail = self.value
        details = {"status": status, "title": HTTPStatus(status).phrase, "detail": detail}
        return details | ({"cause": cause} if cause else {})


class ProblemError(Exception):
    """Raised to end a request with that problem as its response."""

    def __init__(self, problem: SbiProblem) -> None:
        self.problem = problem
