"""Alerts to the log and a webhook.

What was sent and what is still to send lives in memory and, where it can be written, in a file. So
alerts need neither the database nor room on the disk.
"""

import json
import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx

from adapters.atomic import write_atomically
from adapters.errors import AdapterError
from adapters.services.secrets import secret
from adapters.utc_text import utc_text
from desk.automation.concerns import Concern
from desk.automation.log import log
from desk.config.automation import WEBHOOK_VARIABLE, AlertSettings
from desk.errors import DeskError

STATE_FILE = ".desk-alerts.json"
_TIMEOUT_SECONDS = 10.0
_FORGET_SECONDS = 1800  # a concern that comes and goes faster than this is one concern
_LONGEST_QUEUE = 500
_LINES_OF_TEXT = 20
_LONGEST_RETRY_SECONDS = 600
_REFUSALS = ("HTTP 400", "HTTP 422")


def webhook_address(settings: AlertSettings) -> str | None:
    variable = settings.webhook_variable or WEBHOOK_VARIABLE
    if not os.environ.get(variable, "").strip():
        if settings.webhook_variable:
            raise DeskError(f"[alerts] names {variable}. Set it in the environment to the webhook's address.")
        return None
    address = secret(variable)
    with suppress(ValueError):
        if urlsplit(address).scheme in ("http", "https") and urlsplit(address).hostname:
            return address
    raise DeskError(f"{variable} must hold an address that starts with https:// or http://.")


class Alerts:
    def __init__(self, folder: Path) -> None:
        self._folder, self._saved = folder, b""
        self._raised: dict[str, dict[str, float]] = {}  # by key: when it was "sent", and since when "gone"
        self._queue: list[dict[str, Any]] = []
        self._failures, self._retry_at = 0, 0.0
        self.fault: str | None = None  # why the queue could not be delivered
        self.troubles: list[Concern] = []  # the runner's own, kept here for `desk status`
        with suppress(OSError, ValueError, KeyError, TypeError):  # at worst an alert is repeated
            self._saved = (folder / STATE_FILE).read_bytes()
            state = json.loads(self._saved)
            self._raised, self._queue = dict(state["raised"]), list(state["queue"])
            self.fault, self.troubles = state["fault"], [Concern(**one) for one in state["troubles"]]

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
        """`found` is None when the database could not be read; then nothing counts as mended."""
        self.troubles = list({concern.key: concern for concern in troubles}.values())
        current = {concern.key: concern for concern in (*self.troubles, *(found or ()))}
        for key in list(self._raised.keys() - current.keys()) if found is not None else ():
            if now - self._raised[key].setdefault("gone", now) >= _FORGET_SECONDS:
                del self._raised[key]
        address = self._address(settings)
        for key, concern in current.items():
            known = self._raised.get(key, {})
            is_known = known and now - known.pop("gone", now) < _FORGET_SECONDS
            if is_known and not (
                concern.can_be_mended and now - known["sent"] >= 3600 * settings.repeat_hours
            ):
                continue
            self._raised[key] = {"sent": now}
            log.log(logging.ERROR if concern.must_act else logging.WARNING, "ALERT %s", concern.message)
            if address:
                alert = concern.record() | {"time": utc_text(now)}
                self._queue = [*(one for one in self._queue if one["key"] != key), alert][-_LONGEST_QUEUE:]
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
        name = self._folder.resolve().name
        lines = [alert["message"] for alert in sorted(self._queue, key=lambda alert: not alert["must_act"])]
        more = (
            [f"{len(lines) - _LINES_OF_TEXT} more: see desk status."] if len(lines) > _LINES_OF_TEXT else []
        )
        text = "\n".join([f"Desk {name}:", *lines[:_LINES_OF_TEXT], *more])
        # Chat services read <...> as mentions and links.
        text = text.replace("<", "‹").replace(">", "›")
        document = {"text": text, "desk": name, "alerts": self._queue}
        self.fault = _post(address, document | _teams_card(text))
        if self.fault in _REFUSALS:  # some chat services have another meaning for the card's fields
            self.fault = _post(address, document)
        if self.fault is None:
            self._queue, self._failures = [], 0
            return
        self._failures += 1
        wait = min(15 * 2 ** min(self._failures, 10), _LONGEST_RETRY_SECONDS)
        self._retry_at = now + wait
        log.warning("The webhook failed (%s). Alerts wait, and are tried again in %d s.", self.fault, wait)

    def _save(self) -> None:
        state = {"raised": self._raised, "queue": self._queue, "fault": self.fault}
        content = json.dumps(state | {"troubles": [one.record() for one in self.troubles]}).encode()
        if content != self._saved and (self._saved or self._raised):
            with suppress(AdapterError):  # a full disk has an alert of its own
                write_atomically(self._folder / STATE_FILE, content)
                self._saved = content


def _teams_card(text: str) -> dict[str, Any]:
    """Without this, a Teams workflow takes the message and shows nothing. A text run is never Markdown."""
    lines = [
        {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in text.split("\n")
    ]
    card = {"type": "AdaptiveCard", "version": "1.2", "body": lines}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


def _post(address: str, document: dict[str, Any]) -> str | None:
    """The fault, in words that cannot give away the address."""
    headers = {"Content-Type": "application/json"}
    try:
        with httpx.stream(
            "POST", address, content=json.dumps(document), headers=headers, timeout=_TIMEOUT_SECONDS
        ) as reply:
            return None if reply.is_success else f"HTTP {reply.status_code}"
    except Exception as error:  # a bad proxy setting, say, raises none of httpx's own errors
        return type(error).__name__
