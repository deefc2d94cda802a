"""The keys that a VRAN plan adds to its document."""

import math
from collections.abc import Mapping

from pydantic.alias_generators import to_camel

from nfplace.api.base import Json
from nfplace.planning.strategies.vran.problem import NamedProblem
from nfplace.planning.strategies.vran.reasons import phrase
from nfplace.wording import some
from nfplace_optimizer import vran

_DIGITS = 9


def figures_of(problem: vran.Problem, solution: vran.Solution, optimum: vran.Solution) -> Json:
    """Return VRAN's keys for the plan's JSON. The Benders iterations are those of `optimum`, not `solution`."""
    figures: Json = {
        "centralisation": _json_number(solution.centralisation),
        "costParts": {to_camel(part): _json_number(cost) for part, cost in solution.costs._asdict().items()},
        "links": _links(problem, solution),
    }
    if optimum.iterations:
        figures["bendersIterations"] = [
            {"lower": _json_number(lower), "upper": _json_number(upper), "cut": cut}
            for lower, upper, cut in optimum.iterations
        ]
    return figures


def baselines_of(named: NamedProblem, baselines: Mapping[str, vran.Baseline]) -> list[Json]:
    """Return the JSON that compares the baselines, each planned from scratch."""
    return [
        {
            "name": name,
            "feasible": baseline.feasible,
            "costPerHour": _json_number(baseline.cost),
            "centralisation": _json_number(baseline.centralisation),
            "openCUs": _json_number(baseline.open_cus),
            "note": _note(named, baseline),
        }
        for name, baseline in baselines.items()
    ]


def _note(named: NamedProblem, baseline: vran.Baseline) -> str:
    if baseline.feasible:
        mean = f"the mean of {baseline.feasible_draws} feasible draws in {baseline.draws}"
        return "; ".join([mean] * (baseline.draws > 1) + ["it uses the headroom"] * baseline.takes_headroom)
    if baseline.feasible is None:
        return "no plan was found within the time limit"
    if not (gnbs := [named.gnbs[du] for du in baseline.stranded]):
        return "the DUs do not all fit the links and the CUs" + (" in any draw" if baseline.draws > 1 else "")
    why = f": for {gnbs[0]}, {phrase(named.problem, baseline.obstacle)}" if baseline.obstacle else ""
    return f"it cannot serve {some(gnbs, 3)}{why}"


def _links(problem: vran.Problem, solution: vran.Solution) -> list[Json]:
    """Return each link direction in use, the fullest first."""
    network = vran.network_of(problem)
    own = {
        frozenset(ends): {"routingPricePerGbpsHour": _json_number(1000 * cost)} for *ends, cost in problem.link_costs
    }
    used = [(hop, mbps, network.link(*hop).capacity_mbps) for hop, mbps in solution.link_mbps().items()]
    return [
        {"from": hop[0], "to": hop[1], "mbps": round(mbps, 6), "capacityMbps": _json_number(capacity)}
        | own.get(frozenset(hop), {})
        for hop, mbps, capacity in sorted(used, key=lambda link: (-round(link[1] / link[2], 6), -link[1], link[0]))
    ]


def _json_number(number: float | None) -> float | None:
    """Round a number for JSON. Infinity becomes None, because JSON cannot represent it."""
    return None if number is None or math.isinf(number) else round(number, _DIGITS)
