"""Store JSON in a ConfigMap, and trust it again only if nobody has edited it."""

import json

from nfplace.api import names
from nfplace.api.base import Json
from nfplace.planning.pods import digest


def with_checksum(config_map: Json, key: str, content: Json) -> Json:
    """Return the ConfigMap with the content under `key`, and its digest in an annotation."""
    text = json.dumps(content, separators=(",", ":"))
    metadata = config_map["metadata"] | {"annotations": {names.DIGEST: digest(text)}}
    return config_map | {"metadata": metadata, "data": config_map.get("data", {}) | {key: text}}


def read_checksummed(config_map: Json, key: str) -> Json | None:
    """Return the content, or None if it no longer matches its digest."""
    text = config_map.get("data", {}).get(key)
    if text is None or config_map["metadata"].get("annotations", {}).get(names.DIGEST) != digest(text):
        return None
    content: Json = json.loads(text)
    return content
