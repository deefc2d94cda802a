"""The keys with which routers seal (encrypt and authenticate) references, and the format of the key file."""

import hashlib
import json
from contextlib import suppress

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

_SHORTEST_KEY = 16
_MAX_KEYS = 8
_ADVICE = "make one with `openssl rand -base64 32`"


class Key:
    """An AES-SIV key (RFC 5297). It needs no nonce, so it is safe for any number of sessions."""

    def __init__(self, secret: str) -> None:
        derived = HKDF(SHA256(), length=64, salt=None, info=b"nfplace router references").derive(secret.encode())
        self.id = hashlib.sha256(derived).hexdigest()[:8]
        self.cipher = AESSIV(derived)


class Keys:
    """The keys of one file, in order. All of them decrypt references, and one encrypts new ones."""

    def __init__(self, content: bytes) -> None:
        """Read one key from each line. Raise ValueError, which never quotes the file, if a line is invalid."""
        keys = [Key(secret) for secret in _secrets(content)]
        self._by_id = {key.id: key for key in keys}
        self.ids = list(self._by_id)

    def seal(self, plain: bytes, key_id: str | None) -> bytes:
        """Encrypt with the key that has this ID, or else with the first."""
        return (self._by_id.get(key_id or "") or self._by_id[self.ids[0]]).cipher.encrypt(plain, None)

    def open(self, sealed: bytes) -> bytes | None:
        """Decrypt, or return None if the text was altered or sealed with another key."""
        for key in self._by_id.values():
            try:
                return key.cipher.decrypt(sealed, None)
            except InvalidTag:
                continue
        return None


def _secrets(content: bytes) -> list[str]:
    """Return the file's keys. A binary file is one key, in hex, so that it can later be listed beside others."""
    text = None
    with suppress(UnicodeError):
        text = content.decode(json.detect_encoding(content))  # an editor may have saved it with a BOM, or as UTF-16
    if text is None or not "".join(text.split()).isprintable():
        if len(content) < _SHORTEST_KEY:
            raise ValueError(f"the key has fewer than {_SHORTEST_KEY} bytes; {_ADVICE}")
        return [content.hex()]
    lines = {number: line.strip() for number, line in enumerate(text.splitlines(), 1)}
    secrets = {number: line for number, line in lines.items() if line}
    if not secrets:
        raise ValueError(f"it holds no key; {_ADVICE}")
    for number, secret in secrets.items():
        if len(secret) < _SHORTEST_KEY:
            raise ValueError(f"the key on line {number} has fewer than {_SHORTEST_KEY} characters; {_ADVICE}")
        if secret.startswith(("# ", "-----")):  # anyone could guess such a line, and seal references with it
            raise ValueError(f"line {number} is a comment or a PEM header; give only keys, one on each line")
    if len(secrets) > _MAX_KEYS:
        raise ValueError(f"it holds more than {_MAX_KEYS} keys; remove the oldest")
    return list(secrets.values())
