"""Perfect foresight for a farm in the day-ahead auction alone, which takes no solver."""

import numpy as np

from strategies.assets.farm import Farm
from strategies.assets.unit import MW
from strategies.foresight.hindsight import Hindsight
from strategies.market.cash import market_cash


def day_ahead_bound(farm: Farm, day: Hindsight) -> float:
    """The most profit. It is piecewise linear in output and sales, so it lies on one of a few corners."""
    ((name, available_mw),), rules = day.available_mw.items(), day.rules
    ratios = np.array([1, 1 - rules.band, 1 + rules.band])[:, None]
    output = available_mw[None]
    if farm.curtailable:
        lowest = np.minimum(available_mw, 0)
        output = np.vstack([output, lowest, np.clip(farm.capacity_mw * ratios, lowest, available_mw)])
    limits = np.broadcast_to(np.array([0, farm.capacity_mw])[:, None, None], (2, *output.shape))
    sold = np.concatenate([limits, np.clip(output / ratios[:, None], 0, farm.capacity_mw)])
    inputs = day.plant.inputs(name, None, day.conditions, len(available_mw), rules.interval_hours)
    profit = market_cash(rules, day.fair_prices, sold, output).net - farm.costs({MW: output}, inputs).net
    return float(profit.max(axis=(0, 1)).sum())
