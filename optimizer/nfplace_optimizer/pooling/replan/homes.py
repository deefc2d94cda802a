"""Required gNBs that have no place, and stay on their replica all the same."""

import numpy as np

from nfplace_optimizer.arrays import Mask
from nfplace_optimizer.pooling.replan.layout import Layout
from nfplace_optimizer.stability import Rules


class Homes:
    """The replica that each required gNB started from. Without `keep_served`, no gNB has one."""

    def __init__(self, layout: Layout, rules: Rules) -> None:
        self.housed: Mask = np.append(layout.active, False)[layout.named] & ~layout.model.optional & rules.keep_served

    def reserve(self, layout: Layout) -> Layout:
        """The layout, in which those that have no place now take up their room at home."""
        staying = self.housed & ~layout.served
        reserved = np.bincount(layout.named[staying], layout.model.loads[staying], layout.pool.size)
        layout.reserved = reserved.astype(np.float64)
        return layout

    def pin(self, layout: Layout) -> Layout:
        """The same, with those homes safe from any saving."""
        layout.pinned = layout.pinned | (self.reserve(layout).reserved > 0)
        return layout
