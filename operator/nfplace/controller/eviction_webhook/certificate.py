"""A self-signed certificate for the eviction webhook. Its key lives only as long as the process."""

import re
import ssl
import tempfile
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

_MOST_TRUSTED = 12  # the pods of a release, twice over for an upgrade


def self_signed(host: str) -> tuple[ssl.SSLContext, bytes]:
    """Return a server's context for that name, and the certificate as PEM."""
    key, serial, now = ec.generate_private_key(ec.SECP256R1()), x509.random_serial_number(), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"nfplace {serial:x}")])
    builder = x509.CertificateBuilder(name, name, key.public_key(), serial, now - timedelta(1), now + timedelta(3650))
    certificate = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(host)]), critical=False)
    pem = certificate.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    with tempfile.NamedTemporaryFile() as file:  # the ssl module reads only files
        file.write(pem + secret)
        file.flush()
        context.load_cert_chain(file.name)
    return context, pem


def trusting(bundle: bytes, pem: bytes) -> bytes:
    """Add the certificate to a CA bundle. The oldest make way; a pod that still runs adds its own again."""
    if pem in bundle:
        return bundle
    others = re.findall(rb"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----\n", bundle, re.DOTALL)
    return b"".join([*others, pem][-_MOST_TRUSTED:])
