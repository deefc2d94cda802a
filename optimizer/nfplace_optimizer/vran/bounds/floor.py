"""Bound the cost without an LP, by ignoring that units compete for capacity."""

import math

import numpy as np

from nfplace_optimizer.vran.search.model import VranModel


def floor_bound(model: VranModel) -> float:
    """Return the cost of each unit's cheapest option, plus a charge for each CU.

    The charge is the lesser of the CU's fixed cost and what its units would pay more without it.
    """
    min_costs = model.min_costs.copy()
    for unit, row in enumerate(min_costs):
        while row[choice := int(row.argmin())] < math.inf and not model.passable(unit, choice):
            row[choice] = math.inf
    least, cus = min_costs.min(axis=1), model.options.cu[min_costs.argmin(axis=1)]
    if np.isinf(least).any():
        return math.inf
    elsewhere = np.where(model.options.cu == cus[:, None], math.inf, min_costs).min(axis=1)
    regrets = np.bincount(cus + 1, elsewhere - least, len(model.open_costs) + 1)[1:]
    opening = np.where(model.options.always_open, model.open_costs, np.minimum(model.open_costs, regrets))
    return float(least.sum() + opening.sum())
