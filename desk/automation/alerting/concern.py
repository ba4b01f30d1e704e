"""Something that is wrong, and its record in the store where nothing else would show it."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from typing import Any

from sqlmodel import Session

from desk.automation.alerting.causes import Cause
from desk.store.tables import Incident
from desk.store.tasks import record_incident

_BECAUSE = "\n"  # in an incident's key, before its cause
_MESSAGES_OF_A_CAUSE = 3


class Kind(IntEnum):
    """In the order in which those of one cause are told."""

    STOPPAGE = 0  # of the runner, which explains the gates that it then misses
    FAULT = 1  # may come and go by itself
    CALL = 2  # for someone to act, until that is done or the gate closes
    TRACE = 3  # of a cause that may be over
    NOTE = 4  # for `desk status` alone


@dataclass(frozen=True)
class Concern:
    key: str  # the same for as long as the matter lasts
    message: str
    must_act: bool = True
    kind: Kind = Kind.CALL
    because: Cause | None = None
    is_unsure: bool = False  # work in hand may end it, so it starts no alert

    @property
    def cause(self) -> Cause:
        return self.because or Cause(self.key)

    def record(self) -> dict[str, Any]:
        return {"key": self.key, "message": self.message, "must_act": self.must_act}


def by_cause(concerns: Iterable[Concern]) -> list[list[Concern]]:
    """Within each, the most telling first: one of every sort of matter before a second of any."""
    groups = defaultdict(list)
    seen: Counter[tuple[str, str]] = Counter()
    for one in sorted(concerns, key=lambda one: (not one.must_act, one.kind)):
        seen[sort := (one.cause.name, one.key.partition(":")[0])] += 1
        groups[one.cause.name].append((not one.must_act, seen[sort], one))
    return [[one for *_, one in sorted(group, key=lambda entry: entry[:2])] for group in groups.values()]


def summary(group: list[Concern]) -> Concern:
    """Of the concerns of one cause."""
    lines = [one.message for one in group[:_MESSAGES_OF_A_CAUSE]]
    if more := len(group) - len(lines):
        lines.append(f"The same cause is behind {more:,} more: see desk status --all.")
    return Concern(group[0].key, "\n".join(lines), group[0].must_act)


def store(session: Session, now: datetime, concern: Concern, act_until: float = 0.0) -> None:
    """The first under a key and a cause stands."""
    key = _BECAUSE.join([concern.key, *(part.replace(_BECAUSE, " ") for part in concern.because or ())])
    record_incident(session, key, concern.message, now, act_until)


def stored(incident: Incident, now: float) -> Concern:
    key, *cause = incident.key.split(_BECAUSE)
    must_act = now < incident.act_until
    kinds = {"order": Kind.CALL, "position": Kind.FAULT} if must_act else {}
    # The asset that a partial order lacks has a concern of its own.
    kind = (kinds | {"partial order": Kind.NOTE}).get(key.partition(":")[0], Kind.TRACE)
    return Concern(key, incident.message, must_act, kind, Cause(*cause) if cause else None)
