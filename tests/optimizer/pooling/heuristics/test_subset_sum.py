import random
from itertools import combinations

import numpy as np
import pytest

from nfplace_optimizer.pooling.heuristics.subset_sum import Stock, fullest_subset


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("steps", [10**6, 1], ids=["depth first", "meeting in the middle"])
def test_the_fullest_subset_of_a_few_loads_is_found(seed, steps):
    rng = random.Random(seed)
    loads = sorted(rng.choice([20, rng.uniform(1, 40)]) for _ in range(10))
    room, most = rng.uniform(120, 130), rng.choice([5, 10]) if steps > 1 else 10
    chosen = fullest_subset(loads, room, range(most + 1), 0.0, steps)
    sums = [sum(subset) for size in range(most + 1) for subset in combinations(loads, size)]
    assert len(set(chosen)) == len(chosen) <= most
    assert sum(loads[position] for position in chosen) == pytest.approx(max(total for total in sums if total <= room))


def test_room_is_kept_for_the_number_of_gnbs_asked_for():
    assert fullest_subset([1, 2, 3, 7, 10], 10, range(3, 4), 0.0, 100) == [3, 1, 0]


def test_a_stock_of_many_batches_returns_every_gnb_once():
    loads = np.sort(np.random.default_rng(0).uniform(1, 100, 10_000))[::-1]
    stock, taken = Stock(np.arange(len(loads)), loads), []
    while stock.count:
        gnbs, load = stock.take(5000, range(10_000), 1.0, 10, None)
        assert load == pytest.approx(loads[gnbs].sum())
        assert 0 < load <= 5000
        taken += gnbs
    assert sorted(taken) == list(range(len(loads)))
