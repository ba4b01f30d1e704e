"""A thermal unit's offer curves, from the price floor to the cap."""

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_up
from strategies.market.curves import OfferCurve, conforming_curve, round_to_lot
from strategies.units.thermal.corridor import Corridor, hourly_costs
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.dp.values import cells, interpolate_table, self_schedule
from strategies.units.thermal.levels import block_edges_mw, distinct, impact_levels

_SHIFTS, _FEWEST_SHIFTS, _SHIFT_CELLS = 14, 5, 8_000_000


def break_even_price(day: UnitDay) -> float:
    """The lowest average cost, without fuel and carbon series: below it no output pays."""
    mw = np.maximum(block_edges_mw(day.unit), max(day.unit.lowest_mw, 1e-3))
    return float((day.unit.cost_per_hour(mw) / mw).min())


def _curve_in_lots(day: UnitDay, k: int, step_prices: Floats, mw: Floats) -> OfferCurve:
    """A curve in whole lots within the unit's limits. `mw[0]` is sold at any price."""
    rules, limits = day.rules, day.limits
    low, high = max(limits.lowest_mw, limits.floor_mw[k]), limits.highest_mw[k]
    lots = np.where(mw > MW_NOISE, round_to_lot(mw, rules, low, high), 0.0)
    return conforming_curve(
        np.maximum.accumulate(np.append(rules.price_floor, step_prices)), lots, rules, 0.0, high
    )


def _curve_through(day: UnitDay, k: int, prices: Floats, mw: Floats, impact: float) -> OfferCurve:
    """A curve through these rising points. Between two, each MW is priced as near its cost as it can be.

    `prices` are those that clear, so they include the `impact` of this unit's own trade.
    """
    rules, unit, edges, position = day.rules, day.unit, block_edges_mw(day.unit), day.position_mw[k]
    marks = np.array([*edges, max(position, unit.lowest_mw), *(impact_levels(day) if impact else ())])
    tops = distinct([*mw, *marks[(marks > mw[0]) & (marks < mw[-1])]])
    point = np.minimum(np.searchsorted(mw, tops - MW_NOISE), len(mw) - 1)
    block_prices = np.array([-np.inf, *(block.price for block in unit.cost_blocks)])
    cost = block_prices[np.minimum(np.searchsorted(edges, tops - MW_NOISE), len(edges) - 1)]
    cost = np.where(mw[point - 1] < MW_NOISE, np.maximum(cost, break_even_price(day)), cost)[1:]
    traded = (tops[1:] + tops[:-1]) / 2 - position
    cost = cost + day.extra_cost_per_mwh[k] + rules.trade_fee_per_mwh * np.sign(traded) + impact * traded
    point = point[1:]
    steps = np.minimum(np.maximum(round_up(cost, rules.tick), prices[point - 1] + rules.tick), prices[point])
    return _curve_in_lots(day, k, steps, tops)


def marginal_cost_curves(day: UnitDay) -> tuple[OfferCurve, ...]:
    """Curves that offer each reachable block at its cost, and none below the break-even price."""
    least, most = day.limits.floor_mw, day.limits.reachable_mw
    prices = np.array([-np.inf, np.inf])
    return tuple(
        _curve_through(day, k, prices, np.array([least[k], most[k]]), 0.0) for k in range(len(least))
    )


def corridor_curves(day: UnitDay, corridor: Corridor) -> tuple[OfferCurve, ...]:
    """Curves that sell a corridor's low edge at any price, and each step above it at its cost."""
    curves = []
    for k, mw in enumerate(corridor.mw):
        # The price that the curve is asked for has already fallen by the impact of what it trades.
        fallen = day.settings.price_impact * ((mw[1:] + mw[:-1]) / 2 - day.position_mw[k])
        costs = np.diff(hourly_costs(day, k, mw)) / np.diff(mw) - fallen
        curves.append(_curve_in_lots(day, k, round_up(costs, day.rules.tick), mw))
    return tuple(curves)


def scenario_curves(day: UnitDay, sold_mw: Floats) -> tuple[OfferCurve, ...]:
    """Curves that sell the plan's quantity at each scenario's price.

    Beyond those prices they sell the best output for a day that much cheaper, or dearer, than any scenario.
    """
    rules, scenarios, transitions = day.rules, day.tree.day_ahead_prices, day.transitions
    count = min(max(_SHIFT_CELLS // (transitions.intervals * cells(transitions)), _FEWEST_SHIFTS), _SHIFTS)
    shifts = np.geomspace(1.0, 200.0, count - 1)
    shifts = np.append(shifts, max(rules.price_cap - rules.price_floor, 400.0))[:, None]
    beyond = np.vstack([scenarios.min(axis=0) - shifts[::-1], scenarios.max(axis=0) + shifts])
    end, margins = day.terminal_table(beyond), beyond - day.extra_cost_per_mwh
    if impact := day.settings.price_impact:
        end = interpolate_table(
            transitions, end, np.tile(distinct([*end.levels_mw[0], *impact_levels(day)]), (len(beyond), 1))
        )
    cheaper, dearer = np.split(self_schedule(transitions, margins, day.state, end, day.trading_cost), 2)

    order = np.argsort(scenarios, axis=0, kind="stable")
    planned = np.maximum.accumulate(np.take_along_axis(sold_mw, order, 0), axis=0)
    cheaper = np.minimum.accumulate(np.minimum(cheaper, planned[0])[::-1], axis=0)[::-1]
    mw = np.maximum.accumulate(np.vstack([cheaper, planned, dearer]), axis=0)
    prices = np.vstack([beyond[:count], np.take_along_axis(scenarios, order, 0), beyond[count:]])
    # A start can lower the price that clears. Where that breaks their order, the scenarios come first.
    prices = prices - impact * (mw - day.position_mw)
    prices[count:] = np.maximum.accumulate(prices[count:], axis=0)
    prices = np.minimum.accumulate(prices[::-1], axis=0)[::-1]
    return tuple(_curve_through(day, k, prices[:, k], mw[:, k], impact) for k in range(mw.shape[1]))
