"""The best schedules of pumped storage, by dynamic programming over its level and its running machines.

  V[k-1](e, n) = max over a of  r[k](a) - starts(n, n_a) + V[k](e - x_a, n_a)

e is the level, on a grid between whose points V is interpolated, and n the number of machines that run. An
action a is an output with n_a machines: their least, their most, the middle, or what trades nothing. It earns
r and draws x_a. Going forward the level is exact, so that every schedule can be delivered.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from strategies.arrays import MW_NOISE, Floats, Indices, round_down, round_up
from strategies.assets.conditions import Inputs, Reserved
from strategies.assets.scheduling import SchedulingTerms, UnitSchedules
from strategies.assets.unit import MW
from strategies.units.storage.limits import MWH_NOISE, LevelBounds
from strategies.units.storage.schedules import StorageScheduler
from strategies.units.storage.value import StorageValues

if TYPE_CHECKING:
    from strategies.units.storage.unit import Storage

_CELLS = 48
_CELLS_WITH_RESERVE = 192  # interpolation keeps a schedule some cells away from the levels that reserve needs
# Penalties, each far above the one before and above the cost of changing a position that should be kept.
_RESERVE_PER_MWH, _LEVEL_PER_MWH, _IMPOSSIBLE = 1e6, 1e8, 1e14


class _Actions(NamedTuple):
    machines: Indices  # [action]: n, from 0 for all pumping; rising
    mw: Floats  # [interval, action, row or 1]
    money: Floats  # [interval, action, row]


class MachineScheduler(StorageScheduler):
    """The dynamic program of this module, for one unit."""

    def __init__(self, unit: "Storage", inputs: Inputs, lot_mw: float, value: StorageValues) -> None:
        super().__init__(unit, inputs, lot_mw, value)
        self._machines, self._reserved = unit.machine_set, inputs.reserved
        self._counts = np.arange(-unit.machines, unit.machines + 1)
        self.work = 8 * _CELLS * inputs.intervals * len(self._counts)

    @property
    def excess_mwh(self) -> float:
        """Zero, since a margin of one lot would keep a fixed pump from filling the store."""
        return 0.0

    def best(self, terms: SchedulingTerms, *, keeping: bool = False) -> UnitSchedules:
        position = np.zeros(terms.prices.shape) + terms.no_trade_mw.round(9)
        if keeping and not self._reserved and self.limits.allows(position):
            is_within = np.all((terms.low_mw <= position) & (position <= terms.high_mw))
            miss = 0.0 if self.final_mwh is None else np.abs(self._levels(position)[:, -1] - self.final_mwh)
            if is_within and np.all(miss <= max(self._machines.most_mw) * self.hours):
                return UnitSchedules({MW: position}, self._cost(position, terms))
        return super().best(terms, keeping=keeping)

    def best_with_reserve(
        self, terms: SchedulingTerms, reserved: Reserved, ramp_share: float
    ) -> UnitSchedules:
        self._reserved = reserved
        try:
            return super().best_with_reserve(terms, reserved, ramp_share)
        finally:
            self._reserved = self.inputs.reserved

    def _cost(self, mw: Floats, terms: SchedulingTerms) -> Floats:
        return super()._cost(mw, terms) + self._machines.start_costs(self._running, mw).sum(axis=-1)

    @property
    def _running(self) -> int:
        """The machines that run as the schedule begins. A later part of the day starts from rest."""
        return 0 if self.span.start else int(self.inputs.state.running)

    def _in_lots(self, terms: SchedulingTerms, bounds: LevelBounds, exact_mw: Floats) -> Floats:
        return np.round(exact_mw, 9) + 0.0

    def _actions(self, terms: SchedulingTerms, shape: tuple[int, ...], cycle_price: Floats) -> _Actions:
        """`shape` is [..., row, interval]. Its leading axes are flattened into rows."""
        (least, most), lot_mw, up, down = self._range_mw(), self.lot_mw, np.zeros(1), np.zeros(1)
        if self._reserved:
            up, down = self._reserved.up_mw[..., self.span], self._reserved.down_mw[..., self.span]
        least, most = np.maximum(least, terms.low_mw), np.minimum(most - up, terms.high_mw)
        machines, outputs, penalties = [], [], []
        for count in self._counts:
            side = int(count > 0)
            first, last = sorted(count * mw[side] for mw in (self._machines.least_mw, self._machines.most_mw))
            points: list[Floats | float] = [first, (first + last) / 2, last] if first < last else [first]
            if first < last and np.any(terms.no_trade_mw):
                points.append(terms.no_trade_mw)
            low = round_up(np.maximum(first + side * down, least if count else 0.0), lot_mw)
            high = round_down(np.minimum(last - side * up, most if count else 0.0), lot_mw)
            unheld = (1 - side) * (up + down) * self.hours * _RESERVE_PER_MWH
            for point in points:
                machines.append(count + self.unit.machines)
                outputs.append(np.minimum(np.maximum(np.rint(point / lot_mw) * lot_mw, low), high))
                penalties.append(np.where(low > high + MW_NOISE, _IMPOSSIBLE, unheld))
        mw = np.array([np.broadcast_to(output, shape) for output in outputs])
        money = terms.earnings(mw) - self.unit.wear_cost(mw, self.hours)
        money -= cycle_price[..., None] * self.unit.throughput_mwh(mw, self.hours)
        money -= [np.broadcast_to(penalty, shape) for penalty in penalties]
        mw, money = (array.reshape(len(mw), -1, shape[-1]).transpose(2, 0, 1) for array in (mw, money))
        return _Actions(np.array(machines), mw[..., :1] if (mw == mw[..., :1]).all() else mw, money.copy())

    def _best_mw(
        self,
        terms: SchedulingTerms,
        bounds: LevelBounds,
        final_mwh: Floats | float | None,
        cycle_price: Floats,
    ) -> Floats:
        unit, count = self.unit, len(bounds.low_mw)
        shape = np.broadcast_shapes((*bounds.low_mw.shape[1:], count), terms.prices.shape)
        machines, mw, money = self._actions(terms, shape, cycle_price)
        floor, ceiling = (mwh.reshape(count, -1) for mwh in (bounds.floor_mwh, bounds.ceiling_mwh))
        falls = unit.drawn_mw(mw) * self.hours + self.limits.standby_mwh[self.span, None, None]
        cells = _CELLS_WITH_RESERVE if self.inputs.reserved else _CELLS
        grid, rows = np.linspace(0.0, unit.capacity_mwh, cells + 1), np.arange(money.shape[-1])
        counts = self._counts.astype(np.float64)
        switching = self._machines.switching_cost(counts[:, None], counts)
        values = np.empty((count, len(self._counts), len(grid), len(rows)))  # V[k]
        values[-1] = self._final_values(grid[:, None], terms, final_mwh)
        firsts = np.searchsorted(machines, np.arange(len(self._counts) + 1))

        def action_values(k: int, levels: Floats) -> tuple[Floats, Floats]:
            """[action, level, row]: the money from interval k on, and the level after it."""
            after = levels * unit.retention(self.hours) - falls[k][:, None]
            place = np.clip(after / grid[1], 0, cells)
            cell = np.minimum((place + 1e-9).astype(int), cells - 1)
            if after.shape[-1] == 1:  # all rows move alike, which is far quicker to look up
                below, above = (values[k][machines[:, None], cell[..., 0] + step] for step in (0, 1))
            else:
                below, above = (values[k][machines[:, None, None], cell + step, rows] for step in (0, 1))
            above -= below
            above *= place - cell
            below += above
            below += money[k][:, None]
            below -= _LEVEL_PER_MWH * np.maximum(
                np.maximum(floor[k] - after, after - ceiling[k]) - MWH_NOISE / 8, 0
            )
            return below, after

        for k in range(count - 1, 0, -1):
            by_action = action_values(k, grid[:, None])[0]
            best = np.array([by_action[firsts[n] : firsts[n + 1]].max(axis=0) for n in range(len(switching))])
            for n, costs in enumerate(switching):
                np.max(best - costs[:, None, None], axis=0, out=values[k - 1, n])
        level, running = np.full(len(rows), self.start_mwh), np.full(len(rows), self._running + unit.machines)
        output = np.empty((count, len(rows)))
        for k in range(count):
            by_action, after = action_values(k, level[None])
            chosen = (by_action[:, 0] - switching[running, machines[:, None]]).argmax(axis=0)
            level, running = after[chosen, 0, rows], machines[chosen]
            output[k] = mw[k, chosen, rows % mw.shape[-1]]
        return output.T.reshape(shape)

    def _final_values(
        self, levels: Floats, terms: SchedulingTerms, final_mwh: Floats | float | None
    ) -> Floats:
        if final_mwh is None:
            return self.value.of(levels)
        penalty = 10 * (np.abs(terms.prices).max() + terms.tie_break_per_mwh + 1)
        return -penalty * np.abs(levels - final_mwh)
