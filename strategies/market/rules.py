"""The rules of a market on one delivery day."""

from dataclasses import dataclass
from typing import Literal

from strategies.errors import require

ImbalanceScheme = Literal["single", "dual", "band-dual", "single-dual"]
BalancingPricing = Literal["uniform", "pay-as-bid"]


@dataclass(frozen=True, kw_only=True)
class MarketRules:
    interval_hours: float = 1.0
    price_floor: float = -500.0
    price_cap: float = 4000.0
    tick: float = 0.01
    lot_mw: float = 0.1
    max_points: int = 200
    imbalance: ImbalanceScheme = "dual"
    band: float = 0.0  # share of the position
    balancing: BalancingPricing = "uniform"
    trade_fee_per_mwh: float = 0.0  # on day-ahead volume, sold or bought
    imbalance_fee_per_mwh: float = 0.0  # on imbalance, long or short
    production_fee_per_mwh: float = 0.0  # on energy fed into the grid

    def __post_init__(self) -> None:
        require(self.interval_hours > 0, "The interval must be longer than zero.")
        require(self.price_floor < self.price_cap, "price_floor must be below price_cap.")
        require(self.tick > 0 and self.lot_mw > 0, "tick and lot_mw must be above zero.")
        require(self.max_points >= 4, "max_points must be at least 4: both limits and one step.")
        require(0 <= self.band < 1, "band is a share from 0 to below 1: 0.3 is 30%.")
        fees = (self.trade_fee_per_mwh, self.imbalance_fee_per_mwh, self.production_fee_per_mwh)
        require(min(fees) >= 0, "Fees cannot be negative.")

    @property
    def max_steps(self) -> int:
        """An exchange needs two points for each step, and the first step ends at the cap."""
        return self.max_points // 2
