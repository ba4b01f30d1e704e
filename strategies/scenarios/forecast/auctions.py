"""The price forecast of each energy auction: day-ahead from past days, and intraday from earlier auctions."""

from collections.abc import Callable, Sequence

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require
from strategies.market.rules import MarketRules
from strategies.scenarios.forecast.days import Calendar, within_hours
from strategies.scenarios.forecast.differences import refined_forecasts
from strategies.scenarios.forecast.hourly import hourly_forecasts
from strategies.scenarios.forecast.paths import (
    DAYS_FOR_ERRORS,
    ERROR_DAYS,
    ForecastRecord,
    assumed_outlook,
    measured_outlook,
    shaped_outlook,
    with_assumptions,
    within_limits,
)
from strategies.scenarios.history import PriceHistory, PriceOutlook

_DAY_AHEAD_DEVIATION = 0.25  # of the price level
_INTRADAY_DEVIATION = 0.1  # of the price level


def has_day_ahead_prices(history: PriceHistory) -> bool:
    given = history.outlook is not None or history.whole_forecast is not None
    return given or bool(np.isfinite(history.prices.day_ahead).any())


def outlook_from(history: PriceHistory, rules: MarketRules, seed: int) -> PriceOutlook:
    """The price forecast that the history carries, or else one made from its past prices alone."""
    if history.outlook is not None:
        return history.outlook
    require(
        has_day_ahead_prices(history),
        "There are no past day-ahead prices to build scenarios from. Import some "
        "(desk import FILE --series day-ahead-price), import a price forecast for the whole day, "
        "or supply a tree with --scenarios.",
    )
    prices = np.pad(history.prices.day_ahead, ((0, 1), (0, 0)), constant_values=np.nan)
    calendar = Calendar.plain(history.weekday, len(prices))
    record = hourly_record(prices, np.zeros((0, *prices.shape)), calendar)
    return day_ahead_outlook(lambda: record, history.whole_forecast, None, rules, seed)


def hourly_record(
    prices: Floats, drivers: Floats, calendar: Calendar, days: int = ERROR_DAYS + 1
) -> ForecastRecord:
    """The desk's hourly forecasts and their outcomes, for the last `days` or since the first known price."""
    if not np.isfinite(prices).any():
        return ForecastRecord(prices[-1:], prices[-1:])
    first = int(np.isfinite(prices).any(axis=1).argmax())
    prices, drivers = prices[first:], drivers[:, first:]
    days = min(days, len(prices) - 1)
    return ForecastRecord(
        hourly_forecasts(prices, drivers, calendar.terms(len(prices)), days), prices[-days:]
    )


def subhourly_record(hourly: ForecastRecord, prices: Floats, drivers: Floats) -> ForecastRecord:
    """The hourly record split into shorter intervals. `prices` is NaN on days traded in longer ones."""
    parts, days = prices.shape[1] // 24, len(hourly.forecasts)
    prices, drivers = prices[-days:], drivers[:, -days:]
    forecasts, base = (hours.repeat(parts, axis=1) for hours in (hourly.forecasts, hourly.outcomes))
    base[-1] = forecasts[-1]
    shapes = refined_forecasts(prices, base, [], [*within_hours(drivers, parts)], days) - base
    errors = within_hours(prices, parts) - shapes
    known = np.flatnonzero(np.isfinite(errors).mean(axis=1) >= 0.5)
    # An hourly day has no error within its hours, so it borrows one.
    borrowed = errors[known[np.arange(days) % len(known)]] if len(known) else errors
    errors = np.nan_to_num(np.where(np.isnan(errors), borrowed, errors))
    shapes = np.nan_to_num(shapes)
    return ForecastRecord(forecasts + shapes, hourly.outcomes.repeat(parts, axis=1) + shapes + errors)


def day_ahead_outlook(
    own: Callable[[], ForecastRecord],
    vendor: Floats | None,
    vendor_record: ForecastRecord | None,
    rules: MarketRules,
    seed: int,
) -> PriceOutlook:
    """The day-ahead forecast, around the `vendor` forecast if there is one, and else the desk's `own`.

    The errors are those of `vendor_record` if it is long enough, or else the desk's own, or else assumed.
    """
    if vendor is not None and vendor_record is not None and vendor_record.scored.sum() >= DAYS_FOR_ERRORS:
        return within_limits(measured_outlook(vendor, vendor_record, rules, seed), rules)
    record = own()
    center = record.forecasts[-1] if vendor is None else vendor
    if not record.is_enough:
        days = int(record.scored.sum()) + bool(np.isfinite(record.forecasts).any())
        outlook = with_assumptions(
            assumed_outlook(center, _DAY_AHEAD_DEVIATION, rules, seed),
            f"Day-ahead prices are assumed to vary by {_DAY_AHEAD_DEVIATION:.0%} of their level: it takes "
            f"{DAYS_FOR_ERRORS} days of past prices to measure that, and the desk has {days}.",
        )
        return within_limits(outlook, rules)
    if vendor is None:
        return within_limits(shaped_outlook(record, rules, seed), rules)
    outlook = measured_outlook(vendor, record, rules, seed)
    if vendor_record is not None:
        outlook = with_assumptions(
            outlook,
            "The price-forecast is assumed to err as the desk's own forecast does: it takes "
            f"{DAYS_FOR_ERRORS} days of it, issued before their gates, to measure its errors, "
            f"and the desk has {vendor_record.scored.sum()}.",
        )
    return within_limits(outlook, rules)


def intraday_record(prices: Floats, earlier: Sequence[Floats], drivers: Sequence[Floats]) -> ForecastRecord:
    """Forecasts and outcomes of the difference from the latest of the `earlier` ones with a price."""
    base = earlier[0]
    for later in earlier[1:]:
        base = np.where(np.isnan(later), base, later)
    days = min(ERROR_DAYS + 1, len(prices))
    forecasts = refined_forecasts(prices, base, earlier[:-1], drivers, days)
    return ForecastRecord(forecasts - base[-days:], (prices - base)[-days:])


def intraday_outlook(
    name: str, base: Floats, record: ForecastRecord, rules: MarketRules, seed: int
) -> PriceOutlook:
    """An intraday auction's price forecast: the earlier prices `base`, plus the forecast difference."""
    center = base + record.forecasts[-1]
    if (days := int(record.scored.sum())) >= DAYS_FOR_ERRORS:
        return measured_outlook(center, record, rules, seed)
    return with_assumptions(
        assumed_outlook(center, _INTRADAY_DEVIATION, rules, seed + 1),
        f"The prices of {name} are assumed to lie within about {_INTRADAY_DEVIATION:.0%} of the earlier "
        f"auction's: it takes {DAYS_FOR_ERRORS} days of {name}-price to measure that, "
        f"and the desk has {days}.",
    )


def with_base_uncertainty(later: PriceOutlook, base: PriceOutlook, unknown: np.ndarray) -> PriceOutlook:
    """The `later` forecast with the errors of `base` added where that is `unknown`, paired by past day."""
    rows = {ago: row for row, ago in enumerate(later.days_ago.tolist()) if ago}
    chosen = [rows.get(ago, path % len(later.paths)) for path, ago in enumerate(base.days_ago.tolist())]
    differences = later.paths[chosen] + (later.paths.mean(axis=0) - later.paths[chosen].mean(axis=0))
    paths = differences + np.where(unknown, base.paths - base.median, 0.0)
    return PriceOutlook(later.median, paths, base.days_ago, base.assumptions + later.assumptions)
