"""Logs on standard error, as JSON lines or for a terminal."""

import logging
from typing import Any

from pythonjsonlogger.json import JsonFormatter

from nfplace.terminal import printable


class _TextFormatter(logging.Formatter):
    """Escapes control characters, so that no name in a record can forge a line or command the terminal."""

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(super().formatMessage(record))

    def formatException(self, ei: Any) -> str:  # noqa: N802
        return "\n".join(f"  {printable(line)}" for line in super().formatException(ei).split("\n"))


def configure(*, as_json: bool, verbose: bool) -> None:
    """Set up logging. The libraries' own debug lines stay off: they hold request bodies and URLs."""
    handler = logging.StreamHandler()
    if as_json:
        renames = {"levelname": "level", "name": "logger"}
        handler.setFormatter(JsonFormatter(["levelname", "name", "message"], rename_fields=renames, timestamp="time"))
    else:
        text = "{asctime} {levelname:7} {namespace}/{policy}: {message}"
        handler.setFormatter(_TextFormatter(text, style="{", defaults={"namespace": "-", "policy": "-"}))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(capture=True)
    logging.getLogger("nfplace").setLevel(logging.DEBUG if verbose else logging.INFO)
    logging.getLogger("urllib3").setLevel(logging.ERROR)
