"""Day-ahead curves from floor to cap: at, between and beyond the scenarios' prices."""

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_up
from strategies.market.curves import OfferCurve, conforming_curve, round_to_lot
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.levels import block_edges_mw, distinct
from strategies.units.thermal.model.corridor import Corridor, step_costs
from strategies.units.thermal.model.ladders import impact_levels
from strategies.units.thermal.self_schedule import self_schedule
from strategies.units.thermal.values import cells, on_levels

_SHIFTS, _FEWEST_SHIFTS, _SHIFT_CELLS = 14, 5, 8_000_000


def break_even_price(day: UnitDay) -> float:
    """The lowest average cost, without fuel and carbon series: below it no output pays."""
    mw = np.maximum(block_edges_mw(day.unit), max(day.unit.lowest_mw, 1e-3))
    return float((day.unit.cost_per_hour(mw) / mw).min())


def _conforming(day: UnitDay, k: int, step_prices: Floats, mw: Floats) -> OfferCurve:
    """`mw[0]` is sold at any price. Lots stay within what the unit can run at, and the reserve leaves."""
    rules, limits = day.rules, day.limits
    low, high = max(limits.lowest_mw, limits.floor_mw[k]), limits.highest_mw[k]
    lots = np.where(mw > MW_NOISE, round_to_lot(mw, rules, low, high), 0.0)
    return conforming_curve(
        np.maximum.accumulate(np.append(rules.price_floor, step_prices)), lots, rules, 0.0, high
    )


def _curve(day: UnitDay, k: int, prices: Floats, mw: Floats, impact: float) -> OfferCurve:
    """Through these rising points. Between two, each MW comes in as near its cost as it can.

    `prices` are those that clear, so they include the `impact` of this unit's own trade.
    """
    rules, unit, edges, held = day.rules, day.unit, block_edges_mw(day.unit), day.held_mw[k]
    marks = np.array([*edges, max(held, unit.lowest_mw), *(impact_levels(day) if impact else ())])
    tops = distinct([*mw, *marks[(marks > mw[0]) & (marks < mw[-1])]])
    point = np.minimum(np.searchsorted(mw, tops - MW_NOISE), len(mw) - 1)
    block_prices = np.array([-np.inf, *(block.price for block in unit.cost_blocks)])
    cost = block_prices[np.minimum(np.searchsorted(edges, tops - MW_NOISE), len(edges) - 1)]
    cost = np.where(mw[point - 1] < MW_NOISE, np.maximum(cost, break_even_price(day)), cost)[1:]
    traded = (tops[1:] + tops[:-1]) / 2 - held
    cost = cost + day.extra_cost_per_mwh[k] + rules.trade_fee_per_mwh * np.sign(traded) + impact * traded
    point = point[1:]
    steps = np.minimum(np.maximum(round_up(cost, rules.tick), prices[point - 1] + rules.tick), prices[point])
    return _conforming(day, k, steps, tops)


def marginal_cost_curves(day: UnitDay) -> tuple[OfferCurve, ...]:
    """Each block at its cost, and none below the break-even price, as far as the unit can get."""
    least, most = day.limits.floor_mw, day.limits.reachable_mw
    prices = np.array([-np.inf, np.inf])
    return tuple(_curve(day, k, prices, np.array([least[k], most[k]]), 0.0) for k in range(len(least)))


def corridor_curves(day: UnitDay, corridor: Corridor) -> tuple[OfferCurve, ...]:
    """The low edge at any price, and each step above it at its cost."""
    curves = []
    for k, mw in enumerate(corridor.mw):
        # The price that the curve is asked for has already fallen by the impact of what it trades.
        fallen = day.settings.price_impact * ((mw[1:] + mw[:-1]) / 2 - day.held_mw[k])
        costs = np.diff(step_costs(day, k, mw)) / np.diff(mw) - fallen
        curves.append(_conforming(day, k, round_up(costs, day.rules.tick), mw))
    return tuple(curves)


def scenario_curves(day: UnitDay, sold_mw: Floats) -> tuple[OfferCurve, ...]:
    """The plan's quantity at each scenario's price.

    Beyond them, the best output if the whole day were that much cheaper, or dearer, than any scenario.
    """
    rules, scenarios, moves = day.rules, day.tree.day_ahead_prices, day.moves
    count = min(max(_SHIFT_CELLS // (moves.intervals * cells(moves)), _FEWEST_SHIFTS), _SHIFTS)
    shifts = np.geomspace(1.0, 200.0, count - 1)
    shifts = np.append(shifts, max(rules.price_cap - rules.price_floor, 400.0))[:, None]
    beyond = np.vstack([scenarios.min(axis=0) - shifts[::-1], scenarios.max(axis=0) + shifts])
    end, margins = day.values_at_midnight(beyond), beyond - day.extra_cost_per_mwh
    if impact := day.settings.price_impact:
        end = on_levels(
            moves, end, np.tile(distinct([*end.levels_mw[0], *impact_levels(day)]), (len(beyond), 1))
        )
    cheaper, dearer = np.split(self_schedule(moves, margins, day.state, end, day.trading_cost), 2)

    order = np.argsort(scenarios, axis=0, kind="stable")
    planned = np.maximum.accumulate(np.take_along_axis(sold_mw, order, 0), axis=0)
    cheaper = np.minimum.accumulate(np.minimum(cheaper, planned[0])[::-1], axis=0)[::-1]
    mw = np.maximum.accumulate(np.vstack([cheaper, planned, dearer]), axis=0)
    prices = np.vstack([beyond[:count], np.take_along_axis(scenarios, order, 0), beyond[count:]])
    # A start can lower the price that clears. Where that breaks their order, the scenarios come first.
    prices = prices - impact * (mw - day.held_mw)
    prices[count:] = np.maximum.accumulate(prices[count:], axis=0)
    prices = np.minimum.accumulate(prices[::-1], axis=0)[::-1]
    return tuple(_curve(day, k, prices[:, k], mw[:, k], impact) for k in range(mw.shape[1]))
