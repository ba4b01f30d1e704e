"""Offer curves from a plan, carried on beyond the scenarios' prices unit by unit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.assets.renewable import Renewable
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalUnit
from strategies.assets.thermal_limits import thermal_limits
from strategies.market.curves import OfferCurve, conforming_curve
from strategies.vpp.day import Day
from strategies.vpp.offering.plan import Plan

_LEAST_MARGIN = 0.1  # of the day's range of prices
Move = tuple[float, float]  # beyond this price, the output changes by so many MW


def curves_of(day: Day, plan: Plan, *, firm: bool) -> tuple[OfferCurve, ...]:
    """A `firm` plant may not deviate, so it counts on the worst weather, not on the mean."""
    return tuple(_curve(day, plan, k, firm) for k in range(day.tree.intervals))


def _curve(day: Day, plan: Plan, k: int, firm: bool) -> OfferCurve:
    rules, order = day.problem.rules, np.argsort(day.tree.day_ahead_prices[:, k], kind="stable")
    prices, mw = day.tree.day_ahead_prices[order, k].tolist(), plan.sold_mw[order, k].tolist()
    for price, target in _Edge(day, plan, int(order[0]), k, -1, firm).targets():
        if price > rules.price_floor and target < mw[0]:
            prices, mw = [price, price, *prices[1:]], [target, *mw]  # the first step extends to the floor
    for price, target in _Edge(day, plan, int(order[-1]), k, 1, firm).targets():
        prices, mw = [*prices, max(price, prices[-1] + rules.tick)], [*mw, target]
    return conforming_curve(prices, mw, rules, day.low_mw[k], day.high_mw[k])


@dataclass(frozen=True)
class _Edge:
    """One interval's cheapest branch (`side` -1) or dearest (1), and what its units would do beyond it."""

    day: Day
    plan: Plan
    branch: int
    k: int
    side: int
    firm: bool

    def targets(self) -> Iterator[tuple[float, float]]:
        """Price and total MW, going outward."""
        total, moves = 0.0, list[Move]()
        for name, unit in self.day.problem.plant.units.items():
            mw = self._mean(self.plan.output_mw[name][..., self.k])
            if isinstance(unit, Renewable):
                mw, own = self._farm(name, unit, mw)
            else:
                own = (
                    self._thermal(name, unit, mw)
                    if isinstance(unit, ThermalUnit)
                    else self._store(name, unit, mw)
                )
            total += mw
            moves += [(self._beyond(price), change) for price, change in own if change * self.side > 1e-9]
        # The room that the plan keeps for regulation is worth little this far out.
        moves.append((self._beyond(-self.side * np.inf), 0.0))
        for price, change in sorted(moves, key=lambda move: self.side * move[0]):
            total += change
            yield price, total

    def _mean(self, values: Floats) -> float:
        weights = self.day.tree.balancing_probabilities[self.branch][:, None] * self.day.weather.probabilities
        return float((values[self.branch] * weights).sum())

    def _beyond(self, price: float) -> float:
        """Where the plan passed up a price within the scenarios it had a reason, so keep a margin."""
        prices = self.day.tree.day_ahead_prices
        edge = prices[self.branch, self.k]
        if (price - edge) * self.side > 0:
            return price
        margin = max(np.ptp(prices[:, self.k]), _LEAST_MARGIN * np.ptp(prices), self.day.problem.rules.tick)
        return float(edge + self.side * margin)

    @property
    def _fees(self) -> float:
        return self.day.problem.rules.trade_fee_per_mwh + self.day.problem.rules.production_fee_per_mwh

    def _farm(self, name: str, unit: Renewable, mw: float) -> tuple[float, list[Move]]:
        scenarios = self.day.weather.available_mw[name][:, self.k]
        worst = scenarios.min() if self.side > 0 else scenarios.max()
        available = float(worst if self.firm else self.day.weather.probabilities @ scenarios)
        if not unit.curtailable:
            return available, []
        mw, cost = min(mw, available), unit.marginal_cost - unit.subsidy_per_mwh + self._fees
        return mw, [(cost, available - mw if self.side > 0 else -mw)]

    def _thermal(self, name: str, unit: ThermalUnit, mw: float) -> list[Move]:
        problem, k, hours = self.day.problem, self.k, self.day.problem.rules.interval_hours
        availability = problem.conditions.availability_mw.get(name)
        limits = thermal_limits(unit, problem.state.thermal[name], availability, len(problem.labels), hours)
        extra = (
            float(np.broadcast_to(unit.fuel_cost_per_mwh(problem.conditions), limits.intervals)[k])
            + self._fees
        )
        first = limits.initial_mw + limits.ramp_up_mw[0] if limits.initial_mw else limits.start_up_mw
        highest = min(limits.highest_mw[k], first + limits.ramp_up_mw[1 : k + 1].sum())
        goal = highest if self.side > 0 else limits.least_path_mw[k]
        cycle_cost = unit.start_up_cost + unit.shut_down_cost

        def all_at_once(amount: float) -> float:
            average = float(unit.cost_per_hour(np.array(amount))) / amount
            return average + extra + self.side * cycle_cost / (amount * hours)

        if self.side > 0 and unit.has_commitment and mw < unit.lowest_mw:
            return [(all_at_once(goal), goal - mw)] if goal else []
        moves, edge = [], unit.min_mw
        for block in unit.cost_blocks:
            before, after = np.clip([mw, goal], edge, edge + block.mw)
            moves.append((block.price + extra, float(after - before)))
            edge += block.mw
        if self.side < 0 and unit.min_mw and not goal:
            stop_price = min([all_at_once(unit.min_mw), *(price for price, _ in moves)])
            moves.append((stop_price, -min(mw, unit.min_mw)))
        return moves

    def _store(self, name: str, unit: Storage, mw: float) -> list[Move]:
        """It stops trading the wrong way outside the day's prices, and turns round far outside them."""
        problem, k, hours = self.day.problem, self.k, self.day.problem.rules.interval_hours
        limits = unit.power_limits_mw(problem.conditions.availability_mw.get(name), len(problem.labels))
        level = self._mean(self.plan.level_mwh[name][..., k - 1]) if k else problem.state.storage[name].mwh
        prices, worth = self.day.tree.day_ahead_prices, unit.final_value_per_mwh
        known = [float(prices.min()), float(prices.max()), *([] if worth is None else [worth])]
        low, high = min(known), max(known)
        distance = max(high - low, abs(high), abs(low)) + unit.wear_cost_per_mwh + self._fees
        if self.side > 0:
            most = min(limits[1][k], level * unit.discharge_efficiency / hours)
            losses = unit.charge_efficiency * unit.discharge_efficiency
            return [(high, max(-mw, 0.0)), (high + distance / losses, most - max(mw, 0.0))]
        most = min(limits[0][k], (unit.capacity_mwh - level) / unit.charge_efficiency / hours)
        return [(low, -max(mw, 0.0)), (low - distance, -most - min(mw, 0.0))]
