"""The mobility model gives each gNB a site, so that few handovers cross between sites and no path is long."""

from nfplace_optimizer.mobility.check import check
from nfplace_optimizer.mobility.methods import METHODS
from nfplace_optimizer.mobility.objective import point_of, sites_of
from nfplace_optimizer.mobility.problem import Goal, Problem
from nfplace_optimizer.mobility.replan.repair import repair
from nfplace_optimizer.mobility.replan.save import save
from nfplace_optimizer.mobility.replan.start import Start
from nfplace_optimizer.mobility.solution import FrontPoint, Point, Sites, Solution
from nfplace_optimizer.mobility.solve import solve
from nfplace_optimizer.pool import Pool
from nfplace_optimizer.status import Status

__all__ = [
    "METHODS",
    "FrontPoint",
    "Goal",
    "Point",
    "Pool",
    "Problem",
    "Sites",
    "Solution",
    "Start",
    "Status",
    "check",
    "point_of",
    "repair",
    "save",
    "sites_of",
    "solve",
]
