import math
import random
from itertools import islice, pairwise

import networkx
import pytest

from nfplace_optimizer.network import Link, Network


def test_parallel_links_merge_into_the_quickest_with_their_total_capacity():
    network = Network("ab", [Link("a", "b", 2, 100, 7), Link("b", "a", 1, 50, 9), Link("a", "b", 3, 25, 1)])
    assert network.link("a", "b") == network.link("b", "a") == Link("b", "a", 1, 175, 9)
    assert network.shortest_paths("a", "b", 3) == [("a", "b")]


def test_a_site_has_a_path_to_itself_and_none_to_a_disconnected_site():
    network = Network("abcx", [("a", "b", 1), ("b", "c", 1), ("c", "a", 1), ("a", "a", 1)])
    assert network.shortest_paths("a", "a", 3) == [("a",)]
    assert network.shortest_paths("a", "x", 3) == network.shortest_paths("x", "a", 3) == []
    assert (network.delay_ms("a", "a"), network.delay_ms("a", "x")) == (0, math.inf)


def test_the_shortest_path_need_not_be_the_quickest():
    network = Network("abc", [Link("a", "b", 1, length_km=9), Link("a", "c", 1, length_km=2), Link("c", "b", 1)])
    assert (network.delay_ms("a", "b"), network.lengths_km("a")["b"]) == (1, 2)


@pytest.mark.parametrize("seed", range(20))
def test_paths_are_as_quick_as_those_of_networkx(seed):
    rng = random.Random(seed)
    graph = networkx.relabel_nodes(networkx.gnm_random_graph(9, rng.randint(6, 16), seed=seed), str)
    for edge in graph.edges:
        graph.edges[edge]["weight"] = rng.randint(0, 4)
    network = Network(graph, graph.edges(data="weight"))

    def delay(path):
        return sum(graph.edges[edge]["weight"] for edge in pairwise(path))

    for origin, target in (rng.sample(list(graph), 2) for _ in range(10)):
        paths, joined = network.shortest_paths(origin, target, 5), networkx.has_path(graph, origin, target)
        expected = islice(networkx.shortest_simple_paths(graph, origin, target, "weight"), 5) if joined else ()
        assert list(map(delay, paths)) == list(map(delay, expected))
        assert len(set(paths)) == len(paths)
        assert all((path[0], path[-1], len(set(path))) == (origin, target, len(path)) for path in paths)
        assert network.delay_ms(origin, target) == (delay(paths[0]) if joined else math.inf)
