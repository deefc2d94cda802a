"""Send a release command through the configured AMFs, and report the result."""

from enum import StrEnum

from nfplace.router.client import NotSentError, Sender
from nfplace.router.problems import ProblemError
from nfplace.router.reanchoring import amfs_for, release_command
from nfplace.router.references import Subscriber
from nfplace.router.responses import cause_of
from nfplace.router.table import ReanchorSettings

_WAIT_SECONDS = 5


class Failure(StrEnum):
    """Why a move or a rescue failed. The value is the `reason` in the metrics."""

    AMF_UNREACHABLE = "amf_unreachable"
    AMF_REFUSED = "amf_refused"  # no AMF knows the UE, or its AMF forwarded nothing
    AMF_FAILED = "amf_failed"  # the command may have reached the UE
    UNCONFIRMED = "unconfirmed"
    NOT_RELEASED = "not_released"  # the UE has left, but the old SMF may still hold the session


async def send_command(sender: Sender, subscriber: Subscriber, rules: ReanchorSettings) -> Failure | None:
    """Ask the UE to re-establish its session, and return the failure, or None on success.

    The next AMF is tried only if the previous one certainly forwarded nothing.
    """
    failure = Failure.AMF_UNREACHABLE
    for amf in amfs_for(subscriber, rules):
        try:
            # SD-Core refuses an N2 part for an idle UE. Open5GS reads N1 alone as a reject, so that is tried second.
            response = await sender.send_within(_WAIT_SECONDS, amf, release_command(subscriber, with_n2=True))
            if response.status == 409 and cause_of(response) == "UE_IN_CM_IDLE_STATE":
                response = await sender.send_within(_WAIT_SECONDS, amf, release_command(subscriber, with_n2=False))
        except NotSentError:
            continue
        except ProblemError:
            return Failure.AMF_FAILED
        if response.status < 300:
            return Failure.AMF_REFUSED if cause_of(response) == "N1_MSG_NOT_TRANSFERRED" else None
        if response.status >= 500:
            return Failure.AMF_REFUSED if cause_of(response) == "UE_NOT_REACHABLE" else Failure.AMF_FAILED
        failure = Failure.AMF_REFUSED
        if response.status == 409:  # this AMF knows the UE, which is busy. Open5GS answers 400 for an unknown UE.
            break
    return failure
