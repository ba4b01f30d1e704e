"""The best schedules of a thermal unit for many runs of prices at once, by dynamic programming.

The state is the output, in whole lots, and the wait until the unit may start or stop.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.scheduling import SchedulingTerms
from strategies.units.thermal.limits import ThermalLimits
from strategies.units.thermal.unit import ThermalUnit

EndValue = Callable[[Floats, Floats], Floats]  # of the last output, and the hours in that state
BREACH_PER_MW = 1e7  # limits that outages or lots make impossible give way, by as little as they must
_CELLS_AT_ONCE = 3_000_000
_FEW_OPTIONS = 4


@dataclass(frozen=True, eq=False)
class _Step:
    """The ways into one interval. `level` counts this interval's outputs, and `before` the last one's."""

    mw: Floats  # [level]
    reach: NDArray[np.intp]  # [before, option]: the levels that the ramps allow
    rise_mw: Floats  # [before, option]
    strain: Floats  # [before]: the penalty where they allow none, and the nearest stands in
    stopping: Floats  # [before]: the cost of a stop
    starting: Floats  # [level]: of a start


class ThermalProgram:
    def __init__(
        self,
        unit: ThermalUnit,
        limits: ThermalLimits,
        levels_mw: list[Floats],
        fuel_per_mwh: Floats,
        hours: float,
        end_value: EndValue,
    ) -> None:
        self.unit, self.limits, self.hours, self._end_value = unit, limits, hours, end_value
        before = [np.array([limits.initial_mw]), *levels_mw]
        self._steps = [self._step(k, before[k], mw) for k, mw in enumerate(levels_mw)]
        # Off comes first. Rows are padded with their last level.
        width = max(map(len, levels_mw))
        self._mw = np.array([[0.0, *mw, *[mw[-1]] * (width - len(mw))] for mw in levels_mw]).T
        self._cost = (unit.cost_per_hour(self._mw) + fuel_per_mwh * self._mw) * hours
        self._cost[0] += BREACH_PER_MW * np.maximum(limits.floor_mw, limits.must_run)
        self._cost[1:] += BREACH_PER_MW * _breach_mw(self._mw[1:], limits.floor_mw, limits.highest_mw)

    @property
    def cells(self) -> int:
        """The work for one row."""
        return sum(step.reach.size for step in self._steps) * self.limits.min_up_intervals

    def _step(self, k: int, before_mw: Floats, mw: Floats) -> _Step:
        limits, unit, rise = self.limits, self.unit, mw - before_mw[:, None]
        excess = np.maximum(rise - limits.ramp_up_mw[k], -rise - limits.ramp_down_mw[k])
        excess = np.where(excess > MW_NOISE, excess, 0.0)
        allowed = excess <= excess.min(axis=1, keepdims=True)
        first, count = allowed.argmax(axis=1), allowed.sum(axis=1)
        reach = first[:, None] + np.minimum(np.arange(count.max()), count[:, None] - 1)
        last_mw = limits.shut_down_mw[k] if limits.lowest_mw else limits.ramp_down_mw[k]
        return _Step(
            mw,
            reach,
            mw[reach] - before_mw[:, None],
            BREACH_PER_MW * excess.min(axis=1),
            np.where(before_mw > last_mw + MW_NOISE, np.inf, unit.shut_down_cost),
            np.where(mw > limits.first_mw(k) + MW_NOISE, np.inf, unit.start_up_cost),
        )

    def end_value(self, mw: Floats) -> Floats:
        """For schedules [..., interval]. A run or rest of the whole day counts as long enough."""
        on = mw > 0
        changed = np.diff(on, axis=-1, prepend=self.limits.initial_mw > 0)[..., ::-1]
        hours = np.where(changed.any(axis=-1), (changed.argmax(axis=-1) + 1) * self.hours, np.inf)
        return self._end_value(mw[..., -1], hours)

    def best(self, terms: SchedulingTerms, spare_ramps_mw: Floats | None = None) -> Floats:
        """`spare_ramps_mw`, [up or down, ..., row, interval], is what reserve takes of the ramps."""
        shape = np.broadcast_shapes(terms.prices.shape, np.shape(terms.low_mw), np.shape(terms.high_mw))
        mw, cost = (np.expand_dims(one, tuple(range(1, len(shape)))) for one in (self._mw, self._cost))
        breach = _breach_mw(mw, terms.low_mw, terms.high_mw)
        gains = (terms.earnings(mw) - cost - BREACH_PER_MW * breach).reshape(len(mw), -1, shape[-1])
        gains = np.moveaxis(gains, -1, 0)
        rows = max(_CELLS_AT_ONCE // (self._mw.size * self.limits.min_up_intervals), 1)
        parts = []
        for first in range(0, gains.shape[-1], rows):
            part = slice(first, first + rows)
            spare = None if spare_ramps_mw is None else spare_ramps_mw.reshape(2, -1, shape[-1])[:, part]
            strains = [self._strain(k, spare) for k in range(shape[-1])]
            parts.append(self._schedules(self._values(gains[..., part].copy(), strains), strains))
        return np.vstack(parts).reshape(shape)

    def _strain(self, k: int, spare_mw: Floats | None) -> Floats:
        """[before, option, row], where the last two may be 1: the penalty for staying on."""
        step, limits = self._steps[k], self.limits
        if spare_mw is None:
            return step.strain[:, None, None]
        up, down = np.maximum([[limits.ramp_up_mw[k]], [limits.ramp_down_mw[k]]] - spare_mw[..., k], 0.0)
        return BREACH_PER_MW * _breach_mw(step.rise_mw[..., None], -down, up)

    def _values(self, gains: Floats, strains: list[Floats]) -> list[tuple[Floats, Floats]]:
        """From each interval on, by the state that it ends in: on [wait, level, row], and off [wait, row]."""
        ups, downs = self.limits.min_up_intervals, self.limits.min_down_intervals
        on_hours, off_hours = (np.linspace(count, 1.0, count) * self.hours for count in (ups, downs))
        on_hours[0] = off_hours[0] = np.inf  # no wait is left, however long the minimum
        on = self._end_value(*np.broadcast_arrays(self._steps[-1].mw, on_hours[:, None]))[..., None]
        off = self._end_value(np.zeros(downs), off_hours)[:, None]
        values = []
        for step, gain, strain in zip(self._steps[::-1], gains[::-1], strains[::-1], strict=True):
            running, resting = on + gain[1 : len(step.mw) + 1], off + gain[0]
            values.append((running, resting))
            staying = _best_in_reach(running[: max(ups - 1, 1)], step.reach, strain)
            on, off = (
                np.concatenate([staying[:1], staying[: ups - 1]]),
                np.vstack([resting[:1], resting[:-1]]),
            )
            np.maximum(on[0], resting[-1] - step.stopping[:, None], out=on[0])
            np.maximum(off[0], (running[-1] - step.starting[:, None]).max(axis=0), out=off[0])
        return values[::-1]

    def _schedules(self, values: list[tuple[Floats, Floats]], strains: list[Floats]) -> Floats:
        rows = np.arange(values[0][1].shape[-1])
        on, level, wait = np.full(len(rows), self.limits.initial_mw > 0), 0 * rows, 0 * rows
        output = np.empty((len(rows), len(values)))
        for k, (step, (running, resting)) in enumerate(zip(self._steps, values, strict=True)):
            left, reach = np.maximum(wait - 1, 0), step.reach[level].T
            strain = strains[k][level, :, rows % strains[k].shape[-1]].T
            ramped, started = running[left * on, reach, rows] - strain, running[-1] - step.starting[:, None]
            stays = np.where(on, ramped.max(axis=0), resting[left * ~on, rows])
            changes = np.where(on, resting[-1] - step.stopping[level], started.max(axis=0))
            change = (wait == 0) & (changes > stays)
            level = np.where(on, reach[ramped.argmax(axis=0), rows], started.argmax(axis=0))
            wait = np.where(change, np.where(on, len(resting), len(running)) - 1, left)
            on = on ^ change
            output[:, k] = step.mw[level] * on
        return output


def _breach_mw(mw: Floats, low_mw: Floats | float, high_mw: Floats | float) -> Floats:
    return np.maximum(np.maximum(low_mw - mw, mw - high_mw) - MW_NOISE, 0.0)


def _best_in_reach(values: Floats, reach: NDArray[np.intp], strain: Floats) -> Floats:
    """From [wait, level, row] to [wait, before, row]."""
    if strain.shape[1] > 1:
        return (values[:, reach] - strain).max(axis=2)
    if reach.shape[1] <= _FEW_OPTIONS:
        return values[:, reach].max(axis=2) - strain[:, 0]
    # Any range is covered by two runs whose length is a power of two.
    first, end, best = reach[:, 0], reach[:, -1] + 1, np.empty((len(values), len(reach), values.shape[2]))
    length = 1
    while length <= reach.shape[1]:
        fits = np.flatnonzero((end - first) // length == 1)
        best[:, fits] = np.maximum(values[:, first[fits]], values[:, end[fits] - length])
        values, length = np.maximum(values[:, :-length], values[:, length:]), 2 * length
    return best - strain[:, 0]
