"""Alerts to the log and a webhook.

What was sent and what is still to send lives in memory and, where it can be written, in a file. So
alerts need neither the database nor room on the disk.
"""

import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from adapters.atomic import write_atomically
from adapters.errors import AdapterError
from adapters.utc_text import utc_text
from desk.automation.alerting.concern import Concern, Kind, summary
from desk.automation.alerting.memory import Memory
from desk.automation.alerting.webhook import deliver, webhook_address
from desk.automation.log import log
from desk.config.automation import AlertSettings
from desk.errors import DeskError

STATE_FILE = ".desk-alerts.json"
_LONGEST_QUEUE = 500
_LONGEST_RETRY_SECONDS = 600


class Alerts:
    def __init__(self, folder: Path) -> None:
        self._folder, self._saved = folder, b""
        self._memory = Memory({})
        self._queue: list[dict[str, Any]] = []
        self._failures, self._retry_at = 0, 0.0
        self.fault: str | None = None  # why the queue could not be delivered
        self.troubles: list[Concern] = []  # the runner's own, kept here for `desk status`
        with suppress(OSError, ValueError, KeyError, TypeError):  # at worst an alert is repeated
            self._saved = (folder / STATE_FILE).read_bytes()
            state = json.loads(self._saved)
            self._memory, self._queue = Memory(dict(state.get("told", {}))), list(state["queue"])
            self.fault, self.troubles = (
                state["fault"],
                [Concern(**one, kind=Kind.STOPPAGE) for one in state["troubles"]],
            )

    @property
    def undelivered(self) -> int:
        return len(self._queue)

    def update(
        self,
        troubles: Sequence[Concern],
        found: Sequence[Concern] | None,
        settings: AlertSettings,
        now: float,
    ) -> None:
        """`found` is None when the database was not read; then nothing counts as mended."""
        self.troubles = list({concern.key: concern for concern in troubles}.values())
        current, address = [*self.troubles, *(found or ())], self._address(settings)
        news = self._memory.news(current, now, is_whole=found is not None, repeat_hours=settings.repeat_hours)
        for concern in map(summary, news):
            log.log(logging.ERROR if concern.must_act else logging.WARNING, "ALERT %s", concern.message)
            if address:
                others = (one for one in self._queue if one["message"] != concern.message)
                self._queue = [*others, concern.record() | {"time": utc_text(now)}][-_LONGEST_QUEUE:]
        self._save()
        if self._queue and address and now >= self._retry_at:
            self._deliver(address, now)
            self._save()

    def _address(self, settings: AlertSettings) -> str | None:
        try:
            address = webhook_address(settings)
        except (DeskError, AdapterError):
            return None  # the runner refuses such settings, and says so in the log
        if address is None:
            self._queue, self.fault = [], None
        return address

    def _deliver(self, address: str, now: float) -> None:
        self.fault = deliver(address, self._folder.resolve().name, self._queue)
        if self.fault is None:
            self._queue, self._failures = [], 0
            return
        self._failures += 1
        wait = min(15 * 2 ** min(self._failures, 10), _LONGEST_RETRY_SECONDS)
        self._retry_at = now + wait
        log.warning("The webhook failed (%s). Alerts wait, and are tried again in %d s.", self.fault, wait)

    def _save(self) -> None:
        state = {"told": self._memory.told, "queue": self._queue, "fault": self.fault}
        content = json.dumps(state | {"troubles": [one.record() for one in self.troubles]}).encode()
        if content != self._saved and (self._saved or self._memory.told):
            with suppress(AdapterError):  # a full disk has an alert of its own
                write_atomically(self._folder / STATE_FILE, content)
                self._saved = content
