"""Saying so when a bid rests on prices that stopped coming."""

from collections.abc import Iterator, Sequence

from adapters.series import COMMODITY_SERIES, PRICE_SERIES
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.assets.thermal import ThermalUnit

# Days from a series' last value to delivery. Imbalance prices come late, and quotes pause over holidays.
_AUCTION_DAYS, _BALANCING_DAYS, _QUOTE_DAYS = 2, 10, 7


def old_prices(
    asset: Asset, day: DeliveryDay, knowledge: Knowledge, own_tree: bool = True
) -> tuple[str, ...]:
    """One sentence for each kind of price whose newest value is old. A supplied tree needs no history."""
    sentences = []
    for what, keys, days in _needed(asset, day, own_tree):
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


def _needed(asset: Asset, day: DeliveryDay, own_tree: bool) -> Iterator[tuple[str, Sequence[SeriesKey], int]]:
    if own_tree:
        for name in dict.fromkeys(["day-ahead-price", *(one.price_series for one in day.auction.products)]):
            yield name, [SeriesKey(name)], _AUCTION_DAYS
        yield "imbalance price", [SeriesKey(name) for name in PRICE_SERIES[1:]], _BALANCING_DAYS
    units = asset.plant.of_type(ThermalUnit).values()
    burnt = (any(one.fuel_mwh_per_mwh for one in units), any(one.carbon_tonnes_per_mwh for one in units))
    for name, is_needed in zip(COMMODITY_SERIES, burnt, strict=True):
        if is_needed:
            yield name, [SeriesKey(name, asset.name), SeriesKey(name)], _QUOTE_DAYS
