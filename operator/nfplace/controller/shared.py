"""What the policies of one process have in common."""

from dataclasses import dataclass

from nfplace.controller.settings import Settings
from nfplace.controller.survey import Survey
from nfplace.rollout.nodes import NodeState
from nfplace.workers.pool import Workers


@dataclass(frozen=True, kw_only=True)
class Shared:
    """Each part is safe to use from any policy's thread."""

    settings: Settings
    nodes: dict[str, NodeState]  # those that are lost or leaving
    workers: Workers
    survey: Survey
