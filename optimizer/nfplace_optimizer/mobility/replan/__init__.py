"""Planning from the running sites: `mend` does what cannot wait, and `step` goes towards a plan that is worthwhile."""

from nfplace_optimizer.mobility.replan.judging import calmed, judge, worthwhile
from nfplace_optimizer.mobility.replan.mending import mend
from nfplace_optimizer.mobility.replan.neighbours import Grouping, gather
from nfplace_optimizer.mobility.replan.stepping import step

__all__ = ["Grouping", "calmed", "gather", "judge", "mend", "step", "worthwhile"]
