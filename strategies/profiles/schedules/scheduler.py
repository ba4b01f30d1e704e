"""Whole schedules for a plant's units with a state: the best for given prices, and what each costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats, round_down, round_up
from strategies.assets.plant import Output
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalUnit
from strategies.constraints.grid_limit import connection_mw
from strategies.problem import BidProblem
from strategies.profiles.farms import farms_of
from strategies.profiles.schedules.programs import Program, storage_program, thermal_program, within_reserve
from strategies.profiles.schedules.storage import StorageProgram
from strategies.profiles.schedules.trade import Trade

_KEEPING_PER_MWH = 1e5  # above any price: a position changes only where it must


@dataclass(frozen=True, eq=False)
class Schedules:
    output: Output  # [schedule, interval], by unit with a state
    sold_mw: Floats  # [schedule, interval]; with spare wind and sun that goes into store
    cost: Floats  # [schedule]: with starts and fees, less what the state at the end is worth
    impact_cost: Floats  # [schedule]: what its trade takes from its own price

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, rows: NDArray[np.intp] | list[int] | slice) -> "Schedules":
        output = {name: mw[rows] for name, mw in self.output.items()}
        return Schedules(output, self.sold_mw[rows], self.cost[rows], self.impact_cost[rows])

    def __add__(self, other: "Schedules") -> "Schedules":
        output = {name: np.vstack([mw, other.output[name]]) for name, mw in self.output.items()}
        costs = np.append(self.cost, other.cost), np.append(self.impact_cost, other.impact_cost)
        return Schedules(output, np.vstack([self.sold_mw, other.sold_mw]), *costs)


class Scheduler:
    """Each unit is optimal by itself. Where the grid limit or price impact ties them, they take turns."""

    def __init__(self, problem: BidProblem, paths: Floats, weights: Floats) -> None:
        plant, self.problem, self.mean_prices = problem.plant, problem, weights @ paths
        count = paths.shape[1]
        self.held_mw = np.zeros(count) + problem.held_mw
        thermal = {
            name: thermal_program(problem, name, paths)
            for name, unit in sorted(plant.of_type(ThermalUnit).items(), key=lambda one: _full_cost(one[1]))
        }
        stores = {name: storage_program(problem, name) for name in plant.of_type(Storage)}
        self.programs: dict[str, Program] = {**thermal, **stores}
        self._least_mw = {name: np.zeros(count) for name in stores} | {
            name: round_up(one.limits.least_path_mw, problem.rules.lot_mw) for name, one in thermal.items()
        }
        self._low_mw, self.export_mw = connection_mw(plant, problem.conditions, count)
        self.farms = farms_of(problem, paths, weights, self.export_mw - sum(self._least_mw.values()))
        self._high_mw = self.export_mw - self.farms.mw.sum(axis=0)
        self._first_store = next(iter(stores), None)

    def best(self, prices: Floats) -> Schedules:
        """One for each row of prices."""
        return self._priced(self._take_turns(prices, dict(self._least_mw), keeping=False))

    @cached_property
    def nearest(self) -> Schedules:
        """The one schedule that changes the position least: not at all, where it can be delivered."""
        prices = self.mean_prices[None]
        shared = len(self.programs) > 1 and self.held_mw.any()
        start = self.best(prices).output if shared else self._least_mw
        return self._priced(self._take_turns(prices, dict(start), keeping=True))

    def worth(self, schedules: Schedules, prices: Floats) -> Floats:
        """[schedule, row], up to an amount for each row that no schedule changes."""
        revenue = schedules.sold_mw @ prices.T * self.problem.rules.interval_hours
        return revenue - (schedules.cost + schedules.impact_cost)[:, None]

    def profit(self, schedule: Schedules, prices: Floats) -> Floats:
        """[row]: the whole plant's, with one schedule. What it holds counts at the mean price."""
        margins = (prices - np.maximum(self.farms.prices, 0.0)[:, None]) * self.farms.sold_mw(prices)
        per_hour = margins.sum(axis=(0, 2)) - (prices - self.mean_prices) @ self.held_mw
        return self.worth(schedule, prices)[0] + per_hour * self.problem.rules.interval_hours

    def _trade(self, prices: Floats) -> Trade:
        farms_mw = self.farms.sold_mw(prices).sum(axis=0) if self.farms.names else 0.0
        rules, impact = self.problem.rules, self.problem.settings.price_impact
        return Trade(prices=prices, rules=rules, held_mw=self.held_mw, impact=impact, others_mw=farms_mw)

    def _take_turns(self, prices: Floats, output: dict[str, Floats], *, keeping: bool) -> Output:
        whole = self._trade(prices)
        if keeping:
            farms_mw = 0.0 if self.problem.auction.is_day_ahead else whole.others_mw  # not yet sold
            whole = replace(whole, others_mw=farms_mw, reluctance_per_mwh=_KEEPING_PER_MWH)
        for turn in range(min(len(self.programs), 2)):
            if turn and not (keeping or whole.impact or self._fills_grid(output)):
                break
            for name, program in self.programs.items():
                others = sum((mw for other, mw in output.items() if other != name), np.zeros(1))
                trade = replace(
                    whole,
                    others_mw=whole.others_mw + others,
                    spare_mw=self.farms.spare_mw.sum(axis=0) * (name == self._first_store),
                    low_mw=self._low_mw - np.minimum(others, 0.0),
                    high_mw=self._high_mw - np.maximum(others, 0.0),
                )
                if isinstance(program, StorageProgram):
                    trade = within_reserve(trade, program, self.problem.conditions.reserved.get(name))
                    output[name] = program.best(trade, keeping=keeping)
                else:
                    output[name] = program.best(trade)
        return output

    def _fills_grid(self, output: Output) -> bool:
        return bool(np.any(sum(output.values()) > self._high_mw - self.problem.rules.lot_mw))

    def _priced(self, output: Output) -> Schedules:
        problem, hours = self.problem, self.problem.rules.interval_hours
        in_lots = (np.round(round_down(mw, problem.rules.lot_mw), 9) for mw in output.values())
        sold = sum(in_lots, np.zeros((1, len(self.held_mw))))
        cost = np.zeros(len(sold))
        for name, program in self.programs.items():
            if isinstance(program, StorageProgram):
                cost += program.unit.costs(output[name], hours).net.sum(axis=-1)
                cost -= program.end_value(output[name], float(self.mean_prices.mean()))
            else:
                costs = program.unit.costs(
                    problem.state.thermal[name], output[name], problem.conditions, hours
                )
                cost += costs.net.sum(axis=-1) - program.end_value(output[name])
        if self._first_store:
            sold = sold + np.clip(-output[self._first_store], 0.0, self.farms.spare_mw.sum(axis=0))
        trade = replace(self._trade(self.mean_prices), prices=0 * self.mean_prices, reluctance_per_mwh=0.0)
        fees = -replace(trade, impact=0.0).earnings(sold).sum(axis=-1)
        return Schedules(output, sold, cost + fees, -trade.earnings(sold).sum(axis=-1) - fees)


def _full_cost(unit: ThermalUnit) -> tuple[float, float]:
    """The order in which units claim the grid."""
    return unit.fuel_mwh_per_mwh, float(unit.cost_per_hour(np.array(unit.capacity_mw))) / unit.capacity_mw
