import numpy as np
import pytest

from nfplace.load.trace import Trace
from nfplace.replay.feed import Feed
from nfplace.replay.hpa import HPA, desired_replicas
from tests.manifests import pool
from tests.operator.builders import bundle


@pytest.mark.parametrize(("load", "desired"), [(2000, 20), (1090, 10), (1110, 12), (910, 10), (890, 9), (0, 0)])
def test_it_scales_by_the_ratio_outside_the_tolerance(load, desired):
    assert desired_replicas(10, load, 100) == desired


def follow(totals, seconds):
    gnbs, resources = tuple(f"g{n}" for n in range(200)), bundle(pool(most=30))
    loads = np.outer(totals, np.full(len(gnbs), 1 / len(gnbs)))
    trace = Trace(tuple(float(seconds * n) for n in range(len(totals))), gnbs, loads)
    feed = Feed(resources, trace, dict.fromkeys(gnbs, "city"), {})
    hpa = HPA(resources, feed, start_seconds=60, target=0.5)
    for span in feed.observed_spans():
        hpa.simulate(span)
    return hpa.accounts.readings


def test_it_grows_by_four_pods_or_by_doubling_up_to_the_max():
    assert [reading.replicas["edge"] for reading in follow([0, *[5000] * 6], 15)] == [1, 1, 5, 10, 20, 30, 30]


def test_it_shrinks_after_five_minutes_and_rehashes_most_gnbs():
    high, low = follow([490, 140], 3600)
    assert low.replicas["edge"] == pytest.approx(3 + 7 * 300 / 3600)
    assert high.moves == 0
    assert low.moves > 140
