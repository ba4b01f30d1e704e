"""Posting alerts to a chat service or any other webhook."""

import json
import os
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import httpx

from adapters.services.http import send
from adapters.services.secrets import secret
from desk.config.automation import WEBHOOK_VARIABLE, AlertSettings
from desk.errors import DeskError

_TIMEOUT_SECONDS = 10.0
_LINES_OF_TEXT = 20
_MAX_REPLY_BYTES = 10_000_000
_REFUSALS = (400, 422)


def webhook_address(settings: AlertSettings) -> str | None:
    """The address from the environment, or None if there is no webhook."""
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
    """Posts the alerts as one message. Returns any fault, in words that cannot give away the address."""
    lines = [alert["message"] for alert in sorted(alerts, key=lambda alert: not alert["must_act"])]
    more = [f"{len(lines) - _LINES_OF_TEXT} more: see desk status."] if len(lines) > _LINES_OF_TEXT else []
    text = "\n".join([f"Desk {desk_name}:", *lines[:_LINES_OF_TEXT], *more])
    # Chat services read <...> as mentions and links.
    text = text.replace("<", "‹").replace(">", "›")
    document = {"text": text, "desk": desk_name, "alerts": alerts}
    try:
        status = _post(address, document | _teams_card(text))
        if status in _REFUSALS:  # some chat services have another meaning for the card's fields
            status = _post(address, document)
    except Exception as error:  # a bad proxy setting, say, raises none of httpx's own errors
        return type(error.__context__ or error).__name__
    return None if 200 <= status < 300 else f"HTTP {status}"


def _teams_card(text: str) -> dict[str, Any]:
    """The text as an Adaptive Card, which a Teams workflow needs. A text run is never read as Markdown."""
    lines = [
        {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in text.split("\n")
    ]
    card = {"type": "AdaptiveCard", "version": "1.2", "body": lines}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


def _post(address: str, document: dict[str, Any]) -> int:
    parts = {"content": json.dumps(document), "headers": {"Content-Type": "application/json"}}
    with httpx.Client() as client:
        return send(client, "POST", address, _TIMEOUT_SECONDS, _MAX_REPLY_BYTES, **parts).status
