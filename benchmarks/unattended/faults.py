"""The faults that the trial injects, the alert that each may raise, and the year's plan of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

DESK, SERVICE, EXCHANGE = "desk", "data service", "exchange"


@dataclass(frozen=True)
class Fault:
    name: str
    start: str = field(compare=False)  # on the market's clock; "+1 10:00" is on the next day
    end: str = field(compare=False)
    stops: str | None = None  # what is out meanwhile
    alert: str | None = None  # a pattern that its one alert in a zone must match; without one, it raises none
    must_alert: bool = True  # without it, an outage still needs its alert if it costs a gate


KILL = Fault("runner killed at work", "11:20", "11:30")
LATE_FORECAST = Fault("late forecast", "00:00", "11:10")
LATE_METERS = Fault("late meters", "00:10", "13:10")
REVISION = Fault("revised meters", "13:10", "13:30")
LOST_REPLIES = Fault("replies of the exchange lost", "10:50", "14:00")
NO_BLOCKS = Fault("exchange refuses all blocks", "12:10", "+1 12:10", alert="was cut down", must_alert=False)
FEWER_BLOCKS = replace(NO_BLOCKS, name="exchange refuses idle periods and the old routes")
NEWS = Fault("new forecast while the runner is down for minutes", "11:28", "11:34", DESK)
PLANT_OUTAGE = Fault("plant outage under a position", "11:20", "20:00", alert="lake: ")
NO_FORECAST = Fault("no forecast for two days", "00:00", "+2 00:00", alert="fallback.*forecast of farm")
NO_METERS = Fault("no meters for three days", "00:00", "+3 00:00", alert="overdue.*production of")
BAD_FILE = Fault("bad file, dropped twice", "06:00", "+1 13:00", alert="was set aside")
BAD_EDIT = Fault("bad edit of desk.toml", "16:00", "17:00", alert="keeps its old settings")
LATE_AUCTION = Fault("late day-ahead results", "12:00", "14:40", alert="day-ahead-price")
NIGHT_OUTAGE = Fault("desk down at night", "04:00", "06:00", DESK, "Missed", must_alert=False)
OUTAGE_AT_FINAL_BID = Fault("desk down at the final bid", "10:50", "13:20", DESK, "Missed", must_alert=False)
LONG_OUTAGE = Fault("desk down for a day", "11:50", "+1 13:20", DESK, "Missed the gate")
SERVICE_OUTAGE = Fault("data service down for two days", "05:00", "+2 05:00", SERVICE, "poll of")
EXCHANGE_OUTAGE = Fault("exchange down over the gate", "10:50", "15:10", EXCHANGE, "HTTP 503")
LONG_EXCHANGE_OUTAGE = Fault("exchange down for a day", "12:10", "+1 11:40", EXCHANGE, "HTTP 503")

Plan = list[tuple[date, Fault]]


def turn(asset: str, end: str = "+1 12:10") -> Fault:
    """No fault: the time in which an asset trades. It is retired at other times, to shorten the trial."""
    return Fault(f"turn of {asset}", "07:00", end)


# By day of a round. The bad file comes while the service is down, and kills come within other faults.
_ROUND = {
    1: [SERVICE_OUTAGE],
    2: [BAD_FILE, KILL],
    4: [LOST_REPLIES, BAD_EDIT, turn("lake")],
    5: [PLANT_OUTAGE],
    6: [LATE_METERS],
    7: [EXCHANGE_OUTAGE],
    8: [OUTAGE_AT_FINAL_BID],
    9: [LONG_OUTAGE],
    11: [REVISION],
    12: [LATE_FORECAST],
    13: [NO_FORECAST],
    14: [KILL],
    16: [LATE_AUCTION, REVISION, NEWS],
    17: [NO_METERS],
    20: [LONG_EXCHANGE_OUTAGE],
}
ROUND_DAYS = 22
ROUND_DAYS = 52  # the rest of which is quiet
# The days of a round on which these assets begin a turn. They move up each round, and so meet other faults.
_TURN_DAYS, _ROTA = (0, 6, 8, 11, 15, 19), ("battery", "river", "plant", "town", "roof", "battery")
# The thermal unit needs a tick for every hour. From 28 September 2024, it meets both clock changes.
_UNIT_DAYS = (28, 110, 182, 318)
# In between, the runner is only ever suspended, so that no restart can hide a leak.
DAYS_WITHOUT_RESTART = range(18, 312)


def _faults_of(day: int) -> Iterator[Fault]:
    number, within = divmod(day, ROUND_DAYS)
    yield from (fault for fault in _ROUND.get(within, ()) if fault != KILL or day not in DAYS_WITHOUT_RESTART)
    if within in _TURN_DAYS:
        place = _TURN_DAYS.index(within)
        yield turn(asset := _ROTA[(place + number) % len(_ROTA)])
        if asset in ("battery", "river", "town"):  # they bid blocks, which meet each refusal or none
            yield from ([NO_BLOCKS], [FEWER_BLOCKS], [])[(place + number // 2 + number) % 3]
    yield from [turn("unit")] * (day in _UNIT_DAYS) + [NIGHT_OUTAGE] * (day - 1 in _UNIT_DAYS[1::2])


def rounds(first: date, days: int) -> Plan:
    """Each fault in every round, and the assets' turns. None begins in the last days, so that all can end."""
    return [(first + timedelta(days=day), fault) for day in range(days - 4) for fault in _faults_of(day)]
