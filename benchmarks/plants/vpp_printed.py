"""The virtual power plant's MILP as Mazzi prints it, (7.32) to (7.38), without any of our blocks.

Two changes: deviations do not depend on the balancing scenario, and charging shares an interval's time
with discharging. The plant is that of tables 7.3 and 7.4.
"""

import numpy as np

from strategies.arrays import Floats
from strategies.scenarios.tree import ScenarioTree
from strategies.solver.expression import Expression, concatenate
from strategies.solver.model import Model


def printed_model(
    tree: ScenarioTree,
    hours: float = 1.0,
    *,
    min_mw: float = 0.0,
    fixed_cost: float = 0.0,
    mode: int | None = None,
) -> Model:
    """`mode` 0 is passive throughout and 1 active."""
    assert tree.production
    wind, wind_probabilities = 50 * tree.production.share("wind"), tree.production.probabilities
    day_ahead, balancing = tree.day_ahead_prices, tree.balancing_prices
    model, (branches, outcomes, intervals) = Model(), balancing.shape
    shape, big = (branches, outcomes, len(wind), intervals), 50 + 70 + 30 + 30

    sold = model.variables(day_ahead.shape, -30, 150)
    up = model.variables(balancing.shape, upper=np.where(balancing > day_ahead[:, None], big, 0))
    down = model.variables(balancing.shape, upper=np.where(balancing < day_ahead[:, None], big, 0))
    _pairwise_order(model, sold, day_ahead)
    for i in range(branches):
        _pairwise_order(model, up[i], balancing[i])
        _pairwise_order(model, -down[i], balancing[i])
    long, short = (model.variables((branches, 1, *wind.shape)) for _ in range(2))
    active = model.binaries(day_ahead.shape)
    if mode is not None:
        model.fix(active, mode)
    model.add(up + down <= active[:, None] * big)
    model.add(long + short <= (1 - active[:, None, None]) * big)

    engine = model.variables(shape, upper=70)
    cost = 45 * engine
    if min_mw or fixed_cost:
        on = model.binaries(shape)
        model.add(engine <= 70 * on)
        model.add(engine >= min_mw * on)
        cost += fixed_cost * on
    model.add(_change(engine, 0) <= 30 * hours)
    model.add(_change(engine, 0) >= -30 * hours)
    charge, discharge, level = (model.variables(shape, upper=most) for most in (30, 30, 80))
    model.add(_change(level, 40) == (0.9 * charge - discharge / 0.9) * hours)
    model.add(charge + discharge <= 30)
    model.fix(level[..., -1], 40)

    position = (sold[:, None] + up - down)[:, :, None]
    model.add(position + long - short == engine + discharge - charge + wind)
    spot, real_time = day_ahead[:, None, None], balancing[:, :, None]
    revenue = sold[:, None, None] * spot + (up - down)[:, :, None] * real_time
    revenue += long * np.minimum(spot, real_time) - short * np.maximum(spot, real_time)
    probabilities = tree.branch_probabilities[:, :, None] * wind_probabilities
    model.maximize((revenue - cost) * (probabilities[..., None] * hours))
    return model


def _pairwise_order(model: Model, mw: Expression, prices: Floats) -> None:
    others = ~np.eye(len(prices), dtype=bool)[..., None]
    model.add((mw[:, None] - mw[None])[(prices[:, None] >= prices[None]) & others] >= 0)


def _change(values: Expression, initial: float) -> Expression:
    return values - concatenate([np.full((*values.shape[:-1], 1), initial), values[..., :-1]])
