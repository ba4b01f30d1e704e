"""Logging in and making one call. No secret follows a redirect, or leaves this machine in plain text."""

import base64
import ipaddress
import json
import math
import os
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

import httpx

from adapters.errors import AdapterError
from adapters.services.http import ServiceUnavailableError, certificates, check_address
from adapters.services.replies import Reply, read_reply
from adapters.services.secrets import forget, hide, redact

_VARIABLES = ("NORDPOOL_USER", "NORDPOOL_PASSWORD", "NORDPOOL_CLIENT")
_ATTEMPTS = 5
NOT_THERE = (400, 404, 410)  # which of them the exchange uses is not published
_MAX_BYTES = 100_000_000


class RefusedError(AdapterError):
    """The exchange answered, and did not do it."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class TurnedAwayError(ServiceUnavailableError):
    """The exchange was busy or out of reach, and has not done it."""


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_private_address(url: str, key: str) -> None:
    check_address(url, key)
    parts = urlsplit(url)
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise AdapterError(f"{key} takes a host and a path only. Secrets come from the environment.")
    if parts.scheme != "https" and not _is_loopback(url):
        raise AdapterError(f"{key} must start with https://. Plain HTTP goes to loopback only.")


@dataclass(frozen=True)
class Login:
    user: str = field(repr=False)
    password: str = field(repr=False)
    client: str = field(repr=False)  # id:secret

    @classmethod
    def from_environment(cls) -> "Login":
        if missing := [name for name in _VARIABLES if not os.environ.get(name, "").strip()]:
            raise AdapterError(f"Set {', '.join(missing)} in the environment, to log in to the exchange.")
        user, password, client = (os.environ[name].strip("\r\n") for name in _VARIABLES)
        if not all(value.isprintable() for value in (user, password, client)):
            raise AdapterError(f"One of {', '.join(_VARIABLES)} holds a control character. Set it again.")
        if not all(client.partition(":")):
            raise AdapterError("NORDPOOL_CLIENT must be the client's id and secret, written id:secret.")
        for value in (password, client, client.partition(":")[2]):
            hide(value)
        return cls(user, password, client)


class Connection:
    """Use it in a `with` statement. A wait above `longest_wait_seconds` is raised, not slept."""

    def __init__(
        self,
        url: str,
        token_url: str,
        login: Login,
        *,
        timeout_seconds: float = 30.0,
        longest_wait_seconds: float = 10.0,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        check_private_address(url, "url")
        check_private_address(token_url, "token_url")
        self.url, self._token_url, self._login = url.rstrip("/"), token_url, login
        self._timeout, self._longest_wait, self.sleep = timeout_seconds, longest_wait_seconds, sleep
        self._clients: dict[str, httpx.Client] = {}
        self._token: str | None = None
        self._expires_at = math.inf

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        for client in self._clients.values():
            client.close()
        self._drop_token()

    def get(self, path: str, query: Mapping[str, str] | None = None) -> Any:
        """A field that is null is left out, as the exchange itself may do. None for "no content"."""
        reply = self._patiently(lambda: self._call("GET", path, params=query))
        return None if reply.status == 204 else _json(reply)

    def get_if_there(self, path: str, absent: Collection[int] = NOT_THERE) -> Any:
        try:
            return self.get(path)
        except RefusedError as error:
            if error.status not in absent:
                raise
            return None

    def write(self, method: str, path: str, body: Mapping[str, Any]) -> Any:
        """Never repeated: after ServiceUnavailableError, nobody knows whether the exchange has done it."""
        reply = self._call(method, path, json=body)
        try:
            return _json(reply)
        except AdapterError:
            return None

    def wait(self, error: ServiceUnavailableError, attempt: int) -> None:
        """Before trying again, or raises `error` if the wait is too long."""
        if error.retry_after > self._longest_wait:
            raise error
        self.sleep(max(error.retry_after, min(0.25 * 2**attempt, 4.0)))

    def _patiently(self, ask: Callable[[], Reply]) -> Reply:
        for attempt in range(_ATTEMPTS - 1):
            try:
                return ask()
            except ServiceUnavailableError as error:
                self.wait(error, attempt)
        return ask()

    def _call(self, method: str, path: str, **parts: Any) -> Reply:
        for _ in range(_ATTEMPTS):
            if self._token is None or time.monotonic() >= self._expires_at:
                self._drop_token()
                self._token = self._log_in()
            reply = self._send(method, self.url + path, f"Bearer {self._token}", **parts)
            if reply.status != 401:
                break
            self._expires_at = -math.inf  # and the call was not carried out
        if (status := reply.status) >= 300:
            advice = " Check that this user may use the Auction API." if status in (401, 403) else ""
            raise RefusedError(
                f"{reply.host} refused it (HTTP {status}): {reply.explanation}{advice}", status
            )
        return reply

    def _drop_token(self) -> None:
        if self._token:
            forget(self._token)
        self._token = None

    def _log_in(self) -> str:
        login = self._login
        form = {"grant_type": "password", "scope": "auction_api"}
        basic = hide(base64.b64encode(login.client.encode()).decode())
        form |= {"username": login.user, "password": login.password}
        answer = self._send("POST", self._token_url, f"Basic {basic}", data=form)
        # The reply is never quoted: it may repeat what was sent.
        if answer.status >= 300:
            raise AdapterError(
                f"{answer.host} refused the login (HTTP {answer.status}). "
                f"Check {', '.join(_VARIABLES)}, and that they belong to this environment."
            )
        reply = _json(answer)
        token = reply.get("access_token") if isinstance(reply, dict) else None
        if not (token and isinstance(token, str) and token.isascii() and token.isprintable()):
            raise AdapterError(f"{answer.host} sent no access token. Check token_url.")
        life = reply.get("expires_in")
        self._expires_at = time.monotonic() + 0.9 * life if isinstance(life, int | float) else math.inf
        return hide(token)

    def _client(self, url: str) -> httpx.Client:
        scheme, host = urlsplit(url)[:2]
        if (origin := f"{scheme}://{host}") not in self._clients:
            self._clients[origin] = httpx.Client(
                timeout=self._timeout,
                follow_redirects=False,
                trust_env=not _is_loopback(url),  # a proxy would carry plain text off this machine
                # Certificates are slow to load, and plain HTTP has no use for them.
                verify=certificates() if scheme == "https" else False,
            )
        return self._clients[origin]

    def _send(self, method: str, url: str, authorization: str, **parts: Any) -> Reply:
        host, deadline = urlsplit(url).netloc, time.monotonic() + self._timeout
        headers = {"Authorization": authorization, "Accept": "application/json"}
        try:
            with self._client(url).stream(method, url, headers=headers, **parts) as response:
                reply = read_reply(host, response, deadline, _MAX_BYTES)
        except httpx.InvalidURL:
            raise AdapterError(f"Cannot ask {host}. Check url and token_url.") from None
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise TurnedAwayError(f"{host} cannot be reached ({redact(str(error))}).", 0) from None
        except httpx.TimeoutException:
            # The call may still be on its way, so give it time before asking what became of it.
            message = f"{host} did not reply within {self._timeout:g} s."
            raise ServiceUnavailableError(message, min(self._timeout, 5.0)) from None
        except httpx.HTTPError as error:
            raise ServiceUnavailableError(f"{host} gave no reply ({redact(str(error))}).", 0) from None
        _check_status(reply)
        return reply


def _check_status(reply: Reply) -> None:
    host, status, wait = reply.host, reply.status, reply.retry_after or 0.0
    later = f" Try again in {wait:.0f} s." if wait else ""
    if 300 <= status < 400:
        raise AdapterError(f"{host} redirects (HTTP {status}), and is not followed. Check the address.")
    if status == 429:
        raise TurnedAwayError(f"{host} is limiting requests (HTTP 429).{later}", wait)
    if status == 408 or status >= 500:
        raise ServiceUnavailableError(f"{host} is failing (HTTP {status}).{later}", wait)


def _json(reply: Reply) -> Any:
    try:
        return json.loads(reply.content, object_hook=_plain_fields)
    except (ValueError, RecursionError):
        raise AdapterError(f"{reply.host} did not reply with JSON. Check the address.") from None


def _plain_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """The published client reads names in either case, and cannot tell null from absent."""
    return {key[:1].lower() + key[1:]: value for key, value in fields.items() if value is not None}
