"""Run the program `nft`, through which the meter reaches the kernel."""

import json
import os
import shutil
import subprocess

from nfplace.meter.table import TABLE, TableCounts, read

_SECONDS = 20


class NftError(Exception):
    """nft is missing, or it failed."""


def apply(script: str) -> None:
    """Apply an nft script in one transaction. Raise NftError if that fails."""
    _run("--file", "-", script=script)


def list_table() -> TableCounts | None:
    """Return the contents of the meter's table, or None if it does not exist. Raise NftError if nft fails."""
    try:
        listing = _run("--json", "list", "table", *TABLE.split())
    except NftError as error:
        if str(error).startswith("nft: Error: No such file or directory"):
            return None
        raise
    try:
        return read(json.loads(listing))
    except (ValueError, LookupError, TypeError) as error:
        raise NftError(f"nft: its listing is not understood: {error!r}") from None


def _run(*arguments: str, script: str = "") -> str:
    # Only root has the last two on its PATH.
    program = shutil.which("nft", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"]))
    if program is None:
        raise NftError("the meter needs the program nft: install the package nftables")
    try:
        done = subprocess.run(
            [program, *arguments],
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
            env=os.environ | {"LC_ALL": "C"},
            start_new_session=True,  # Ctrl-C must not kill nft, which the meter needs to clean up
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise NftError(f"nft: {error}") from None
    if done.returncode == 0:
        return done.stdout
    if "Operation not permitted" in done.stderr:
        raise NftError("the meter needs the capability NET_ADMIN, which a container has only if it runs as root")
    first_line = done.stderr.strip().partition("\n")[0]
    raise NftError(f"nft: {first_line or f'ended with status {done.returncode}'}")
