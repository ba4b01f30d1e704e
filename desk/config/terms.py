"""The keys of `[market]`, and the rules that they make."""

from dataclasses import dataclass, replace
from datetime import date, time
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from desk.config.parsing import keys_of
from desk.errors import DeskError
from strategies.errors import require
from strategies.market.auction import DAY_AHEAD, Auction
from strategies.market.rules import BalancingPricing, ImbalanceScheme, MarketRules

MOST_AUCTIONS = 200
_USUAL_BALANCING_LIMIT = 15000.0  # of the European platforms
_AUCTIONS_OWN = ("interval_minutes", "price_floor", "price_cap", "tick", "lot_mw", "trade_fee_per_mwh")


@dataclass(frozen=True, kw_only=True)
class MarketTerms:
    """The keys of `[market]`, as they stand on one delivery day."""

    zone: str | None = None
    timezone: str
    day_timezone: str | None = None  # where the delivery day begins at another zone's midnight
    midnight_days_until: date | None = None  # days up to this one keep the British preset of 1.0.0
    currency: str = "EUR"
    interval_minutes: Literal[15, 30, 60] = 60
    settlement_minutes: Literal[5, 15, 30, 60] | None = None
    imbalance: ImbalanceScheme
    band: float = 0.0
    balancing: BalancingPricing = "uniform"
    price_floor: float = MarketRules.price_floor
    price_cap: float = MarketRules.price_cap
    tick: float = MarketRules.tick
    lot_mw: float = MarketRules.lot_mw
    max_points: int = MarketRules.max_points
    trade_fee_per_mwh: float = 0.0
    imbalance_fee_per_mwh: float = 0.0
    production_fee_per_mwh: float = 0.0
    gate_closure: time = time(12, 0)  # on the day before delivery
    results_time: time = time(12, 55)
    balancing_gate_minutes: int = 45  # before the interval starts
    continuous_gate_minutes: int = 60  # likewise
    continuous_spread: float = 3.0  # per MWh, from the index to a fill
    balancing_floor: float | None = None
    balancing_cap: float | None = None
    balancing_lot_mw: float | None = None
    regulation_at_imbalance_price: bool = True  # whether providers are paid that price
    max_portfolio_blocks: int = MarketRules.max_portfolio_blocks
    max_groups: int = MarketRules.max_groups
    max_group_blocks: int = MarketRules.max_group_blocks
    max_linked_groups: int = MarketRules.max_linked_groups
    max_linked_profiles: int = MarketRules.max_linked_profiles
    max_block_mw: float = MarketRules.max_block_mw
    rejected_block_share: float = 0.0  # on paper, of the blocks in the money
    publication_delay_minutes: int = 15  # of meter values and balancing prices, after the interval ends

    def __post_init__(self) -> None:
        for name in (self.timezone, self.calendar):
            try:
                ZoneInfo(name)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise DeskError(f"unknown timezone '{name}'. Use a name like Europe/Berlin.") from None
        is_code = len(self.currency) == 3 and self.currency.isascii() and self.currency.isalpha()
        require(is_code and self.currency.isupper(), f"currency '{self.currency}' is not a code like EUR.")
        has_band = self.imbalance in ("band-dual", "single-dual")
        require(self.band > 0 or not has_band, f"imbalance '{self.imbalance}' needs a band, such as 0.3.")
        require(has_band or self.band == 0, "band only applies to imbalance 'band-dual' and 'single-dual'.")
        local = self.gate_closure.tzinfo is None and self.results_time.tzinfo is None
        require(local, "gate_closure and results_time are local times, without an offset.")
        require(self.gate_closure < self.results_time, "results_time must come after gate_closure.")
        delays = (self.balancing_gate_minutes, self.publication_delay_minutes)
        require(min(delays) >= 0, "balancing_gate_minutes and publication_delay_minutes cannot be negative.")
        within = max(delays) <= 366 * 1440
        require(within, "balancing_gate_minutes and publication_delay_minutes cannot be more than a year.")
        require(
            (self.midnight_days_until or date.min).year < 2200, "midnight_days_until must be before 2200."
        )
        require(
            0 <= self.continuous_gate_minutes <= 720, "continuous_gate_minutes must lie between 0 and 720."
        )
        require(self.continuous_spread >= 0, "continuous_spread cannot be negative.")
        require(0 <= self.rejected_block_share <= 1, "rejected_block_share must lie between 0 and 1.")
        self.rules(self.interval_minutes)

    @property
    def calendar(self) -> str:
        """The time zone whose midnight begins a delivery day."""
        return self.day_timezone or self.timezone

    def rules(self, minutes: int) -> MarketRules:
        """The rules that a strategy sees, for intervals of `minutes`."""
        shared = {key: getattr(self, key) for key in keys_of(MarketRules) if key != "interval_hours"}
        if self.balancing_floor is None:
            shared["balancing_floor"] = min(self.price_floor, -_USUAL_BALANCING_LIMIT)
        if self.balancing_cap is None:
            shared["balancing_cap"] = max(self.price_cap, _USUAL_BALANCING_LIMIT)
        return MarketRules(interval_hours=minutes / 60, **shared)

    def day_ahead_auction(self) -> Auction:
        gate, results = (f"D-1 {clock:%H:%M}" for clock in (self.gate_closure, self.results_time))
        return Auction(name=DAY_AHEAD, gate=gate, results=results)

    def in_auction(self, auction: Auction) -> "MarketTerms":
        """These terms, overridden by the auction's own limits."""
        own = {key: value for key in _AUCTIONS_OWN if (value := getattr(auction, key)) is not None}
        if auction.is_capacity:
            own = {"price_floor": 0.0, "lot_mw": 1.0} | own | {"interval_minutes": 60}
        if not auction.blocks:
            own |= {"max_group_blocks": 0, "max_linked_groups": 0}
        return replace(self, **own) if own else self
