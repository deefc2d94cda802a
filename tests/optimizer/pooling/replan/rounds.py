"""These helpers plan a network round after round, and check every result."""

from __future__ import annotations

import random
from dataclasses import dataclass, field, replace

from nfplace_optimizer.pooling import SCHEMES, Normalization, Pool, Problem, Solution, check, solve
from nfplace_optimizer.pooling.replan import Placement, Rules, Running, State, repair, save


def pool(name="edge", mbps=100, price=1.0, max=20, min=0, **more) -> Pool:
    return Pool(name=name, capacity_mbps=mbps, price_per_hour=price, max_replicas=max, min_replicas=min, **more)


@dataclass
class Network:
    problem: Problem
    running: list[Running]
    rules: Rules = field(default_factory=Rules)
    solved: tuple[Problem, Solution] | None = None

    @property
    def optimum(self) -> Solution:
        if self.solved is None or self.solved[0] is not self.problem:
            self.solved = self.problem, solve(self.problem)
        return self.solved[1]

    @property
    def groups(self) -> list[tuple[int, ...]]:
        return [replica.gnbs for replica in self.running]

    @property
    def pools(self) -> list[int]:
        return sorted(replica.pool for replica in self.running)

    def change(self, **fields) -> None:
        self.problem = replace(self.problem, **fields)

    def repair(self) -> Placement:
        return self.checked(repair(self.problem, self.running, self.rules, self.optimum))

    def save(self) -> Placement | None:
        saved = save(self.problem, self.running, self.rules, self.optimum, self.repair())
        return saved and self.checked(saved)

    def checked(self, placement: Placement) -> Placement:
        assert check(self.problem, placement.solution, fresh=False) == []
        kept = [origin for origin in placement.origins if origin is not None]
        assert len(kept) == len(set(kept))
        for replica, origin in zip(placement.solution.replicas, placement.origins, strict=True):
            if origin is not None:
                assert replica.pool == self.running[origin].pool
                assert self.load(replica.gnbs) <= (self.running[origin].usable_mbps or float("inf")) + 1e-6
        return placement

    def load(self, gnbs) -> float:
        return sum(self.problem.loads_mbps[gnb] for gnb in gnbs)

    def moved(self, placement: Placement) -> set[int]:
        """Return the gNBs that leave their replica, including those that are dropped."""
        after = dict(zip(placement.origins, placement.solution.replicas, strict=True))
        return {
            gnb
            for position, replica in enumerate(self.running)
            for gnb in replica.gnbs
            if position not in after or gnb not in after[position].gnbs
        }

    def apply(self, placement: Placement, new: State = State.SERVING) -> Placement:
        self.running = [
            Running(pool=replica.pool, gnbs=replica.gnbs, state=new)
            if origin is None
            else replace(self.running[origin], gnbs=replica.gnbs)
            for replica, origin in zip(placement.solution.replicas, placement.origins, strict=True)
        ]
        return placement

    def settle(self, rounds: int = 80) -> Placement:
        """Take every saving until none is on offer."""
        for _ in range(rounds):
            repaired = self.apply(self.repair())
            if (saved := self.save()) is None:
                return repaired
            self.apply(saved)
        raise AssertionError(f"still changing after {rounds} rounds")


def network(*replicas, pools=None, unplaced=(), optional=(), scheme="CMiS-010", headroom=0.1, **rules) -> Network:
    """Build a network from replicas, each a list of loads or `on(loads, ...)`. Unplaced gNBs are numbered last."""
    loads, running = [], []
    for replica in replicas:
        own, fields = replica if isinstance(replica, tuple) else on(replica)
        running.append(Running(gnbs=tuple(range(len(loads), len(loads) + len(own))), **fields))
        loads += own
    problem = Problem(
        pools=pools or [pool()],
        loads_mbps=[*loads, *unplaced],
        optional=frozenset(optional),
        weights=SCHEMES[scheme],
        headroom=headroom,
    )
    return Network(problem, running, Rules(**rules))


def on(loads, pool=0, **fields):
    return loads, {"pool": pool, **fields}


def random_network(seed: int) -> Network:
    """Return a small network that uses every feature, with a running placement that may break any limit."""
    draw = random.Random(seed)
    pools = [
        pool(
            f"pool-{number}",
            mbps=draw.choice([60, 100, 180]),
            price=draw.choice([1, 1.5, 2.5]),
            min=draw.choice([0, 0, 0, 1]),
            max=draw.choice([1, 2, 4, 8]),
            usage_price_per_hour=draw.choice([0, 0, 1]),
            max_units=draw.choice([None, None, None, 3]),
        )
        for number in range(draw.randint(1, 3))
    ]
    gnbs = range(draw.randint(1, 10))
    problem = Problem(
        pools=pools,
        loads_mbps=[draw.choice([0, 96, *[draw.randint(1, 60)] * 18]) for _ in gnbs],
        optional=frozenset(gnb for gnb in gnbs if seed % 2 and draw.random() < 0.4),
        forbidden={gnb: frozenset({draw.randrange(len(pools))}) for gnb in gnbs if draw.random() < 0.1},
        weights=draw.choice(list(SCHEMES.values())),
        normalization=draw.choice(list(Normalization)),
        headroom=draw.choice([0, 0.1, 0.1]),
    )
    count = draw.randint(1, 5)
    replica_of = [draw.randrange(-1, count) for _ in gnbs]
    running = [
        Running(
            pool=draw.randrange(len(pools)),
            gnbs=tuple(gnb for gnb in gnbs if replica_of[gnb] == position),
            state=draw.choice([State.SERVING] * 6 + [State.STARTING, State.DOWN]),
            pinned=draw.random() < 0.1,
            usable_mbps=draw.choice([None] * 9 + [50]),
        )
        for position in range(count)
    ]
    return Network(problem, running, Rules(max_moves=draw.choice([0.1, 0.3, 1]), spare=draw.random() < 0.25))
