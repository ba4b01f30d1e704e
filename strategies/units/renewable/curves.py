"""A farm's offer curves, built from the position that it wants, and their value in the model."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats, round_down
from strategies.market.curves import PRICE_NOISE, OfferCurve, conforming_curve, round_to_lot
from strategies.units.renewable.closed_form import trading_cost
from strategies.units.renewable.farm import Curtailment
from strategies.units.renewable.model import FarmModel

LIKELY = 0.9  # a trade is passed up where imbalance is cheaper in this share of scenarios
_RAMP_STEPS = 16


@dataclass(frozen=True)
class FarmOffer:
    """Offer curves, and the curtailment rule that goes with them."""

    curves: tuple[OfferCurve, ...]
    curtailment: Curtailment | None = None  # none where the farm's cost alone tells when it stands still


def offer_at_any_price(model: FarmModel, mw: Floats) -> FarmOffer:
    floor = model.rules.price_floor
    return FarmOffer(
        tuple(OfferCurve((floor,), (lots_mw,)) for lots_mw in _round_to_lots(model, mw).tolist())
    )


def offer_for(model: FarmModel, mw: Floats) -> FarmOffer:
    """The offer that reaches the position `mw` at ordinary prices."""
    wanted_mw, rules = _round_to_lots(model, mw), model.rules
    if model.is_plain:
        steps = zip(model.lowest_prices.tolist(), wanted_mw.tolist(), strict=True)
        curves = tuple(
            _one_step(price, lots_mw, rules.price_floor, rules.price_cap) for price, lots_mw in steps
        )
        has_support = model.farm.curtails and model.farm.unit.follows_prices
        return FarmOffer(curves, Curtailment(wanted_mw, model.lowest_prices) if has_support else None)
    # What an outage keeps it from delivering is bought back at any price.
    is_oversold = model.held_mw > model.farm.limit_mw
    held_mw = np.where(is_oversold, _round_to_lots(model, model.farm.limit_mw), model.held_mw)
    # A farm that stands still has no imbalance to compare with.
    starts = model.problem.auction.is_day_ahead | (model.farm.curtails & (held_mw <= 0))
    full_mw = np.where(starts, wanted_mw, np.minimum(held_mw, wanted_mw))
    prices, mw = _steps_from_standstill(model, full_mw)
    limits = np.where(wanted_mw > held_mw, *price_limits(model))
    prices = np.maximum.accumulate(np.vstack([prices, limits]), axis=0)
    mw = np.vstack([mw, np.where(starts, wanted_mw, np.maximum(held_mw, wanted_mw))])
    curves = tuple(conforming_curve(*steps, rules) for steps in zip(prices.T, mw.T, strict=True))
    if not model.farm.curtails:
        return FarmOffer(curves)
    # After a later auction the operator knows only the day-ahead price, which then says nothing.
    free_from = prices[-2] + model.settings.price_impact * full_mw
    free_from = free_from if model.problem.auction.is_day_ahead else np.full(len(full_mw), np.inf)
    full_mw = round_down(full_mw, rules.lot_mw)
    return FarmOffer(curves, Curtailment(full_mw, np.minimum(free_from, 2 * abs(rules.price_cap))))


def price_limits(model: FarmModel) -> tuple[Floats, Floats]:
    """[interval]: in a later auction, the least to take for a surplus and the most to pay for a shortfall.

    An unusual price is mostly news about the system, which moves the imbalance price too. So the limits
    are never closer to the expected price than the day's price level.
    """
    prices = model.prices
    expected = np.tensordot(model.scenarios.probabilities, prices.day_ahead, axes=3)
    level = max(float(np.abs(expected).mean()), model.rules.tick)
    below = max(float(np.quantile(expected - prices.long, LIKELY)), level)
    above = max(float(np.quantile(prices.short - expected, LIKELY)), level)
    return expected - below, expected + above


def offer_on_branches(
    model: FarmModel, prices: Floats, mw: Floats, curtailment: Curtailment | None
) -> FarmOffer:
    """The offer through a position for each [branch, interval]. Step prices include the impact."""
    rules, curves = model.rules, []
    left = prices - model.settings.price_impact * (mw - model.held_mw)
    for k, lowest in enumerate(model.lowest_prices.tolist()):
        order = np.argsort(prices[:, k], kind="stable")
        steps = order[prices[order, k] + PRICE_NOISE >= lowest]
        # A price above the whole tree's must still sell.
        asked, sold = left[steps[1:], k].tolist(), mw[steps, k].tolist() or [float(model.closed_form_mw[k])]
        asked, sold = [rules.price_floor, max(lowest, rules.price_floor), *asked], [0.0, *sold]
        curves.append(conforming_curve(asked, sold, rules, 0.0, model.farm.limit_mw[k]))
    return FarmOffer(tuple(curves), curtailment)


def _round_to_lots(model: FarmModel, mw: Floats) -> Floats:
    return round_to_lot(np.clip(mw, 0, round_down(model.farm.limit_mw, model.rules.lot_mw)), model.rules)


def _one_step(price: float, mw: float, floor: float, cap: float) -> OfferCurve:
    """A curve that sells `mw` from `price` up, as `conforming_curve` would but several times faster."""
    if price <= floor:
        return OfferCurve((floor,), (mw,))
    return OfferCurve((floor, price), (0.0, mw)) if mw and price <= cap else OfferCurve((floor,), (0.0,))


def _steps_from_standstill(model: FarmModel, full_mw: Floats) -> tuple[Floats, Floats]:
    """Prices and MW, [step, interval], from standing still to `full_mw`.

    On the way the farm produces no more than it sells. So a MW earns its margin where the weather gives
    it, and else the penalty for shortfall. A step asks the price at which that pays for trading it, less
    the farm's own impact, since the auction clears after that.
    """
    floor, impact = np.full(len(full_mw), model.rules.price_floor), model.settings.price_impact
    if not model.farm.curtails:
        return floor[None], full_mw[None]
    count = min(_RAMP_STEPS, model.rules.max_steps - 1) if impact else 1
    mw = full_mw * np.arange(count + 1)[:, None] / count
    middles = (mw[1:] + mw[:-1]) / 2
    traded_mw = middles - model.held_mw
    margins = trading_cost(traded_mw, model.rules, impact)
    if impact:
        short = np.array([model.scenarios.output.cdf(row) for row in middles])
        margins = (margins + short * max(model.penalties.short, 0)) / np.maximum(1 - short, 1e-3)
    return np.vstack([floor, model.lowest_prices + margins - impact * traded_mw]), mw


@dataclass(frozen=True)
class FarmOptimum:
    """A chosen offer, with the model's mean, CVaR and bound before rounding."""

    offer: FarmOffer
    mean: float
    cvar: float
    bound: float | None = None


def optimum_at(model: FarmModel, mw: Floats, offer: FarmOffer) -> FarmOptimum:
    """The mean and CVaR of `offer`, which was built from one quantity `mw` for each interval."""
    if not model.is_plain:
        return FarmOptimum(offer, *model.mean_and_cvar(model.sold_by(offer.curves), offer.curtailment))
    mean, cvar = model.mean_and_cvar(mw * model.running)
    return FarmOptimum(offer, mean if model.problem.tree else float(model.mean_by_interval(mw).sum()), cvar)
