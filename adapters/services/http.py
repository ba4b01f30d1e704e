"""HTTP calls with a hard time-out and a size limit, and the one retry loop. Only reads are ever retried."""

import re
import ssl
import threading
import time
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import httpx

from adapters.errors import AdapterError, ServerFaultError, ServiceUnavailableError, TurnedAwayError
from adapters.services.replies import Reply, read_reply
from adapters.services.secrets import redact

PATIENCE_SECONDS = 90.0
_QUOTA = re.compile(r"\b(minutely|hourly|daily)\b.*\b(?:limit|quota)", re.IGNORECASE)
_ADVICE = {
    401: "Check the token.",
    403: "Check the token.",
    404: "Check the address (url or base_url). The dataset may have been renamed or withdrawn.",
}


class NoReplyError(ServiceUnavailableError):
    """The call timed out, and may still be on its way."""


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


def send(client: httpx.Client, method: str, url: str, seconds: float, max_bytes: int, **parts: Any) -> Reply:
    """The reply to one call, whatever its status, within `seconds` in all. A time-out closes the client.

    httpx times each read alone, so a trickle never times out, and it does not time the look-up of a name.
    The call therefore runs on a thread that can be abandoned.
    """
    host, deadline = redact(urlsplit(url).netloc.rpartition("@")[2]), time.monotonic() + seconds
    outcome: Future[Reply] = Future()

    def never_send_late(event: str, _: object) -> None:
        if event.endswith("send_request_headers.started") and time.monotonic() >= deadline:
            raise httpx.WriteTimeout("abandoned")

    def call() -> None:
        try:
            hooks = {"trace": never_send_late}
            with client.stream(method, url, timeout=seconds, extensions=hooks, **parts) as response:
                reply = read_reply(host, response, deadline, max_bytes)
            outcome.set_result(reply)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    try:
        # The grace lets httpx report first that it could not connect, which proves that nothing was sent.
        return outcome.result(seconds + 0.1)
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects) as error:
        raise AdapterError(f"Cannot ask {host}: {redact(str(error))} Check the address.") from None
    except (httpx.ConnectError, httpx.ConnectTimeout) as error:
        raise TurnedAwayError(f"{host} cannot be reached ({redact(str(error))}).", host=host) from None
    except (TimeoutError, httpx.TimeoutException):
        client.close()
        raise NoReplyError(f"{host} did not reply within {seconds:.3g} s.", host=host) from None
    except httpx.HTTPError as error:
        raise ServiceUnavailableError(f"{host} gave no reply ({redact(str(error))}).", host=host) from None


def check_available(reply: Reply, ban_seconds: float = 0.0, reason: str = "") -> None:
    """Raises for a status that may pass by itself. A 429 without Retry-After means `ban_seconds`."""
    host, status, wait = reply.host, reply.status, reply.retry_after
    if wait is None:
        wait = ban_seconds if status == 429 else 0.0
    later = f"Try again in {wait:.0f} s or later." if wait else "Try again later."
    if status == 429:
        raise TurnedAwayError(f"{host} is limiting requests (HTTP 429){reason}. {later}", wait, host=host)
    if status == 408 or status >= 500:
        kind = ServerFaultError if status == 500 else ServiceUnavailableError
        raise kind(f"{host} is failing (HTTP {status}). {later}", wait, host=host)


@dataclass(kw_only=True)
class Retries:
    """Exponential back-off for the calls of one job, within a budget for the time that failed calls take.

    Once they have taken half of `patience_seconds`, none is retried. Once they have taken all, none is made.
    """

    attempts: int
    first_wait_seconds: float
    longest_wait_seconds: float  # a longer wait is left to the caller
    sleep: Callable[[float], None]
    patience_seconds: float = PATIENCE_SECONDS
    _lost_seconds: float = 0.0
    _last_error: ServiceUnavailableError | None = None

    def once(self, call: Callable[[], Reply]) -> Reply:
        if (last := self._last_error) and self._lost_seconds >= self.patience_seconds:
            raise TurnedAwayError(str(last), last.retry_after, host=last.host)
        began = time.monotonic()
        try:
            return call()
        except ServiceUnavailableError as error:
            self._lost_seconds += time.monotonic() - began
            self._last_error = error
            raise

    def read(self, call: Callable[[], Reply]) -> Reply:
        """The reply to a call that is safe to repeat."""
        for attempt in range(self.attempts - 1):
            try:
                return self.once(call)
            except ServiceUnavailableError as error:
                self.wait(error, attempt)
        return self.once(call)

    def wait(self, error: ServiceUnavailableError, attempt: int) -> None:
        """Sleeps before the next attempt, or raises `error` if that would take too long."""
        if error.retry_after > self.longest_wait_seconds or 2 * self._lost_seconds >= self.patience_seconds:
            raise error
        self.sleep(max(error.retry_after, min(self.first_wait_seconds * 2**attempt, 4.0)))


@dataclass(frozen=True, kw_only=True)
class Http:
    """GET requests for the adapters of data services."""

    timeout_seconds: float = 60.0
    attempts: int = 3
    longest_wait_seconds: float = 5.0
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

        def call() -> Reply:
            with httpx.Client(follow_redirects=True, verify=certificates()) as client:
                reply = send(
                    client,
                    "GET",
                    url,
                    self.timeout_seconds,
                    self.max_bytes,
                    params=parameters,
                    headers=headers,
                )
            if 200 <= reply.status < 300 or reply.status in accept:
                return reply
            reason = f": {reply.explanation.removesuffix('.')}" if reply.content.strip() else ""
            check_available(reply, _quota_seconds(reply) or ban_seconds, reason)
            advice = _ADVICE.get(reply.status, "Check the source's keys.")
            raise AdapterError(
                f"{reply.host} refused the request (HTTP {reply.status}): {reply.explanation} {advice}"
            )

        return Retries(
            attempts=self.attempts,
            first_wait_seconds=1.0,
            longest_wait_seconds=self.longest_wait_seconds,
            sleep=self.sleep,
        ).read(call)


def _quota_seconds(reply: Reply) -> float | None:
    """The time until the quota that the reply names is renewed. A day's is taken to end at midnight UTC."""
    named = _QUOTA.search(reply.explanation)
    if named is None:
        return None
    return {"min": 60.0, "hou": 3600.0}.get(named[1][:3].lower(), max(-time.time() % 86400, 3600) + 60)
