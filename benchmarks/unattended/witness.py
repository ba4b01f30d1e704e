"""What the trial itself knows to need a person. It imports nothing of the desk, and has its own timetable."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

TROUBLES = DEAD, NO_ORDER, MISSED, STALE, OVERSOLD = (
    "dead runner",
    "no order near its gate",
    "missed gate",
    "stale order",
    "outage under a position",
)
_CLOCK = ZoneInfo("Europe/Berlin")
_SILENCE_SECONDS = 15 * 60
# The day of each gate, counted from delivery, and its hour.
_GATES = {"fcr": (-1, 8), "afrr": (-1, 9), "mfrr": (-1, 10), "day-ahead": (-1, 12)}
_GATES |= {"ida1": (-1, 15), "ida2": (-1, 22), "ida3": (0, 10)}
_MARKETS = {"battery": ("fcr",), "unit": ("afrr", "mfrr"), "roof": ("ida1", "ida2", "ida3")}


class Gate(NamedTuple):
    """One asset's gate in one auction."""

    asset: str
    market: str
    day: date

    @property
    def closes(self) -> int:
        days, hour = _GATES[self.market]
        return int(datetime.combine(self.day + timedelta(days), time(hour), _CLOCK).timestamp())

    @property
    def last_look(self) -> int:
        """When the order must be there. mFRR first waits for the results of aFRR."""
        return self.closes - 60 * (15 if self.market == "mfrr" else 35)


def _date_at(moment: int) -> date:
    return datetime.fromtimestamp(moment, _CLOCK).date()


def gates_between(asset: str, start: int, end: int) -> list[Gate]:
    """The asset's gates that close after `start`, up to `end`."""
    first = _date_at(start)
    days = [first + timedelta(count) for count in range((_date_at(end) - first).days + 2)]
    gates = (Gate(asset, market, day) for day in days for market in ("day-ahead", *_MARKETS.get(asset, ())))
    return [gate for gate in gates if start < gate.closes <= end]


@dataclass
class Witness:
    """It looks at the exchange and the outbox, and is told of what else happens."""

    gates: list[Gate]  # of the assets in their turns
    placed_at: Callable[[Gate], float | None]  # when its order last changed at the exchange or in the outbox
    sold_mw: Callable[[str, int], float]  # by the exchange's trades, for an asset and an hour's start
    down_since: int | None = None
    news: dict[str, int] = field(default_factory=dict)  # when an asset's forecast was last imported by hand
    outages: list[tuple[str, int, int]] = field(default_factory=list)  # whole ones: asset, start and end

    def troubles(self, now: int) -> Iterator[tuple[str, str]]:
        """The kind and the subject of all that needs a person now."""
        if self.down_since and now - self.down_since > _SILENCE_SECONDS:
            yield DEAD, ""
        today = _date_at(now)
        for gate in (gate for gate in self.gates if 0 <= (gate.day - today).days <= 1):
            placed, name = self.placed_at(gate), " ".join(map(str, gate))
            if placed is None and now >= gate.last_look:
                yield NO_ORDER if now < gate.closes else MISSED, name
            elif placed and placed < self.news.get(gate.asset, 0) <= now < gate.closes:
                yield STALE, name
        for asset, start, end in self.outages:
            if any(self.sold_mw(asset, hour) > 0 for hour in range(start, end, 3600) if hour >= now):
                yield OVERSOLD, asset
