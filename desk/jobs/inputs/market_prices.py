"""Market prices from the stored series: those that settle, those that pay regulation, and stale ones."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace

import numpy as np

from adapters.series import PRICE_SERIES
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.config.terms import MarketTerms
from desk.intervals import TimeAxis
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.unit import CARBON_PRICE, FUEL_PRICE
from strategies.market.curves import round_to_lot
from strategies.market.prices import Prices
from strategies.scenarios.forecast.days import coarsened
from strategies.scenarios.history import PriceHistory

DAY_AHEAD = SeriesKey("day-ahead-price")
VENDOR = SeriesKey("price-forecast")
_REGULATION_ADVICE = "Import up-price and down-price to offer it, or set regulation = false."
# Days from a series' last value to delivery. Imbalance prices come late, and quotes pause over holidays.
_AUCTION_DAYS, _BALANCING_DAYS, _QUOTE_DAYS = 2, 10, 7


def first_known(preferred: Floats, *fallbacks: Floats) -> Floats:
    """For each element, the first of these arrays that is not NaN there."""
    for fallback in fallbacks:
        preferred = np.where(np.isnan(preferred), fallback, preferred)
    return preferred


def _dominant_price(day_ahead: Floats, low: Floats, high: Floats) -> Floats:
    """The price of the system's dominant direction: of the two, the farther from the day-ahead price."""
    gap = np.abs(high - day_ahead) - np.abs(low - day_ahead)
    return np.where(np.isnan(gap), np.nan, np.where(gap >= 0, high, low))


def prices_on(knowledge: Knowledge, grid: TimeAxis, terms: MarketTerms) -> Prices:
    """The prices that settle each interval, or NaN. Published long and short prices hold under any scheme."""
    stored = {name.removesuffix("-price"): knowledge.values(SeriesKey(name), grid) for name in PRICE_SERIES}
    day_ahead, up, down = stored["day-ahead"], stored["up"], stored["down"]
    scheme = terms.imbalance
    paid = stored["imbalance"] if terms.regulation_at_imbalance_price else np.full(grid.count, np.nan)
    regulating = _dominant_price(day_ahead, down, up)
    balancing = first_known(
        stored["imbalance"], regulating, _dominant_price(day_ahead, stored["long"], stored["short"])
    )
    derived = Prices.from_balancing(day_ahead, balancing, scheme)
    long, short = derived.long, derived.short
    if scheme != "single":
        long = first_known(np.minimum(day_ahead, down), long)
        short = first_known(np.maximum(day_ahead, up), short)
    return Prices(
        day_ahead=day_ahead,
        balancing=balancing,
        up=first_known(up, paid),
        down=first_known(down, paid),
        long=first_known(stored["long"], long),
        short=first_known(stored["short"], short),
    )


def resampled(
    values: Floats,
    source: TimeAxis,
    target: TimeAxis,
    combine: Callable[..., Floats] = np.mean,
    outside: float = 0.0,
) -> Floats:
    """Values [..., interval] moved from one grid to another, of any interval length and extent."""
    if source == target:
        return values
    step = math.gcd(source.seconds, target.seconds, source.start - target.start)
    index = (np.arange(target.start, target.end, step) - source.start) // source.seconds
    within = (index >= 0) & (index < source.count)
    parts = np.where(within, values[..., np.clip(index, 0, source.count - 1)], outside)
    if step == target.seconds:
        return parts
    return combine(parts.reshape(*parts.shape[:-1], target.count, -1), axis=-1)


def coarsen_prices(prices: Prices, parts: int) -> Prices:
    if parts == 1:
        return prices
    return Prices(*(coarsened(getattr(prices, field.name), parts) for field in fields(prices)))


def regulation_limit(
    config: Config, asset: Asset, day: DeliveryDay, knowledge: Knowledge
) -> tuple[float, tuple[str, ...]]:
    """The most regulation that the asset may offer either way, in MW, and a note if it is forced to zero."""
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
    return 0.0, (f"No regulation is offered: {cause}. {_REGULATION_ADVICE}",)


def with_regulation_prices(history: PriceHistory) -> PriceHistory:
    """The history with the prices paid to providers as its balancing prices, for valuing regulation."""
    prices = history.prices
    paid = prices.regulating
    if np.array_equal(paid, prices.balancing, equal_nan=True):
        return history
    long, short = np.minimum(prices.day_ahead, paid), np.maximum(prices.day_ahead, paid)
    return replace(history, prices=replace(prices, balancing=paid, long=long, short=short))


def stale_price_warnings(
    asset: Asset, day: DeliveryDay, knowledge: Knowledge, own_tree: bool = True
) -> tuple[str, ...]:
    """One sentence for each kind of price whose newest value is old. A supplied tree needs no history."""
    sentences = []
    for what, keys, days in _needed_prices(asset, day, own_tree):
        fresh = day.grid.start - 86_400 * (days + 1)
        if any(len(knowledge.rows(key, fresh, day.grid.end).starts) for key in keys):
            continue
        found = (knowledge.rows(key, 0, fresh) for key in keys)
        if ends := [rows.span[1] for rows in found if len(rows.starts)]:
            age = (day.grid.start - max(ends)) // 86_400
            sentences.append(
                f"The newest {what} is {age} days old, and this bid rests on it. Import newer ones."
            )
    return tuple(sentences)


def _needed_prices(
    asset: Asset, day: DeliveryDay, own_tree: bool
) -> Iterator[tuple[str, Sequence[SeriesKey], int]]:
    """Each price that the bid rests on: its name, its possible series, and its greatest age in days."""
    if own_tree:
        for name in dict.fromkeys(
            ["day-ahead-price", *(product.price_series for product in day.auction.products)]
        ):
            yield name, [SeriesKey(name)], _AUCTION_DAYS
        yield "imbalance price", [SeriesKey(name) for name in PRICE_SERIES[1:]], _BALANCING_DAYS
    for spec in filter(asset.plant.reads, (FUEL_PRICE, CARBON_PRICE)):
        yield spec.name, [SeriesKey(spec.name, asset.name), SeriesKey(spec.name)], _QUOTE_DAYS
