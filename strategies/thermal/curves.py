"""Day-ahead curves from floor to cap: at, between and beyond the scenarios' prices."""

import numpy as np

from strategies.arrays import Floats
from strategies.assets.thermal import MW_NOISE
from strategies.market.curves import OfferCurve, conforming_curve, round_to_lot
from strategies.thermal.day import UnitDay
from strategies.thermal.levels import block_edges_mw, distinct
from strategies.thermal.self_schedule import self_schedule
from strategies.thermal.values import cells

_SHIFTS, _FEWEST_SHIFTS, _SHIFT_CELLS = 14, 5, 8_000_000


def break_even_price(day: UnitDay) -> float:
    """The lowest average cost, without fuel and carbon series: below it no output pays."""
    mw = np.maximum(block_edges_mw(day.unit), max(day.unit.lowest_mw, 1e-3))
    return float((day.unit.cost_per_hour(mw) / mw).min())


def _curve(day: UnitDay, k: int, prices: Floats, mw: Floats) -> OfferCurve:
    """Through these rising points. Between two, each MW comes in as near its cost as it can."""
    rules, unit, edges = day.rules, day.unit, block_edges_mw(day.unit)
    tops = distinct([*mw, *edges[(edges > mw[0]) & (edges < mw[-1])]])
    point = np.minimum(np.searchsorted(mw, tops - MW_NOISE), len(mw) - 1)
    block_prices = np.array([-np.inf, *(block.price for block in unit.cost_blocks)])
    cost = block_prices[np.minimum(np.searchsorted(edges, tops - MW_NOISE), len(edges) - 1)]
    cost = np.where(mw[point - 1] < MW_NOISE, np.maximum(cost, break_even_price(day)), cost)
    cost = (
        np.ceil((cost + day.extra_cost_per_mwh[k] + rules.trade_fee_per_mwh) / rules.tick - 1e-6) * rules.tick
    )
    steps = np.minimum(np.maximum(cost, prices[point - 1] + rules.tick), prices[point])
    high = day.limits.highest_mw[k]
    lots = np.where(tops > MW_NOISE, round_to_lot(tops, rules, unit.lowest_mw, high), 0.0)
    return conforming_curve(
        np.maximum.accumulate(np.append(rules.price_floor, steps[1:])), lots, rules, 0.0, high
    )


def marginal_cost_curves(day: UnitDay) -> tuple[OfferCurve, ...]:
    """Each block at its cost, and none below the break-even price, as far as the unit can get."""
    least, most = day.limits.floor_mw, day.limits.reachable_mw
    prices = np.array([-np.inf, np.inf])
    return tuple(_curve(day, k, prices, np.array([least[k], most[k]])) for k in range(len(least)))


def scenario_curves(day: UnitDay, sold_mw: Floats) -> tuple[OfferCurve, ...]:
    """The plan's quantity at each scenario's price.

    Beyond them, the best output if the whole day were that much cheaper, or dearer, than any scenario.
    """
    rules, scenarios, moves = day.rules, day.tree.day_ahead_prices, day.moves
    count = min(max(_SHIFT_CELLS // (moves.intervals * cells(moves)), _FEWEST_SHIFTS), _SHIFTS)
    shifts = np.geomspace(1.0, 200.0, count - 1)
    shifts = np.append(shifts, max(rules.price_cap - rules.price_floor, 400.0))[:, None]
    beyond = np.vstack([scenarios.min(axis=0) - shifts[::-1], scenarios.max(axis=0) + shifts])
    margins = beyond - day.extra_cost_per_mwh - rules.trade_fee_per_mwh
    cheaper, dearer = np.split(self_schedule(moves, margins, day.state, day.values_at_midnight(beyond)), 2)

    order = np.argsort(scenarios, axis=0, kind="stable")
    planned = np.maximum.accumulate(np.take_along_axis(sold_mw, order, 0), axis=0)
    cheaper = np.minimum.accumulate(np.minimum(cheaper, planned[0])[::-1], axis=0)[::-1]
    mw = np.maximum.accumulate(np.vstack([cheaper, planned, dearer]), axis=0)
    prices = np.vstack([beyond[:count], np.take_along_axis(scenarios, order, 0), beyond[count:]])
    return tuple(_curve(day, k, prices[:, k], mw[:, k]) for k in range(mw.shape[1]))
