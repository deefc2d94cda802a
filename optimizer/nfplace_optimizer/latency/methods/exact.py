"""The exact method solves the flow's program with unsplit requests, and tightens it where it is too optimistic."""

import math
import time
from collections.abc import Sequence

from nfplace_optimizer.clock import seconds_until
from nfplace_optimizer.highs import NO_JUMP, NO_SUB_MIPS
from nfplace_optimizer.latency.bounds.formulation import FlowProgram, LatencyObjective
from nfplace_optimizer.latency.heuristics.rounding import pack
from nfplace_optimizer.latency.search.layout import LatencyLayout, RouteAndHost
from nfplace_optimizer.latency.search.model import LINE, LatencyModel
from nfplace_optimizer.latency.search.routes import RouteLeg

_MOST_PLACINGS = 20_000  # variables that put a request on a replica, in one site
_TANGENT_STEP = 0.85
_OPTIONS = {"mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-7, "mip_allow_restart": False} | NO_JUMP | NO_SUB_MIPS


def value_of(layout: LatencyLayout, goal: LatencyObjective) -> float:
    """Return the layout's value for the objective, in the units of the program."""
    rank = layout.rank()
    return dict(zip(LatencyObjective, (rank.required, rank.optional, layout.traffic.total(), rank.cost), strict=True))[
        goal
    ]


class ExactSearch:
    """The MILP pools a site's replicas until its requests fail to pack. Only then does each replica get variables."""

    def __init__(self, model: LatencyModel, level: int, nodes: int | None) -> None:
        """Build the MILP. `nodes` limits the branch-and-bound nodes for each objective."""
        groups = ([request] for request_class in model.classes for request in request_class.servable)
        self._model, self._nodes, self._most_dropped = model, nodes, math.inf
        self._program = program = FlowProgram(model, level, groups, _TANGENT_STEP, **_OPTIONS)
        self._integer_columns = [
            *program.replicas,
            *(column for group in program.groups for column in group.columns.values()),
        ]
        self._placings: dict[int, tuple[int, int, int]] = {}  # column -> request, pool, replica
        self._crowded: set[int] = set()  # the sites that have such columns
        self._stretches: dict[int, int] = {}  # queue -> a column that is at least its delay over its delay when idle
        for group in program.groups:
            limit_ms = model.class_of[group.requests[0]].limit_ms
            for route, column in group.columns.items():
                for leg in route.legs:
                    self._limit_delay(leg, column, limit_ms)

    def drop_at_most(self, count: float) -> None:
        """Require from now on that at most `count` required requests are unserved."""
        groups = [group for group in self._program.groups if not self._model.class_of[group.requests[0]].optional]
        self._program.row({c: 1.0 for group in groups for c in group.columns.values()}, least=len(groups) - count)
        self._most_dropped = count

    def improve(
        self, best: LatencyLayout, goal: LatencyObjective, gap: float, deadline: float
    ) -> tuple[LatencyLayout, float]:
        """Optimise one objective without worsening the earlier ones, to within the relative `gap`.

        Return the best layout and a lower bound on the objective.
        """
        bound, seen, nodes = -math.inf, [], self._nodes or 2**31 - 1
        self._fix_earlier_objectives(best, goal)
        while nodes > 0 and time.monotonic() < deadline:
            value = value_of(best, goal)
            tolerance = gap * abs(value) + 1e-9
            values, dual_bound, used = self._solve(goal, value, tolerance, nodes, deadline)
            bound, nodes = max(bound, dual_bound), nodes - max(used, (self._nodes or 0) // 8)
            if values is None or bound >= value - tolerance:
                break
            found, crowded = self._decode(values)
            if found.dropped() <= self._most_dropped:
                best = min(best, found, key=LatencyLayout.rank)
            state = [round(values[column]) for column in self._integer_columns]
            if bound >= value_of(best, goal) - tolerance or state in seen:
                break
            seen.append(state)
            self._tighten(values, crowded)
        return best, bound

    def _fix_earlier_objectives(self, best: LatencyLayout, goal: LatencyObjective) -> None:
        program, (required, optional) = self._program, self._model.served_mbps(best.served)
        program.require_served(LatencyObjective.REQUIRED, 0.0 if goal == LatencyObjective.REQUIRED else required)
        program.require_served(
            LatencyObjective.OPTIONAL,
            0.0 if goal in (LatencyObjective.REQUIRED, LatencyObjective.OPTIONAL) else optional,
        )
        if goal == LatencyObjective.DELAY:
            for queue, (load, rate) in enumerate(zip(best.traffic.loads, best.traffic.rates, strict=True)):
                program.tangent(queue, load / rate)
        for group in program.groups if goal == LatencyObjective.COST else ():
            taken, _ = best.served.get(group.requests[0], (None, None))
            for route, column in group.columns.items():
                program.highs.changeColBounds(column, float(route is taken), float(route is taken))

    def _solve(
        self, goal: LatencyObjective, known: float, tolerance: float, nodes: int, deadline: float
    ) -> tuple[list[float] | None, float, int]:
        """Return values that beat the incumbent's `known` value or None, a bound, and the number of nodes used."""
        program, cutoff = self._program, known - tolerance / 100
        program.make_integer(self._integer_columns)
        program.set_objective(goal)
        limits = {"mip_abs_gap": program.scaled(tolerance / 2), "mip_max_nodes": nodes}
        answer = program.solve_milp(seconds_until(deadline), cutoff=program.scaled(cutoff), **limits)
        if program.infeasible:
            return None, cutoff, 0
        values = None if answer.values is None else answer.values.tolist()
        return values, min(cutoff, answer.bound / program.scaled(1.0)), program.highs.getInfo().mip_node_count

    def _decode(self, values: Sequence[float]) -> tuple[LatencyLayout, set[int]]:
        """Return a layout of the valid part of the values, and the sites whose replicas did not suffice."""
        model, program = self._model, self._program
        counts = {pool: round(values[column]) for pool, column in enumerate(program.replicas)}
        layout = LatencyLayout(model, program.level).open_minimums().grow(counts.items())
        routes = {g.requests[0]: route for g in program.groups for route, c in g.columns.items() if values[c] > 0.5}
        hosts = [[host for host in layout.all_hosts() if host.pool == pool] for pool in counts]
        placed = [placing for column, placing in self._placings.items() if values[column] > 0.5]
        for request, pool, number in sorted(placed, key=lambda placing: model.class_of[placing[0]].optional):
            level, host = layout.levels_for(request)[-1], hosts[pool][number : number + 1]
            if host and layout.holds(host[0], request, level) and layout.carries(request, routes[request], level):
                layout.assign(request, RouteAndHost(routes[request], host[0]))
        pack(layout, {request: route for request, route in routes.items() if request not in layout.served}, {})
        crowded = {route.site for request, route in routes.items() if request not in layout.served}
        return layout, crowded | {model.site_of[pool] for pool, count in counts.items() if layout.counts[pool] > count}

    def _tighten(self, values: Sequence[float], crowded: set[int]) -> None:
        program = self._program
        program.refine(values, 1e-9)
        for queue in self._stretches:
            self._stretch_tangent(queue, min(values[program.used[queue]], program.most_used))
        for site in sorted(crowded - self._crowded):
            self._placings |= self._add_placings(site)
        self._crowded |= crowded

    def _limit_delay(self, leg: RouteLeg, taken: int, limit_ms: float) -> None:
        """Constrain the leg's queues to meet the delay limit whenever the route is taken."""
        routes, program = self._model.routes, self._program
        most_stretch = 1 / (1 - self._model.problem.max_utilisation)
        idle_ms = {queue: routes.weights[queue] / routes.rates[queue] for queue in leg.queues}
        worst_ms = most_stretch * sum(idle_ms.values())
        if (excess := leg.fixed_ms + worst_ms - limit_ms) > 0 and worst_ms:
            for queue in sorted(idle_ms.keys() - self._stretches.keys()):
                self._stretches[queue] = program.column(most=most_stretch)
                for used in program.grid(_TANGENT_STEP):
                    self._stretch_tangent(queue, used)
            terms = {self._stretches[queue]: delay / worst_ms for queue, delay in idle_ms.items()}
            program.row(terms | {taken: excess / worst_ms}, most=1.0)

    def _stretch_tangent(self, queue: int, used: float) -> None:
        share = self._model.shares[self._program.level]
        stretch = 1 / (1 - used / share)
        slope = stretch**2 / share
        self._program.row(
            {self._stretches[queue]: 1.0, self._program.used[queue]: -slope}, least=stretch - slope * used
        )

    def _add_placings(self, site: int) -> dict[int, tuple[int, int, int]]:
        """Add columns that put each request on a replica of the site, and return them.

        Replicas of a pool are identical, so to break symmetry the n-th largest request may use only the first n.
        """
        model, program = self._model, self._program
        arriving = {
            group.requests[0]: columns
            for group in sorted(program.groups, key=lambda group: -group.mbps)
            if (columns := {column: -1.0 for route, column in group.columns.items() if route.site == site})
        }
        grown = {p: LatencyLayout(model, LINE).open_minimums().grow([(p, len(arriving))]) for p in model.pools_at[site]}
        counts = {pool: min(layout.counts[pool], len(arriving)) for pool, layout in grown.items()}
        if len(arriving) * sum(counts.values()) > _MOST_PLACINGS:
            return {}
        placings = {}
        for pool, count in counts.items():
            fitting = [request for request in arriving if pool in model.fitting_pools(request, site, program.level)]
            running = [program.column(most=1.0) for _ in range(count)]
            program.row(dict.fromkeys(running, 1.0) | {program.replicas[pool]: -1.0}, most=0.0)
            for number, runs in enumerate(running):
                placed = {request: program.column(most=1.0) for request in fitting[number:]}
                self._limit_replica(pool, runs, placed)
                if number:
                    program.row({running[number - 1]: 1.0, runs: -1.0}, least=0.0)
                for request, column in placed.items():
                    arriving[request][column], placings[column] = 1.0, (request, pool, number)
            self._integer_columns += running
        for terms in arriving.values():
            program.row(terms, 0.0, 0.0)
        self._integer_columns += placings
        return placings

    def _limit_replica(self, pool: int, runs: int, columns: dict[int, int]) -> None:
        model, program = self._model, self._program
        for n, most in enumerate(model.capacities[pool]):
            fills = {column: model.need(request, program.level)[n] / most for request, column in columns.items()}
            if any(fills.values()):
                program.row(fills | {runs: -1.0}, most=0.0)
        units = min(model.pools[pool].max_units or len(columns), len(columns))
        program.row(dict.fromkeys(columns.values(), 1.0) | {runs: -units}, most=0.0)
