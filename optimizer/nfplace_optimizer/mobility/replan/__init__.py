"""Plan from the running sites.

The parts of `repair` and `save` are exported for callers that pool each site's gNBs between the two.
"""

from nfplace_optimizer.mobility.replan.decoding import judge
from nfplace_optimizer.mobility.replan.neighbours import Grouping, gather
from nfplace_optimizer.mobility.replan.repair import mend
from nfplace_optimizer.mobility.replan.save import calmed, worthwhile
from nfplace_optimizer.mobility.replan.steps import step

__all__ = ["Grouping", "calmed", "gather", "judge", "mend", "step", "worthwhile"]
