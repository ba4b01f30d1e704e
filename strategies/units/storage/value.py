"""What a storage unit's level at midnight, and each cycle that it saves, are worth to the days that follow.

Both come from solving other days with their prices known, and neither reaches the ledger.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.scenarios.look_ahead import hourly, later_prices
from strategies.units.storage.dynamic_program import Pieces, best_falls

if TYPE_CHECKING:
    from strategies.units.storage.unit import Storage

_PATHS, _SEGMENTS, _PROBES = 8, 20, 160
# The store fills up on a cheap evening, and a cheap night tends to follow. So the value of a MWh falls from
# empty to full by this much more than the paths show, in standard deviations of a day's prices.
_TILT = 0.4
_PAST_DAYS, _TRIAL_PRICES = 28, 12


@dataclass(frozen=True, eq=False)
class StorageValues:
    """The concave value of the last level, and the shadow price of discharging today."""

    edges_mwh: Floats  # [segment + 1], from empty to full
    per_mwh: Floats  # [segment], falling
    cycle_price: float = 0.0  # per MWh drawn from the store

    def of(self, level_mwh: Floats | float) -> Floats:
        totals = np.append(0.0, np.cumsum(self.per_mwh * np.diff(self.edges_mwh)))
        return np.asarray(np.interp(level_mwh, self.edges_mwh, totals))

    def level_above(self, per_mwh: Floats) -> Floats:
        """The level up to which stored energy is worth more than this."""
        return self.edges_mwh[np.searchsorted(-self.per_mwh, -per_mwh)]


class EnergyFees(NamedTuple):
    """The fees on a MWh bought and on one sold."""

    buying: float
    selling: float


def end_value(
    unit: "Storage", inputs: Inputs, problem: BidProblem | OperatingProblem, expected: Floats
) -> StorageValues:
    """The values for a day whose prices are `expected`, [interval]."""
    rules, plant, cycle_price = problem.rules, problem.plant, 0.0
    # Beside other units, it may charge without taking from the grid.
    on_import = float(np.mean(plant.import_cost_per_mwh(problem.conditions))) if plant.sole_unit else 0.0
    fees = EnergyFees(
        rules.trade_fee_per_mwh + on_import, rules.trade_fee_per_mwh + rules.production_fee_per_mwh
    )
    if unit.max_cycles_per_year is not None:
        history, days = inputs.history, hourly(expected)[None]
        past = history.hourly("day-ahead-price", -_PAST_DAYS, _PAST_DAYS) if history else days
        days = past[known] if (known := np.isfinite(past).all(axis=1)).any() else days
        cycle_price = _price_for_cycles(unit, days, fees, unit.cycle_budget.wanted(inputs.state), 0.0)
    if not unit.look_ahead_days:
        whole = np.array([0.0, unit.capacity_mwh])
        return StorageValues(whole, np.array([unit.final_value_per_mwh or 0.0]), cycle_price)
    paths = later_prices(inputs.history, expected, unit.look_ahead_days, _PATHS)
    later_price = cycle_price
    if unit.max_cycles_per_day is not None:
        later_price = _price_for_cycles(unit, paths[:, 0], fees, unit.max_cycles_per_day, cycle_price)
    edges = np.linspace(0.0, unit.capacity_mwh, _SEGMENTS + 1)
    pieces = _hourly_pieces(unit, paths.reshape(len(paths), -1), fees, np.array(later_price))
    per_mwh = _marginal_values(unit, pieces, (edges[:-1] + edges[1:]) / 2)
    tilt = _TILT * paths.std(axis=-1).mean() * np.linspace(0.5, -0.5, _SEGMENTS)
    return StorageValues(edges, per_mwh + tilt, cycle_price)


def _hourly_pieces(unit: "Storage", prices: Floats, fees: EnergyFees, cycle_price: Floats) -> Pieces:
    """Charging and discharging at these prices, [row, hour]."""
    selling = (prices - fees.selling - unit.wear_cost_per_mwh) * unit.discharge_efficiency - cycle_price
    slopes = np.array([np.maximum((prices + fees.buying) / unit.charge_efficiency, selling), selling])
    falls = unit.drawn_mw(np.array([-unit.charge_mw, 0.0, unit.discharge_mw])) + unit.standby_mwh(1.0)
    return Pieces(np.tile(falls[:, None], (prices.shape[1], 1, 1)), slopes.transpose(2, 0, 1))


def _marginal_values(unit: "Storage", pieces: Pieces, levels_mwh: Floats) -> Floats:
    """The mean over the paths of what a further MWh is worth at each of these levels, as the paths begin.

    It is the recursion of `dynamic_program`, for a fixed set of prices in each path.
    """
    retention, (falls, slopes) = unit.retention(1.0), pieces
    scales = retention ** np.arange(1.0, len(slopes) + 1)
    slopes = slopes * scales[:, None, None]  # per MWh that is in store at the start
    probes = np.quantile(slopes, np.linspace(0, 1, _PROBES), axis=(0, 1), method="nearest")  # [probe, path]
    # What is left after the last day is worth that day's median.
    thresholds = np.where(probes <= np.median(slopes[-24:], axis=(0, 1)), unit.capacity_mwh, 0.0)
    for k in reversed(range(len(slopes))):
        fall = falls[k, 0] + ((slopes[k, :, None] >= probes) * np.diff(falls[k], axis=0)[:, None]).sum(axis=0)
        thresholds = (np.clip(thresholds, 0.0, unit.capacity_mwh) + fall) / retention
    worth = np.where(thresholds >= levels_mwh[:, None, None], probes, probes[0]).max(axis=1)
    return worth.mean(axis=1)


def _price_for_cycles(unit: "Storage", days: Floats, fees: EnergyFees, cycles: float, least: float) -> float:
    """The price per MWh drawn, from `least`, at which these days of prices, [day, hour], average `cycles`."""
    trials = least + np.ptp(days, axis=1).max() * np.linspace(0, 1, _TRIAL_PRICES) ** 3
    pieces = _hourly_pieces(unit, np.tile(days, (len(trials), 1)), fees, trials.repeat(len(days))[:, None])
    half, (least_fall, most_fall) = unit.capacity_mwh / 2, pieces.falls[:, [0, -1]].swapaxes(0, 1)
    bounds = least_fall, most_fall, 0 * least_fall, 0 * least_fall + unit.capacity_mwh
    falls = best_falls(pieces, *bounds, half, lambda _: half, unit.retention(1.0)) - unit.standby_mwh(1.0)
    used = np.maximum(falls, 0.0).sum(axis=0).reshape(len(trials), -1).mean(axis=1) / unit.capacity_mwh
    return least if used[0] <= cycles else float(np.interp(-cycles, -used, trials))
