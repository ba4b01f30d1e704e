"""A farm in the day-ahead auction alone, which takes no solver."""

import numpy as np

from strategies.arrays import Floats
from strategies.assets.renewable import Renewable
from strategies.market.cash import market_cash
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules


def farm_ceiling(
    farm: Renewable,
    rules: MarketRules,
    prices: Prices,
    available_mw: Floats,
    support_per_mwh: Floats | float | None = None,
) -> float:
    """Profit is piecewise linear in output and sales, so its best lies on one of a few corners."""
    ratios = np.array([1, 1 - rules.band, 1 + rules.band])[:, None]
    output = available_mw[None]
    if farm.curtailable:
        lowest = np.minimum(available_mw, 0)
        output = np.vstack([output, lowest, np.clip(farm.capacity_mw * ratios, lowest, available_mw)])
    limits = np.broadcast_to(np.array([0, farm.capacity_mw])[:, None, None], (2, *output.shape))
    sold = np.concatenate([limits, np.clip(output / ratios[:, None], 0, farm.capacity_mw)])
    cost = farm.costs(output, rules.interval_hours, support_per_mwh).net
    profit = market_cash(rules, prices, sold, output).net - cost
    return float(profit.max(axis=(0, 1)).sum())
