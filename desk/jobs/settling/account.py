"""A day's totals for one asset."""

from dataclasses import dataclass, field
from typing import Any

from strategies.market.auction import DAY_AHEAD


@dataclass(frozen=True, kw_only=True)
class Account:
    """One asset's settled money and energy for a day.

    Realized profit is the five revenues less fees and production_cost. It is stored as JSON, so fields may be
    added, with defaults, but never renamed.
    """

    intervals: int
    day_ahead_revenue: float
    balancing_revenue: float
    imbalance_revenue: float
    fees: float
    production_cost: float  # with start_cost, and net of subsidy
    start_cost: float
    subsidy: float
    realized_profit: float
    expected_profit: float | None  # none for a manual curve, or a day without a bid
    expected_p5: float | None
    expected_p95: float | None
    price_effect: float | None  # the three effects add up to realized less expected
    volume_effect: float | None
    imbalance_effect: float | None
    output_mwh: float
    sold_mwh: float  # net, in all energy markets
    activated_mwh: float  # net
    long_mwh: float
    short_mwh: float
    market_value: float  # of the output, at day-ahead prices
    imbalance_cost: float  # against settling the same imbalance at day-ahead prices
    activation_inferred: bool
    simulated: bool
    intraday_revenue: float = 0.0  # later auctions and continuous trades
    capacity_revenue: float = 0.0
    by_market: dict[str, float] = field(default_factory=dict)  # day-ahead, intraday and capacity revenue
    delivered_mwh: float | None = None  # fed in, where output_mwh is net of charging
    pooling_gain: float = 0.0  # over settling the asset's imbalance alone
    acceptance_inferred: bool = False  # of blocks or capacity bids
    support_estimated: bool = False
    notes: list[str] = field(default_factory=list)
    heat_mwh: float | None = None  # that a heat plant's customers got
    provisional: bool = False  # its imbalance is yet to be netted with a member whose meter has not come

    def __post_init__(self) -> None:
        if not self.by_market:
            self.by_market[DAY_AHEAD] = self.day_ahead_revenue


def account_fields(account: Account) -> dict[str, Any]:
    """The account as it is published: with `heat_mwh` and `provisional` only where they apply."""
    unset = {"heat_mwh": account.heat_mwh is None, "provisional": not account.provisional}
    return {key: value for key, value in vars(account).items() if not unset.get(key)}


def heat_fields(accounts: list[Account], end_value: float = 0.0) -> dict[str, float]:
    """The heat supplied, and its net cost per MWh. Empty for an asset that supplied none."""
    if not (mwh := sum(account.heat_mwh or 0.0 for account in accounts)):
        return {}
    cost = -sum(account.realized_profit for account in accounts) - end_value
    return {"heat_mwh": round(mwh, 3), "heat_cost_per_mwh": round(cost / mwh, 4)}


def revenue_by_market(accounts: list[Account]) -> dict[str, float]:
    names = dict.fromkeys(
        name
        for account in sorted(accounts, key=lambda account: -len(account.by_market))
        for name in account.by_market
    )
    return {name: round(sum(account.by_market.get(name, 0.0) for account in accounts), 2) for name in names}


def money_by_source(accounts: list[Account]) -> dict[str, float]:
    """Revenue by market, and cost by kind as negative amounts. They add up to realized profit."""
    others = {
        "balancing": [account.balancing_revenue for account in accounts],
        "imbalance": [account.imbalance_revenue for account in accounts],
        "subsidy": [account.subsidy for account in accounts],
        "fees": [-account.fees for account in accounts],
        "production-cost": [
            account.start_cost - account.subsidy - account.production_cost for account in accounts
        ],
        "start-cost": [-account.start_cost for account in accounts],
    }
    return revenue_by_market(accounts) | {
        name: total for name, days in others.items() if (total := round(sum(days), 2))
    }
