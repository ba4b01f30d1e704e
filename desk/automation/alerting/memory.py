"""Which causes have been told, so that each is told once for as long as it lasts."""

from collections.abc import Sequence
from typing import Any

from desk.automation.alerting.causes import DOWNTIME
from desk.automation.alerting.concern import Concern, Kind, by_cause

_FLICKER_SECONDS = 1800  # a fault that is back sooner than this had not been mended
_LONGEST_SECONDS = 31 * 86_400


def _marks(concern: Concern) -> dict[str, int]:
    """Those by which it is recognized, each with how long it counts after it was last seen."""
    name, since = concern.cause
    seconds = 0 if concern.kind == Kind.CALL else _FLICKER_SECONDS
    marks = {f"matter {concern.key} of {name}": seconds, f"cause {name}": seconds}
    return marks | ({f"cause {name} since {since}": _LONGEST_SECONDS} if since else {})


class Memory:
    def __init__(self, told: dict[str, dict[str, Any]]) -> None:
        self.told = told  # by mark: when it was "sent", if "must_act", since when "gone", and its "seconds"

    def news(
        self, concerns: Sequence[Concern], now: float, *, is_whole: bool, repeat_hours: float | None
    ) -> list[list[Concern]]:
        """By cause, what is to be told now. Unless the concerns are whole, nothing counts as mended."""
        self.told = {
            mark: entry
            for mark, entry in self.told.items()
            if now < entry.get("gone", now + 1) + entry["seconds"]
        }
        news, present = [], set()
        for group in by_cause(one for one in concerns if one.kind != Kind.NOTE):
            sure = [one for one in group if not one.is_unsure or self._is_told(one, now)]
            if untold := [one for one in sure if not self._is_told(one, now, repeat_hours)]:
                news.append(untold)
            for concern in sure:
                present |= self._remember(concern, now, is_sent=bool(untold))
        for mark in self.told.keys() - present if is_whole else ():
            self.told[mark].setdefault("gone", now)
        return news

    def _is_told(self, concern: Concern, now: float, repeat_hours: float | None = None) -> bool:
        """What was told only for the record is told again once someone must act."""
        entries = (self.told.get(mark) for mark in _marks(concern))
        sent = [entry["sent"] for entry in entries if entry and entry["must_act"] >= concern.must_act]
        is_repeated = repeat_hours and concern.kind != Kind.TRACE
        return bool(sent) and not (is_repeated and now - max(sent) >= 3600 * (repeat_hours or 0))

    def _remember(self, concern: Concern, now: float, is_sent: bool) -> set[str]:
        """Returns the marks that it keeps alive. An old trace does not show that its cause goes on."""
        marks = _marks(concern)
        matter = next(iter(marks))
        is_old_trace = concern.kind == Kind.TRACE and matter in self.told
        marks |= {f"cause {DOWNTIME.name}": _FLICKER_SECONDS} if concern.kind == Kind.STOPPAGE else {}
        sent = now if is_sent else max(self.told[mark]["sent"] for mark in marks if mark in self.told)
        for mark in [matter] if is_old_trace else marks:
            before = self.told.get(mark, {})
            self.told[mark] = {
                "sent": sent,
                "must_act": concern.must_act or before.get("must_act", False),
                "seconds": max(marks[mark], before.get("seconds", 0)),
            }
        return {matter} if concern.kind == Kind.TRACE else set(marks)
