"""Find the optimum of a small problem by trying every choice, with paths from NetworkX."""

from collections import defaultdict
from functools import cache
from itertools import islice, pairwise, product

import highspy
import networkx

SPLITS = {"none": (0, 1e9), "S1": (1, 30), "S2": (2, 2), "S3": (3, 0.25)}


def best(problem):
    """Return the lexicographic minimum of unserved required Mbps, unserved optional Mbps and cost."""
    graph = networkx.Graph()
    graph.add_edges_from((link.origin, link.target, link._asdict()) for link in problem.links)

    @cache
    def paths(origin, target, most_ms):
        found = islice(networkx.shortest_simple_paths(graph, origin, target, "delay_ms"), problem.paths)
        return [path for path in found if networkx.path_weight(graph, path, "delay_ms") <= most_ms + 1e-9]

    def ways(du):
        for split, cu in [("none", None), *product(("S1", "S2", "S3"), problem.cus)]:
            hosted, most_ms = SPLITS[split]
            local, remote = (
                du.load_mbps * sum(part) for part in (problem.work[: 3 - hosted], problem.work[3 - hosted :])
            )
            cost = du.function_cost * (3 - hosted) + du.core_cost * local
            if cu:
                cost += cu.function_cost * hosted + cu.core_cost * remote + cu.mbps_cost * du.load_mbps
            found = paths(du.site, cu.site, min(most_ms, problem.max_delay_ms)) if cu else paths(du.site, "a", most_ms)
            flow = {"S2": 1.02 * du.load_mbps + 1.5, "S3": 2500}.get(split, du.load_mbps)
            if found and local <= du.cores + 1e-9:
                yield {"du": du, "cu": cu, "hosted": hosted, "cores": remote, "cost": cost, "leg": (flow, found)}
        yield None

    candidates = []
    for plan in product(*map(ways, problem.dus)):
        served = [way for way in plan if way]
        opened = {way["cu"] for way in served if way["cu"]} | {cu for cu in problem.cus if cu.always_open}
        if _keeps_limits(problem, plan, served, opened):
            missed = [du for du, way in zip(problem.dus, plan, strict=True) if not way]
            short = [sum(du.load_mbps for du in missed if du.optional == kind) for kind in (False, True)]
            cost = sum(way["cost"] for way in served) + sum(cu.open_cost for cu in opened)
            candidates.append(((*short, cost), [way["leg"] for way in served]))

    lowest = (float("inf"),)
    for (*short, cost), legs in sorted(candidates, key=lambda candidate: candidate[0]):
        if (*short, cost) < lowest and (mbps_km := _mbps_km(graph, legs)) is not None:
            lowest = min(lowest, (*short, cost + problem.routing_cost * mbps_km))
    return lowest


def _keeps_limits(problem, plan, served, opened):
    for cu in opened:
        here = [way for way in served if way["cu"] == cu]
        units = {way["du"].area or id(way) for way in here}
        mbps, cores = sum(way["du"].load_mbps for way in here), sum(way["cores"] for way in here)
        if mbps > cu.usable_mbps or cores > cu.cores + 1e-9 or len(units) > (cu.max_units or 99):
            return False
    area = {way and (way["cu"], way["hosted"]) for du, way in zip(problem.dus, plan, strict=True) if du.area}
    central = sum(way["hosted"] for way in served) >= 3 * len(served) * problem.min_centralisation
    return central and len(area) <= 1 and len(opened) <= (problem.max_open or 99)


def _mbps_km(graph, legs):
    if not legs:
        return 0
    lp, on_link = highspy.Highs(), defaultdict(list)
    lp.silent()
    for flow, paths in legs:
        rates = [lp.addVariable(obj=networkx.path_weight(graph, path, "length_km")) for path in paths]
        lp.addConstr(sum(rates) == flow)
        for rate, path in zip(rates, paths, strict=True):
            for hop in pairwise(path):
                on_link[hop].append(rate)
    for hop, rates in on_link.items():
        lp.addConstr(sum(rates) <= graph.edges[hop]["capacity_mbps"])
    lp.run()
    return lp.getObjectiveValue() if lp.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
