"""An auction's price forecast from what is known at a moment: past prices, drivers and holidays."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from importlib.resources import files

import numpy as np

from adapters.series import is_driver
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.config.market import Market
from desk.errors import DeskError, MissingDataError, MissingSeries
from desk.intervals import clock_minutes, days_between, describe_intervals, same_clock
from desk.jobs.inputs.history import RECENT_DAYS, clock_positions, day_table, days_read
from desk.jobs.inputs.market_prices import DAY_AHEAD, VENDOR, first_known, resampled
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.scenarios.forecast.auctions import (
    day_ahead_outlook,
    hourly_record,
    intraday_outlook,
    intraday_record,
    subhourly_record,
    with_base_uncertainty,
)
from strategies.scenarios.forecast.days import Calendar, within_hours
from strategies.scenarios.forecast.hourly import LONGEST_DAYS
from strategies.scenarios.forecast.paths import (
    DAYS_FOR_ERRORS,
    ForecastRecord,
    with_assumptions,
    within_limits,
)
from strategies.scenarios.history import PriceOutlook

_LONGEST_GAP_HOURS = 3  # a shorter gap is interpolated; many sources lose the hour that the clock repeats


def price_outlook(config: Config, day: DeliveryDay, knowledge: Knowledge) -> PriceOutlook:
    """The forecast of an energy auction, also before an earlier one clears. It never reads the result."""
    forecast = _forecast_day_ahead if day.auction.is_day_ahead else _forecast_intraday
    return knowledge.once(("outlook", day, config.scenarios), lambda: forecast(config, day, knowledge))


def price_key(day: DeliveryDay) -> SeriesKey:
    return SeriesKey(day.auction.products[0].price_series)


def latest_prices(market: Market, day: DeliveryDay, knowledge: Knowledge) -> Floats:
    """For each interval of a later auction, the price of the last one before it that has published."""
    keys = [DAY_AHEAD, *map(price_key, _earlier_intraday_auctions(market, day, knowledge))]
    return first_known(*(knowledge.values(key, day.grid) for key in reversed(keys)))


def next_day_prices(config: Config, day: DeliveryDay, knowledge: Knowledge) -> Floats | None:
    """The following day's day-ahead prices, at the resolution of `day`: published, or else forecast.

    Once the prices of `day` are published, this reads no further back than `history_start`.
    """
    market, following = config.market, day.date + timedelta(days=1)
    grid = market.grid(following, following, day.grid.minutes)
    given = first_known(*(knowledge.values(key, grid) for key in (DAY_AHEAD, VENDOR)))
    if not np.isnan(given).any():
        return given
    key = ("next day", day.date, config.scenarios)
    if (
        hours := knowledge.once(key, lambda: _forecast_next_day(config, market.day(day.date), knowledge))
    ) is None:
        return None
    return first_known(given, hours[clock_minutes(grid, market.day(following).terms.calendar) // 60])


def _forecast_next_day(config: Config, day: DeliveryDay, knowledge: Knowledge) -> Floats | None:
    """The following day's hourly forecast. Unknown prices of `day` are taken at their forecast."""
    days, following = config.scenarios.history_days + 2, day.date + timedelta(days=1)
    prices = day_table(config.market, knowledge, DAY_AHEAD.name, following, days, 60)
    prices[-1] = np.nan
    if np.isfinite(prices[:-2]).any(axis=1).sum() < DAYS_FOR_ERRORS:
        return None
    if np.isnan(prices[-2]).any():
        expected = price_outlook(config, day, knowledge).paths.mean(axis=0)
        prices[-2] = first_known(prices[-2], _to_clock_day(config.market, day, expected, 60))
    calendar = calendar_until(config, following, days)
    return np.asarray(hourly_record(prices, np.zeros((0, *prices.shape)), calendar, days=1).forecasts[-1])


def _forecast_day_ahead(config: Config, day: DeliveryDay, knowledge: Knowledge) -> PriceOutlook:
    """The forecast around a vendor's if that covers the day, and else the desk's own."""
    market, rules, seed = config.market, day.rules, config.scenarios.seed
    vendor = knowledge.values(VENDOR, day.grid)
    if not (gaps := np.isnan(vendor)).any():
        days, minutes = RECENT_DAYS, day.grid.minutes
        forecasts = day_table(market, knowledge, VENDOR.name, day.date, days, minutes, day)
        vendor_record = ForecastRecord(forecasts, _past_prices(market, day, knowledge, days, minutes)).at(
            clock_positions(day)
        )
        return day_ahead_outlook(
            lambda: _own_record(config, day, knowledge)[0], vendor, vendor_record, rules, seed
        )
    if np.isnan(_past_prices(market, day, knowledge, days_read(config) + 1, 60)).all():
        raise MissingDataError(
            f"Missing day-ahead prices of the {config.scenarios.history_days} days before {day.date}. "
            "Import `day-ahead-price` or `price-forecast`. An energy bid can take --scenarios FILE instead.",
            MissingSeries("day-ahead-price"),
        )
    record, notes = _own_record(config, day, knowledge)
    if len(knowledge.rows(VENDOR, day.grid.start - 86_400, day.grid.end).starts):
        lacking = describe_intervals(gaps, day.grid, day.terms.timezone)
        notes = (f"The price-forecast lacks {lacking}, so the desk's own forecast is used.", *notes)
    return with_assumptions(day_ahead_outlook(lambda: record, None, None, rules, seed), *notes)


def _own_record(
    config: Config, day: DeliveryDay, knowledge: Knowledge
) -> tuple[ForecastRecord, tuple[str, ...]]:
    """The record of the desk's own day-ahead forecast, and notes on the data that it lacks."""
    market, minutes = config.market, day.grid.minutes
    drivers = usable_drivers(market, day, knowledge, LONGEST_DAYS, 60)
    hourly = _past_prices(market, day, knowledge, LONGEST_DAYS, 60)
    calendar, notes = calendar_until(config, day.date, LONGEST_DAYS), drivers.notes
    record = hourly_record(hourly, drivers.table(market, day, knowledge, LONGEST_DAYS, 60), calendar)
    if (never := np.isnan(hourly[:, clock_positions(day) * minutes // 60]).all(axis=0)).any():
        when = describe_intervals(np.asarray(never), day.grid, day.terms.timezone)
        notes += (f"The desk has no past day-ahead-price for {when}, so the other hours' mean stands in.",)
    if minutes < 60:
        days = len(record.forecasts)
        prices = _past_prices(market, day, knowledge, days, minutes)
        past = days_between(day.date - timedelta(days=days - 1), day.date)
        prices[[market.day(earlier).grid.minutes > minutes for earlier in past]] = np.nan
        record = subhourly_record(record, prices, drivers.table(market, day, knowledge, days, minutes))
    return record.at(clock_positions(day)), notes


def _forecast_intraday(config: Config, day: DeliveryDay, knowledge: Knowledge) -> PriceOutlook:
    """The forecast from the earlier auctions' prices, or from the day-ahead forecast before those are out."""
    market, minutes, day_ahead = config.market, day.grid.minutes, config.market.day(day.date)
    earlier = [day_ahead, *_earlier_intraday_auctions(market, day, knowledge)]
    tables = [
        day_table(market, knowledge, price_key(prior).name, day.date, RECENT_DAYS, minutes)
        for prior in earlier
    ]
    base = latest_prices(market, day, knowledge)
    expected, unknown = None, np.isnan(base)
    if unknown.any():
        expected = price_outlook(config, day_ahead, knowledge)
        tables[0][-1] = first_known(tables[0][-1], _to_clock_day(market, day_ahead, expected.median, minutes))
        median, paths = (
            resampled(prices, day_ahead.grid, day.grid) for prices in (expected.median, expected.paths)
        )
        base, expected = first_known(base, median), replace(expected, median=median, paths=paths)
    drivers = usable_drivers(market, day, knowledge, RECENT_DAYS, minutes)
    now, then = (drivers.table(market, gate, knowledge, RECENT_DAYS, minutes) for gate in (day, earlier[-1]))
    moves = [*now - then, *within_hours(then, 60 // minutes)]
    record = intraday_record(_past_prices(market, day, knowledge, RECENT_DAYS, minutes), tables, moves)
    outlook = intraday_outlook(
        day.market, base, record.at(clock_positions(day)), day.rules, config.scenarios.seed
    )
    outlook = (
        with_base_uncertainty(outlook, expected, unknown)
        if expected
        else with_assumptions(outlook, *drivers.notes)
    )
    return within_limits(outlook, day.rules)


def _earlier_intraday_auctions(market: Market, day: DeliveryDay, knowledge: Knowledge) -> list[DeliveryDay]:
    """The intraday auctions before that of `day` that have a result: one may have been cancelled."""
    return [
        prior
        for prior in market.timetable(day.date)
        if not (prior.auction.is_capacity or prior.auction.is_day_ahead)
        and prior.gate_closure < day.gate_closure
        and np.isfinite(knowledge.values(price_key(prior), day.grid)).any()
    ]


def _past_prices(market: Market, day: DeliveryDay, knowledge: Knowledge, days: int, minutes: int) -> Floats:
    prices = day_table(market, knowledge, price_key(day).name, day.date, days, minutes)
    prices[-1] = np.nan
    return prices


def _to_clock_day(market: Market, day: DeliveryDay, values: Floats, minutes: int) -> Floats:
    grid = market.grid(day.date, day.date, minutes)
    return resampled(values, day.grid, grid)[
        same_clock(grid, np.arange(0, 1440, minutes), day.terms.calendar)
    ]


@dataclass(frozen=True)
class Drivers:
    """The driver series, such as wind or load forecasts, that the price forecast uses."""

    names: tuple[str, ...]
    notes: tuple[str, ...]  # on those left out

    def table(
        self, market: Market, day: DeliveryDay, knowledge: Knowledge, days: int, minutes: int
    ) -> Floats:
        """[driver, day, interval], each day as known at its gate. Values stored later fill the gaps."""
        tables = np.empty((len(self.names), days, 1440 // minutes))
        for table, name in zip(tables, self.names, strict=True):
            table[:] = day_table(market, knowledge, name, day.date, days, minutes, day, or_later=True)
            if (known := np.flatnonzero(np.isfinite(table[-1]))).size:
                table[-1] = np.interp(np.arange(table.shape[1]), known, table[-1, known])
        return tables


def usable_drivers(
    market: Market, day: DeliveryDay, knowledge: Knowledge, days: int, minutes: int
) -> Drivers:
    """The drivers that cover the day and have enough history, with a note on each of the others."""
    names, notes = [], []
    knowledge.note_read(SeriesKey("driver-*"), day.grid.start, day.grid.end)  # a new one would be used too
    for name in sorted(key.name for key in knowledge.series if is_driver(key.name)):
        missing = np.isnan(knowledge.values(SeriesKey(name), day.grid))
        past = day_table(market, knowledge, name, day.date, days, minutes, day, or_later=True)[:-1]
        past_days = int((np.isfinite(past).mean(axis=1) >= 0.5).sum())
        if missing.all() and not past_days:
            continue  # it begins later
        if missing.sum() * day.grid.hours > _LONGEST_GAP_HOURS:
            gaps = describe_intervals(missing, day.grid, day.terms.timezone)
            notes.append(f"The price forecast goes without {name}, which had not come for {gaps}.")
        elif past_days < DAYS_FOR_ERRORS:
            notes.append(
                f"The price forecast goes without {name}: it takes {DAYS_FOR_ERRORS} past days to learn "
                f"its effect, and the desk has {past_days}."
            )
        else:
            names.append(name)
    return Drivers(tuple(names), tuple(notes))


def calendar_until(config: Config, last: date, days: int) -> Calendar:
    """The calendar of the `days` up to `last`, with the public holidays of the desk's market."""
    first = last - timedelta(days=days - 1)
    market, years = config.market, range(first.year, last.year + 2)
    country = config.scenarios.holidays
    if country is None:
        country = market.zone[:2] if market.zone else _country_of(market.timezone)
    skipped = (first - date(first.year, 1, 1)).days
    holidays, year_end = np.hstack([_holiday_flags(country, year) for year in years])[
        :, skipped : skipped + days + 1
    ]
    return Calendar(last.weekday(), holidays, year_end)


@cache
def _country_of(timezone: str) -> str:
    lines = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8").splitlines()
    country = next((line[:2] for line in lines if line.split("\t")[2:3] == [timezone]), "")
    import holidays

    return country if hasattr(holidays, country) else ""


@cache
def _holiday_flags(country: str, year: int) -> np.ndarray:
    """For each day, whether it is a holiday, and whether it lies between Christmas Eve and New Year."""
    first = date(year, 1, 1)
    flags = np.zeros((2, (date(year + 1, 1, 1) - first).days), bool)
    flags[1, 0] = flags[1, -8:] = True
    if country:
        import holidays

        code, _, region = country.upper().partition("-")
        try:
            found = holidays.country_holidays(code, subdiv=region or None, years=year)
        except NotImplementedError:
            raise DeskError(
                f"[scenarios] holidays: there are none for '{country}'. "
                'Give a country\'s code, such as "FR" or "DE-BY", or "" for no holidays.'
            ) from None
        flags[0, [(day - first).days for day in found if day.year == year]] = True
    return flags
