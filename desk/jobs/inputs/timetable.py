"""When each value became known."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from desk.config.market import Market
from desk.errors import UsageError
from desk.intervals import Ints, days_between, local_moment
from strategies.arrays import Floats

_KNOWN_WITH_THE_AUCTION = ("day-ahead-price", "sold")
# These are known when they take effect, unless the user says that they were announced earlier.
ANNOUNCED_SERIES = ("availability", "fuel-price", "carbon-price")
_RELATIVE = re.compile(r"D(?:-(\d{1,2}))?\s+([01]?\d|2[0-3]):([0-5]\d)", re.IGNORECASE)


@dataclass(frozen=True)
class DailyIssue:
    """An issue time such as "D-1 11:00", on the market's clock."""

    days_before: int
    clock: time


Issue = datetime | DailyIssue


def parse_moment(text: str, timezone: str, now: datetime) -> datetime:
    """ISO, or "now". Without an offset it is local time, and must exist exactly once."""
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
    if relative := _RELATIVE.fullmatch(text.strip()):
        days, hour, minute = (int(part or 0) for part in relative.groups())
        return DailyIssue(days, time(hour, minute))
    if not re.match(r"\s*(now|\d{4}-\d\d-\d\d[T ]\d)", text, re.IGNORECASE):
        raise UsageError(f"'{text}' is not an issue time. Write it like \"D-1 11:00\" or 2026-06-14T11:00.")
    return parse_moment(text, timezone, now)


def delivery_days(market: Market, starts: Ints) -> tuple[list[date], Ints]:
    """The days that `starts` span, and for each start the index of its day."""
    days = days_between(market.date_at(int(starts.min())), market.date_at(int(starts.max())))
    midnights = [market.day(day).grid.start for day in days]
    return days, np.searchsorted(midnights, starts, side="right") - 1


def gate_closures(market: Market, starts: Ints) -> Floats:
    days, index = delivery_days(market, starts)
    return np.array([market.day(day).gate_closure for day in days], dtype=float)[index]


def issue_times(market: Market, issue: Issue, starts: Ints) -> Floats:
    if isinstance(issue, datetime):
        return np.full(len(starts), issue.timestamp())
    days, index = delivery_days(market, starts)
    before = timedelta(days=issue.days_before)
    return np.array([local_moment(day - before, issue.clock, market.timezone) for day in days], float)[index]


def publication_times(market: Market, name: str, starts: Ints, minutes: Ints) -> Floats:
    """When the market's timetable makes a price or a meter value known."""
    if name in ANNOUNCED_SERIES:
        return starts.astype(float)
    days, index = delivery_days(market, starts)
    if name in _KNOWN_WITH_THE_AUCTION:
        return np.array([market.day(day).results_time for day in days], dtype=float)[index]
    return starts + 60.0 * (minutes + market.day(days[0]).terms.publication_delay_minutes)
