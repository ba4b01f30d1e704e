"""The farms of a plant that bids profiles.

They have no state, so they go as offer curves, which follow each interval's price. What the connection keeps
out of the curves is spare: each profile sells or curtails it together with the other units' output.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats, round_down, weighted_quantile
from strategies.day import tree_of
from strategies.market.curves import PRICE_NOISE, OfferCurve, conforming_curve
from strategies.problem import BidProblem
from strategies.weather import Weather, weather_of

_IMPACT_STEPS = 5


@dataclass(frozen=True, eq=False)
class Farms:
    """What each farm offers, and from which price. Arrays are [farm, interval], cheapest first."""

    problem: BidProblem
    names: tuple[str, ...]
    weather: Weather
    prices: Floats  # from which each sells
    mw: Floats  # its median forecast, as far as the curves have room for it
    spare_mw: Floats  # the rest
    costs: Floats  # expected per MWh, less support
    curtailable: NDArray[np.bool_]  # [farm]

    def within(self, room_mw: Floats) -> "Farms":
        """The same farms, with curves that sell no more than this, [interval]."""
        forecast = self.mw + self.spare_mw
        before = np.cumsum(forecast, axis=0) - forecast
        mw = np.clip(round_down(room_mw, self.problem.rules.lot_mw) - before, 0.0, forecast)
        return replace(self, mw=mw, spare_mw=np.round(forecast - mw, 9))

    @property
    def certain_mw(self) -> Floats:
        """[interval]: what the curves sell at any price."""
        return self.mw[~self.curtailable].sum(axis=0)

    @property
    def spare_cost_per_mwh(self) -> Floats:
        """[interval]: the mean over the farms."""
        return (self.costs * self.spare_mw).sum(axis=0) / np.maximum(self.spare_mw.sum(axis=0), MW_NOISE)

    def sold_mw(self, prices: Floats) -> Floats:
        """[farm, ..., interval]: what each sells at these prices."""
        axes = tuple(range(1, prices.ndim))
        return np.expand_dims(self.mw, axes) * (prices + PRICE_NOISE >= np.expand_dims(self.prices, axes))

    def curves(self, fixed_mw: Floats) -> tuple[OfferCurve, ...]:
        """The offer curves: `fixed_mw` at any price, and the farms on top of it.

        With price impact, each further MW also asks what it costs the others.
        """
        rules, impact = self.problem.rules, self.problem.settings.price_impact
        parts = _IMPACT_STEPS if impact else 1
        held, curves = np.broadcast_to(self.problem.held_mw, fixed_mw.shape), []
        for k, fixed in enumerate(fixed_mw):
            order = np.argsort(self.prices[:, k], kind="stable")
            steps = np.repeat(self.mw[order, k] / parts, parts)
            prices = np.repeat(self.prices[order, k], parts)
            mw = fixed + np.cumsum(steps)
            prices = np.where(
                prices > rules.price_floor, prices + impact * (mw - steps / 2 - held[k]), prices
            )
            curves.append(conforming_curve([rules.price_floor, *prices], [fixed, *mw], rules))
        return tuple(curves)


def farms_of(problem: BidProblem, paths: Floats, weights: Floats, room_mw: Floats) -> Farms:
    """The farms' offers. `room_mw` is what the grid limit leaves beside unavoidable output."""
    rules, weather = problem.rules, weather_of(problem.plant, tree_of(problem), problem.conditions)
    farms = problem.plant.farms
    fees = rules.trade_fee_per_mwh + rules.production_fee_per_mwh
    prices = {
        name: farm.break_even(name, problem.conditions, paths, weights, rules.price_floor) + fees
        if farm.curtailable
        else np.full(len(room_mw), rules.price_floor)
        for name, farm in farms.items()
    }
    names = sorted(farms, key=lambda name: (farms[name].curtailable, prices[name].mean()))
    shape = (len(names), len(room_mw))
    forecast = round_down(
        np.reshape([_median_mw(problem, name, weather) for name in names], shape), rules.lot_mw
    )
    conditions = problem.conditions.at_prices(paths)
    costs = [weights @ np.broadcast_to(farms[name].net_cost(name, conditions), paths.shape) for name in names]
    return Farms(
        problem,
        tuple(names),
        weather,
        prices=np.reshape([prices[name] for name in names], shape),
        mw=forecast,
        spare_mw=np.zeros(shape),
        costs=np.reshape(costs, shape),
        curtailable=np.array([farms[name].curtailable for name in names], dtype=bool),
    ).within(room_mw)


def _median_mw(problem: BidProblem, name: str, weather: Weather) -> Floats:
    if name in problem.forecasts and problem.open_ended:
        median = problem.forecasts[name].quantile(np.array([[0.5]]))[0]
        return np.clip(median, 0.0, problem.conditions.availability_mw.get(name, np.inf))
    return np.array(
        [weighted_quantile(mw, weather.probabilities, 0.5) for mw in weather.available_mw[name].T]
    )
