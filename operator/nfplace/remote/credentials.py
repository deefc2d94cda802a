"""Turn a Secret's keys into the headers and TLS settings of a request."""

import base64
import re
import ssl
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field

from nfplace.api.problems import suggestion

_KEYS = ("token", "username", "password", "ca.crt", "tls.crt", "tls.key", "service-ca.crt")
# What Kubernetes puts into a ServiceAccount's token Secret, and cert-manager into a certificate's.
_UNUSED_KEYS = re.compile(r"namespace|key\.der|tls-combined\.pem|(key|trust)store\.(jks|p12)")
_HEADER = "header."
_HEADER_VALUE = re.compile(rb"[\x20-\x7e]*")


class CredentialsError(Exception):
    """Reports that a Secret cannot be used. The message never contains one of its values."""


@dataclass(frozen=True, kw_only=True)
class Credentials:
    """Holds a request's headers and TLS context. Without `tls`, the system's certificate authorities are trusted."""

    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    tls: ssl.SSLContext | None = None


def credentials_of(secret: Mapping[str, bytes]) -> Credentials:
    """Read the credentials in a Secret, without the line endings that `kubectl create secret --from-file` keeps."""
    values = {key: value.rstrip(b"\r\n") for key, value in secret.items()}
    headers = {}
    for key, value in values.items():
        if key.startswith(_HEADER) and key != _HEADER:
            headers[key.removeprefix(_HEADER)] = _header_value(key, value)
        elif key not in _KEYS and not _UNUSED_KEYS.fullmatch(key):
            raise CredentialsError(f"unknown key {key}; {suggestion(key, (*_KEYS, 'header.NAME'))}")

    if "service-ca.crt" in values:  # it signs OpenShift's own Prometheus
        values["ca.crt"] = values.get("ca.crt", b"") + b"\n" + values["service-ca.crt"]
    if "token" in values and "username" in values:
        raise CredentialsError("it has both token and username; keep one")
    for first, second in (("username", "password"), ("tls.crt", "tls.key")):
        if (first in values) != (second in values):
            raise CredentialsError(f"{first} and {second} go together")
    if "token" in values:
        headers["Authorization"] = f"Bearer {_header_value('token', values['token'])}"
    elif "username" in values:
        headers["Authorization"] = f"Basic {base64.b64encode(values['username'] + b':' + values['password']).decode()}"
    return Credentials(headers=headers, tls=_tls(values) if values.keys() & {"ca.crt", "tls.crt"} else None)


def _header_value(key: str, value: bytes) -> str:
    if not value.strip() or not _HEADER_VALUE.fullmatch(value):
        raise CredentialsError(f"{key} must be one line of printable ASCII")
    return value.decode().strip()


def _tls(values: Mapping[str, bytes]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cadata=values["ca.crt"].decode() if "ca.crt" in values else None)
        if "tls.crt" in values:
            with tempfile.NamedTemporaryFile() as pem:  # OpenSSL reads a client's key only from a file
                pem.write(values["tls.key"] + b"\n" + values["tls.crt"] + b"\n")
                pem.flush()
                context.load_cert_chain(pem.name, password="")  # an empty password, so that it never prompts
    except (ssl.SSLError, ValueError, TypeError):
        raise CredentialsError("ca.crt, tls.crt and tls.key must be PEM, and the key unencrypted") from None
    return context
