"""Name the gNBs that a plan leaves out, and say why."""

from collections.abc import Mapping

from nfplace.planning.demand import Demand
from nfplace.planning.plan import Cause, Unserved
from nfplace.planning.pooling import Draft
from nfplace.planning.snapshot import Snapshot
from nfplace.planning.vacancies import Vacancy


def explain_unserved(
    snapshot: Snapshot, demand: Demand, vacancies: Mapping[str, Vacancy], draft: Draft
) -> tuple[Unserved, ...]:
    """Required gNBs first, and among them the largest."""
    usable = {name: pool.spec.replica.usable_mbps for name, pool in snapshot.bundle.pools.items()}

    def why(gnb: str) -> tuple[Cause, str]:
        if (mbps := demand.loads.get(gnb)) is None:
            return Cause.LOAD_UNKNOWN, "its load is unknown, and there is nothing to estimate it from"
        if not (large_enough := [pool for pool, limit in usable.items() if mbps <= limit]):
            return Cause.TOO_LARGE, f"{mbps:g} Mbps is more than any replica can carry ({max(usable.values()):g} Mbps)"
        if gnb in demand.optional:
            return Cause.OPTIONAL, "it is optional, and finds no room that the weights would pay for"
        limits = "; ".join(f"{pool} {vacancies[pool].limit}" for pool in large_enough)
        return Cause.NO_CAPACITY, f"no replica has room for {mbps:g} Mbps: {limits}"

    ids, unserved = list(demand.loads), []
    for gnb in (*demand.unknown, *(ids[position] for position in draft.solution.unserved)):
        cause, reason = why(gnb)
        required = gnb not in demand.optional
        unserved.append(
            Unserved(id=gnb, load_mbps=demand.loads.get(gnb), required=required, cause=cause, reason=reason)
        )
    return tuple(sorted(unserved, key=lambda gnb: (not gnb.required, -(gnb.load_mbps or 0), gnb.id)))
