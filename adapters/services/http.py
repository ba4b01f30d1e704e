"""GET with a time-out, a size limit and a few retries."""

import json
import re
import ssl
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import httpx

from adapters.errors import AdapterError
from adapters.services.secrets import redact

_PASSING_FAULTS = (408, 429, 500, 502, 503, 504)
_LONGEST_RETRY_AFTER_SECONDS = 86400.0
_EXPLANATION = re.compile(r'<text>([^<]+)</text>|"(?:reason|message|title)"\s*:\s*"([^"]+)"')
_QUOTA = re.compile(r"\b(minutely|hourly|daily)\b.*\b(?:limit|quota)", re.IGNORECASE)
_ADVICE = {
    401: "Check the token.",
    403: "Check the token.",
    404: "Check the address (url or base_url). The dataset may have been renamed or withdrawn.",
}


class ServiceUnavailableError(AdapterError):
    """The service is down, slow or limiting requests. Ask again in `retry_after` seconds."""

    def __init__(self, message: str, retry_after: float) -> None:
        super().__init__(message)
        self.retry_after = retry_after


@dataclass(frozen=True)
class Reply:
    host: str
    status: int
    content: bytes

    def json(self) -> Any:
        try:
            return json.loads(self.content)
        except (ValueError, RecursionError):
            raise AdapterError(f"{self.host} did not reply with JSON: {self.explanation}") from None

    @property
    def explanation(self) -> str:
        """The service's own words, on one line."""
        text = redact(self.content[:65536].decode(errors="replace"))
        stated = _EXPLANATION.search(text)
        words = (stated[1] or stated[2]) if stated else re.sub(r"<[^<>]*>", " ", text)
        return " ".join(words.split())[:240].rstrip(".") + "." if words.strip() else "(empty reply)."


def check_address(url: str, key: str) -> None:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise AdapterError(f"{key} must be an address that starts with https:// or http://.")
    if parts.password and not parts.password.startswith("${"):
        raise AdapterError(f"{key} holds a password. Secrets come from the environment only.")


@cache
def _certificates() -> ssl.SSLContext:
    return httpx.create_ssl_context()


@dataclass(frozen=True, kw_only=True)
class Http:
    timeout_seconds: float = 60.0
    attempts: int = 3
    longest_wait_seconds: float = 5.0  # a longer wait is left to the caller
    max_bytes: int = 200_000_000
    sleep: Callable[[float], None] = time.sleep

    def get(
        self,
        url: str,
        parameters: Mapping[str, str | int | float] | None = None,
        *,
        headers: Mapping[str, str] | None = None,
        accept: Collection[int] = (),
        ban_seconds: float = 60.0,
    ) -> Reply:
        """A reply of 2xx, or of a status in `accept`. A 429 that hints at no wait means `ban_seconds`."""
        host, attempt = redact(urlsplit(url).netloc.rpartition("@")[2]), 0
        while True:
            attempt += 1
            wait = 2.0 ** (attempt - 1)
            try:
                reply, retry_after = self._get_once(host, url, parameters, headers)
            except httpx.TimeoutException:
                fault = f"did not reply within {self.timeout_seconds:g} s"
            except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects) as error:
                raise AdapterError(f"Cannot ask {host}: {redact(str(error))} Check the address.") from None
            except httpx.HTTPError as error:
                fault = f"cannot be reached ({redact(str(error))})"
            else:
                if 200 <= reply.status < 300 or reply.status in accept:
                    return reply
                if reply.status not in _PASSING_FAULTS:
                    raise _refusal(reply)
                limited = reply.status == 429
                fault = f"is {'limiting requests' if limited else 'failing'} (HTTP {reply.status})"
                if limited and reply.content.strip():
                    fault += f": {reply.explanation.removesuffix('.')}"
                wait = _quota_seconds(reply) or ban_seconds if limited else wait
                wait = wait if retry_after is None else retry_after
            if attempt >= self.attempts or wait > self.longest_wait_seconds:
                raise ServiceUnavailableError(f"{host} {fault}. Try again in {wait:.0f} s or later.", wait)
            self.sleep(wait)

    def _get_once(
        self, host: str, url: str, parameters: Mapping[str, Any] | None, headers: Mapping[str, str] | None
    ) -> tuple[Reply, float | None]:
        deadline = time.monotonic() + self.timeout_seconds
        with (
            httpx.Client(
                timeout=self.timeout_seconds, follow_redirects=True, verify=_certificates()
            ) as client,
            client.stream("GET", url, params=parameters, headers=headers) as response,
        ):
            content = bytearray()
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > self.max_bytes:
                    raise AdapterError(f"{host} sent more than {self.max_bytes:,} bytes. Ask for fewer days.")
                if time.monotonic() > deadline:  # httpx times each read, which a trickle never exceeds
                    raise httpx.ReadTimeout("too slow")
        return Reply(host, response.status_code, bytes(content)), retry_after_seconds(response.headers)


def retry_after_seconds(headers: httpx.Headers) -> float | None:
    stated = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", stated):
        seconds = float(stated)
    elif until := parsedate_tz(stated):
        sent = parsedate_tz(headers.get("Date", ""))
        seconds = mktime_tz(until) - (mktime_tz(sent) if sent else time.time())
    else:
        return None
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER_SECONDS)


def _quota_seconds(reply: Reply) -> float | None:
    """Until the quota that the reply names is full again. A day's is taken to end at midnight UTC."""
    named = _QUOTA.search(reply.explanation)
    if named is None:
        return None
    return {"min": 60.0, "hou": 3600.0}.get(named[1][:3].lower(), max(-time.time() % 86400, 3600) + 60)


def _refusal(reply: Reply) -> AdapterError:
    advice = _ADVICE.get(reply.status, "Check the source's keys.")
    return AdapterError(
        f"{reply.host} refused the request (HTTP {reply.status}): {reply.explanation} {advice}"
    )
