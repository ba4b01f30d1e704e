"""The bidding model of a thermal unit: its data, and the value of a plan in it. Mazzi (6.21).

    maximize  (1 - w) * E[V] + w * CVaR[V]
    V[i, j] = h * sum_k (a[i, k] * s[i, k] + b[i, j, k] * (p[i, j, k] - s[i, k])) - cost(p) + terminal(p)

s is the MW sold and p the output, in day-ahead scenario i, balancing scenario j and interval k of h hours.
a and b are the day-ahead and balancing prices, and w is the risk weight. s rises with a, p - s rises with b,
and p obeys `formulation.py`. `UnitDay.profits` adds fees, price impact, the position and pay-as-bid pricing.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strategies.arrays import Floats, Indices
from strategies.assets.conditions import Inputs
from strategies.day import Day
from strategies.expectation import conditional_value_at_risk, risk_adjusted
from strategies.market.cash import market_cash
from strategies.market.prices import Prices
from strategies.market.regulation import PriceSteps, price_steps
from strategies.plan import Plan
from strategies.scenarios.reduction import restore_spread
from strategies.scenarios.tree import ScenarioTree
from strategies.units.thermal.dp.transitions import Transitions, extra_cost_per_mwh, thermal_unit
from strategies.units.thermal.dp.values import ValueTable
from strategies.units.thermal.levels import block_edges_mw
from strategies.units.thermal.limits import ThermalLimits, is_obliged
from strategies.units.thermal.terminal_value import TerminalValue, linearize_table, terminal_table
from strategies.units.thermal.unit import ThermalState, ThermalUnit


@dataclass(frozen=True, eq=False)
class UnitDay(Day):
    """A unit's bidding problem on a tree. Plans sell [i, interval] and produce [i, j, interval]."""

    @cached_property
    def name(self) -> str:
        (name,) = self.problem.plant.units
        return name

    @cached_property
    def unit(self) -> ThermalUnit:
        return thermal_unit(self.problem, self.name)

    @property
    def state(self) -> ThermalState:
        return self.problem.state.thermal[self.name]

    @cached_property
    def inputs(self) -> Inputs:
        return self.problem.inputs(self.name)

    @cached_property
    def limits(self) -> ThermalLimits:
        return self.unit.limits(self.inputs)

    @cached_property
    def transitions(self) -> Transitions:
        return Transitions.of(self.problem, self.name, self.state)

    def terminal_table(self, prices: Floats) -> ValueTable:
        """The value of each state at the day's end, with a row for each of today's `prices`."""
        if self.problem.next_day_prices is None:
            return terminal_table(self.problem, self.name, prices)
        return self._values_by_forecast[np.zeros(len(prices), dtype=int)]

    @cached_property
    def _values_by_forecast(self) -> ValueTable:
        return terminal_table(self.problem, self.name, self.tree.day_ahead_prices[:1])

    @cached_property
    def terminal_value(self) -> TerminalValue:
        if not self.problem.open_ended:
            return TerminalValue.zero(*self.tree.day_ahead_prices.shape)
        return linearize_table(self.transitions, self.terminal_table(self.tree.day_ahead_prices))

    @property
    def regulation_limit_mw(self) -> float:
        """The limit on regulation either way, or zero where none binds."""
        most = self.problem.regulation_mw
        return most if most < self.unit.capacity_mw else 0.0

    @property
    def sells_only_outputs(self) -> bool:
        """Whether sales under the minimum output must be barred. With linear revenue they never pay."""
        bends = self.regulation_limit_mw or self.settings.price_impact or self.position_mw.any()
        return bool(self.problem.regulation_mw and bends)

    @property
    def offer_range_mw(self) -> tuple[Floats, Floats]:
        if self.problem.open_ended or self.sells_only_outputs or is_obliged(self.inputs):
            return self.limits.floor_mw, self.limits.reachable_mw  # nothing that must be bought back
        return np.zeros(self.tree.intervals), self.limits.highest_mw

    @cached_property
    def lowest_running_mw(self) -> Floats:
        limits = self.limits
        ramped = np.append(limits.initial_mw, limits.floor_mw[:-1]) - limits.ramp_down_mw
        return np.minimum(np.maximum(ramped, limits.lowest_mw), limits.highest_mw)

    def trading_cost(self, k: int | slice | Indices, sold_mw: Floats) -> Floats:
        """The fee and the price impact per hour, on what is traded beyond the position."""
        traded = sold_mw - self.position_mw[k]
        return self.rules.trade_fee_per_mwh * np.abs(traded) + self.settings.price_impact * traded**2

    @cached_property
    def extra_cost_per_mwh(self) -> Floats:
        return extra_cost_per_mwh(self.problem, self.name)

    @property
    def columns(self) -> int:
        """The size of the model: one for each branch and interval."""
        return self.tree.balancing_prices.size

    @cached_property
    def turnover(self) -> float:
        """The revenue of a day at full output: a scale for money that stays above zero."""
        prices = np.abs(self.tree.day_ahead_prices).mean(axis=0)
        return float(prices.sum() * self.unit.capacity_mw * self.hours)

    @property
    def price_paths(self) -> Floats | None:
        """The price paths behind the tree. None for one branch, which follows the forecast alone."""
        return self.problem.price_paths if len(self.tree.day_ahead_prices) > 1 else None

    def likely_prices(self, most: int | None = None) -> tuple[Floats, Floats]:
        """Probabilities and prices of the paths, or else of the branches.

        Fewer paths are taken evenly by price level, and given the mean and the spread of them all.
        """
        if (paths := self.price_paths) is None:
            return self.tree.day_ahead_probabilities, self.tree.day_ahead_prices
        every = np.full(len(paths), 1 / len(paths))
        if most is None or most >= len(paths):
            return every, paths
        ranks, few = ((np.arange(most) + 0.5) * len(paths) / most).astype(int), np.full(most, 1 / most)
        chosen = paths[np.argsort(paths.mean(axis=1), kind="stable")[ranks]]
        return few, restore_spread(chosen, few, paths, every)

    def without_balancing(self) -> "UnitDay":
        """The day without regulation, so that output is what was sold: Mazzi (6.16)."""
        return self.on_paths(self.tree.day_ahead_probabilities, self.tree.day_ahead_prices)

    def on_paths(self, probabilities: Floats, prices: Floats) -> "UnitDay":
        tree = ScenarioTree.without_spreads(prices, probabilities)
        return UnitDay(replace(self.problem, regulation_mw=0.0), tree)

    def likeliest_branch(self) -> "UnitDay":
        return replace(self, tree=self.branch(int(self.tree.day_ahead_probabilities.argmax())))

    def plan(self, sold_mw: Floats, output_mw: Floats) -> Plan:
        return Plan(sold_mw, {self.name: output_mw})

    def following(self, sold_mw: Floats) -> Plan:
        """The plan that never regulates."""
        sold_mw = np.broadcast_to(sold_mw, self.tree.day_ahead_prices.shape)
        return self.plan(sold_mw, np.broadcast_to(sold_mw[:, None], self.tree.balancing_prices.shape))

    @cached_property
    def _price_steps(self) -> PriceSteps:
        return price_steps(self.tree.day_ahead_prices, self.tree.balancing_prices)

    def regulation_gains(self, weights: Floats) -> Floats:
        """[i, j, interval]: what one more MW of regulation adds to the weighted revenue, Mazzi (6.24)."""
        gains = weights[..., None] * self.tree.balancing_prices
        if self.rules.balancing == "pay-as-bid":
            order, up, down = self._price_steps
            ranked = np.take_along_axis(weights[..., None], order, 1)
            forgone = up * _sum_after(ranked) + down * _sum_before(ranked)
            gains = gains - np.take_along_axis(forgone, np.argsort(order, axis=1), 1)
        return gains * self.hours

    def profits(self, plan: Plan) -> Floats:
        """[i, j]: the cash from the auction and from regulation, less running costs."""
        tree, rules, sold_mw, held_mw = self.tree, self.rules, plan.sold_mw, self.position_mw
        prices = Prices.from_balancing(tree.day_ahead_prices, tree.day_ahead_prices, rules.imbalance)
        cash = market_cash(
            rules, prices, sold_mw, sold_mw, held_mw=held_mw, impact=self.settings.price_impact
        )
        auction = (cash.net + held_mw * tree.mean_prices * self.hours).sum(axis=-1, keepdims=True)
        regulation_mw = plan.output_mw - sold_mw[:, None]
        per_hour = regulation_mw * (tree.balancing_prices - rules.production_fee_per_mwh)
        if self.rules.balancing == "pay-as-bid":
            order, up, down = self._price_steps
            ranked = np.take_along_axis(regulation_mw, order, 1)
            forgone = _sum_before(ranked * up) + _sum_after(ranked * down)
            per_hour -= np.take_along_axis(forgone, np.argsort(order, axis=1), 1)
        costs = self.unit.running_costs(self.state, plan.output_mw, self.conditions, self.hours)
        return auction + (per_hour * self.hours - costs.net).sum(axis=-1)

    def value(self, plan: Plan) -> Floats:
        """[i, j]: the profit plus the terminal value."""
        return self.profits(plan) + self.terminal_value.value(self.limits.initial_mw > 0, plan.output_mw)

    def start_surcharges(self, plan: Plan) -> Floats:
        """[i, j, interval]: what a start would cost beyond a hot one, after the plan's latest stop."""
        hours_off = self.unit.hours_since_stop(self.state, plan.output_mw, self.hours)
        return np.maximum(self.unit.start_cost(hours_off) - self.unit.hot_start_cost, 0.0)

    def cold_start_cost(self, plan: Plan) -> float:
        """What the plan's starts are expected to cost beyond hot ones. A minimum cut does not see it."""
        if not self.unit.start_ups:
            return 0.0
        starts = np.diff((plan.output_mw > 0).astype(int), prepend=int(self.limits.initial_mw > 0)) > 0
        return self.mean((starts * self.start_surcharges(plan)).sum(axis=-1))

    def crude_bound(self) -> float:
        """An upper bound on the mean value, from choosing every quantity independently."""
        weights, (low, high) = self.tree.branch_probabilities, self.offer_range_mw
        regulation = self.regulation_gains(weights)
        prices = self.tree.day_ahead_prices * self.hours
        sale = prices * self.tree.day_ahead_probabilities[:, None] - regulation.sum(axis=1)
        mw = np.array([0.0, self.unit.lowest_mw, *block_edges_mw(self.unit)])[:, None, None, None]
        cost = (self.unit.cost_per_hour(mw) + self.extra_cost_per_mwh * mw) * self.hours
        output = (regulation * mw - weights[..., None] * cost).max(axis=0)
        return float(np.maximum(sale * low, sale * high).sum() + output.sum())

    def mean(self, by_branch: Floats) -> float:
        return float((by_branch * self.tree.branch_probabilities).sum())

    def objective(self, by_branch: Floats) -> float:
        """The risk-adjusted objective of these values."""
        return tie_broken_objective(self.mean(by_branch), self.cvar(by_branch), self.settings.risk_weight)

    def cvar(self, by_branch: Floats) -> float:
        weights = self.tree.branch_probabilities.ravel()
        return conditional_value_at_risk(by_branch.ravel(), weights, self.settings.risk_level)


def tie_broken_objective(mean: float, cvar: float, weight: float) -> float:
    """The risk-adjusted objective, plus a trace of the mean to settle ties at a weight of 1."""
    return risk_adjusted(mean, cvar, weight) + 1e-7 * mean


def _sum_before(values: Floats) -> Floats:
    return np.cumsum(values, axis=1) - values


def _sum_after(values: Floats) -> Floats:
    return values.sum(axis=1, keepdims=True) - np.cumsum(values, axis=1)
