"""Whether an asset offers regulation on a day, and the prices that it is valued at."""

from dataclasses import replace

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.market.curves import round_to_lot
from strategies.scenarios.history import PriceHistory

_ADVICE = "Import up-price and down-price to offer it, or set regulation = false."


def regulation_limit(
    config: Config, asset: Asset, day: DeliveryDay, knowledge: Knowledge
) -> tuple[float, tuple[str, ...]]:
    """The most MW that it may offer either way, and why that is none although its keys allow some."""
    allowed_mw, rules = config.regulation_mw(asset), day.rules.for_regulation
    most_mw = float(round_to_lot(allowed_mw, rules, high=allowed_mw))
    if allowed_mw and not most_mw:
        return 0.0, (f"No regulation is offered: regulation_mw is under a lot of {rules.lot_mw:g} MW.",)

    def is_stored(*names: str) -> bool:
        first = day.grid.start - 86_400 * config.scenarios.history_days
        return any(len(knowledge.rows(SeriesKey(name), first, day.grid.end).starts) for name in names)

    if not most_mw or is_stored("up-price", "down-price"):
        return most_mw, ()
    if not day.terms.regulation_at_imbalance_price:
        cause = f"in {day.terms.zone or 'this market'} its providers are not paid the imbalance price"
    elif is_stored("long-price", "short-price") and not is_stored("imbalance-price"):
        cause = "its providers are not paid the long or the short price"
    else:
        return most_mw, ()
    return 0.0, (f"No regulation is offered: {cause}. {_ADVICE}",)


def with_regulation_prices(history: PriceHistory) -> PriceHistory:
    """For a tree that values regulation: its balancing prices are those that providers were paid."""
    prices = history.prices
    paid = prices.regulating
    if np.array_equal(paid, prices.balancing, equal_nan=True):
        return history
    long, short = np.minimum(prices.day_ahead, paid), np.maximum(prices.day_ahead, paid)
    return replace(history, prices=replace(prices, balancing=paid, long=long, short=short))
