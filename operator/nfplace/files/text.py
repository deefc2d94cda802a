"""Bytes to text, in the one place that reads a file."""

import codecs
import sys
import unicodedata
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
    """What messages call the file."""
    return "standard input" if path == STDIN else str(path)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The file, or standard input for `-`."""
    try:
        if path == STDIN:
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with path.open("rb") as file:
                data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{source_name(path)}: larger than the limit of {limit // 2**20} MiB")
    return data


def decode(
    data: bytes, source: str, encoding: str | None = None, advice: str = "save it as UTF-8", *, lenient: bool = False
) -> str:
    """A byte-order mark decides, then `encoding`. A code page is never guessed. Lines end in \\n.

    With `lenient`, bytes that are not UTF-8 become lone surrogates, for the caller to refuse where they matter.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding or _unmarked(data))
    try:
        text = data.decode(encoding, "surrogateescape" if lenient and encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}:{line}: byte 0x{data[error.start]:02x} is not {encoding} text; {advice}") from None
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; use a name such as cp1252") from None
    # Files that were joined keep their marks, and DOS ends a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n").lstrip("\ufeff").rstrip("\x1a")


def as_it_looks(text: str) -> str:
    """Without the differences that nobody can see, which would make two gNBs of one."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u200b", "").replace("\ufeff", "")


def read_text(path: Path) -> str:
    """A file that is Unicode by its format's own rules, as YAML and JSON are."""
    return decode(read_bytes(path), source_name(path))


def _unmarked(data: bytes) -> str:
    """UTF-16 with no mark shows by the zero half of its first ASCII character."""
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8"
