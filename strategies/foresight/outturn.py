"""The outturn: a day's prices and weather as they came true, in the markets that an asset is in."""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions
from strategies.assets.plant import Output, Plant
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules


@dataclass(frozen=True)
class LaterAuction:
    prices: Floats  # NaN where it does not reach, or had no result
    trade_fee_per_mwh: float


@dataclass(frozen=True, kw_only=True)
class Outturn:
    """What perfect foresight knows. Arrays are by settlement interval, as `rules` are."""

    plant: Plant
    rules: MarketRules
    prices: Prices
    available_mw: Output  # by wind or solar unit, and any other exogenous flow
    conditions: Conditions
    sales: int  # the number of intervals in the day-ahead auction
    later: tuple[LaterAuction, ...] = ()  # by gate
    regulation_mw: float = 0.0
    speculates: bool = False

    @property
    def fair_prices(self) -> Prices:
        """The prices, with imbalance never better than day-ahead unless the asset speculates."""
        prices = self.prices
        if self.speculates:
            return prices
        long, short = np.minimum(prices.long, prices.day_ahead), np.maximum(prices.short, prices.day_ahead)
        return replace(prices, long=long, short=short)
