"""Name the limits that leave a DU unserved."""

from collections import defaultdict

from nfplace.planning.plan import Cause
from nfplace.planning.strategies.vran.problem import NamedProblem
from nfplace.planning.strategy import Task
from nfplace_optimizer import vran
from nfplace_optimizer.vran import Bar

_PHRASES = {
    Bar.DU_CORES: "it needs {needed:.4g} cores at the DU, which has {available:.4g}",
    Bar.NO_CU: "no pool can run a CU",
    Bar.NO_PATH: "the topology has no path to {target}",
    Bar.DELAY: "the nearest CU, {cu}, is {needed:.4g} ms away, above {available:g} ms",
    Bar.CU_CORES: "it needs {needed:.4g} cores at the CU {cu}, which has {available:.4g} free",
    Bar.CU_MBPS: "the CU {cu} has room for {available:g} of its {needed:g} Mbps",
    Bar.CU_UNITS: "the CU {cu} is at replica.maxUnits",
    Bar.LINK: "the link from {link} has room for {available:g} of its {needed:g} Mbps",
    Bar.OPEN_CUS: "vran.maxOpenCUs allows no further CU",
    Bar.CENTRALISATION: "it would break vran.minCentralisationPercent",
    Bar.NOTHING: "it fits, but no plan with it was found in time",
}


def reasons_of(task: Task, named: NamedProblem, solution: vran.Solution) -> dict[int, tuple[Cause, str]]:
    """Return the cause for each unserved unit, and a message that says what prevents each split."""
    refusals = {named.gnbs[du]: refusal for du, refusal in vran.refusals(named.problem, solution).items()}
    candidates = {cu.name for cu in named.problem.cus}
    absent = [f"{pool} {allowance.limit}" for pool, allowance in task.capacity.pools.items() if pool not in candidates]
    reasons = {}
    for position, unit in enumerate(task.demand.units):
        if (refusal := refusals.get(unit.gnbs[0])) is None:
            continue
        splits: dict[str, list[str]] = defaultdict(list)
        for obstacle in refusal.obstacles:
            splits[phrase(named.problem, obstacle)].append(obstacle.split)
        parts = [f"with {' or '.join(names)}, {why}" for why, names in splits.items()]
        cause = Cause.OPTIONAL if unit.optional else Cause.NO_CAPACITY
        if refusal.even_alone and not absent:
            too_far = all(obstacle.bar in (Bar.NO_PATH, Bar.DELAY) for obstacle in refusal.obstacles)
            cause = Cause.OUT_OF_REACH if too_far else Cause.TOO_LARGE
        reasons[position] = cause, f"no split can carry {unit.load_mbps:g} Mbps: {'; '.join(parts + absent[:3])}"
    return reasons


def phrase(problem: vran.Problem, obstacle: vran.Obstacle) -> str:
    """Describe the limit that an obstacle stands for, with its numbers."""
    names = {
        "cu": None if obstacle.cu is None else problem.cus[obstacle.cu].name,
        "target": f"the core site {problem.core}" if obstacle.cu is None else "any CU",
        "link": " to ".join(obstacle.link),
    }
    return _PHRASES[obstacle.bar].format(needed=obstacle.needed, available=obstacle.available, **names)
