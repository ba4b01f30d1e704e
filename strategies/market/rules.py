"""The rules of a market on one delivery day."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from strategies.errors import require

ImbalanceScheme = Literal["single", "dual", "band-dual", "single-dual"]
BalancingPricing = Literal["uniform", "pay-as-bid"]


@dataclass(frozen=True, kw_only=True)
class MarketRules:
    """An auction's limits on orders, its fees, and how imbalance and regulation are priced."""

    interval_hours: float = 1.0
    price_floor: float = -500.0
    price_cap: float = 4000.0
    tick: float = 0.01
    lot_mw: float = 0.1
    max_points: int = 200
    imbalance: ImbalanceScheme = "dual"
    band: float = 0.0  # share of the position
    balancing: BalancingPricing = "uniform"
    trade_fee_per_mwh: float = 0.0  # on auction volume, sold or bought
    imbalance_fee_per_mwh: float = 0.0  # on imbalance, long or short
    production_fee_per_mwh: float = 0.0  # on energy fed into the grid
    balancing_floor: float | None = None  # these three default to the auction's
    balancing_cap: float | None = None
    balancing_lot_mw: float | None = None
    max_portfolio_blocks: int = 100  # with those in groups
    max_groups: int = 10  # exclusive groups in one portfolio
    max_group_blocks: int = 24  # in one exclusive group; see `group_size` for children
    max_linked_groups: int = 3  # exclusive groups whose blocks have children, in one portfolio
    max_linked_profiles: int = 12  # pairs in one such group
    max_block_mw: float = 900.0  # in any interval of one block

    def __post_init__(self) -> None:
        require(self.interval_hours > 0, "The interval must be longer than zero.")
        require(self.price_floor < self.price_cap, "price_floor must be below price_cap.")
        require(self.tick > 0 and self.lot_mw > 0, "tick and lot_mw must be above zero.")
        require(self.max_points >= 4, "max_points must be at least 4: both limits and one step.")
        require(0 <= self.band < 1, "band is a share from 0 to below 1: 0.3 is 30%.")
        fees = (self.trade_fee_per_mwh, self.imbalance_fee_per_mwh, self.production_fee_per_mwh)
        require(min(fees) >= 0, "Fees cannot be negative.")
        counts = [self.max_group_blocks, self.max_linked_groups, self.max_linked_profiles]
        counts += (self.max_portfolio_blocks, self.max_groups)
        require(min(counts) >= 0, "Limits on the number of blocks cannot be negative.")
        require(self.max_block_mw > 0, "max_block_mw must be above zero.")
        floor, cap, lot_mw = self._balancing_limits
        require(floor < cap, "balancing_floor must be below balancing_cap.")
        require(lot_mw > 0, "balancing_lot_mw must be above zero.")

    @property
    def _balancing_limits(self) -> tuple[float, float, float]:
        return (
            self.price_floor if self.balancing_floor is None else self.balancing_floor,
            self.price_cap if self.balancing_cap is None else self.balancing_cap,
            self.lot_mw if self.balancing_lot_mw is None else self.balancing_lot_mw,
        )

    @cached_property
    def for_regulation(self) -> "MarketRules":
        """These rules with the balancing market's own floor, cap and lot."""
        floor, cap, lot_mw = self._balancing_limits
        return replace(self, price_floor=floor, price_cap=cap, lot_mw=lot_mw)

    @property
    def group_size(self) -> int:
        """The most blocks in one exclusive group, children included.

        Children count towards `max_group_blocks`, unless `max_linked_profiles` allows more pairs than that.
        """
        return max(self.max_group_blocks, 2 * min(self.max_linked_profiles, self.max_group_blocks))

    @property
    def max_steps(self) -> int:
        """The most steps in a curve. It takes two points for each, the ends at floor and cap included."""
        return self.max_points // 2
