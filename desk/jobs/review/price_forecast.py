"""The price forecast of each day as known at its gate, and how it scores."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.errors import UsageError
from desk.intervals import days_between
from desk.jobs.book.stored import knowledge_for
from desk.jobs.inputs.history import price_history, with_long_history
from desk.jobs.inputs.market_prices import DAY_AHEAD, VENDOR, first_known
from desk.jobs.inputs.price_forecasts import latest_prices, price_key, price_outlook
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.knowledge import Knowledge
from desk.workspace import Workspace
from strategies.arrays import Floats

_LIKE_LAST_WEEK = (0, 5, 6)  # Monday, Saturday and Sunday; other days are like yesterday (Lago et al., 2021)


@dataclass(frozen=True)
class DayForecast:
    """One day's forecasts and its real prices, by interval, with NaN where unknown."""

    day: DeliveryDay
    value: Floats  # the median that bids use: the vendor's, where there is one
    p10: Floats
    p90: Floats
    price: Floats
    own: Floats
    vendor: Floats
    naive: Floats
    assumptions: tuple[str, ...]


@dataclass(frozen=True)
class Score:
    """The errors of one forecast over several days."""

    forecast: str
    days: int
    mae: float
    rmse: float
    bias: float  # forecast less price
    relative_mae: float  # to the naive forecast's, in the intervals that both have


def days_to_forecast(desk: Workspace, first: date | None, last: date | None, market: str) -> list[date]:
    """By default tomorrow, and with one end alone, that day."""
    if desk.market.auction(market).is_capacity:
        energy = [name for name, auction in desk.market.auctions.items() if not auction.is_capacity]
        raise UsageError(f"{market} sells capacity. There is a forecast for: {', '.join(energy)}.")
    first = first or last or desk.market.date_at(desk.now().timestamp()) + timedelta(days=1)
    return days_between(first, last or first)


def price_forecasts(
    desk: Workspace, first: date | None, last: date | None, market: str, progress: Progress = no_progress
) -> Outcomes[DayForecast]:
    """The price forecast of each day."""
    config, now = desk.config, desk.now().timestamp()
    days = days_to_forecast(desk, first, last, market)
    first = days[0]
    with desk.store.reading() as session:
        known = with_long_history(session, config, knowledge_for(session, config, [], first, days[-1]), first)
    outcomes: Outcomes[DayForecast] = Outcomes()
    for done, day in enumerate(days):
        with outcomes.attempt(market, day):
            outcomes.done.append(_forecast(config, config.market.day(day, market), known.at(now)))
        progress(done + 1, len(days))
    return outcomes


def _forecast(config: Config, day: DeliveryDay, knowledge: Knowledge) -> DayForecast:
    at_gate = knowledge.at(day.gate_closure)
    outlook, history = price_outlook(config, day, at_gate), price_history(config, day, at_gate)
    # These are the levels that one more day of the same kind falls under, however few the paths.
    low, high = np.quantile(outlook.paths, [0.1, 0.9], axis=0, method="weibull")
    own, vendor, assumptions = outlook.median, np.full(day.grid.count, np.nan), outlook.assumptions
    if day.auction.is_day_ahead:
        past = history.prices.day_ahead
        naive = first_known(past[-7], past[-1]) if _is_like_last_week(day, past) else past[-1]
        vendor = at_gate.values(VENDOR, day.grid)
        if history.price_forecast is not None:
            own = _without_the_vendor(config, day, at_gate) if np.isfinite(past).any() else np.nan * own
        elif np.isnan(past[-1]).all():
            assumptions += (
                f"There was no {DAY_AHEAD.name} of the day before: expect errors beyond the range.",
            )
    else:
        naive = latest_prices(config.market, day, at_gate)
    value, price = outlook.median, knowledge.values(price_key(day), day.grid)
    low, high = np.minimum(low, value), np.maximum(high, value)
    return DayForecast(day, value, low, high, price, own, vendor, naive, assumptions)


def _is_like_last_week(day: DeliveryDay, past: Floats) -> bool:
    return day.date.weekday() in _LIKE_LAST_WEEK and len(past) >= 7


def _without_the_vendor(config: Config, day: DeliveryDay, knowledge: Knowledge) -> Floats:
    """The desk's own median, as it would be without the vendor's forecast."""
    series = {key: rows for key, rows in knowledge.series.items() if key != VENDOR}
    return price_outlook(config, day, replace(knowledge, series=series, memo={})).median


def joined(days: list[DayForecast], name: str) -> Floats:
    """One field of the days, end to end."""
    return np.concatenate([np.zeros(0), *(getattr(forecast, name) for forecast in days)])


def _hours(days: list[DayForecast]) -> Floats:
    """Each interval's length, as a weight: an hour counts as much as four quarter-hours."""
    return np.array([forecast.day.grid.hours for forecast in days for _ in forecast.value])


def scores(days: list[DayForecast]) -> list[Score]:
    """The score of each forecast, over the intervals that have both it and a price."""
    found, prices, hours = [], joined(days, "price"), _hours(days)
    naive = np.abs(joined(days, "naive") - prices)
    for name in ("own", "vendor", "naive"):
        errors = joined(days, name) - prices
        if (known := np.isfinite(errors)).any():
            count = sum(
                bool(np.isfinite(getattr(forecast, name) - forecast.price).any()) for forecast in days
            )
            mae, square, bias = (
                np.average(loss[known], weights=hours[known]) for loss in (abs(errors), errors**2, errors)
            )
            both = known & np.isfinite(naive)
            naive_error = float(naive[both] @ hours[both])
            relative = float(np.abs(errors[both]) @ hours[both]) / naive_error if naive_error else np.nan
            found.append(Score(name, count, float(mae), float(square) ** 0.5, float(bias), relative))
    return found


def share_inside(days: list[DayForecast]) -> float | None:
    """The share of the known prices that fell between P10 and P90."""
    low, price, high = (joined(days, name) for name in ("p10", "price", "p90"))
    if not (known := np.isfinite(price)).any():
        return None
    return float(np.average(((low <= price) & (price <= high))[known], weights=_hours(days)[known]))
