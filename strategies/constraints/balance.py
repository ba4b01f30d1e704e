"""The energy balance, Mazzi (6.21b), and the grid connection that the output passes.

output = sold + regulation + imbalance
-(import limit - reserve down) <= output <= limit - reserve up
"""

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions
from strategies.assets.plant import Plant
from strategies.market.rules import MarketRules
from strategies.solver import Expression, Linear, Model, as_expression


def add_energy_balance(model: Model, *, sold: Linear, produced: Linear) -> None:
    """Make the output equal what is sold, in which any imbalance counts. The two broadcast."""
    model.add(as_expression(produced) == sold)


def add_production_fee(
    model: Model, produced: Expression, rules: MarketRules, *, may_consume: bool = False
) -> Expression:
    """The day's fee on energy fed into the grid, for each scenario."""
    if may_consume and rules.production_fee_per_mwh:
        fed_in = model.variables(produced.shape)
        model.add(fed_in >= produced)
        produced = fed_in
    return produced.sum(axis=-1) * (rules.production_fee_per_mwh * rules.interval_hours)


def add_import_fees(
    model: Model, produced: Expression, plant: Plant, conditions: Conditions, hours: float
) -> Linear:
    """The day's fee and tariff on energy taken from the grid, for each scenario."""
    if not np.any(per_mwh := plant.import_cost_per_mwh(conditions)):
        return 0.0
    taken = model.variables(produced.shape)
    model.add(taken >= -produced)
    return (taken * (per_mwh * hours)).sum(axis=-1)


def connection_mw(plant: Plant, conditions: Conditions, intervals: int) -> tuple[Floats, Floats]:
    """The least and the most net output that leave the connection room for the reserve that was won."""
    limits_mw = plant.most_import_mw, plant.grid_limit_mw or np.inf
    drawn, fed_in = (np.full(intervals, float(mw)) for mw in limits_mw)
    for reserved in conditions.reserved.values():
        drawn, fed_in = drawn - reserved.down_mw, fed_in - reserved.up_mw
    return 0.0 - np.maximum(drawn, 0.0), np.maximum(fed_in, 0.0)


def add_grid_limit(model: Model, produced: Linear, low_mw: Floats, high_mw: Floats) -> None:
    """Keep the output within limits, [interval], adding rows only where the variables could pass them."""
    produced = as_expression(produced)
    for mw, limit in ((produced, high_mw), (-produced, -low_mw)):
        limit = np.broadcast_to(limit, mw.shape)
        if (tight := model.most(mw) > limit).any():
            model.add(mw[tight] <= limit[tight])
