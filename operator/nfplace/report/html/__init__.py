"""Write reports as self-contained HTML files. matplotlib is imported only when a report is made."""

from collections.abc import Mapping

from nfplace.api.base import Json
from nfplace.api.bundle import Bundle


def replay_page(replay: Json) -> str:
    """Return the HTML page for a replay document."""
    from nfplace.report.html.replay import page

    return page(replay)


def plan_page(plan: Json, bundle: Bundle, sites: Mapping[str, str]) -> str:
    """Return the HTML page for a plan document. `sites` gives each gNB's site, where that is known."""
    from nfplace.report.html.plan import page

    return page(plan, bundle, sites)
