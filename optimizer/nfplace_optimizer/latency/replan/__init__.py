"""Planning from a running placement: repair at once what cannot wait, and save only when it is worth the moves."""

from nfplace_optimizer.latency.replan.repairing import repair
from nfplace_optimizer.latency.replan.running import Placement, Running, Start
from nfplace_optimizer.latency.replan.saving import save

__all__ = ["Placement", "Running", "Start", "repair", "save"]
