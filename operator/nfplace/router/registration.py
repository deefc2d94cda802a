"""Keep the router's profile registered at an NRF."""

import asyncio
import contextlib
import logging
from urllib.parse import urlsplit

from httpunk import HeaderMap

from nfplace.api.base import Json
from nfplace.router.bodies import Body
from nfplace.router.client import NotSentError, Sender
from nfplace.router.discovery import addresses_of
from nfplace.router.followed_file import FollowedFile
from nfplace.router.messages import JSON, SbiRequest, json_request
from nfplace.router.metrics import RouterMetrics
from nfplace.router.problems import ProblemError
from nfplace.router.profile import HEARTBEAT_SECONDS, instance_id, profile_of
from nfplace.router.table import RoutingTable

_WAIT_SECONDS = 3
_RETRY_SECONDS = 1
_HEARTBEAT = [{"op": "replace", "path": "/nfStatus", "value": "REGISTERED"}]

log = logging.getLogger(__name__)


class Registration:
    """The router's registration at an NRF. `last_error` may be set even while it is `registered`."""

    def __init__(
        self, nrf: str, url: str, table: FollowedFile[RoutingTable], sender: Sender, metrics: RouterMetrics
    ) -> None:
        self._nrf, self._url, self._table, self._sender, self._metrics = nrf, url, table, sender, metrics
        self._path = f"/nnrf-nfm/v1/nf-instances/{instance_id(url)}"
        self._profile: Json | None = None  # as the NRF has it
        self._period = float(HEARTBEAT_SECONDS)
        self._last_heartbeat_refused = False
        self.last_error: str | None = "not tried yet"
        self.registered = metrics.registered = False

    async def keep(self) -> None:
        """Register, send heartbeats, and register again whenever the NRF has forgotten or the profile has changed."""
        while True:
            self.registered, last_error = await self._renew()
            if last_error != self.last_error:
                log.log(
                    logging.WARNING if last_error else logging.INFO, "NRF %s: %s", self._nrf, last_error or "registered"
                )
            self.last_error, self._metrics.registered = last_error, self.registered
            await asyncio.sleep(self._period / 2 if self.registered else _RETRY_SECONDS)

    async def end(self) -> None:
        """Deregister. If that fails, the NRF soon drops the profile for lack of heartbeats."""
        with contextlib.suppress(NotSentError, ProblemError):
            await self._sender.send_within(_WAIT_SECONDS, self._nrf, SbiRequest("DELETE", self._path, HeaderMap(), b""))

    async def _renew(self) -> tuple[bool, str | None]:
        """Return whether the NRF now knows the router, and what went wrong, if anything did."""
        addresses = await addresses_of(self._url, look_up=True)
        profile, last_error = profile_of(self._url, addresses, self._table.value.nf_profile), None
        try:
            if self._profile and (profile == self._profile or not addresses):
                status = await self._call("PATCH", "application/json-patch+json", _HEARTBEAT)
                again, self._last_heartbeat_refused = self._last_heartbeat_refused, status >= 300
                if status < 300:
                    return True, None
                self._profile = None
                self._metrics.refused_heartbeats += 1
                if status != 404 or again:  # one 404 only means that the NRF has restarted
                    last_error = f"it refuses heartbeats with HTTP {status}, so the router registers anew each time"
            if not addresses:
                return False, f"{urlsplit(self._url).hostname} does not resolve"
            if (status := await self._call("PUT", JSON, profile)) >= 300:
                return False, f"it refused the profile with HTTP {status}"
        except NotSentError as error:
            return False, f"cannot connect: {error}"
        except ProblemError:
            return False, "no usable answer"
        self._profile = profile
        return True, last_error

    async def _call(self, method: str, media_type: str, content: object) -> int:
        request = json_request(method, self._path, content, media_type)
        response = await self._sender.send_within(_WAIT_SECONDS, self._nrf, request)
        if isinstance(period := Body(JSON, response.body).data.get("heartBeatTimer"), int | float):
            self._period = min(max(period, 1), 2 * HEARTBEAT_SECONDS)  # the NRF decides the period
        return response.status
