"""Detect values in a manifest that are valid but probably typos."""

import re
from decimal import Decimal

from nfplace.api.units import quantity_value

_OCTAL = re.compile(r"[-+]?0[0-7_]+")
_GROUPED = re.compile(r"[1-9]\d{0,2}\.\d00")
_FILE_MODES = ("mode", "defaultMode")
_HOLD_QUANTITIES = ("replica", "requests", "limits", "service", "migration", "emptyDir")
_BYTES = re.compile(r"memory|storage|ephemeral-storage|hugepages-.*|sizeLimit|size|storagePerMbps")
_SHARES = ("headroomPercent", "limitPercent", "maxMovesPercent", "degradationPercent")
_MAX_CPUS = 256


def typo_warning(parent: str, key: str, text: str, value: object) -> str | None:
    """Return a warning if the scalar is probably a typo. `text` is what was written, and `value` what was parsed."""
    if type(value) is int and _OCTAL.fullmatch(text) and abs(value) > 7 and key not in _FILE_MODES:
        return f"{text} is octal, and is read as {value}; write {int(text.replace('_', ''))} with no leading zero"
    if type(value) is float and key.endswith("Mbps") and key != "cpuPerMbps" and _GROUPED.fullmatch(text):
        return f"{text} is read as {value:g}; if the point marks thousands, write {text.replace('.', '')}"
    if type(value) is float and key in _SHARES and 0 < value < 1:
        return f"{text} is read as {text}%; for {value * 100:g}%, write {value * 100:g}"
    if parent in _HOLD_QUANTITIES and (key == "cpu" or _BYTES.fullmatch(key)):
        try:
            amount = quantity_value(text)
        except ValueError:
            return None
        return _of_cpu(parent, text, amount) if key == "cpu" else _of_bytes(key, text, amount)
    return None


def _of_cpu(parent: str, text: str, amount: Decimal) -> str | None:
    digits = text.rstrip("kKMGTPEi")
    if amount > _MAX_CPUS and (digits != text or parent != "limits"):  # A site's limit may be that high.
        return f"{text} is {amount:,.0f} vCPUs; did you mean {digits}m?"
    return None


def _of_bytes(key: str, text: str, amount: Decimal) -> str | None:
    if amount and (text.endswith("m") or (amount < 2**20 and text[-1].isdigit() and key != "storagePerMbps")):
        meant = f"{text[:-1]}Mi" if text.endswith("m") else f"{text}{'Gi' if amount <= 64 else 'Mi'}"
        return f"{text} is {float(amount):,g} bytes; did you mean {meant}?"
    return None
