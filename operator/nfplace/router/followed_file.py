"""Reload a file when it changes. This is the only way to change a running router's table or keys."""

import asyncio
import hashlib
import logging
import stat
import time
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from nfplace.errors import InputError

T = TypeVar("T")

# Polling sees every way of replacing a file: in place, by a rename, or by the kubelet's symlink swap.
_POLL_SECONDS = 0.2
_COARSEST_CLOCK_SECONDS = 2  # two writes within this time may leave the file with the same timestamps

log = logging.getLogger(__name__)


class FollowedFile(Generic[T]):
    """A file that is parsed again whenever it changes.

    Attributes:
        value: The result of the last successful parse.
        last_error: Why the file is invalid now, or None if it is valid.
    """

    def __init__(self, path: Path, parse: Callable[[bytes], T], max_bytes: int) -> None:
        """Read the file with `parse`, which may raise ValueError. Raise InputError if the file is invalid."""
        self._path, self._parse, self._max_bytes = path, parse, max_bytes
        self._version: object = None
        self._seen_at = 0.0
        self._digest: bytes | None = None
        self.last_error: str | None = None
        try:
            self.value = parse(self._changed_content() or b"")
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None

    async def follow(self, changed: Callable[[T], None]) -> None:
        """Reload the file whenever it changes, and call `changed` with each new value."""
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            if (value := await asyncio.to_thread(self._reloaded)) is not None:
                self.value, self.last_error = value, None
                changed(value)

    def _reloaded(self) -> T | None:
        try:
            content = self._changed_content()
            return None if content is None else self._parse(content)
        except ValueError as error:
            if str(error) != self.last_error:
                log.warning("%s: %s; what it held before stays in force", self._path, error)
            self.last_error = str(error)
            return None

    def _changed_content(self) -> bytes | None:
        # Clear the digest, so that an unreadable file counts as changed once it is readable again.
        before, self._digest = self._digest, None
        try:
            found, now = self._path.stat(), time.monotonic()
            if found.st_size > self._max_bytes or not stat.S_ISREG(found.st_mode):
                raise ValueError(f"expected a file of at most {self._max_bytes:,} bytes")
            if (version := (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)) != self._version:
                self._version, self._seen_at = version, now
            if before and now > self._seen_at + _COARSEST_CLOCK_SECONDS:
                self._digest = before
                return None
            content = self._path.read_bytes()
        except OSError as error:
            raise ValueError(f"cannot read it: {error.strerror}") from None
        self._digest = hashlib.sha256(content).digest()
        return None if self._digest == before else content
