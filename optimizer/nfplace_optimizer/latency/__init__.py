"""The latency model gives each request a site, a path and a replica, at the least mean delay including queues."""

from nfplace_optimizer.latency.check import check
from nfplace_optimizer.latency.methods import METHODS
from nfplace_optimizer.latency.migration import Migration
from nfplace_optimizer.latency.problem import Path, Pool, Problem, Request, Resources, Service, Site, candidate_paths
from nfplace_optimizer.latency.replan.repair import repair
from nfplace_optimizer.latency.replan.save import save, saving_ruled_out
from nfplace_optimizer.latency.replan.start import Placement, Running, Start
from nfplace_optimizer.latency.solution import Delay, Limit, Obstacle, Outcome, Replica, Solution
from nfplace_optimizer.latency.solve import solve
from nfplace_optimizer.latency.sweep import Point, best_point, sweep
from nfplace_optimizer.status import Status

__all__ = [
    "METHODS",
    "Delay",
    "Limit",
    "Migration",
    "Obstacle",
    "Outcome",
    "Path",
    "Placement",
    "Point",
    "Pool",
    "Problem",
    "Replica",
    "Request",
    "Resources",
    "Running",
    "Service",
    "Site",
    "Solution",
    "Start",
    "Status",
    "best_point",
    "candidate_paths",
    "check",
    "repair",
    "save",
    "saving_ruled_out",
    "solve",
    "sweep",
]
