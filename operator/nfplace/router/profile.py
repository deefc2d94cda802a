"""Describe the router as an SMF, in an NFProfile (TS 29.510)."""

import re
import uuid
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

from nfplace.api.base import Json
from nfplace.api.core_limits import is_ip_address
from nfplace.router.bodies import value_at

HEARTBEAT_SECONDS = 10
_OPERATOR_IDENTIFIER = re.compile(r"\.mnc\d{3}\.mcc\d{3}\.gprs$")


def instance_id(url: str) -> str:
    """Derive the NF instance ID from the URL, so that routers at one URL are one SMF, even across restarts."""
    # TS 29.571 wants a UUID of version 4.
    return str(uuid.UUID(bytes=uuid.uuid5(uuid.NAMESPACE_URL, url).bytes, version=4))


def profile_of(url: str, addresses: Sequence[str], extra: Json) -> Json:
    """Return the profile. It names no tracking area, so that it matches all. `extra` adds or replaces keys.

    `addresses` are those of the URL's host: Open5GS reads a port only from an endpoint that has one.
    """
    parts = urlsplit(url)
    host, port = parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80)
    # free5GC and SD-Core take an fqdn for the whole URL. So it is given only where a certificate is checked against it.
    name = {"fqdn": host} if parts.scheme == "https" and not is_ip_address(host) else {}
    endpoints = [{"ipv6Address" if ":" in address else "ipv4Address": address} for address in addresses]
    service = name | {
        "serviceInstanceId": "nsmf-pdusession",
        "serviceName": "nsmf-pdusession",
        "versions": [{"apiVersionInUri": "v1", "apiFullVersion": "1.0.0"}],
        "scheme": parts.scheme,
        "nfServiceStatus": "REGISTERED",
        "apiPrefix": url,  # the standard has only a path here, but free5GC and SD-Core take it for the whole root
        "ipEndPoints": [endpoint | {"transport": "TCP", "port": port} for endpoint in endpoints or [{}]],
    }
    lists = {
        "ipv4Addresses": [address for address in addresses if ":" not in address],
        "ipv6Addresses": [address for address in addresses if ":" in address],
    }
    profile = name | {key: found for key, found in lists.items() if found}
    own = {"nfInstanceId": instance_id(url), "nfType": "SMF", "nfStatus": "REGISTERED"}
    return profile | {"heartBeatTimer": HEARTBEAT_SECONDS, "nfServices": [service]} | extra | own


def serves(profile: Json, slices: Sequence[Json], dnn: str | None) -> bool:
    """Return whether a profile offers the DNN in one of those slices. A missing DNN or slice matches any."""
    wanted = set(map(_slice_key, slices))
    extra_infos = profile.get("smfInfoList")
    infos = [profile.get("smfInfo"), *(extra_infos.values() if isinstance(extra_infos, dict) else ())]
    offers = [offer for info in infos for offer in _items(value_at(info, "sNssaiSmfInfoList"))]
    for offer in offers or [{"sNssai": each} for each in _items(profile.get("sNssais"))]:
        names = [network_identifier(str(value_at(item, "dnn"))) for item in _items(value_at(offer, "dnnSmfInfoList"))]
        has_dnn = not dnn or not names or "*" in names or network_identifier(dnn) in names
        if has_dnn and (not wanted or _slice_key(value_at(offer, "sNssai")) in wanted):
            return True
    return not (offers or _items(profile.get("sNssais")))


def network_identifier(dnn: str) -> str:
    """Return a DNN in lower case and without its operator identifier, for comparison (TS 23.003, 9.1)."""
    return _OPERATOR_IDENTIFIER.sub("", dnn.lower())


def _items(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def _slice_key(s_nssai: object) -> tuple[str, str]:
    """Return a slice's SST and SD, for comparison. An SD of ffffff means none (TS 23.003, 28.4.2)."""
    return str(value_at(s_nssai, "sst")), str(value_at(s_nssai, "sd") or "ffffff").lower()
