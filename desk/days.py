"""Delivery days as users name them."""

from datetime import date, timedelta
from typing import TYPE_CHECKING

from desk.errors import UsageError

if TYPE_CHECKING:
    from desk.workspace import Workspace

_RELATIVE_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}


def parse_day(desk: "Workspace", text: str) -> date:
    """The day that a user names. Today is the market's, whatever the host's time zone."""
    if text.lower() in _RELATIVE_DAYS:
        return desk.market.date_at(desk.now().timestamp()) + timedelta(days=_RELATIVE_DAYS[text.lower()])
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise UsageError(f"'{text}' is not a day. Write YYYY-MM-DD, yesterday, today or tomorrow.") from None
    if not 1980 <= day.year < 2200:
        raise UsageError(f"'{text}' is not between the years 1980 and 2199.")
    return day


def day_flags(day: date, market: str) -> str:
    """The --date and --market flags of a command that a message suggests."""
    return f"--date {day}" + ("" if market == "day-ahead" else f" --market {market}")


def parse_days(desk: "Workspace", first: str | None, last: str | None) -> tuple[date | None, date | None]:
    """The days of --from and --to, each None if it is not given."""
    start, end = (None if text is None else parse_day(desk, text) for text in (first, last))
    if start and end and end < start:
        raise UsageError(f"--to {end} is before --from {start}.")
    return start, end
