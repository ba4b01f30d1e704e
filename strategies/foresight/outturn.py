"""The outturn: a day's prices and weather as they came true, in the markets that an asset is in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions, join_days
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


def join_outturns(days: Sequence[Outturn]) -> Outturn:
    """Consecutive days as one. They must have the same rules and auctions."""
    first, counts = days[0], [len(day.prices.day_ahead) for day in days]
    rated_mw = {name: unit.largest_mw for name, unit in first.plant.units.items()}
    return replace(
        first,
        prices=Prices(
            **{key: np.hstack([getattr(day.prices, key) for day in days]) for key in vars(first.prices)}
        ),
        available_mw={key: np.hstack([day.available_mw[key] for day in days]) for key in first.available_mw},
        conditions=join_days([day.conditions for day in days], counts, rated_mw),
        sales=sum(day.sales for day in days),
        later=tuple(
            replace(auction, prices=np.hstack([day.later[number].prices for day in days]))
            for number, auction in enumerate(first.later)
        ),
    )
