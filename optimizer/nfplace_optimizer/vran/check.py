"""Check a solution against its problem, with none of the methods' code and a separate table of the splits."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

from nfplace_optimizer.network import Link
from nfplace_optimizer.vran.problem import DU, Problem
from nfplace_optimizer.vran.solution import Placement, Solution

_CHAIN = ("phy", "mac", "pdcp")
# The functions at the CU, the flow as a factor on the load plus a constant, and the most delay.
_SPLITS = {
    "none": ((), 1.0, 0.0, math.inf),
    "S1": (("pdcp",), 1.0, 0.0, 30.0),
    "S2": (("mac", "pdcp"), 1.02, 1.5, 2.0),
    "S3": (("phy", "mac", "pdcp"), 0.0, 2500.0, 0.25),
}


def check(problem: Problem, solution: Solution) -> list[str]:
    """List the limits that a solution breaks and the figures that it misreports.

    Args:
        problem: The problem that was solved.
        solution: The solution to check.

    Returns:
        One message for each violation. The list is empty if the solution is valid.
    """
    if len(solution.placements) != len(problem.dus) or not set(solution.open_cus) <= set(range(len(problem.cus))):
        return ["the solution's DUs or CUs are not those of the problem"]
    audit = _Audit(problem, solution)
    found = [
        f"DU {number} {fault}"
        for number, (du, placement) in enumerate(zip(problem.dus, solution.placements, strict=True))
        if placement
        for fault in audit.place(number, du, placement)
    ]
    return found or [*audit.capacities(), *audit.rules(), *audit.figures()]


def _above(value: float, limit: float) -> bool:
    return value > limit * (1 + 1e-8) + 1e-6


class _Audit:
    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem, self.solution = problem, solution
        self.links: dict[tuple[str, str], list[Link]] = defaultdict(list)
        for link in problem.links:
            self.links[link.origin, link.target].append(link)
            self.links[link.target, link.origin].append(link)
        self.own_costs = {frozenset(ends): cost for *ends, cost in problem.link_costs}
        self.carried: dict[tuple[str, str], float] = defaultdict(float)
        self.cores: dict[int, float] = defaultdict(float)
        self.mbps: dict[int, float] = defaultdict(float)
        self.units: dict[int, set[object]] = defaultdict(set)
        self.functions: Counter[str] = Counter()
        self.costs: dict[str, float] = defaultdict(float)

    def place(self, number: int, du: DU, placement: Placement) -> Iterator[str]:
        """Yield the violations of one DU, and add what it uses to the totals for the later checks."""
        problem, (split, cu, flows) = self.problem, placement
        if split not in problem.splits:
            yield f"has the split {split}, which is not one of the problem's"
            return
        central, factor, constant, most_ms = _SPLITS[split]
        if (cu is None) == bool(central) or (cu is not None and cu not in self.solution.open_cus):
            yield f"has the split {split}, so its functions cannot run in order with CU {cu}"
            return
        cores = {function: du.load_mbps * getattr(problem.work, function) for function in _CHAIN}
        local = sum(cores[function] for function in _CHAIN if function not in central)
        if _above(local, du.cores):
            yield f"uses {local:g} cores, and has {du.cores:g}"
        self.functions.update(all=len(_CHAIN), central=len(central))
        self.costs["du_functions"] += du.function_cost * (len(_CHAIN) - len(central))
        self.costs["du_cores"] += du.core_cost * local
        target = problem.core
        if cu is not None:
            host, remote = problem.cus[cu], sum(cores[function] for function in central)
            target, most_ms = host.site, min(most_ms, problem.max_delay_ms)
            self.cores[cu] += remote
            self.mbps[cu] += du.load_mbps
            self.units[cu].add(number if du.area is None else du.area)
            self.costs["cu_functions"] += host.function_cost * len(central)
            self.costs["cu_cores"] += host.core_cost * remote
            self.costs["cu_traffic"] += host.mbps_cost * du.load_mbps

        sent, due = sum(flow.mbps for flow in flows), factor * du.load_mbps + constant
        if not math.isclose(sent, due, rel_tol=1e-6, abs_tol=1e-6) or any(flow.mbps < 0 for flow in flows):
            yield f"sends {sent:g} Mbps, where its split takes {due:g}"
        if not 1 <= len(flows) <= problem.paths:
            yield f"has {len(flows)} paths"
        for sites, mbps in flows:
            if sites[:1] + sites[-1:] != (du.site, target) or not all(hop in self.links for hop in pairwise(sites)):
                yield f"has a path that does not lead from {du.site} to {target}"
                continue
            links = [min(self.links[hop], key=lambda link: link.delay_ms) for hop in pairwise(sites)]
            if _above(delay := sum(link.delay_ms for link in links), most_ms):
                yield f"has a path of {delay:g} ms, above {most_ms:g}"
            for hop, link in zip(pairwise(sites), links, strict=True):
                self.costs["routing"] += mbps * self.own_costs.get(
                    frozenset(hop), problem.routing_cost * link.length_km
                )
                self.carried[hop] += mbps

    def capacities(self) -> Iterator[str]:
        line = 1 - self.problem.headroom * self.solution.headroom_kept
        for number, cu in enumerate(self.problem.cus):
            for what, used, most in (
                ("cores", self.cores[number], cu.cores * line),
                ("Mbps", self.mbps[number], cu.usable_mbps * line),
                ("units", len(self.units[number]), cu.max_units or math.inf),
            ):
                if _above(used, most):
                    yield f"CU {cu.name} has {used:g} {what} in use, above {most:g}"
        for hop, mbps in self.carried.items():
            if _above(mbps, most := line * sum(link.capacity_mbps for link in self.links[hop])):
                yield f"the link from {hop[0]} to {hop[1]} carries {mbps:g} Mbps, above {most:g}"

    def rules(self) -> Iterator[str]:
        problem, opened = self.problem, self.solution.open_cus
        yield from (f"CU {cu.name} is closed" for n, cu in enumerate(problem.cus) if cu.always_open and n not in opened)
        if problem.max_open is not None and len(opened) > problem.max_open:
            yield f"{len(opened)} CUs are open, above {problem.max_open}"
        if _above(problem.min_centralisation * self.functions["all"], self.functions["central"]):
            yield f"only {self.functions['central']} of {self.functions['all']} functions are centralised"
        sides: dict[str, object] = {}
        for du, placement in zip(problem.dus, self.solution.placements, strict=True):
            if du.area is not None and sides.setdefault(du.area, way := placement and placement[:2]) != way:
                yield f"the DUs of area {du.area} are not served alike"

    def figures(self) -> Iterator[str]:
        problem, solution = self.problem, self.solution
        self.costs["cu_open"] = sum(problem.cus[cu].open_cost for cu in solution.open_cus)
        for part, stated in solution.costs._asdict().items():
            if not math.isclose(stated, self.costs[part], rel_tol=1e-8, abs_tol=1e-12):
                yield f"the cost {part} is {self.costs[part]:g}, not {stated:g}"
        if solution.bound > solution.objective:
            yield f"the bound {solution.bound} is above the objective {solution.objective}"
        short = any(not du.optional and not at for du, at in zip(problem.dus, solution.placements, strict=True))
        if short != (solution.status == "Short"):
            yield f"the status is {solution.status}, but {'a' if short else 'no'} required DU is unserved"
