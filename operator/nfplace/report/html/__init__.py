"""Reports as single HTML files that ask for nothing from anywhere. matplotlib is imported only when one is made."""

from collections.abc import Mapping

from nfplace.api.base import Json
from nfplace.api.bundle import Bundle


def replay_page(replay: Json) -> str:
    """The page of a replay document."""
    from nfplace.report.html.replay import page

    return page(replay)


def plan_page(plan: Json, bundle: Bundle, sites: Mapping[str, str]) -> str:
    """The page of a plan document. `sites` gives each gNB's site, where that is known."""
    from nfplace.report.html.plan import page

    return page(plan, bundle, sites)
