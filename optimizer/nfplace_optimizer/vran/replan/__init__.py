"""Plan from what runs: repair at once what cannot wait, and save only where the gain is worth the moves."""

from nfplace_optimizer.vran.replan.repairing import repair
from nfplace_optimizer.vran.replan.running import Start
from nfplace_optimizer.vran.replan.saving import save

__all__ = ["Start", "repair", "save"]
