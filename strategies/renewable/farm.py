"""The farm in a problem, and the prices at which it runs."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.assets.costs import Conditions
from strategies.assets.plant import Plant
from strategies.assets.renewable import Renewable
from strategies.errors import require
from strategies.market.curves import PRICE_NOISE, OfferCurve, conforming_curve, round_to_lot
from strategies.market.rules import MarketRules


@dataclass(frozen=True)
class Farm:
    name: str
    unit: Renewable
    rules: MarketRules
    limit_mw: Floats  # [interval]: capacity, grid connection and outages
    curtails: bool

    @classmethod
    def of(
        cls, plant: Plant, rules: MarketRules, conditions: Conditions, intervals: int, *, may_curtail: bool
    ) -> "Farm":
        farms = plant.of_type(Renewable)
        require(len(farms) == len(plant.units) == 1, "This strategy is for a lone wind or solar farm.")
        [(name, unit)] = farms.items()
        available_mw = conditions.availability_mw.get(name, np.full(intervals, np.inf))
        return cls(name, unit, rules, np.fmin(available_mw, plant.max_mw), may_curtail and unit.curtailable)

    @property
    def lowest_price(self) -> float:
        """The first price on the tick that covers the marginal cost less the subsidy."""
        if not self.curtails:
            return -np.inf
        ticks = np.ceil((self.unit.marginal_cost - self.unit.subsidy_per_mwh) / self.rules.tick - 1e-6)
        return round(float(ticks) * self.rules.tick, 9) + 0.0

    def runs_at(self, day_ahead_prices: Floats) -> np.ndarray:
        return day_ahead_prices + PRICE_NOISE >= self.lowest_price

    def curve(self, interval: int, prices: list[float], mw: list[float]) -> OfferCurve:
        """Steps in rising order of price. The first reaches down to the lowest price that the farm takes."""
        if self.curtails:
            prices, mw = [self.rules.price_floor, self.lowest_price, *prices[1:]], [0.0, *mw]
        return conforming_curve(prices, mw, self.rules, 0.0, self.limit_mw[interval])

    def one_step_curves(self, mw: Floats) -> tuple[OfferCurve, ...]:
        """`curve` for a single quantity in each interval, but several times faster."""
        lot, floor = self.rules.lot_mw, self.rules.price_floor
        on_lot = round_to_lot(np.clip(mw, 0, np.floor(self.limit_mw / lot + 1e-6) * lot), self.rules).tolist()
        price = self.lowest_price
        if price <= floor:
            return tuple(OfferCurve((floor,), (each,)) for each in on_lot)
        nothing, reachable = OfferCurve((floor,), (0.0,)), price <= self.rules.price_cap
        return tuple(
            OfferCurve((floor, price), (0.0, each)) if each and reachable else nothing for each in on_lot
        )
