"""Read a file's bytes and decode them as text."""

import codecs
import gzip
import io
import re
import sys
import unicodedata
import zlib
from pathlib import Path

from nfplace.errors import InputError

STDIN = Path("-")
MAX_BYTES = 64 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def source_name(path: Path) -> str:
    """Return the name by which messages refer to the file."""
    return "standard input" if path == STDIN else str(path)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Read the file, or standard input for `-`, and unpack it if it is gzip."""
    try:
        if path == STDIN:
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with path.open("rb") as file:
                data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if data.startswith(b"\x1f\x8b") and len(data) <= limit:
        try:
            with gzip.open(io.BytesIO(data)) as archive:
                data = archive.read(limit + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{source_name(path)}: this gzip archive is damaged or cut short; copy it again") from None
    if len(data) > limit:
        raise InputError(f"{source_name(path)}: larger than the limit of {limit // 2**20} MiB")
    return data


def decode(
    data: bytes, source: str, encoding: str | None = None, advice: str = "save it as UTF-8", *, lenient: bool = False
) -> str:
    """Decode the bytes, and turn every line ending into a newline.

    A byte-order mark takes precedence over `encoding`, and a code page is never guessed. With `lenient`, bytes that are
    not UTF-8 become lone surrogates, which the caller must reject where they matter.
    """
    encoding = _marked(data) or encoding or _unmarked(data)
    try:
        text = data.decode(encoding, "surrogateescape" if lenient and encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}:{line}: byte 0x{data[error.start]:02x} is not {encoding} text; {advice}") from None
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; use a name such as cp1252") from None
    # Files that were joined keep their marks, and DOS ends a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n").lstrip("\ufeff").rstrip("\x1a")


def normalize_text(text: str) -> str:
    """Remove invisible differences, such as no-break spaces, that would turn one gNB's id into two."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u200b", "").replace("\ufeff", "")


def read_text(path: Path) -> str:
    """Read a file whose format requires Unicode, such as YAML or JSON."""
    return decode(read_bytes(path), source_name(path))


def decode_start(data: bytes) -> str:
    """Decode enough of the file's start to detect its format."""
    text = data[:16384].decode(_marked(data) or _unmarked(data), "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def xml_text(data: bytes, source: str, encoding: str | None = None) -> str:
    """Decode XML and drop its declaration, which may name the wrong encoding after an editor has saved the file."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!(?i:utf))([\w.-]+)""", data)
    text = decode(data, source, encoding or (declared[1].decode() if declared else None))
    if "<!ENTITY" in text:
        raise InputError(f"{source}: it declares XML entities, which this format does not need; remove its DOCTYPE")
    return normalize_text(re.sub(r"\A\s*<\?xml\s[^>]*>", "", text))


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _unmarked(data: bytes) -> str:
    """Detect UTF-16 without a byte-order mark by the zero byte in its first character, or else assume UTF-8."""
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8"
