"""Knowledge times: when each value became known, by its issue time or the market's timetable."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from adapters.series import (
    REFERENCE_PRICE,
    Timing,
    is_announced,
    is_forecast,
    timing_of,
)
from desk.config.delivery_day import DeliveryDay
from desk.config.market import Market
from desk.errors import DeskError, UsageError
from desk.intervals import Ints, days_between
from desk.jobs.inputs.series_keys import auction_of
from strategies.arrays import Floats
from strategies.market.auction import DAY_AHEAD, minutes_from_midnight


@dataclass(frozen=True)
class DailyIssue:
    """An issue time such as "D-1 11:00", on the market's clock."""

    minutes: int  # from the delivery day's midnight


Issue = datetime | DailyIssue


def parse_moment(text: str, timezone: str, now: datetime) -> datetime:
    """Parse an ISO time or "now". Without an offset it is local time, and must exist exactly once."""
    if text.strip().lower() == "now":
        return now
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise UsageError(f"'{text}' is not a time. Write it like 2026-06-14T11:00.") from None
    if not 1970 < moment.year < 2200:
        raise UsageError(f"'{text}' is not between the years 1971 and 2199.")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise UsageError(
                f"'{text}' falls in a clock change in {timezone}. Add an offset, such as +01:00."
            )
    return moment


def parse_issue(text: str, timezone: str, now: datetime) -> Issue:
    if (minutes := minutes_from_midnight(text)) is not None:
        return DailyIssue(minutes)
    if not re.match(r"\s*(now|\d{4}-\d\d-\d\d[T ]\d)", text, re.IGNORECASE):
        raise UsageError(f"'{text}' is not an issue time. Write it like \"D-1 11:00\" or 2026-06-14T11:00.")
    return parse_moment(text, timezone, now)


def delivery_days(market: Market, starts: Ints) -> tuple[list[date], Ints]:
    """The days that `starts` span, and for each start the index of its day."""
    days = days_between(market.date_at(int(starts.min())), market.date_at(int(starts.max())))
    return days, np.searchsorted(market.midnights(days[0], days[-1]), starts, side="right") - 1


def takes_issue_time(name: str) -> bool:
    """Whether the user may say when its values became known."""
    return is_forecast(name) or is_announced(name) or name == REFERENCE_PRICE


def auction_day(market: Market, day: date, name: str) -> DeliveryDay:
    """The day as the auction sees it, even before the auction began.

    A series of its name from that time is a forerunner's, and gets the same times and limits.
    """
    try:
        return market.day(day, name)
    except DeskError:
        whole, auction = market.day(day), market.auction(name)
        return replace(whole, terms=whole.terms.in_auction(auction), auction=auction)


def last_gates(market: Market, starts: Ints, auctions: Collection[str] = (DAY_AHEAD,)) -> Floats:
    """For each start, when the last of these auctions closes for its day."""
    days, index = delivery_days(market, starts)
    gates = [max(auction_day(market, day, name).gate_closure for name in auctions) for day in days]
    return np.array(gates, dtype=float)[index]


def issue_times(market: Market, issue: Issue, starts: Ints) -> Floats:
    if isinstance(issue, datetime):
        return np.full(len(starts), issue.timestamp())
    days, index = delivery_days(market, starts)
    return market.daily_moments(days[0], days[-1], issue.minutes).astype(float)[index]


def publication_times(market: Market, name: str, starts: Ints, minutes: Ints) -> Floats:
    """When the market's timetable makes a price or a meter value known."""
    if is_announced(name):
        return starts.astype(float)
    if auction := auction_of(market, name):
        days, index = delivery_days(market, starts)
        return np.array([auction_day(market, day, auction.name).results_time for day in days], float)[index]
    delay = market.day(market.date_at(int(starts.min()))).terms.publication_delay_minutes
    return starts + 60.0 * (minutes * (timing_of(name) is not Timing.LEVEL) + delay)
