"""The faults that the trial injects, the alert that each may raise, and the year's plan of them."""

from dataclasses import dataclass, field
from datetime import date, timedelta

DESK, SERVICE, EXCHANGE = "desk", "data service", "exchange"


@dataclass(frozen=True)
class Fault:
    name: str
    start: str = field(compare=False)  # on the market's clock; "+1 10:00" is on the next day
    end: str = field(compare=False)
    stops: str | None = None  # what is out meanwhile
    alert: str | None = None  # a pattern that its one alert must match; without one, it may raise none


RESTART = Fault("restart", "16:20", "16:30")
LATE_FORECAST = Fault("late forecast", "00:00", "11:10")
LATE_METERS = Fault("late meters", "00:10", "15:10")
REVISION = Fault("revised meters", "16:10", "16:30")
LOST_REPLIES = Fault("replies of the exchange lost", "10:50", "15:00")
NO_FORECAST = Fault("no forecast for two days", "00:00", "+2 00:00", alert="fallback.*forecast of farm")
NO_METERS = Fault("no meters for three days", "00:00", "+3 00:00", alert="overdue.*production of")
BAD_FILE = Fault("bad file, dropped three times", "05:00", "+1 13:00", alert="was set aside")
BAD_EDIT = Fault("bad edit of desk.toml", "17:00", "20:00", alert="keeps its old settings")
LATE_AUCTION = Fault("late day-ahead results", "12:00", "14:40", alert="day-ahead-price")
NIGHT_OUTAGE = Fault("desk down at night", "02:00", "06:00", DESK, "Missed")
OUTAGE_AT_FINAL_BID = Fault("desk down at the final bid", "10:50", "12:20", DESK, "Missed")
LONG_OUTAGE = Fault("desk down for a day", "11:50", "+1 12:20", DESK, "Missed the gate")
SERVICE_OUTAGE = Fault("data service down for two days", "05:00", "+2 05:00", SERVICE, "poll of")
EXCHANGE_OUTAGE = Fault("exchange down over two gates", "10:50", "17:00", EXCHANGE, "HTTP 503")

Plan = list[tuple[date, Fault]]

# No fault. At other times the unit is paused, which takes a third off the trial's time.
UNIT_IN_SERVICE = Fault("unit in service", "06:00", "+6 12:10")

# By day of a round. The bad file comes while the service is down, and restarts come within other faults.
_ROUND = {
    1: [SERVICE_OUTAGE],
    2: [BAD_FILE, RESTART],
    4: [LOST_REPLIES, BAD_EDIT],
    5: [UNIT_IN_SERVICE],
    6: [NIGHT_OUTAGE, LATE_METERS],
    7: [EXCHANGE_OUTAGE],
    8: [OUTAGE_AT_FINAL_BID],
    9: [LONG_OUTAGE],
    11: [REVISION],
    12: [LATE_FORECAST],
    13: [NO_FORECAST],
    14: [RESTART],
    16: [LATE_AUCTION, REVISION],
    17: [NO_METERS],
    19: [RESTART],
}
ROUND_DAYS = 22
# In between, the runner is only ever suspended, so that no restart can hide a leak.
DAYS_WITHOUT_RESTART = range(66, 308)


def rounds(first: date, days: int) -> Plan:
    """Each fault in every round. None begins in the last days, so that all can end."""
    return [
        (first + timedelta(days=day), fault)
        for day in range(days - 4)
        for fault in _ROUND.get(day % ROUND_DAYS, ())
        if fault != RESTART or day not in DAYS_WITHOUT_RESTART
    ]
