import math

import pytest

from nfplace_optimizer.pooling import Weights
from tests.optimizer.pooling.builders import pool, problem


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Weights(0, 0, 0), "at least one weight"),
        (lambda: Weights(1, -1, 1), "the cost weight must be a finite number, 0 or more, not -1"),
        (lambda: pool(capacity=0), "capacity_mbps must be a finite number above 0"),
        (lambda: pool(cp_limit_mbps=math.nan), "cp_limit_mbps must be above 0"),
        (lambda: pool(price=math.inf), "pool 'p100': price_per_hour"),
        (lambda: pool(most=1, min_replicas=2), "max_replicas must be a whole number, 2 or more, not 1"),
        (lambda: pool(most=1.5), "max_replicas must be a whole number"),
        (lambda: pool(max_units=0), "max_units must be a whole number, 1 or more"),
        (lambda: problem([1, math.nan]), "the load of gNB 1"),
        (lambda: problem([-1]), "the load of gNB 0"),
        (lambda: problem([1], optional=[1]), "optional refers to gNB 1, but the problem has 1"),
        (lambda: problem([1], forbidden={-1: frozenset()}), "forbidden refers to gNB -1"),
        (lambda: problem([1], forbidden={0: frozenset({3})}), "forbidden refers to pool 3"),
        (lambda: problem([1], headroom=10), "headroom must be a share from 0 to below 1, not 10"),
        (lambda: problem([1], normalization="Global"), "normalization must be PerReplica or Fleet"),
    ],
)
def test_bad_input_raises_a_clear_error(build, message):
    with pytest.raises(ValueError, match=message):
        build()
