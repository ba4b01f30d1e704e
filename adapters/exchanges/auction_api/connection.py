"""A session with the Auction API. No secret follows a redirect, or leaves this machine in plain text."""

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

from adapters.errors import AdapterError, ServiceUnavailableError
from adapters.services import http
from adapters.services.replies import Reply
from adapters.services.secrets import forget, hide

_VARIABLES = ("NORDPOOL_USER", "NORDPOOL_PASSWORD", "NORDPOOL_CLIENT")
_ATTEMPTS = 5
NOT_THERE = (400, 404, 410)  # which of them the exchange uses is not published
_MAX_BYTES = 100_000_000
_SHORTEST_TIMEOUT_SECONDS = 5.0


class RefusedError(AdapterError):
    """The exchange answered, and did not carry out the call."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_private_address(url: str, key: str) -> None:
    """Refuses an address to which secrets cannot safely be sent."""
    http.check_address(url, key)
    parts = urlsplit(url)
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise AdapterError(f"{key} takes a host and a path only. Secrets come from the environment.")
    if parts.scheme != "https" and not _is_loopback(url):
        raise AdapterError(f"{key} must start with https://. Plain HTTP goes to loopback only.")


@dataclass(frozen=True)
class Login:
    """The credentials for OAuth's password grant."""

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
    """A logged-in session, for a `with` statement. A wait above `longest_wait_seconds` is raised, not slept.

    Near a gate no call or wait gets over a quarter of `seconds_to_gate`, so that a hang is told in time.
    """

    def __init__(
        self,
        url: str,
        token_url: str,
        login: Login,
        *,
        timeout_seconds: float = 30.0,
        longest_wait_seconds: float = 10.0,
        seconds_to_gate: float = math.inf,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        check_private_address(url, "url")
        check_private_address(token_url, "token_url")
        self.url, self._token_url, self._login = url.rstrip("/"), token_url, login
        share = max(seconds_to_gate / 4, _SHORTEST_TIMEOUT_SECONDS) if seconds_to_gate > 0 else math.inf
        self._timeout, self.sleep = min(timeout_seconds, share), sleep
        self._retries = http.Retries(
            attempts=_ATTEMPTS,
            first_wait_seconds=0.25,
            longest_wait_seconds=min(longest_wait_seconds, share),
            patience_seconds=min(http.PATIENCE_SECONDS, 2 * share),
            sleep=sleep,
        )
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
        """The reply's JSON without its null fields, which the exchange may omit too. None for HTTP 204."""
        reply = self._retries.read(lambda: self._call("GET", path, params=query))
        return None if reply.status == 204 else _json(reply)

    def get_if_there(self, path: str, absent: Collection[int] = NOT_THERE) -> Any:
        try:
            return self.get(path)
        except RefusedError as error:
            if error.status not in absent:
                raise
            return None

    def write(self, method: str, path: str, body: Mapping[str, Any]) -> Any:
        """One write, never repeated: after a lost reply, only a read can tell whether it was carried out."""
        reply = self._retries.once(lambda: self._call(method, path, json=body))
        try:
            return _json(reply)
        except AdapterError:
            return None

    def wait(self, error: ServiceUnavailableError, attempt: int) -> None:
        """Sleeps before the next attempt, or raises `error` if that would take too long."""
        self._retries.wait(error, attempt)

    def _call(self, method: str, path: str, **parts: Any) -> Reply:
        for _ in range(_ATTEMPTS):
            if self._token is None or time.monotonic() >= self._expires_at:
                self._drop_token()
                self._token = self._log_in()
            reply = self._send(method, self.url + path, f"Bearer {self._token}", **parts)
            if reply.status != 401:
                break
            self._expires_at = -math.inf  # the token has expired, and the call was not carried out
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
        if (origin := f"{scheme}://{host}") not in self._clients or self._clients[origin].is_closed:
            self._clients[origin] = httpx.Client(
                follow_redirects=False,
                trust_env=not _is_loopback(url),  # a proxy would carry plain text off this machine
                # Certificates are slow to load, and plain HTTP has no use for them.
                verify=http.certificates() if scheme == "https" else False,
            )
        return self._clients[origin]

    def _send(self, method: str, url: str, authorization: str, **parts: Any) -> Reply:
        headers = {"Authorization": authorization, "Accept": "application/json"}
        client = self._client(url)
        try:
            reply = http.send(client, method, url, self._timeout, _MAX_BYTES, headers=headers, **parts)
        except http.NoReplyError as error:
            error.retry_after = min(self._timeout, 5.0)  # let it arrive before asking what became of it
            raise
        if 300 <= reply.status < 400:
            raise AdapterError(
                f"{reply.host} redirects (HTTP {reply.status}), and is not followed. Check the address."
            )
        http.check_available(reply)
        return reply


def _json(reply: Reply) -> Any:
    try:
        return json.loads(reply.content, object_hook=_plain_fields)
    except (ValueError, RecursionError):
        raise AdapterError(f"{reply.host} did not reply with JSON. Check the address.") from None


def _plain_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """The published client reads names in either case, and cannot tell null from absent."""
    return {key[:1].lower() + key[1:]: value for key, value in fields.items() if value is not None}
