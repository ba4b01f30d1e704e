"""The reversible machines of pumped storage: their least powers, and what their starts cost.

    C_min * p[k] <= c[k] <= C_max * p[k]          D_min * g[k] <= d[k] <= D_max * g[k]
    p[k] = 0 or g[k] = 0                          cost = S * (max(p[k] - p[k-1], 0) + max(g[k] - g[k-1], 0))
    D_min * g[k] + down[k] <= d[k] <= D_max * g[k] - up[k]

p and g are the numbers of machines that pump and generate, c and d the MW, C and D one machine's limits, and
S the cost of a start. Only machines that generate hold reserve, up and down.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import Inputs, Reserved

if TYPE_CHECKING:
    from strategies.constraints.formulation import Commitment, Directions
    from strategies.solver import Expression, Model

_METER_SLACK = 0.02  # of a machine's power: a meter this far beyond it does not prove another start


@dataclass(frozen=True)
class MachineSet:
    """Equal machines. Pairs are one machine's MW when pumping and when generating."""

    count: int
    least_mw: tuple[float, float]
    most_mw: tuple[float, float]
    start_up_cost: float

    def feasible_mw(self, output_mw: Floats) -> Floats:
        """The nearest output toward zero that some number of machines can give."""
        size, (least, most) = np.abs(output_mw), self._limits(output_mw)
        running = np.minimum(np.floor((size + MW_NOISE) / np.maximum(least, MW_NOISE)), self.count)
        return np.sign(output_mw) * np.minimum(size, running * most) + 0.0

    def _limits(self, output_mw: Floats) -> tuple[Floats, Floats]:
        sells = output_mw > 0
        return np.where(sells, *self.least_mw[::-1]), np.where(sells, *self.most_mw[::-1])

    def running(self, before: float, output_mw: Floats) -> Floats:
        """[..., interval]: how many machines run, negative when pumping, with as few starts as can be."""
        size, (least, most) = np.abs(output_mw), self._limits(output_mw)
        fewest = np.minimum(
            np.ceil((size - _METER_SLACK * np.minimum(least, most) - MW_NOISE) / most), self.count
        )
        allowed = np.floor((size + _METER_SLACK * least + MW_NOISE) / np.maximum(least, MW_NOISE))
        ends = np.sign(output_mw) * np.array([fewest, np.clip(allowed, fewest, self.count)])
        low, high = ends.min(axis=0), ends.max(axis=0)
        # A machine with no least power can idle.
        low = np.where((fewest == 0) & (self.least_mw[0] == 0), -self.count, low)
        high = np.where((fewest == 0) & (self.least_mw[1] == 0), self.count, high)
        running, now = np.empty(size.shape), np.full(size.shape[:-1], before)
        for k in range(size.shape[-1]):
            running[..., k] = now = np.minimum(np.maximum(now, low[..., k]), high[..., k])
        return running

    def switching_cost(self, before: Floats, after: Floats) -> Floats:
        """The cost of the starts between these numbers of running machines."""
        starts = (
            np.maximum(np.maximum(side * after, 0) - np.maximum(side * before, 0), 0) for side in (1, -1)
        )
        return self.start_up_cost * sum(starts, np.zeros(1))

    def start_costs(self, before: float, output_mw: Floats) -> Floats:
        """[..., interval]: the cost of the fewest starts that give this output."""
        running = self.running(before, output_mw)
        return self.switching_cost(np.insert(running[..., :-1], 0, before, axis=-1), running)

    def reserve_span_mw(self, available_mw: Floats) -> Floats:
        """[interval]: the widest range of output with one number of machines generating."""
        counts = np.arange(self.count + 1)[:, None]
        return (np.minimum(counts * self.most_mw[1], available_mw) - counts * self.least_mw[1]).max(axis=0)

    def nearest_holding_mw(self, output_mw: Floats, reserved: Reserved) -> Floats:
        """[interval]: the nearest output at which the generating machines hold any reserve."""
        counts = np.arange(1, self.count + 1)[:, None]
        low, high = counts * self.least_mw[1] + reserved.down_mw, counts * self.most_mw[1] - reserved.up_mw
        options = np.maximum(np.minimum(output_mw, high), low)
        distance = np.where(low <= high + MW_NOISE, np.abs(options - output_mw), np.inf)
        return np.where(
            reserved.is_held, options[distance.argmin(axis=0), np.arange(len(output_mw))], output_mw
        )


def add_machines(
    model: "Model", machines: MachineSet, directions: "Directions", inputs: Inputs, available_mw: Floats
) -> tuple[tuple["Commitment", ...], "Expression", "Expression"]:
    """Add the equations above. Returns the binaries, the cost of starts, and the MW of reserve not held."""
    from strategies.constraints.formulation import Commitment, previous
    from strategies.solver import as_expression

    shape, commitments, cost = directions.charge_mw.shape, [], as_expression(0.0)
    for side, mw in enumerate((directions.charge_mw, directions.discharge_mw)):
        on = [model.binaries(shape) for _ in range(machines.count)]
        least, most = machines.least_mw[side], machines.most_mw[side]
        for number, binary in enumerate(on):
            commitments.append(Commitment(binary, mw - (number * most + max(least / 2, MW_NOISE))))
            if number:
                model.add(binary <= on[number - 1])
        running, starts = sum(on, as_expression(0.0)), model.variables(shape)
        model.add(mw >= running * least)
        model.add(mw <= running * most)
        model.add(starts >= running - previous(running, max((2 * side - 1) * inputs.state.running, 0)))
        cost = cost + starts.sum(axis=-1) * machines.start_up_cost
    model.add(commitments[0].on + commitments[machines.count].on <= 1)
    if not (reserved := inputs.reserved):
        return tuple(commitments), cost, as_expression(np.zeros(shape))
    short = model.variables((2, *shape))
    model.add(mw + reserved.up_mw - short[0] <= running * most)
    model.add(mw + reserved.up_mw - short[0] <= available_mw)
    model.add(mw - reserved.down_mw + short[1] >= running * least)
    return tuple(commitments), cost, short.sum(axis=0)
