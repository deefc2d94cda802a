"""Pooling: bin packing with bin types and optional items."""

from nfplace_optimizer.pooling.check import check
from nfplace_optimizer.pooling.objective import evaluate
from nfplace_optimizer.pooling.problem import FIT_TOLERANCE, SCHEMES, Normalization, Pool, Problem, Weights
from nfplace_optimizer.pooling.solution import Divisors, Replica, Solution, Status
from nfplace_optimizer.pooling.solve import METHODS, solve

__all__ = [
    "FIT_TOLERANCE",
    "METHODS",
    "SCHEMES",
    "Divisors",
    "Normalization",
    "Pool",
    "Problem",
    "Replica",
    "Solution",
    "Status",
    "Weights",
    "check",
    "evaluate",
    "solve",
]
