"""Plan from the running placement: `repair` does what cannot wait, and `save` what is worth its moves."""

from nfplace_optimizer.vran.replan.released import repair, save
from nfplace_optimizer.vran.replan.start import Start

__all__ = ["Start", "repair", "save"]
