"""The default method. A turn at a level raises its bound and seeks a better plan; HiGHS takes over where both stall."""

from collections import Counter, deque
from dataclasses import replace

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.clock import part_way
from nfplace_optimizer.mobility.bounds.tree import Tree
from nfplace_optimizer.mobility.heuristics.multilevel import multilevel
from nfplace_optimizer.mobility.heuristics.tabu import SWAP_NODES, tabu_search
from nfplace_optimizer.mobility.methods.milp import Milp
from nfplace_optimizer.mobility.search.goals import Question
from nfplace_optimizer.mobility.search.graph import Assignment, Graph, numbered
from nfplace_optimizer.mobility.search.incumbent import Frontier
from nfplace_optimizer.mobility.solution import Sites

_FLOWS_PER_TURN = 100  # HiGHS gets a level after one fruitless turn for each so many of its variables
_WEAK = 0.85  # a bound below this share of the plan is unlikely to close, so most turns go to the plan
_MOST_TREES = 12
_PATIENCE = 30
_PACKING_TRIES = 8
_DRAFTS = 4  # the results of so many turns lend their borders to the best plan
_SMALL_NODES = 30  # with so many for each site, they can fill it to the brim
_ROOM = 1.08  # a plan from nothing is drawn on the sites that hold so many times the load


class Auto:
    """Turns are dealt by count and not by the clock. `start` is a plan to search from."""

    def __init__(self, frontier: Frontier, start: Sites | None) -> None:
        self._frontier, self._milp = frontier, Milp(frontier)
        self._start = None if start is None else numbered(start)[frontier.gnbs]
        self._drafts: deque[Ints] = deque(maxlen=_DRAFTS)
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
            self._milp.turn(question, part_way(deadline, 0.5))
            return

        weak = turn > 2 and frontier.lower[level] < _WEAK * before
        tree = None if _is_free(graph) or (weak and turn % 4) else self._grow(graph, level, deadline)
        if frontier.lower[level] <= question.cutoff and not (frontier.settled(level) and before <= question.cutoff):
            self._search(graph, level, self._seed(graph, turn, tree), deadline)
        self._stalls[level] = 0 if frontier.upper(level) < before else self._stalls[level] + 1

    def _grow(self, graph: Graph, level: int, deadline: float) -> Tree:
        frontier = self._frontier
        nearest = min(self._trees, key=lambda other: abs(other - level), default=None)
        tree = self._trees.pop(level, None) or Tree(graph, None if nearest is None else self._trees[nearest].root)
        self._trees = dict([*self._trees.items(), (level, tree)][-_MOST_TREES:])
        tree.grow(frontier.upper(level) * (1 - frontier.gap), deadline)
        frontier.prove(level, tree.bound)
        return tree

    def _seed(self, graph: Graph, turn: int, tree: Tree | None) -> Ints | None:
        """The relaxation, rounded with a random leaning to some sites; or nothing."""
        if not tree or not tree.latest or turn % 3 == 2:
            return None
        leaning = self._rng.exponential(size=graph.allowed.shape[1]) if turn else 1.0
        seed: Ints = np.where(graph.allowed, tree.latest.shares_by_node() / leaning, -1).argmax(axis=1)
        return seed

    def _search(self, graph: Graph, level: int, seed: Ints | None, deadline: float) -> None:
        turn, best = self._frontier.turns[level], self._frontier.best(level)
        patience = _PATIENCE * (min(1 + turn // 2, 8) if len(graph.allowed) <= SWAP_NODES else min(1 + turn // 8, 2))
        # Every other plan from nothing is put together from the districts of earlier ones.
        plans = [best.sites, self._drafts[-1]] if best and self._drafts and seed is None and turn % 2 else []
        offered = _on_few_sites(graph) if seed is None else graph
        sites = multilevel(offered, seed, plans, self._rng, patience, deadline)
        self._drafts.append(sites)
        self._offer(graph, level, sites, deadline)
        if best and not self._frontier.settled(level):
            better, plans = min(best.sites, sites, key=graph.rank), [best.sites, *self._drafts]
            self._offer(graph, level, multilevel(graph, better, plans, self._rng, patience, deadline), deadline)

    def _offer(self, graph: Graph, level: int, sites: Ints, deadline: float) -> None:
        """A site whose gNBs fit by their sum but do not pack must give up some, and more each time."""
        for attempt in range(_PACKING_TRIES):
            if graph.edges.cut(sites) > self._frontier.upper(level):
                return
            replicas, failed = self._frontier.model.pack(self._frontier.gnbs, sites)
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
        pull = Assignment(graph, np.where(kept, sites, -1)).pull
        return np.where(kept, sites, np.where(graph.allowed, pull, -1).argmax(axis=1))


def _shares(graph: Graph) -> Floats:
    """For each site, the share of all nodes that it holds; or 0 if some may not use it."""
    shares: Floats = (graph.limits / graph.sizes.sum(axis=1, keepdims=True).clip(min=1e-12)).min(axis=0)
    return shares * graph.allowed.all(axis=0)


def _is_free(graph: Graph) -> bool:
    """Whether the relaxation is 0: it is if all nodes can be split alike among sites that they may all use."""
    return not len(graph.edges.rate) or bool(_shares(graph).sum() >= 1)


def _on_few_sites(graph: Graph) -> Graph:
    """Where any site will do, the largest that suffice. Single moves seldom empty a site, and each adds a border."""
    if not graph.allowed.all() or len(graph.allowed) < _SMALL_NODES * graph.allowed.shape[1]:
        return graph
    largest = np.argsort(-(shares := _shares(graph)), kind="stable")
    needed = largest[: np.searchsorted(shares[largest].cumsum(), _ROOM) + 1]
    return replace(graph, allowed=graph.allowed & np.isin(np.arange(len(shares)), needed))
