"""What a thermal unit's state at midnight is worth, in a form that a linear model or a cut can hold."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Floats


@dataclass(frozen=True, eq=False)
class Midnight:
    """Money against the best state, so never above zero. Arrays lead with the branch."""

    levels_mw: Floats  # [level], rising
    running: Floats  # [branch, level]; concave in the last output
    resting: Floats  # [branch]
    start_costs: Floats  # [branch, interval]: for the minimum up time that a start leaves to the next day
    stop_costs: Floats

    @classmethod
    def of_no_worth(cls, branches: int, intervals: int) -> "Midnight":
        nothing = np.zeros((branches, intervals))
        return cls(np.zeros(1), nothing[:, :1], nothing[:, 0], nothing, nothing)

    def __getitem__(self, branches: ArrayLike) -> "Midnight":
        arrays = (self.running, self.resting, self.start_costs, self.stop_costs)
        return Midnight(self.levels_mw, *(values[np.asarray(branches)] for values in arrays))

    def running_at(self, mw: Floats) -> Floats:
        """`mw` leads with the branch."""
        return np.array(
            [np.interp(each, self.levels_mw, row) for each, row in zip(mw, self.running, strict=True)]
        )

    def worth(self, was_on: bool, output_mw: Floats) -> Floats:
        """Of each day in `output_mw`, [branch, ..., interval]."""
        on, inner = output_mw > 0, tuple(range(1, output_mw.ndim - 1))
        change = np.diff(on.astype(int), prepend=int(was_on))
        resting, start, stop = (
            np.expand_dims(each, inner) for each in (self.resting, self.start_costs, self.stop_costs)
        )
        last = np.where(on[..., -1], self.running_at(output_mw[..., -1]), resting)
        return last - ((change > 0) * start + (change < 0) * stop).sum(axis=-1)
