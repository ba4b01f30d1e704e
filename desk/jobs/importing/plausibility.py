"""Plausibility checks of an import: measurements from the future, prices beyond the limits, a wrong unit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from adapters.series import (
    PRICE_SERIES,
    REFERENCE_PRICE,
    Kind,
    TidySeries,
    is_driver,
    is_forecast,
    is_measured,
    is_water,
    kind_of,
)
from desk.config.delivery_day import DeliveryDay
from desk.config.market import Market
from desk.errors import DeskError
from desk.intervals import Ints
from desk.jobs.inputs.series_keys import auction_of
from desk.jobs.inputs.timetable import auction_day, delivery_days
from desk.store.knowledge import Rows, SeriesKey
from strategies.arrays import Floats
from strategies.market.auction import DAY_AHEAD

_BALANCING_PRICES = PRICE_SERIES[1:]
# Clocks differ a little, and a call is known before its interval.
_AHEAD_SECONDS = {"activation": 3600}
_CLOCK_SECONDS = 120
_SLIPPED_DATE_SECONDS = 2 * 86_400

_MOST_YEARS = 40

_FAR_BEYOND = 2.0
_FAR_BEYOND_A_GUESS = 10.0  # where the limits are no zone's own
_BALANCING_OVER_CAP = 4.0  # stands in where the balancing market's limits are not known

HISTORY_SECONDS = 60 * 86_400
_DAYS_OF_HISTORY = 5
_DAYS_TO_SEE_A_CALM = 21
_UNUSUAL = 4.0  # times below the lowest daily peak, or above the highest
_WRONG_UNIT = 200.0  # times off the usual daily peak; a wrong prefix is a thousand
_LEAST_HOURS = 12  # for a judgement by capacity alone


@dataclass(frozen=True)
class Doubt:
    """What a check found, and what the user can do about it."""

    fact: str
    advice: str
    grave: bool = False  # the whole import is refused
    rows: np.ndarray | None = None  # those at fault, where the others can be stored without them

    def remark(self, name: str, force: bool) -> str:
        """The doubt as text for the user. Raises instead if it is grave and the import is not forced."""
        if self.grave and not force:
            raise DeskError(
                f"{name}: {self.fact} Nothing was stored. {self.advice} "
                "If the values are right, import them with --force."
            )
        return f"{self.fact} {self.advice}"


def drop_rows(series: TidySeries, left_out: np.ndarray) -> TidySeries:
    issued = None if series.issued is None else series.issued[~left_out]
    starts, minutes, values = (column[~left_out] for column in (series.starts, series.minutes, series.values))
    return replace(series, starts=starts, minutes=minutes, values=values, issued=issued)


def _local_text(market: Market, start: float) -> str:
    return f"{market.local(start):%Y-%m-%d %H:%M}"


def from_the_future(market: Market, series: TidySeries, now: float) -> Doubt | None:
    """Doubts measurements and balancing prices of a time that has not come.

    A file may be padded to the end of its day or month, so such rows alone are not grave.
    """
    is_metered = is_measured(series.name) or series.name == "activation"
    if not is_metered and series.name not in _BALANCING_PRICES:
        return None
    future = series.starts > now + _AHEAD_SECONDS.get(series.name, _CLOCK_SECONDS)
    if not future.any():
        return None
    first, last = (_local_text(market, start) for start in series.starts[future][[0, -1]])
    fact = f"{future.sum():,} values are for a time that has not come ({first} to {last})."
    advice = "Check the dates, their order (--date-order) and the time zone (--timezone)."
    slipped = series.values[series.starts > now + _SLIPPED_DATE_SECONDS].any()
    return Doubt(fact, advice, is_metered and bool(future.all() or slipped), future)


def spread_over_decades(market: Market, series: TidySeries) -> Doubt | None:
    """Doubts a series that spans decades. One mistyped year would make every read walk through them all."""
    first, last = series.starts.min(), series.starts.max()
    is_long_record = is_water(series.name) and np.diff(series.starts).max(initial=0) < 10 * 366 * 86_400
    if is_long_record or last - first <= _MOST_YEARS * 366 * 86_400:
        return None
    return Doubt(
        f"It runs from {_local_text(market, first)} to {_local_text(market, last)}.", "Check the years.", True
    )


def _price_limits(day: DeliveryDay, name: str) -> tuple[float, float]:
    terms = day.terms
    if name not in _BALANCING_PRICES:
        return terms.price_floor, terms.price_cap
    guess = _BALANCING_OVER_CAP * max(terms.price_cap, -terms.price_floor)
    return terms.balancing_floor or -guess, terms.balancing_cap or guess


def beyond_the_limits(market: Market, series: TidySeries) -> Doubt | None:
    """Doubts prices beyond the floor or cap of their own market and day."""
    name, values = series.name, series.values
    if kind_of(name) not in (Kind.PRICE, Kind.CAPACITY_PRICE):
        return None
    auction, (days, index) = auction_of(market, name), delivery_days(market, series.starts)
    limits = [
        _price_limits(auction_day(market, day, auction.name if auction else DAY_AHEAD), name) for day in days
    ]
    floor, cap = np.array(limits)[index].T
    excess = np.maximum(floor - values, values - cap)
    if (excess <= 0).all():
        return None
    factor = _FAR_BEYOND if market.zone and not market.obstacle else _FAR_BEYOND_A_GUESS
    far, worst = excess > (factor - 1) * np.where(values > cap, np.abs(cap), -floor), int(excess.argmax())
    count, how = (far.sum(), "far beyond") if far.any() else ((excess > 0).sum(), "beyond")
    fact = (
        f"{count:,} values lie {how} the limits "
        f"of {floor[worst]:,g} to {cap[worst]:,g}, such as {values[worst]:,g} "
        f"at {_local_text(market, series.starts[worst])}."
    )
    keys = "balancing_floor and balancing_cap" if name in _BALANCING_PRICES else "price_floor and price_cap"
    table = "market" if auction is None or auction.is_day_ahead else f"market.auctions.{auction.name}"
    advice = f"Check the column and its unit. If the limits have moved, set {keys} in [{table}]."
    return Doubt(fact, advice, bool(far.any()), far if far.any() else None)


def reference_series(key: SeriesKey) -> list[SeriesKey]:
    """The series whose past tells what size this one should have."""
    if key.name in ("forecast", "quantiles", "production"):
        return [key._replace(name=name) for name in ("production", "forecast", "quantiles")]
    if key.name in ("price-forecast", "day-ahead-price"):
        return [SeriesKey("day-ahead-price")]
    is_priced = kind_of(key.name) in (Kind.PRICE, Kind.COMMODITY) and key.name not in _BALANCING_PRICES
    return [key] if is_driver(key.name) or (is_priced and key.name != REFERENCE_PRICE) else []


def _hour_of_day(starts: np.ndarray) -> np.ndarray:
    return np.asarray(starts // 3600 % 24)


def _daily_peaks(past: Rows, rows: Rows) -> np.ndarray:
    """Each past day's largest value in the hours that `rows` cover, so a night is compared with nights."""
    past = past[np.isin(_hour_of_day(past.starts), _hour_of_day(rows.starts))]
    days, index = np.unique(past.starts // 86_400, return_inverse=True)
    peaks = np.zeros(len(days))
    np.maximum.at(peaks, index, np.abs(past.values))
    return peaks[1:-1]  # the first and the last may be parts of days


def unusual_size(name: str, rows: Rows, records: Iterable[Rows], capacity_mw: float | None) -> Doubt | None:
    """Doubts values whose peak is far from the recent daily peaks, as after a wrong unit.

    `records` are the recent rows of each reference series. The first with enough days counts.
    """
    peak, advice = float(np.abs(rows.values).max()), "Check the column and its unit (--unit)."
    hours = len(np.unique(_hour_of_day(rows.starts)))
    for peaks in (_daily_peaks(past, rows) for past in records):
        if len(peaks) < _DAYS_OF_HISTORY or not (usual := float(np.median(peaks))):
            continue
        lowest = float(peaks[peaks > 0].min())
        least = lowest / _UNUSUAL / (2 if len(peaks) < _DAYS_TO_SEE_A_CALM else 1)
        if least <= peak <= peaks.max() * _UNUSUAL or (hours < _LEAST_HOURS and not peak):
            return None
        wrong_unit = peak > 0 and not 1 / _WRONG_UNIT < peak / usual < _WRONG_UNIT
        if not wrong_unit and (name == "production" or hours < _LEAST_HOURS):
            return None  # a stop, or a calm hour
        fact = (
            f"Its highest value is {peak:,.4g}, far off the record: "
            f"the last {len(peaks)} days each reached {lowest:,.4g} to {peaks.max():,.4g}."
        )
        return Doubt(fact, advice, wrong_unit and is_forecast(name) and hours >= _LEAST_HOURS)
    if is_forecast(name) and capacity_mw and hours >= _LEAST_HOURS and 0 < peak <= capacity_mw / 1000:
        return Doubt(f"Its highest value is {peak:.3g} MW, of a capacity of {capacity_mw:g} MW.", advice)
    return None


def traded_beyond_the_limits(market: Market, starts: Ints, prices: Floats) -> Doubt | None:
    """Doubts trade prices beyond the balancing market's limits, which are the widest of any market."""
    order = np.argsort(starts)
    as_prices = TidySeries("imbalance-price", starts[order], np.ones_like(starts), prices[order])
    if doubt := beyond_the_limits(market, as_prices):
        return replace(doubt, advice="Check the column of prices and its unit.")
    return None
