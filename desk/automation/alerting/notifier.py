"""Notifying the log and a webhook of alerts, once for each cause.

Its state lives in memory and, where that can be written, in a file. So it needs no database or free disk.
"""

import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from adapters.atomic import write_atomically
from adapters.errors import AdapterError
from adapters.utc_text import utc_text
from desk.automation.alerting.alert import DOWNTIME, Alert, AlertKind, group_by_cause
from desk.automation.log import LISTED, log
from desk.config.automation import AlertSettings
from desk.errors import DeskError

STATE_FILE = ".desk-alerts.json"
_MESSAGES_PER_CAUSE = 3
_LONGEST_QUEUE = 500
_LONGEST_RETRY_SECONDS = 600
_FLAPPING_SECONDS = 1800  # a fault that is back sooner than this was never resolved
_LONGEST_SILENCE_SECONDS = 31 * 86_400


@dataclass
class Deduplicator:
    """Remembers which alerts and causes were notified, until they have been resolved for a while."""

    # By fingerprint: when it was "sent", whether as "must_act", since when it is "gone", and for how many
    # "seconds" after that it still silences an alert.
    notified: dict[str, dict[str, Any]]

    def new_groups(
        self, alerts: Sequence[Alert], now: float, *, is_complete: bool, repeat_hours: float | None
    ) -> list[list[Alert]]:
        """The alerts to notify now, by cause. Unless `alerts` is complete, nothing counts as resolved.

        An alert with several causes counts for each, and is listed under the first that is new.
        """
        self.notified = {
            fingerprint: entry
            for fingerprint, entry in self.notified.items()
            if now < entry.get("gone", now + 1) + entry["seconds"]
        }
        alerts = [alert for alert in alerts if alert.kind != AlertKind.NOTE]
        split = (
            replace(alert, causes=[cause]) for alert in alerts for cause in alert.causes or [alert.cause]
        )
        groups, active, listed = [], set[str](), set[str]()
        for group in group_by_cause(split):
            firing = [alert for alert in group if not alert.is_provisional or self._is_notified(alert, now)]
            new = [alert for alert in firing if not self._is_notified(alert, now, repeat_hours)]
            if unlisted := [alert for alert in new if alert.message not in listed]:
                groups.append(unlisted)
                listed.update(alert.message for alert in unlisted[:_MESSAGES_PER_CAUSE])
            for alert in firing:
                active |= self._remember(alert, now, is_sent=bool(new))
        if is_complete:
            for fingerprint in self.notified.keys() - active:
                self.notified[fingerprint].setdefault("gone", now)
        return groups

    def _is_notified(self, alert: Alert, now: float, repeat_hours: float | None = None) -> bool:
        """What was notified only for the record is notified again once someone must act."""
        entries = (self.notified.get(fingerprint) for fingerprint in _fingerprints(alert))
        sent = [entry["sent"] for entry in entries if entry and entry["must_act"] >= alert.must_act]
        if sent and repeat_hours and alert.kind != AlertKind.AFTERMATH:
            return now - max(sent) < 3600 * repeat_hours
        return bool(sent)

    def _remember(self, alert: Alert, now: float, is_sent: bool) -> set[str]:
        """Returns the fingerprints that it keeps active. An aftermath is no sign that its cause goes on."""
        silences = _fingerprints(alert)
        own, is_aftermath = next(iter(silences)), alert.kind == AlertKind.AFTERMATH
        if alert.kind == AlertKind.STOPPAGE:
            silences[f"cause {DOWNTIME.name}"] = _FLAPPING_SECONDS
        sent = now if is_sent else max(self.notified[key]["sent"] for key in silences if key in self.notified)
        for fingerprint in [own] if is_aftermath and own in self.notified else silences:
            before = self.notified.get(fingerprint, {})
            self.notified[fingerprint] = {
                "sent": sent,
                "must_act": alert.must_act or before.get("must_act", False),
                "seconds": max(silences[fingerprint], before.get("seconds", 0)),
            }
        return {own} if is_aftermath else set(silences)


def _fingerprints(alert: Alert) -> dict[str, int]:
    """The alert's own and those of its cause, each with the seconds that it silences after it is gone."""
    name, since = alert.cause
    seconds = 0 if alert.kind == AlertKind.ACTION else _FLAPPING_SECONDS
    silences = {f"matter {alert.key} of {name}": seconds, f"cause {name}": seconds}
    return silences | ({f"cause {name} since {since}": _LONGEST_SILENCE_SECONDS} if since else {})


class Notifier:
    """Logs each new group of alerts, and queues it for the webhook until that takes it."""

    def __init__(self, folder: Path, zone: str = "") -> None:
        name = STATE_FILE.replace(".json", f"-{quote(zone, safe='')}.json") if zone else STATE_FILE
        self._path, self._saved = folder / name, b""
        self._deduplicator = Deduplicator({})
        self._failures, self._retry_at = 0, 0.0
        self.queue: list[dict[str, Any]] = []
        self.fault: str | None = None  # why the queue could not be delivered
        self.runner_alerts: list[Alert] = []  # about the runner itself, saved here for `desk status`
        with suppress(OSError, ValueError, KeyError, TypeError):  # at worst an alert is repeated
            self._saved = self._path.read_bytes()
            state = json.loads(self._saved)
            self._deduplicator, self.queue = Deduplicator(dict(state.get("told", {}))), list(state["queue"])
            self.fault = state["fault"]
            self.runner_alerts = [Alert(**record, kind=AlertKind.STOPPAGE) for record in state["troubles"]]

    def update(
        self,
        runner_alerts: Sequence[Alert],
        alerts: Sequence[Alert] | None,
        settings: AlertSettings,
        now: float,
    ) -> None:
        """Notifies what is new. `alerts` is None if the database was not read; then nothing is resolved."""
        self.runner_alerts = list({alert.key: alert for alert in runner_alerts}.values())
        current, address = [*self.runner_alerts, *(alerts or ())], self._address(settings)
        groups = self._deduplicator.new_groups(
            current, now, is_complete=alerts is not None, repeat_hours=settings.repeat_hours
        )
        for alert in map(_summary, groups):
            level, extra = (logging.ERROR, LISTED) if alert.must_act else (logging.WARNING, None)
            log.log(level, "ALERT %s", alert.message, extra=extra)
            if address:
                others = (queued for queued in self.queue if queued["message"] != alert.message)
                self.queue = [*others, alert.record() | {"time": utc_text(now)}][-_LONGEST_QUEUE:]
        self._save()
        if self.queue and address and now >= self._retry_at:
            self._deliver(address, now)
            self._save()

    def _address(self, settings: AlertSettings) -> str | None:
        from desk.automation.alerting.webhook import webhook_address  # `desk status` needs no HTTP client

        try:
            address = webhook_address(settings)
        except (DeskError, AdapterError):
            return None  # the runner refuses such settings, and says so in the log
        if address is None:
            self.queue, self.fault = [], None
        return address

    def _deliver(self, address: str, now: float) -> None:
        from desk.automation.alerting.webhook import deliver

        self.fault = deliver(address, self._path.parent.resolve().name, self.queue)
        if self.fault is None:
            self.queue, self._failures = [], 0
            return
        self._failures += 1
        wait = min(15 * 2 ** min(self._failures, 10), _LONGEST_RETRY_SECONDS)
        self._retry_at = now + wait
        log.warning("The webhook failed (%s). Alerts wait, and are tried again in %d s.", self.fault, wait)

    def _save(self) -> None:
        state = {"told": self._deduplicator.notified, "queue": self.queue, "fault": self.fault}
        content = json.dumps(state | {"troubles": [alert.record() for alert in self.runner_alerts]}).encode()
        if content != self._saved and (self._saved or self._deduplicator.notified):
            with suppress(AdapterError):  # a full disk has an alert of its own
                write_atomically(self._path, content)
                self._saved = content


def _summary(group: list[Alert]) -> Alert:
    lines = [alert.message for alert in group[:_MESSAGES_PER_CAUSE]]
    if more := len(group) - len(lines):
        lines.append(f"The same cause is behind {more:,} more: see desk status --all.")
    return Alert(group[0].key, "\n".join(lines), group[0].must_act)
