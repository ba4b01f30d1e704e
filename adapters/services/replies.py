"""A service's HTTP reply: read within limits of size and time, and quoted in errors."""

import json
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from typing import Any

import httpx

from adapters.errors import AdapterError
from adapters.services.secrets import quoted, redact

_LONGEST_RETRY_AFTER_SECONDS = 86400.0
_REASON_KEYS = ("reason", "message", "title", "detail", "errors")


@dataclass(frozen=True)
class Reply:
    """A reply that was read to its end."""

    host: str
    status: int
    content: bytes
    retry_after: float | None = None  # seconds

    def json(self) -> Any:
        try:
            return json.loads(self.content)
        except (ValueError, RecursionError):
            raise AdapterError(f"{self.host} did not reply with JSON: {self.explanation}") from None

    @property
    def explanation(self) -> str:
        """The service's own words, on one line."""
        text = self.content[:65536].decode(errors="replace")
        try:  # decoded first, since an escape in JSON would let a secret pass
            words = " ".join(_reasons(json.loads(text)))
        except (ValueError, RecursionError):
            stated = re.search(r"<text>([^<]+)</text>", text := redact(text))
            words = stated[1] if stated else re.sub(r"<[^<>]*>", " ", text)
        return f"{quoted(words) or '(no reason given)'}."


def _reasons(value: Any) -> Iterator[str]:
    """The texts under the usual keys for a reason, or else all."""
    if isinstance(value, dict):
        value = [entry for key, entry in value.items() if key.lower() in _REASON_KEYS] or [*value.values()]
    if isinstance(value, list):
        yield from (text for entry in value for text in _reasons(entry))
    elif isinstance(value, str):
        yield value


def read_reply(host: str, response: httpx.Response, deadline: float, max_bytes: int) -> Reply:
    """Reads a streamed response, up to `max_bytes` and until `deadline` on the monotonic clock."""
    content = bytearray()
    for chunk in response.iter_bytes():
        content += chunk
        if len(content) > max_bytes:
            raise AdapterError(f"{host} sent more than {max_bytes:,} bytes. Ask for fewer days.")
        if time.monotonic() > deadline:  # httpx times each read alone
            raise httpx.ReadTimeout("too slow")
    return Reply(host, response.status_code, bytes(content), _retry_after_seconds(response.headers))


def _retry_after_seconds(headers: httpx.Headers) -> float | None:
    """The wait that Retry-After asks for, given as seconds or as a date."""
    stated = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", stated):
        seconds = float(stated)
    elif until := parsedate_tz(stated):
        sent = parsedate_tz(headers.get("Date", ""))
        seconds = mktime_tz(until) - (mktime_tz(sent) if sent else time.time())
    else:
        return None
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER_SECONDS)
