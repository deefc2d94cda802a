"""The vRAN model chooses the CU sites, a functional split for each DU, and the routes between them."""

from nfplace_optimizer.status import Status
from nfplace_optimizer.vran.baselines import Baseline, baselines
from nfplace_optimizer.vran.check import check
from nfplace_optimizer.vran.methods import METHODS
from nfplace_optimizer.vran.objective import costs_of
from nfplace_optimizer.vran.obstacles import Bar, Obstacle, Refusal, refusals
from nfplace_optimizer.vran.problem import CU, DU, Problem, Split, Work
from nfplace_optimizer.vran.replan.repair import repair
from nfplace_optimizer.vran.replan.save import save, saving_ruled_out
from nfplace_optimizer.vran.replan.start import Start
from nfplace_optimizer.vran.search.path_cache import network_of
from nfplace_optimizer.vran.solution import Costs, Flow, Iteration, Placement, Solution
from nfplace_optimizer.vran.solve import solve

__all__ = [
    "CU",
    "DU",
    "METHODS",
    "Bar",
    "Baseline",
    "Costs",
    "Flow",
    "Iteration",
    "Obstacle",
    "Placement",
    "Problem",
    "Refusal",
    "Solution",
    "Split",
    "Start",
    "Status",
    "Work",
    "baselines",
    "check",
    "costs_of",
    "network_of",
    "refusals",
    "repair",
    "save",
    "saving_ruled_out",
    "solve",
]
