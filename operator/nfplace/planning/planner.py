"""`plan`: the one decision that the operator and the command line share."""

import math
from dataclasses import replace

from nfplace.planning import naming, pooling
from nfplace.planning.backoff import next_backoffs
from nfplace.planning.check import UnsafePlanError, violations
from nfplace.planning.demand import Demand, demand_of
from nfplace.planning.fleet import Fleet, fleet_of
from nfplace.planning.plan import Plan, PlannedReplica
from nfplace.planning.pooling import Draft, Search
from nfplace.planning.replacement import replace_outdated
from nfplace.planning.snapshot import Snapshot
from nfplace.planning.unserved import explain_unserved
from nfplace.planning.vacancies import fit_together, shared_out, vacancies_of
from nfplace_optimizer.pooling import Status, check


def plan(snapshot: Snapshot, search: Search = Search()) -> Plan:  # noqa: B008 - Search is frozen
    """Decide. A plan that fails either independent check is raised as UnsafePlanError, never returned."""
    # 1. What runs, what is to be served, and where new replicas may start.
    fleet = fleet_of(snapshot)
    demand = demand_of(snapshot, fleet.owners)
    backoffs = next_backoffs(snapshot, fleet.newly_failed)
    vacancies = vacancies_of(snapshot, backoffs)

    def draft_for(fleet: Fleet) -> Draft:
        draft = pooling.draft(snapshot, demand, fleet, vacancies, search)
        return replace(draft, slots=tuple(naming.recall(draft.slots, fleet)))

    # 2. Place the gNBs. Try again if outdated replicas could help, or if pools counted on the same room.
    draft = draft_for(fleet)
    if fleet.last_resort and draft.short_mbps:
        reinforced = replace(fleet, retired=fleet.retired + fleet.last_resort)
        if (better := draft_for(reinforced)).short_mbps < draft.short_mbps:
            fleet, draft = reinforced, better
    if not fit_together(snapshot, wanted := naming.to_start(draft.slots)):
        vacancies = shared_out(snapshot, vacancies, wanted)
        draft = draft_for(fleet)

    # 3. Bring a few outdated replicas up to date.
    replacement = replace_outdated(snapshot, fleet, vacancies, backoffs, draft, draft_for)
    draft = replacement.draft

    # 4. Put names and figures to it.
    replicas = _replicas(snapshot, demand, draft, replacement.restart | fleet.idle_outdated)
    unserved = explain_unserved(snapshot, demand, vacancies, draft)
    latencies = (demand.latencies.worst_ms(replica.gnbs, replica.pool) for replica in replicas)
    result = Plan(
        policy=snapshot.bundle.policy.name,
        status=Status.SHORT if any(gnb.required for gnb in unserved) else draft.solution.status,
        objective=draft.solution.objective,
        bound=draft.solution.bound,
        replicas=replicas,
        unserved=unserved,
        estimates=demand.estimates,
        worst_latency_ms=max(latencies, default=0.0) if snapshot.bundle.topology else None,
        moves=sum(fleet.owners.get(gnb, r.name) != r.name for r in replicas for gnb in r.gnbs),
        spare_missing=snapshot.bundle.policy.spec.stability.spare and not draft.spare_held,
        held_up=any(vacancy.by_fault for vacancy in vacancies.values()),
        stuck=replacement.stuck,
        backoffs=backoffs,
        next_saving_at=draft.next_saving_at,
    )

    # 5. Check the answer against the model, and the plan against the resources.
    if found := check(draft.problem, draft.solution, fresh=not fleet.running) + violations(snapshot, result):
        raise UnsafePlanError("; ".join(found[:5]))
    return result


def _replicas(snapshot: Snapshot, demand: Demand, draft: Draft, restart: frozenset[str]) -> tuple[PlannedReplica, ...]:
    pools = {pool.name: pool for pool in draft.problem.pools}
    replicas = []
    for slot, index in zip(draft.slots, naming.indices(draft.slots, snapshot), strict=True):
        load = math.fsum(demand.loads[gnb] for gnb in slot.gnbs)
        replicas.append(
            PlannedReplica(
                pool=slot.pool,
                index=index,
                gnbs=slot.gnbs,
                load_mbps=load,
                cost_per_hour=pools[slot.pool].price(load),
                power_watts=pools[slot.pool].watts(load),
                restart=slot.replica is not None and slot.replica.name in restart,
            )
        )
    order = list(pools)
    return tuple(sorted(replicas, key=lambda replica: (order.index(replica.pool), replica.index)))
