"""The grid connection, which limits the plant's net output either way."""

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions
from strategies.assets.plant import Plant
from strategies.solver import Linear, Model, as_expression


def connection_mw(plant: Plant, conditions: Conditions, intervals: int) -> tuple[Floats, Floats]:
    """The least and the most net output that leave the connection room for the reserve that was won."""
    drawn, fed_in = np.full((2, intervals), plant.grid_limit_mw or np.inf, dtype=float)
    for reserved in conditions.reserved.values():
        drawn, fed_in = drawn - reserved.down_mw, fed_in - reserved.up_mw
    return 0.0 - np.maximum(drawn, 0.0), np.maximum(fed_in, 0.0)


def add_grid_limit(model: Model, produced: Linear, low_mw: Floats, high_mw: Floats) -> None:
    """The limits are [interval]. A row is added only where the variables' own limits could pass them."""
    produced = as_expression(produced)
    for mw, limit in ((produced, high_mw), (-produced, -low_mw)):
        limit = np.broadcast_to(limit, mw.shape)
        if (tight := model.most(mw) > limit).any():
            model.add(mw[tight] <= limit[tight])
