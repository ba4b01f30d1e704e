"""Whole schedules for a plant's dispatchable units: the best for given prices, and what each costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats, round_down
from strategies.assets.plant import Output, as_output, electric
from strategies.assets.scheduling import SchedulingTerms, UnitSchedules
from strategies.assets.unit import MW
from strategies.constraints.balance import connection_mw
from strategies.problem import BidProblem
from strategies.profiles.farms import farms_of
from strategies.profiles.linear import scheduler_of

_KEEPING_PER_MWH = 1e5  # above any price: a position changes only where it must


@dataclass(frozen=True, eq=False)
class Schedules:
    """Several whole-day schedules of a plant, with their costs."""

    output: Output  # [schedule, interval], of the dispatchable units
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
    """Schedules each unit by itself. Where the grid limit or price impact ties them, they take turns."""

    def __init__(self, problem: BidProblem, paths: Floats, weights: Floats) -> None:
        plant, self.problem, self.mean_prices = problem.plant, problem, weights @ paths
        count = paths.shape[1]
        self.position_mw = np.zeros(count) + problem.held_mw
        units = dict(
            sorted(plant.dispatchable.items(), key=lambda u: (u[1].energy_limited, u[1].merit_order))
        )
        self.units = {name: scheduler_of(problem, name, paths) for name in units}
        self._least_mw = {name: scheduler.least_mw for name, scheduler in self.units.items()}
        self._low_mw, self.export_mw = connection_mw(plant, problem.conditions, count)
        self.farms = farms_of(problem, paths, weights, self.export_mw - sum(self._least_mw.values()))
        self._high_mw = self.export_mw - self.farms.mw.sum(axis=0)
        self._first_store = next((name for name, unit in units.items() if unit.rated_mw[0] < 0), None)

    def best(self, prices: Floats) -> Schedules:
        """The best schedule for each row of prices."""
        return self._combine(self._take_turns(prices, dict(self._least_mw), keeping=False))

    @cached_property
    def nearest(self) -> Schedules:
        """The one schedule that changes the position least: not at all, where it can be delivered."""
        prices = self.mean_prices[None]
        shared = len(self.units) > 1 and self.position_mw.any()
        start = electric(self.best(prices).output) if shared else self._least_mw
        return self._combine(self._take_turns(prices, dict(start), keeping=True))

    def relative_profit(self, schedules: Schedules, prices: Floats) -> Floats:
        """[schedule, row]: profit, up to an amount for each row that no schedule changes."""
        revenue = schedules.sold_mw @ prices.T * self.problem.rules.interval_hours
        return revenue - (schedules.cost + schedules.impact_cost)[:, None]

    def profit(self, schedule: Schedules, prices: Floats) -> Floats:
        """[row]: the whole plant's profit with one schedule. Its position counts at the mean price."""
        margins = (prices - np.maximum(self.farms.prices, 0.0)[:, None]) * self.farms.sold_mw(prices)
        per_hour = margins.sum(axis=(0, 2)) - (prices - self.mean_prices) @ self.position_mw
        return self.relative_profit(schedule, prices)[0] + per_hour * self.problem.rules.interval_hours

    def _terms(self, prices: Floats) -> SchedulingTerms:
        return SchedulingTerms(
            prices=prices,
            rules=self.problem.rules,
            position_mw=self.position_mw,
            mean_price=float(self.mean_prices.mean()),
            impact=self.problem.settings.price_impact,
            import_cost_per_mwh=self.problem.plant.import_cost_per_mwh(self.problem.conditions),
            others_mw=self.farms.sold_mw(prices).sum(axis=0) if self.farms.names else 0.0,
        )

    def _take_turns(
        self, prices: Floats, mw: dict[str, Floats], *, keeping: bool
    ) -> dict[str, UnitSchedules]:
        """Each unit's best answer to the others' output, which starts at `mw`."""
        whole, schedules = self._terms(prices), {}
        if keeping:
            farms_mw = 0.0 if self.problem.auction.is_day_ahead else whole.others_mw  # not yet sold
            whole = replace(whole, others_mw=farms_mw, tie_break_per_mwh=_KEEPING_PER_MWH)
        for turn in range(min(len(self.units), 2)):
            if turn and not (keeping or whole.impact or self._fills_grid(mw)):
                break
            for name, scheduler in self.units.items():
                others = sum((output for unit, output in mw.items() if unit != name), np.zeros(1))
                terms = replace(
                    whole,
                    others_mw=whole.others_mw + others,
                    spare_mw=self.farms.spare_mw.sum(axis=0) * (name == self._first_store),
                    low_mw=self._low_mw - np.minimum(others, 0.0),
                    high_mw=self._high_mw - np.maximum(others, 0.0),
                )
                schedules[name] = scheduler.best(terms, keeping=keeping)
                mw[name] = schedules[name].flows[MW]
        return schedules

    def _fills_grid(self, mw: Output) -> bool:
        return bool(np.any(sum(mw.values()) > self._high_mw - self.problem.rules.lot_mw))

    def _combine(self, by_unit: dict[str, UnitSchedules]) -> Schedules:
        """The plant's schedules, with fees and price impact."""
        output = {key: mw for name, own in by_unit.items() for key, mw in as_output(name, own.flows).items()}
        in_lots = (np.round(round_down(output[name], self.problem.rules.lot_mw), 9) for name in by_unit)
        sold = sum(in_lots, np.zeros((1, len(self.position_mw))))
        cost = sum((own.cost for own in by_unit.values()), np.zeros(len(sold)))
        if self._first_store:
            sold = sold + np.clip(-output[self._first_store], 0.0, self.farms.spare_mw.sum(axis=0))
        terms = replace(self._terms(self.mean_prices), prices=0 * self.mean_prices, tie_break_per_mwh=0.0)
        fees = -replace(terms, impact=0.0).earnings(sold).sum(axis=-1)
        return Schedules(output, sold, cost + fees, -terms.earnings(sold).sum(axis=-1) - fees)
