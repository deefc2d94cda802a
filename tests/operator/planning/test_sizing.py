import pytest

from nfplace.planning.demand.units import LoadEstimator, demand_of
from nfplace.planning.replacing.sizing import request_millis, resize
from nfplace.planning.strategy import Draft, Slot, Task
from nfplace.planning.supply.capacity import Capacity
from nfplace.planning.supply.fleet import fleet_of
from tests.manifests import pool
from tests.operator.builders import bundle, replica, snapshot


@pytest.mark.parametrize(
    ("cores", "policy", "millis"),
    [
        (0, "Reserved", 1000),
        (2, "Reserved", 3000),
        (8, "Reserved", 8000),
        (None, "Reserved", None),
        (2, "Dedicated", None),
    ],
)
def test_a_cpu_request_is_rounded_up_to_eighths_of_the_pools_request_with_a_margin(cores, policy, millis):
    edge = bundle(pool(size={"cpu": 8, "cpuPolicy": policy})).pools["edge"]
    assert request_millis(Slot(pool="edge", gnbs=(), replica=None, cores=cores), edge) == millis


@pytest.mark.parametrize(
    ("cores", "most", "pinned", "replaced"),
    [
        (3.9, 2, False, False),
        (4.1, 2, False, True),
        (1.7, 2, False, False),
        (1.5, 2, False, True),
        (6, 1, False, False),
        (6, 2, True, False),
    ],
)
def test_a_pod_gets_a_successor_when_it_is_outgrown_or_twice_too_large(cores, most, pinned, replaced):
    running = replica("edge-0", "a", cpu_millis=4000, pinned=pinned)
    seen = snapshot(bundle(pool(most=most, size={"cpu": 8})), {"a": 1}, running)
    fleet = fleet_of(seen)
    slot = Slot(pool="edge", gnbs=("a",), replica=seen.replicas[0], cores=cores)
    draft = Draft(slots=(slot,), unserved=(), status="Optimal", objective=0, bound=0, check=list)
    (after,) = resize(
        Task(seen, demand_of(seen, fleet.owners, LoadEstimator()), fleet, Capacity(seen, {})), draft
    ).slots
    assert (after.replica is None) == replaced
