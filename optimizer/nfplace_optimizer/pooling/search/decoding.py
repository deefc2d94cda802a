"""From a placement to replicas, in the problem's own terms."""

import numpy as np

from nfplace_optimizer.arrays import Ints, members_of
from nfplace_optimizer.pool import Replica
from nfplace_optimizer.pooling.search.model import Model, Placement


def replicas_of(model: Model, placement: Placement, gnbs: Ints) -> tuple[Replica, ...]:
    """In the problem's own numbering, by pool and then by first gNB; the empty replicas of a pool come last."""
    replica_of = np.empty_like(placement.replica_of)
    replica_of[gnbs] = placement.replica_of
    pools = model.pool[placement.shapes].tolist()
    replicas = list(map(Replica, pools, members_of(replica_of, len(pools))))
    for pool, missing in enumerate((model.min_replicas - model.per_pool(placement.shapes)).tolist()):
        replicas += [Replica(pool, ())] * missing
    return tuple(sorted(replicas, key=lambda replica: (replica.pool, not replica.gnbs, replica.gnbs)))
