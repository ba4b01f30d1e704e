"""Offer curves from a plan, extended beyond the scenarios' prices by each unit's own price steps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.farm import Farm
from strategies.assets.unit import CurveEnd
from strategies.market.curves import OfferCurve, conforming_curve
from strategies.vpp.day import PlantDay
from strategies.vpp.offering.model import SolvedPlan

_LEAST_MARGIN = 0.1  # of the day's range of prices
Move = tuple[float, float]  # beyond this price, the output changes by so many MW


def curves_of(day: PlantDay, plan: SolvedPlan, *, firm: bool) -> tuple[OfferCurve, ...]:
    """A curve for each interval. A `firm` plant may not deviate, so it counts on the worst weather."""
    tree, curves = day.tree, []
    rounding_mw = _rounding_mw(day, plan)
    sold_mw = plan.sold_mw + rounding_mw
    odds = (tree.day_ahead_prices, tree.day_ahead_probabilities, day.rules.price_floor)
    farms = day.problem.plant.farms.items()
    costs = {name: farm.break_even(name, day.conditions, *odds) for name, farm in farms}
    for k, prices in enumerate(tree.day_ahead_prices.T):
        order = np.argsort(prices, kind="stable")
        steps = list(zip(prices[order].tolist(), sold_mw[order, k].tolist(), strict=True))
        below, above = (
            _CurveTail(day, plan, costs, int(branch), k, side, firm).targets(float(rounding_mw[k]))
            for branch, side in ((order[0], -1), (order[-1], 1))
        )
        for price, target in below:
            if price > day.rules.price_floor and target < steps[0][1] - day.rules.lot_mw:
                steps[:1] = [(price, target), (price, steps[0][1])]  # the first step extends to the floor
        for price, target in above:
            if target > steps[-1][1] + day.rules.lot_mw:
                steps.append((max(price, steps[-1][0] + day.rules.tick), target))
        curves.append(position_curve(day, k, *np.array(steps).T))
    return tuple(curves)


def position_curve(day: PlantDay, k: int, prices: Floats, mw: Floats) -> OfferCurve:
    """The curve that takes the position to `mw`, in whole lots of change.

    `prices` are the market's without this order, so each step asks less by its own price impact.
    """
    position = float(day.position_mw[k])
    asked = np.maximum.accumulate(prices - day.settings.price_impact * (mw - position))
    # It is the change that must be whole lots.
    change = conforming_curve(
        asked, mw - position, day.rules, *(limit[k] - position for limit in day.offer_range_mw)
    )
    return OfferCurve(change.prices, tuple(round(step_mw + position, 9) for step_mw in change.mw))


def _rounding_mw(day: PlantDay, plan: SolvedPlan) -> Floats:
    """[interval]: the change that puts units with one schedule on whole lots, so that errors cannot add up.

    A store is on its own wherever farms are curtailed or idle. Beside farms, the change is made only where
    the nearest lot will not do.
    """
    change = np.zeros(day.tree.intervals)
    for name, unit in day.problem.plant.dispatchable.items():
        mw = plan.output[name].reshape(-1, day.tree.intervals)
        if day.problem.open_ended and (mw == mw[0]).all():
            change = change + unit.round_to_lots(day.problem, name, mw[0]) - mw[0]
    is_nearest = np.abs(change) < day.rules.lot_mw / 2 - MW_NOISE
    return np.where(is_nearest, 0.0, change) if day.weather.available_mw else change


@dataclass(frozen=True)
class _CurveTail:
    """One interval's cheapest branch (`side` -1) or dearest (1), and what its units would do beyond it."""

    day: PlantDay
    plan: SolvedPlan
    break_even: Mapping[str, Floats]  # by farm
    branch: int
    k: int
    side: int
    firm: bool

    def targets(self, rounding_mw: float) -> Iterator[tuple[float, float]]:
        """Price and total MW, going outward from the plan's output plus `rounding_mw`."""
        total, moves, impact = rounding_mw, list[Move](), self.day.settings.price_impact
        farms = self.day.problem.plant.farms
        for name, unit in self.day.problem.plant.units.items():
            mw = self._mean(self.plan.output[name][..., self.k])
            if name in farms:
                mw, own = self._farm_steps(name, farms[name], mw)
            else:
                own = unit.price_steps(self.day.inputs[name], self._curve_end(name, mw))
            total += mw
            moves += [move for move in own if move[1] * self.side > 1e-9]
        # The room that the plan keeps for regulation is worth little this far out.
        moves.append((-self.side * np.inf, 0.0))
        for price, change in sorted(moves, key=lambda move: self.side * self._beyond(move[0])):
            total += change
            # A further MW must also make up for the price that it takes from the others.
            yield self._beyond(price + 2 * impact * (total - self.day.position_mw[self.k])), total

    def _mean(self, values: Floats) -> float:
        weights = self.day.tree.balancing_probabilities[self.branch][:, None] * self.day.weather.probabilities
        return float((values[self.branch] * weights).sum())

    def _beyond(self, price: float) -> float:
        """The price, or if it lies within the scenarios, one a margin beyond: the plan passed it up."""
        prices = self.day.tree.day_ahead_prices
        edge = prices[self.branch, self.k]
        if (price - edge) * self.side > 0:
            return price
        margin = max(np.ptp(prices[:, self.k]), _LEAST_MARGIN * np.ptp(prices), self.day.rules.tick)
        return float(edge + self.side * margin)

    @property
    def _fees(self) -> float:
        return self.day.rules.trade_fee_per_mwh + self.day.rules.production_fee_per_mwh

    def _farm_steps(self, name: str, unit: Farm, mw: float) -> tuple[float, list[Move]]:
        """A farm's output at the curve's end, and the step at its break-even price."""
        scenarios = self.day.weather.available_mw[name][:, self.k]
        worst = scenarios.min() if self.side > 0 else scenarios.max()
        available = float(worst if self.firm else self.day.weather.probabilities @ scenarios)
        if not unit.curtailable:
            return available, []
        mw, cost = min(mw, available), float(self.break_even[name][self.k]) + self._fees
        return mw, [(cost, available - mw if self.side > 0 else -mw)]

    def _curve_end(self, name: str, mw: float) -> CurveEnd:
        day, k = self.day, self.k
        levels = {key.flow: values for key, values in self.plan.levels.items() if key.unit == name and k}
        return CurveEnd(
            interval=k,
            side=self.side,
            mw=mw,
            levels={level: self._mean(values[..., k - 1]) for level, values in levels.items()},
            prices=day.tree.day_ahead_prices,
            fees_per_mwh=self._fees,
            export_limit_mw=day.connection_mw[1][k],
            open_ended=day.problem.open_ended,
        )
