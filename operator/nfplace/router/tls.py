"""Load the router's certificate and the certificate authorities that it trusts."""

import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from nfplace.errors import InputError


class Contexts(NamedTuple):
    """TLS for the router as a server, if it has a certificate, and as a client."""

    server: ssl.SSLContext | None
    client: ssl.SSLContext


@dataclass(frozen=True, kw_only=True)
class Tls:
    """The files that the TLS options name. Without a certificate, the router serves plain HTTP."""

    cert: Path | None = None
    key: Path | None = None
    ca: Path | None = None
    verify_clients: bool = False

    def contents(self) -> list[bytes]:
        """Read the files, so that a renewal can be noticed. Raises InputError."""
        if (self.cert is None) != (self.key is None):
            raise InputError("--tls-cert and --tls-key go together")
        if self.verify_clients and not (self.cert and self.ca):
            raise InputError("--tls-verify-clients needs --tls-cert, --tls-key and --tls-ca")
        try:
            return [path.read_bytes() for path in (self.key, self.cert, self.ca) if path]
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from None

    def contexts(self) -> Contexts:
        """Load the files. Only the client also trusts the system's authorities. Raises InputError."""
        server, client = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        server.set_alpn_protocols(["h2", "http/1.1"])
        server.verify_mode = ssl.CERT_REQUIRED if self.verify_clients else ssl.CERT_NONE
        client.set_alpn_protocols(["h2"])
        client.load_default_certs()
        for context in (server, client):
            context.minimum_version = ssl.TLSVersion.TLSv1_2
            context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # --tls-ca may hold an intermediate authority
            self._load(context)
        return Contexts(server if self.cert else None, client)

    def _load(self, context: ssl.SSLContext) -> None:
        try:
            if self.cert:
                context.load_cert_chain(self.cert, self.key, password="")  # an empty one, so that it never prompts
        except OSError:
            raise InputError(
                f"{self.cert}, {self.key}: expected a certificate and its unencrypted key, in PEM"
            ) from None
        try:
            if self.ca:
                context.load_verify_locations(self.ca)
        except OSError:
            raise InputError(f"{self.ca}: expected certificates in PEM") from None
