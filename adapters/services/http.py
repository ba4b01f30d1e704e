"""GET with a time-out, a size limit and a few retries."""

import re
import ssl
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import httpx

from adapters.errors import AdapterError
from adapters.services.replies import Reply, read_reply
from adapters.services.secrets import redact

_PASSING_FAULTS = (408, 429, 500, 502, 503, 504)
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
def certificates() -> ssl.SSLContext:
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
                reply = self._get_once(host, url, parameters, headers)
            except httpx.TimeoutException:
                fault = f"did not reply within {self.timeout_seconds:g} s"
            except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects) as error:
                raise AdapterError(f"Cannot ask {host}: {redact(str(error))} Check the address.") from None
            except httpx.HTTPError as error:
                fault = f"cannot be reached ({redact(str(error))})"
            else:
                if 200 <= reply.status < 300 or reply.status in accept:
                    return reply
                fault, wait = _passing_fault(reply, wait, ban_seconds)
            if attempt >= self.attempts or wait > self.longest_wait_seconds:
                raise ServiceUnavailableError(f"{host} {fault}. Try again in {wait:.0f} s or later.", wait)
            self.sleep(wait)

    def _get_once(
        self, host: str, url: str, parameters: Mapping[str, Any] | None, headers: Mapping[str, str] | None
    ) -> Reply:
        deadline = time.monotonic() + self.timeout_seconds
        with (
            httpx.Client(
                timeout=self.timeout_seconds, follow_redirects=True, verify=certificates()
            ) as client,
            client.stream("GET", url, params=parameters, headers=headers) as response,
        ):
            return read_reply(host, response, deadline, self.max_bytes)


def _passing_fault(reply: Reply, wait: float, ban_seconds: float) -> tuple[str, float]:
    """What is wrong, and the seconds to wait. A refusal that waiting will not mend is raised."""
    if reply.status not in _PASSING_FAULTS:
        advice = _ADVICE.get(reply.status, "Check the source's keys.")
        raise AdapterError(
            f"{reply.host} refused the request (HTTP {reply.status}): {reply.explanation} {advice}"
        )
    fault = f"is failing (HTTP {reply.status})"
    if reply.status == 429:
        reason = f": {reply.explanation.removesuffix('.')}" if reply.content.strip() else ""
        fault, wait = f"is limiting requests (HTTP 429){reason}", _quota_seconds(reply) or ban_seconds
    return fault, wait if reply.retry_after is None else reply.retry_after


def _quota_seconds(reply: Reply) -> float | None:
    """Until the quota that the reply names is full again. A day's is taken to end at midnight UTC."""
    named = _QUOTA.search(reply.explanation)
    if named is None:
        return None
    return {"min": 60.0, "hou": 3600.0}.get(named[1][:3].lower(), max(-time.time() % 86400, 3600) + 60)
