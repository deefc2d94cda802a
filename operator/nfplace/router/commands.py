"""Send a release command through the configured AMFs, and tell what became of it."""

from enum import StrEnum

from nfplace.router.answers import cause_of
from nfplace.router.client import NotSentError, Sender
from nfplace.router.problems import ProblemError
from nfplace.router.reanchoring import amfs_for, release_command
from nfplace.router.references import Subscriber
from nfplace.router.table import Reanchoring

_WAIT_SECONDS = 5


class Failure(StrEnum):
    """Why a move or a rescue failed. The value is the `reason` in the metrics."""

    AMF_UNREACHABLE = "amf_unreachable"
    AMF_REFUSED = "amf_refused"  # no AMF knows the UE, or its AMF has passed nothing on
    AMF_FAILED = "amf_failed"  # the command may have reached the UE
    UNCONFIRMED = "unconfirmed"
    NOT_RELEASED = "not_released"  # the UE has left, but the old SMF may still hold the session


async def send_command(sender: Sender, subscriber: Subscriber, rules: Reanchoring) -> Failure | None:
    """Ask the UE to set its session up again. The next AMF is asked only if this one surely passed nothing on."""
    failure = Failure.AMF_UNREACHABLE
    for amf in amfs_for(subscriber, rules):
        try:
            # SD-Core takes no N2 part for an idle UE. But Open5GS takes N1 alone for a reject, so that comes second.
            answer = await sender.send_within(_WAIT_SECONDS, amf, release_command(subscriber, with_n2=True))
            if answer.status == 409 and cause_of(answer) == "UE_IN_CM_IDLE_STATE":
                answer = await sender.send_within(_WAIT_SECONDS, amf, release_command(subscriber, with_n2=False))
        except NotSentError:
            continue
        except ProblemError:
            return Failure.AMF_FAILED
        if answer.status < 300:
            return Failure.AMF_REFUSED if cause_of(answer) == "N1_MSG_NOT_TRANSFERRED" else None
        if answer.status >= 500:
            return Failure.AMF_REFUSED if cause_of(answer) == "UE_NOT_REACHABLE" else Failure.AMF_FAILED
        failure = Failure.AMF_REFUSED
        if answer.status == 409:  # this AMF has the UE, which is busy. Open5GS answers 400 for one that it lacks.
            break
    return failure
