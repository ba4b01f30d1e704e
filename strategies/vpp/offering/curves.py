"""Offer curves from a plan, carried on beyond the scenarios' prices unit by unit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.assets.renewable import Renewable
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalUnit
from strategies.market.curves import OfferCurve, conforming_curve
from strategies.vpp.day import PlantDay
from strategies.vpp.offering.lots import on_lots, range_on_lots
from strategies.vpp.offering.plan import SolvedPlan

_LEAST_MARGIN = 0.1  # of the day's range of prices
Move = tuple[float, float]  # beyond this price, the output changes by so many MW


def curves_of(day: PlantDay, plan: SolvedPlan, *, firm: bool) -> tuple[OfferCurve, ...]:
    """A `firm` plant may not deviate, so it counts on the worst weather, not on the mean."""
    tree, curves = day.tree, []
    sold_mw = plan.sold_mw + _rounding_of_storage_mw(day, plan)
    odds = (tree.day_ahead_prices, tree.day_ahead_probabilities, day.rules.price_floor)
    farms = day.problem.plant.of_type(Renewable).items()
    costs = {name: farm.break_even(name, day.conditions, *odds) for name, farm in farms}
    for k, prices in enumerate(tree.day_ahead_prices.T):
        order = np.argsort(prices, kind="stable")
        steps = list(zip(prices[order].tolist(), sold_mw[order, k].tolist(), strict=True))
        for price, target in _Edge(day, plan, costs, int(order[0]), k, -1, firm).targets():
            if price > day.rules.price_floor and target < steps[0][1] - day.rules.lot_mw:
                steps[:1] = [(price, target), (price, steps[0][1])]  # the first step extends to the floor
        for price, target in _Edge(day, plan, costs, int(order[-1]), k, 1, firm).targets():
            if target > steps[-1][1] + day.rules.lot_mw:
                steps.append((max(price, steps[-1][0] + day.rules.tick), target))
        curves.append(_curve(day, k, *np.array(steps).T))
    return tuple(curves)


def deliverable_curves(day: PlantDay, plan: SolvedPlan) -> tuple[OfferCurve, ...]:
    """For storage on its own: whichever steps clear, their whole lots fit the store."""
    ((name, limits),), prices, lot_mw = day.stores.items(), day.tree.day_ahead_prices, day.rules.lot_mw
    if name in day.final_mwh:
        least = most = on_lots(limits, plan.sold_mw[0], lot_mw, day.final_mwh[name], day.held_mw)
    else:
        extremes = plan.sold_mw.min(axis=0), plan.sold_mw.max(axis=0)
        least, most = range_on_lots(limits, *extremes, lot_mw, day.held_mw)
    order = np.argsort(prices[: 1 if least is most else None], axis=0, kind="stable")
    mw = np.clip(np.take_along_axis(plan.sold_mw, order, 0), least, most)
    mw[-1], mw[0] = most, least
    return tuple(_curve(day, k, prices[order[:, k], k], mw[:, k]) for k in range(len(least)))


def _curve(day: PlantDay, k: int, prices: Floats, mw: Floats) -> OfferCurve:
    """`prices` are the market's without this order, so each step asks less by its own impact."""
    held = float(day.held_mw[k])
    asked = np.maximum.accumulate(prices - day.settings.price_impact * (mw - held))
    # It is the change that must be whole lots.
    change = conforming_curve(asked, mw - held, day.rules, *(limit[k] - held for limit in day.offer_range_mw))
    return OfferCurve(change.prices, tuple(round(one + held, 9) for one in change.mw))


def _rounding_of_storage_mw(day: PlantDay, plan: SolvedPlan) -> Floats | float:
    """What puts the storage units that keep to one schedule on whole lots. Wind and sun need no such care."""
    change: Floats | float = 0.0
    for name, limits in day.stores.items():
        mw = plan.output[name].reshape(-1, day.tree.intervals)
        if day.problem.open_ended and not day.weather.available_mw and (mw == mw[0]).all():
            change = change + on_lots(limits, mw[0], day.rules.lot_mw, day.final_mwh.get(name)) - mw[0]
    return change


@dataclass(frozen=True)
class _Edge:
    """One interval's cheapest branch (`side` -1) or dearest (1), and what its units would do beyond it."""

    day: PlantDay
    plan: SolvedPlan
    break_even: Mapping[str, Floats]  # by farm
    branch: int
    k: int
    side: int
    firm: bool

    def targets(self) -> Iterator[tuple[float, float]]:
        """Price and total MW, going outward."""
        total, moves, impact = 0.0, list[Move](), self.day.settings.price_impact
        for name, unit in self.day.problem.plant.units.items():
            mw = self._mean(self.plan.output[name][..., self.k])
            if isinstance(unit, Renewable):
                mw, own = self._farm(name, unit, mw)
            elif isinstance(unit, ThermalUnit):
                own = self._thermal(name, unit, mw)
            else:
                own = self._store(name, unit, mw)
            total += mw
            moves += [move for move in own if move[1] * self.side > 1e-9]
        # The room that the plan keeps for regulation is worth little this far out.
        moves.append((-self.side * np.inf, 0.0))
        for price, change in sorted(moves, key=lambda move: self.side * self._beyond(move[0])):
            total += change
            # A further MW must also make up for the price that it takes from the others.
            yield self._beyond(price + 2 * impact * (total - self.day.held_mw[self.k])), total

    def _mean(self, values: Floats) -> float:
        weights = self.day.tree.balancing_probabilities[self.branch][:, None] * self.day.weather.probabilities
        return float((values[self.branch] * weights).sum())

    def _beyond(self, price: float) -> float:
        """Where the plan passed up a price within the scenarios it had a reason, so keep a margin."""
        prices = self.day.tree.day_ahead_prices
        edge = prices[self.branch, self.k]
        if (price - edge) * self.side > 0:
            return price
        margin = max(np.ptp(prices[:, self.k]), _LEAST_MARGIN * np.ptp(prices), self.day.rules.tick)
        return float(edge + self.side * margin)

    @property
    def _fees(self) -> float:
        return self.day.rules.trade_fee_per_mwh + self.day.rules.production_fee_per_mwh

    def _farm(self, name: str, unit: Renewable, mw: float) -> tuple[float, list[Move]]:
        scenarios = self.day.weather.available_mw[name][:, self.k]
        worst = scenarios.min() if self.side > 0 else scenarios.max()
        available = float(worst if self.firm else self.day.weather.probabilities @ scenarios)
        if not unit.curtailable:
            return available, []
        mw, cost = min(mw, available), float(self.break_even[name][self.k]) + self._fees
        return mw, [(cost, available - mw if self.side > 0 else -mw)]

    def _thermal(self, name: str, unit: ThermalUnit, mw: float) -> list[Move]:
        problem, k, hours = self.day.problem, self.k, self.day.hours
        limits = self.day.thermal[name]
        extra = (
            float(np.broadcast_to(unit.fuel_cost_per_mwh(problem.conditions), limits.intervals)[k])
            + self._fees
        )
        goal = limits.reachable_mw[k] if self.side > 0 else limits.least_path_mw[k]
        cycle_cost = unit.start_up_cost + unit.shut_down_cost

        def all_at_once(amount: float) -> float:
            average = float(unit.cost_per_hour(np.array(amount))) / amount
            return average + extra + self.side * cycle_cost / (amount * hours)

        if self.side > 0 and unit.has_commitment and mw < unit.lowest_mw:
            can_run = goal > 0 and unit.lowest_mw <= self.day.connection_mw[1][k]
            return [(all_at_once(goal), goal - mw)] if can_run else []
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
        """It stops trading the wrong way outside the day's prices, and turns round far outside them.

        That would break the rest of its day, so a plant that runs on does neither.
        """
        if self.day.problem.open_ended:
            return []
        limits, k, hours = self.day.stores[name], self.k, self.day.hours
        level = self._mean(self.plan.level_mwh[name][..., k - 1]) if k else limits.initial_mwh
        prices, worth = self.day.tree.day_ahead_prices, unit.final_value_per_mwh
        known = [float(prices.min()), float(prices.max()), *([] if worth is None else [worth])]
        low, high = min(known), max(known)
        distance = max(high - low, abs(high), abs(low)) + unit.wear_cost_per_mwh + self._fees
        if self.side > 0:
            most = min(limits.high_mw[k], (level - limits.floor_mwh[k]) * unit.discharge_efficiency / hours)
            losses = unit.charge_efficiency * unit.discharge_efficiency
            return [(high, max(-mw, 0.0)), (high + distance / losses, most - max(mw, 0.0))]
        most = min(-limits.low_mw[k], (limits.ceiling_mwh[k] - level) / unit.charge_efficiency / hours)
        return [(low, -max(mw, 0.0)), (low - distance, -most - min(mw, 0.0))]
