"""A market's terms and timetable on any delivery day."""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from desk.config import currencies
from desk.config.delivery_day import DeliveryDay
from desk.config.parsing import suggestion
from desk.config.terms import MarketTerms
from desk.config.zones import WALL_CLOCKS, preset_on
from desk.errors import DeskError, UsageError
from desk.intervals import Ints, TimeAxis, days_between, local_moment
from strategies.market.auction import DAY_AHEAD, Auction

_ONE_DAY = timedelta(days=1)


class Era(NamedTuple):
    """A run of delivery days with the same terms and auctions."""

    since: date  # its first delivery day
    terms: MarketTerms
    auctions: dict[str, Auction]  # by gate
    auction_terms: dict[str, MarketTerms]  # with each one's own limits


@dataclass(frozen=True)
class Market:
    """A bidding zone's rules over time, and its calendar of delivery days."""

    eras: tuple[Era, ...]  # oldest first
    caution: str | None = None  # a warning that limits and fees were converted at a rough rate
    obstacle: str | None = None  # why nothing can be bid or settled
    auction_cautions: dict[str, str] = field(default_factory=dict, compare=False)  # such warnings, by auction
    _days: dict[tuple[date, str], DeliveryDay] = field(default_factory=dict, compare=False, repr=False)

    @property
    def timezone(self) -> str:
        return self.eras[0].terms.timezone

    @property
    def file_timezone(self) -> str:
        """The time zone of files that do not state theirs."""
        preset = self.zone in WALL_CLOCKS and self.timezone == preset_on(self.zone, date.max)["timezone"]
        return WALL_CLOCKS[self.zone] if preset and self.zone else self.timezone

    @property
    def zone(self) -> str | None:
        return self.eras[0].terms.zone

    @property
    def currency(self) -> str:
        return self.eras[0].terms.currency

    @property
    def minor_units(self) -> int:
        return currencies.minor_units(self.currency)

    @property
    def auctions(self) -> dict[str, Auction]:
        """The auctions of the latest timetable, in order of gate."""
        return self.eras[-1].auctions

    def require_limits(self) -> None:
        """Raise if the price limits are unknown in the desk's currency."""
        if self.obstacle:
            raise DeskError(self.obstacle)

    def cautions(self, market: str) -> tuple[str, ...]:
        return tuple(filter(None, (self.caution, self.auction_cautions.get(market))))

    def auction(self, name: str) -> Auction:
        if name not in self.auctions:
            raise UsageError(f"This zone has no market '{name}'. {suggestion(name, self.auctions)}")
        return self.auctions[name]

    def timetable(self, day: date) -> list[DeliveryDay]:
        """The day as each of its auctions sees it, by gate."""
        return [self.day(day, name) for name in self.era_on(day).auctions]

    def after(self, auction: DeliveryDay) -> list[DeliveryDay]:
        """The later auctions for its day, by gate."""
        timetable = self.timetable(auction.date)
        return timetable[[day.market for day in timetable].index(auction.market) + 1 :]

    def day(self, day: date, market: str = DAY_AHEAD) -> DeliveryDay:
        """The delivery day as the auction `market` sees it."""
        if (day, market) not in self._days:
            era = self.era_on(day)
            if market not in era.auctions:
                self.auction(market)
                since = next(later.since for later in self.eras if market in later.auctions)
                raise DeskError(f"There was no {market} for {day}. Its first delivery day is {since}.")
            auction, terms = era.auctions[market], era.auction_terms[market]
            whole = self.grid(day, day, terms.interval_minutes)
            skipped = max(local_moment(day, time(auction.from_hour), terms.timezone) - whole.start, 0)
            grid = whole[skipped // whole.seconds :] if auction.from_hour else whole
            self._days[day, market] = DeliveryDay(day, terms, grid, auction)
        return self._days[day, market]

    def grid(self, first: date, last: date, minutes: int) -> TimeAxis:
        """The time axis of the delivery days from `first` to `last`."""
        start = self._end_of(first - _ONE_DAY)
        return TimeAxis(start, (self._end_of(last) - start) // (60 * minutes), minutes)

    def midnights(self, first: date, last: date) -> Ints:
        """When each of these delivery days begins, and then when the last one ends."""
        if all(era.terms.calendar == self.timezone for era in self.eras):
            return self.daily_moments(first, last + _ONE_DAY, 0)
        return np.array([self._end_of(day) for day in days_between(first - _ONE_DAY, last)])

    def daily_moments(self, first: date, last: date, minutes: int) -> Ints:
        """For each of these days, the moment so many `minutes` on the wall clock from its midnight."""
        shift, clock = timedelta(days=minutes // 1440), time(*divmod(minutes % 1440, 60))
        days, timezone = days_between(first + shift, last + shift), self.timezone
        return np.array([local_moment(day, clock, timezone) for day in days])

    def local(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, ZoneInfo(self.timezone))

    def date_at(self, seconds: float) -> date:
        """The delivery day that the moment lies in."""
        day = self.local(seconds).date()
        if self.eras[-1].terms.day_timezone is None:
            return day
        if seconds >= self._end_of(day):
            return day + _ONE_DAY
        return day - _ONE_DAY if seconds < self._end_of(day - _ONE_DAY) else day

    def era_on(self, day: date) -> Era:
        return next(era for era in reversed(self.eras) if era.since <= day)

    def _end_of(self, day: date) -> int:
        return local_moment(day + _ONE_DAY, time(), self.era_on(day).terms.calendar)
