"""An alert and its causes, their grouping, and their storage as incidents."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from typing import Any, NamedTuple

from sqlmodel import Session

from desk.store.tables import Incident
from desk.store.tasks import IncidentKey, record_incident


class Cause(NamedTuple):
    """A root cause. Alerts whose causes have one name form a group, which is notified once.

    `since` marks the last success, such as the id of the last import. While it stays the same, the cause is
    not resolved, even if its alerts have ended at their gates. Without it, a cause ends with its alerts.
    """

    name: str
    since: str = ""


DOWNTIME = Cause("desk run was not working")


class AlertKind(IntEnum):
    """How an alert behaves over time. Within a group, alerts are listed in this order."""

    STOPPAGE = 0  # of the runner, which explains the gates that it then misses
    FAULT = 1  # may come and go by itself
    ACTION = 2  # someone must act, until that is done or the gate closes
    AFTERMATH = 3  # a consequence of a cause that may be over, such as a missed gate
    NOTE = 4  # shown by `desk status`, and never notified


@dataclass(frozen=True)
class Alert:
    """Something that is wrong. `desk status --json` lists these as `concerns`."""

    key: str  # TOPIC or TOPIC:DETAILS, the same for as long as the alert lasts
    message: str
    must_act: bool = True
    kind: AlertKind = AlertKind.ACTION
    causes: Sequence[Cause] = ()  # several where several series are missing
    is_provisional: bool = False  # work in hand may resolve it, so it is not notified yet
    command: str | None = None  # that mends it, and that the message ends with

    @property
    def topic(self) -> str:
        return self.key.partition(":")[0]

    @property
    def cause(self) -> Cause:
        """The first cause. An alert that names none is its own."""
        return self.causes[0] if self.causes else Cause(self.key)

    def record(self) -> dict[str, Any]:
        return {"key": self.key, "message": self.message, "must_act": self.must_act}


def group_by_cause(alerts: Iterable[Alert]) -> list[list[Alert]]:
    """Groups by the first cause. Each lists what needs action first, and every topic before any twice."""
    groups = defaultdict(list)
    seen: Counter[tuple[str, str]] = Counter()
    for alert in sorted(alerts, key=lambda alert: (not alert.must_act, alert.kind)):
        seen[alert.cause.name, alert.topic] += 1
        groups[alert.cause.name].append((not alert.must_act, seen[alert.cause.name, alert.topic], alert))
    return [[alert for *_, alert in sorted(group, key=lambda row: row[:2])] for group in groups.values()]


def save_alert(session: Session, now: datetime, alert: Alert, act_until: float = 0.0) -> None:
    """Stores an alert that no later check could find. The first with its key and causes is kept."""
    record_incident(
        session, IncidentKey(alert.key, alert.causes), alert.message, now, act_until, alert.command
    )


def load_alert(incident: Incident, now: float) -> Alert:
    key, causes = IncidentKey.parse(incident.key)
    must_act = now < incident.act_until
    kinds = {"order": AlertKind.ACTION, "position": AlertKind.FAULT} if must_act else {}
    kinds["partial order"] = AlertKind.NOTE  # the asset that it lacks has an alert of its own
    kind = kinds.get(Alert(key, "").topic, AlertKind.AFTERMATH)
    return Alert(
        key, incident.message, must_act, kind, [Cause(*cause) for cause in causes], command=incident.command
    )
