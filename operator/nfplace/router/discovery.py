"""Answer an AMF that asks the router itself for an SMF, as if the router were an NRF (TS 29.510)."""

import asyncio
import socket
import uuid
from datetime import UTC, datetime
from urllib.parse import parse_qs, urlsplit

import msgspec

from nfplace.api.base import Json
from nfplace.api.core_limits import is_ip_address
from nfplace.router.bodies import body_of
from nfplace.router.messages import SbiRequest, SbiResponse, json_response, no_content
from nfplace.router.problems import ProblemError, SbiProblem
from nfplace.router.profile import profile_of, serves

DISCOVERY = "/nnrf-disc/v1/nf-instances"
SUBSCRIPTIONS = "/nnrf-nfm/v1/subscriptions"
_VALID_SECONDS = 60
_SUBSCRIPTION_SECONDS = 86400


async def discover(query: str, url: str, extra: Json, *, trusted: bool) -> SbiResponse:
    """Answer an NF discovery request with the router's profile, if it seeks an SMF for the router's slices and DNNs.

    Args:
        query: The request's query string.
        url: The router's URL.
        extra: The table's additions to the profile.
        trusted: Whether `url` comes from the configuration. A host name that a client sent is never resolved.

    Raises:
        ProblemError: The query is malformed.
    """
    asked = parse_qs(query)
    if not (wanted := asked.get("target-nf-type")):
        raise ProblemError(SbiProblem.BAD_REQUEST)
    matches = wanted == ["SMF"] and serves(extra, _slices(asked.get("snssais", [])), asked.get("dnn", [None])[0])
    found = [profile_of(url, await addresses_of(url, look_up=trusted), extra)] if matches else []
    return json_response(200, {"validityPeriod": _VALID_SECONDS, "nfInstances": found})


def subscription(request: SbiRequest, origin: str, now: float, *, exists: bool) -> SbiResponse:
    """Accept, renew or delete a subscription to profile changes. The router stores none and sends no notifications."""
    if request.method not in (("PATCH", "DELETE") if exists else ("POST",)):
        raise ProblemError(SbiProblem.WRONG_METHOD)
    if exists:
        return no_content()
    identifier = uuid.uuid4().hex
    valid_until = datetime.fromtimestamp(now + _SUBSCRIPTION_SECONDS, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    response = json_response(201, body_of(request).data | {"subscriptionId": identifier, "validityTime": valid_until})
    response.headers["location"] = f"{origin}{SUBSCRIPTIONS}/{identifier}"
    return response


async def addresses_of(url: str, *, look_up: bool) -> list[str]:
    """Return the IP addresses of a URL's host. A name gives none if `look_up` is false or it does not resolve."""
    host = urlsplit(url).hostname or ""
    if is_ip_address(host):
        return [host]
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM) if look_up else []
    except (OSError, UnicodeError):
        return []
    return sorted({str(info[4][0]) for info in found})


def _slices(values: list[str]) -> list[Json]:
    """Read `snssais`. The standard has one JSON array, but free5GC and SD-Core send its objects with no brackets."""
    slices = []
    for value in values:
        try:
            slices += msgspec.json.decode(value if value.lstrip().startswith("[") else f"[{value}]", type=list[Json])
        except (ValueError, RecursionError, msgspec.DecodeError):
            raise ProblemError(SbiProblem.BAD_REQUEST) from None
    return slices
