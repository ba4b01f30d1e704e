"""Builds a capacity auction's bid curves from the opportunity cost of each further MW."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats, concave_slopes, round_up
from strategies.market.ladders import CapacityBidCurve
from strategies.reserves.marginal_prices import MarginalPrices
from strategies.reserves.problem import CapacityMarket


@dataclass(frozen=True, eq=False)
class ProductPeriod:
    """One product in one period, with the opportunity cost per hour of holding each amount."""

    product: int
    period: int
    mw: Floats  # rising, from 0
    opportunity_cost: Floats


def step_costs(mw: Floats, opportunity_cost: Floats) -> Floats:
    """The cost per MW of each step, rising. Cheaper later MW, as after a start, share that of the earlier."""
    return np.maximum(0.0 - concave_slopes(mw, -opportunity_cost), 0.0)


def ladders_of(
    market: CapacityMarket,
    slots: list[ProductPeriod],
    forecasts: list[MarginalPrices],
    allows: Callable[[Floats], bool],
) -> tuple[CapacityBidCurve, ...]:
    """The bid curves. Steps go in by expected margin, as long as all of them could be held together.

    `allows` takes MW by [product, period].
    """
    steps = []
    for slot in slots:
        prices, costs, chances = _terms(market, slot, forecasts[slot.product], len(slot.mw))
        margins = np.minimum.accumulate(
            chances * (pay_if_won(market, forecasts[slot.product], slot.period, prices) - costs)
        )
        for n in np.flatnonzero(prices <= market.rules.price_cap):
            steps.append((-margins[n], slot.mw[n], slot.mw[n + 1], slot.product, slot.period))
    most = np.zeros((len(forecasts), len(market.edges_hours) - 1))
    _admit(sorted(steps), most, allows)
    ladders = (
        _ladder(
            market, slot, forecasts[slot.product], int((slot.mw <= most[slot.product, slot.period]).sum())
        )
        for slot in slots
    )
    return tuple(ladder for ladder in ladders if ladder.mw)


def pay_if_won(market: CapacityMarket, forecast: MarginalPrices, period: int, prices: Floats) -> Floats:
    """The expected pay per MW and hour of steps that win."""
    return prices if market.auction.pricing == "pay-as-bid" else forecast.mean_if_won(period, prices)


def _admit(steps: list[tuple], most_mw: Floats, allows: Callable[[Floats], bool]) -> None:
    """Raise `most_mw` by each step that fits, in order. Most runs of steps fit whole, so it bisects."""
    trial, fitting = most_mw.copy(), []
    for step in steps:
        _, below_mw, mw, *slot = step
        if trial[tuple(slot)] == below_mw:
            trial[tuple(slot)] = mw
            fitting.append(step)
    if fitting and allows(trial):
        most_mw[:] = trial
    elif len(fitting) > 1:
        _admit(fitting[: len(fitting) // 2], most_mw, allows)
        _admit(fitting[len(fitting) // 2 :], most_mw, allows)


def _terms(
    market: CapacityMarket, slot: ProductPeriod, forecast: MarginalPrices, amounts: int
) -> tuple[Floats, ...]:
    """The price, cost and chance of each step between the slot's first `amounts`."""
    rules, costs = market.rules, step_costs(slot.mw[:amounts], slot.opportunity_cost[:amounts])
    asks = forecast.best_asks(slot.period, costs) if market.auction.pricing == "pay-as-bid" else costs
    prices = np.round(round_up(np.maximum(asks, max(rules.price_floor, rules.tick)), rules.tick), 9)
    return prices, np.minimum(costs, prices), forecast.chance(slot.period, prices)


def _ladder(
    market: CapacityMarket, slot: ProductPeriod, forecast: MarginalPrices, amounts: int
) -> CapacityBidCurve:
    prices, costs, chances = _terms(market, slot, forecast, amounts)
    last = (np.diff(prices, append=np.inf) > 0) & (prices <= market.rules.price_cap)
    return CapacityBidCurve(
        product=market.auction.products[slot.product].name,
        period=slot.period,
        prices=tuple(prices[last].tolist()),
        mw=tuple(slot.mw[1:amounts][last].tolist()),
        costs=tuple(costs[last].tolist()),
        chances=tuple(chances[last].round(4).tolist()),
    )
