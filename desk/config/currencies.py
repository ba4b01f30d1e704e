"""Converting a preset's limits and fees for a desk that keeps its books in another currency."""

import math
from typing import Any

# Rough rates. The desk warns when it uses them, since each exchange sets its own limits by currency.
_PER_EURO = {"EUR": 1.0, "DKK": 7.46, "NOK": 11.5, "SEK": 11.0, "GBP": 0.85, "CHF": 0.95, "USD": 1.1}
_LIMITS = ("price_floor", "price_cap", "balancing_floor", "balancing_cap")
FEES = ("trade_fee_per_mwh", "imbalance_fee_per_mwh", "production_fee_per_mwh")
_WHOLE_CURRENCIES = ("CLP", "ISK", "JPY", "KRW", "VND")


def minor_units(currency: str) -> int:
    """The number of minor units, such as cents, in one unit of the currency."""
    return 1 if currency in _WHOLE_CURRENCIES else 100


def rate(source: str, target: object) -> float | None:
    """The rough exchange rate in `target` per `source`, or None if it is not listed."""
    return _PER_EURO[target] / _PER_EURO[source] if isinstance(target, str) and target in _PER_EURO else None


def implied_rate(preset: dict[str, Any], own: dict[str, Any]) -> float | None:
    """The exchange rate implied by a price limit that the user has set in another currency."""
    rates = (
        own[key] / preset[key]
        for key in ("price_cap", "price_floor")
        if isinstance(own.get(key), int | float)
    )
    return next((rate for rate in rates if 0 < rate < math.inf), None)


def money_keys(preset: dict[str, Any]) -> list[str]:
    return [key for key in (*_LIMITS, *FEES) if preset.get(key)]


def convert_preset(preset: dict[str, Any], by: float) -> dict[str, Any]:
    """The preset with its limits and fees multiplied by the rate `by`."""
    amounts = {key: round(preset[key] * by, 0 if key in _LIMITS else 2) for key in money_keys(preset)}
    auctions = {name: convert_preset(row, by) for name, row in preset.get("auctions", {}).items()}
    return preset | amounts | ({"auctions": auctions} if auctions else {})
