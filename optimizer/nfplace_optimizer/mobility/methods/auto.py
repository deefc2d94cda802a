"""The default method. A turn at a level raises its bound and seeks a better plan; HiGHS takes over where both stall."""

from collections import Counter
from dataclasses import replace

import numpy as np

from nfplace_optimizer.arrays import Ints
from nfplace_optimizer.clock import part_way
from nfplace_optimizer.mobility.bounds.tree import Tree
from nfplace_optimizer.mobility.heuristics.multilevel import Multilevel
from nfplace_optimizer.mobility.heuristics.regions import has_regions, redraw_regions
from nfplace_optimizer.mobility.heuristics.tabu import SWAP_NODES, tabu_search
from nfplace_optimizer.mobility.methods.milp import Milp
from nfplace_optimizer.mobility.search.goals import Question
from nfplace_optimizer.mobility.search.graph import Graph
from nfplace_optimizer.mobility.search.incumbent import Frontier

_FLOWS_PER_TURN = 100  # HiGHS gets a level after one fruitless turn for each so many of its variables
_WEAK = 0.85  # a bound below this share of the plan is unlikely to close, so most turns go to the plan
_MOST_TREES = 12
_PATIENCE = 30
_PACKING_TRIES = 8


class Auto:
    """Turns are dealt by count and not by the clock. `start` is a plan to search from, with -1 for no site."""

    def __init__(self, frontier: Frontier, start: Ints | None) -> None:
        self._frontier, self._start, self._milp = frontier, start, Milp(frontier)
        self._rng = np.random.default_rng(0)
        self._trees: dict[int, Tree] = {}  # the latest last
        self._stalls: Counter[int] = Counter()
        self._milp_turns: Counter[int] = Counter()

    def turn(self, question: Question, deadline: float) -> None:
        frontier, level = self._frontier, question.level
        graph, before, turn = frontier.graph(level), frontier.upper(level), frontier.turns[level]
        if self._start is not None and not turn:
            self._search(graph, level, self._within(graph, self._start), deadline)
        patience = int(graph.shared().sum()) // _FLOWS_PER_TURN
        if self._stalls[level] >= (patience + 1) * 4 ** self._milp_turns[level] - 1:
            self._milp_turns[level] += 1
            self._milp.turn(level, part_way(deadline, 0.5))
            return

        weak = turn > 2 and frontier.lower[level] < _WEAK * before
        tree = None if _is_free(graph) or (weak and turn % 4) else self._grow(graph, question, deadline)
        if frontier.lower[level] <= question.cutoff and not (frontier.settled(level) and before <= question.cutoff):
            # A weak relaxation is a poor guide, so two turns in five then go to the regions of the best plan.
            if weak and turn % 5 in (2, 4) and has_regions(graph) and (best := frontier.best(level)):
                self._offer(graph, level, redraw_regions(graph, best.sites, self._rng, deadline), deadline)
            else:
                self._search(graph, level, self._seed(graph, level, tree), deadline)
        self._stalls[level] = 0 if frontier.upper(level) < before else self._stalls[level] + 1

    def _grow(self, graph: Graph, question: Question, deadline: float) -> Tree:
        frontier, level = self._frontier, question.level
        nearest = min(self._trees, key=lambda other: abs(other - level), default=None)
        tree = self._trees.pop(level, None) or Tree(graph, None if nearest is None else self._trees[nearest].root)
        self._trees = dict([*self._trees.items(), (level, tree)][-_MOST_TREES:])
        tree.grow(frontier.upper(level) * (1 - frontier.gap), deadline)
        frontier.prove(level, tree.bound)
        return tree

    def _seed(self, graph: Graph, level: int, tree: Tree | None) -> Ints | None:
        """The relaxation, rounded with a random leaning to some sites; or a slower plan; or nothing."""
        turn = self._frontier.turns[level]
        if tree and tree.latest and turn % 3 < 2:
            leaning = self._rng.exponential(size=graph.allowed.shape[1]) if turn else 1.0
            seed: Ints = np.where(graph.allowed, tree.latest.shares_by_node() / leaning, -1).argmax(axis=1)
            return seed
        slower = next((plan for plan in self._frontier.plans if plan.level > level), None)
        return self._within(graph, slower.sites) if slower and turn % 2 == 0 else None

    def _search(self, graph: Graph, level: int, seed: Ints | None, deadline: float) -> None:
        turn, best = self._frontier.turns[level], self._frontier.best(level)
        patience = _PATIENCE * min(1 + turn // 2, 8 if len(graph.allowed) <= SWAP_NODES else 2)
        search = Multilevel(self._rng, patience, deadline, slack=0.03 * (turn % 2))
        sites = search.build(graph) if seed is None else search.improve(graph, seed)
        self._offer(graph, level, sites, deadline)
        if best and not self._frontier.settled(level):
            better, other = sorted((best.sites, sites), key=graph.rank)
            self._offer(graph, level, Multilevel(self._rng, patience, deadline).improve(graph, better, other), deadline)

    def _offer(self, graph: Graph, level: int, sites: Ints, deadline: float) -> None:
        """A site whose gNBs fit by their sum but do not pack must give up some, and more each time."""
        for attempt in range(_PACKING_TRIES):
            if graph.edges.cut(sites) > self._frontier.upper(level):
                return
            replicas, failed = self._frontier.model.pack_all(self._frontier.gnbs, sites)
            if not failed:
                self._frontier.offer(replicas)
                return
            limits = graph.limits.copy()
            reduced = graph.used(sites)[0] - graph.sizes[0].mean() * 2.0**attempt / 16
            limits[0, failed] = np.minimum(limits[0], reduced)[failed]
            graph = replace(graph, limits=limits)
            sites = tabu_search(graph, sites, self._rng, _PATIENCE, deadline)

    @staticmethod
    def _within(graph: Graph, sites: Ints) -> Ints:
        """A node whose site is not allowed goes where most of its handovers do."""
        kept = (sites >= 0) & graph.allowed[np.arange(len(sites)), sites]
        pull = graph.edges.pull(np.where(kept, sites, -1), graph.allowed.shape[1])
        return np.where(kept, sites, np.where(graph.allowed, pull, -1).argmax(axis=1))


def _is_free(graph: Graph) -> bool:
    """Whether the relaxation is 0: it is if all nodes can be split alike among sites that they may all use."""
    roomy = (graph.limits / graph.sizes.sum(axis=1, keepdims=True).clip(min=1e-12)).min(axis=0)
    return not len(graph.edges.rate) or bool(roomy[graph.allowed.all(axis=0)].sum() >= 1)
