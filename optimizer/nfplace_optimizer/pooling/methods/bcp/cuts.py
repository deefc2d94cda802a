"""Subset-row cuts say that, of any three gNBs, at most one replica holds two or more."""

from collections import Counter

import numpy as np

from nfplace_optimizer.pooling.methods.bcp.master import EPSILON, MasterSolution
from nfplace_optimizer.pooling.methods.bcp.node import BranchNode, Cut

_LEAST_VIOLATION = 0.05
_CANDIDATES = 2000
_CUTS_PER_ROUND = 30
_CUTS_PER_GNB = 2


def violated_cuts(root: BranchNode, node: BranchNode, relaxation: MasterSolution) -> list[Cut]:
    """Return the most violated cuts, with a limit on how many share a gNB."""
    fractional = [(pattern, count) for pattern, count in relaxation.used if count < 1 - EPSILON]
    counts = np.array([count for _, count in fractional])
    holds = np.zeros((len(root.demand), len(fractional)), np.bool_)
    for column, (pattern, _) in enumerate(fractional):
        # One gNB represents a bundle: the others would give the same cuts.
        holds[[node.members[kind][0] for kind in pattern.kinds], column] = True
    gnbs = np.flatnonzero((root.demand == 1) & holds.any(axis=1))
    holds = holds[gnbs]

    together = (holds * counts) @ holds.T
    np.fill_diagonal(together, -np.inf)
    first, second = np.nonzero(np.triu(together > 1 / 3))  # some pair of a violated triple is this close
    # Summing the three pairs counts a pattern that holds all three gNBs thrice, so it only picks candidates.
    estimate = together[first, second, None] + together[first] + together[second]
    pairs, third = np.nonzero(estimate > 1 + _LEAST_VIOLATION)
    triples = np.unique(np.sort(np.column_stack([first[pairs], second[pairs], third]), axis=1), axis=0)[:_CANDIDATES]
    violation = (holds[triples].sum(axis=1) >= 2) @ counts - 1

    cuts: list[Cut] = []
    uses: Counter[int] = Counter()
    for index in np.argsort(-violation, kind="stable"):
        if violation[index] < _LEAST_VIOLATION or len(cuts) == _CUTS_PER_ROUND:
            break
        a, b, c = gnbs[triples[index]].tolist()
        if max(uses[a], uses[b], uses[c]) < _CUTS_PER_GNB:
            cuts.append((a, b, c))
            uses.update((a, b, c))
    return cuts
