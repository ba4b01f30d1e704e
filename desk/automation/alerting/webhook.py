"""Posting alerts to a chat service or any other webhook."""

import json
import os
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import httpx

from adapters.services.secrets import secret
from desk.config.automation import WEBHOOK_VARIABLE, AlertSettings
from desk.errors import DeskError

_TIMEOUT_SECONDS = 10.0
_LINES_OF_TEXT = 20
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


def deliver(address: str, desk_name: str, alerts: list[dict[str, Any]]) -> str | None:
    """All in one message. Returns the fault, if there is one."""
    lines = [alert["message"] for alert in sorted(alerts, key=lambda alert: not alert["must_act"])]
    more = [f"{len(lines) - _LINES_OF_TEXT} more: see desk status."] if len(lines) > _LINES_OF_TEXT else []
    text = "\n".join([f"Desk {desk_name}:", *lines[:_LINES_OF_TEXT], *more])
    # Chat services read <...> as mentions and links.
    text = text.replace("<", "‹").replace(">", "›")
    document = {"text": text, "desk": desk_name, "alerts": alerts}
    fault = _post(address, document | _teams_card(text))
    # Some chat services have another meaning for the card's fields.
    return _post(address, document) if fault in _REFUSALS else fault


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
