"""Format a length of time for people."""


def format_duration(seconds: float) -> str:
    """Return a text such as "93 s", "12 min" or "3.5 h"."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
