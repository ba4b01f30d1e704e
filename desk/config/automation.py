"""The `[automation]` and `[alerts]` tables, and the keys that guard one asset's bids."""

from dataclasses import dataclass

from desk.errors import DeskError
from strategies.assets.plant import Plant
from strategies.errors import require

PREVIOUS_DAY = "previous-day"
WEBHOOK_VARIABLE = "DESK_WEBHOOK_URL"


@dataclass(frozen=True, kw_only=True)
class AutomationSettings:
    """The keys of `[automation]`."""

    final_bid_minutes: int = 60  # before gate closure
    stale_forecast_hours: float = 24.0
    submit: bool = False  # send the orders to `[exchange]`
    max_open_mw: float | None = None  # of a portfolio, in any interval still to come
    regulation: bool = True
    regulation_lead_minutes: int = 10  # before each balancing gate
    settlement_overdue_days: float = 3.0  # after the delivery day

    def __post_init__(self) -> None:
        require(0 < self.final_bid_minutes <= 720, "final_bid_minutes must lie between 1 and 720.")
        require((self.max_open_mw or 0) >= 0, "max_open_mw cannot be negative.")
        for key in ("stale_forecast_hours", "regulation_lead_minutes", "settlement_overdue_days"):
            require(getattr(self, key) > 0, f"{key} must be above zero.")


@dataclass(frozen=True, kw_only=True)
class AlertSettings:
    """The keys of `[alerts]`."""

    webhook_variable: str | None = None  # once named, it must be set
    repeat_hours: float | None = None  # by default each cause is notified once

    def __post_init__(self) -> None:
        require(
            self.webhook_variable is None or self.webhook_variable.isidentifier(),
            "webhook_variable names the environment variable that holds the address, not the address itself.",
        )
        require(self.repeat_hours is None or self.repeat_hours > 0, "repeat_hours must be above zero.")


@dataclass(frozen=True, kw_only=True)
class Safeguards:
    """An asset's limits, beyond which an order awaits approval, and its fallback bid."""

    max_offer_mw: float | None = None
    max_change_mw: float | None = None
    fallback: float | str | None = None  # MW at any price, or PREVIOUS_DAY

    def __post_init__(self) -> None:
        for key in ("max_offer_mw", "max_change_mw"):
            require((getattr(self, key) or 0) >= 0, f"{key} cannot be negative.")
        known = not isinstance(self.fallback, str) or self.fallback == PREVIOUS_DAY
        require(known, f'fallback must be "{PREVIOUS_DAY}" or a number of MW.')

    def check_against(self, plant: Plant) -> None:
        if isinstance(self.fallback, int | float) and not plant.min_mw <= self.fallback <= plant.max_mw:
            raise DeskError(f"fallback must lie between {plant.min_mw:g} and {plant.max_mw:g} MW.")
