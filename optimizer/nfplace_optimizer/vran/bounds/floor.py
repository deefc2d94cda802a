"""A bound that needs no LP: the units do not compete for room."""

import math

import numpy as np

from nfplace_optimizer.vran.search.model import Model


def floor_bound(model: Model) -> float:
    """Each unit takes its cheapest option. A CU adds its price, or what its units would pay more without it."""
    floor = model.floor.copy()
    for unit, row in enumerate(floor):
        while row[choice := int(row.argmin())] < math.inf and not model.passable(unit, choice):
            row[choice] = math.inf
    least, cus = floor.min(axis=1), model.options.cu[floor.argmin(axis=1)]
    if np.isinf(least).any():
        return math.inf
    elsewhere = np.where(model.options.cu == cus[:, None], math.inf, floor).min(axis=1)
    regrets = np.bincount(cus + 1, elsewhere - least, len(model.open_costs) + 1)[1:]
    opening = np.where(model.options.always_open, model.open_costs, np.minimum(model.open_costs, regrets))
    return float(least.sum() + opening.sum())
