"""Plan from the running placement: `repair` does what cannot wait, and `save` what is worth its moves."""

from nfplace_optimizer.latency.replan.repair import repair
from nfplace_optimizer.latency.replan.save import saving
from nfplace_optimizer.latency.replan.start import Placement, Running, Start

__all__ = ["Placement", "Running", "Start", "repair", "save"]

save = saving  # with the arguments of release 0.1.0; new code calls `latency.save`
