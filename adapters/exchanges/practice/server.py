"""The practice exchange over HTTP on loopback, with its logins and the faults that it stages."""

import json
import random
import secrets
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from adapters.errors import AdapterError
from adapters.exchanges.practice.exchange import PracticeExchange
from adapters.exchanges.practice.routes import answer
from adapters.exchanges.practice.rules import Refusal, demand

API_PATH, TOKEN_PATH = "/api/v1", "/connect/token"
_TOKEN_SECONDS = 3600
_MAX_BYTES = 20_000_000

FaultPlan = Callable[[str, str], str | None]  # from a call's method and path to a field of Faults


@dataclass(frozen=True, kw_only=True)
class Faults:
    """The share of calls that meets each fault."""

    drop: float = 0.0  # the call is carried out, and its reply is lost
    expire: float = 0.0  # the token has expired
    busy: float = 0.0  # HTTP 429
    fail: float = 0.0  # HTTP 500
    fail_after: float = 0.0  # HTTP 500, though the call is carried out

    def plan(self, seed: int) -> FaultPlan:
        """Draws a fault, or none, for each call."""
        shares, chance = vars(self), random.Random(seed)
        if sum(shares.values()) > 1:
            raise AdapterError("The shares of the faults add up to more than 1.")
        weights = [*shares.values(), 1 - sum(shares.values())]
        return lambda method, path: chance.choices([*shares, None], weights)[0]


class PracticeServer(ThreadingHTTPServer):
    """The HTTP server, which takes any user and password. In a `with` statement it serves from a thread."""

    daemon_threads = True

    def __init__(self, exchange: PracticeExchange, port: int = 0, faults: FaultPlan | None = None) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise AdapterError(f"Cannot listen on port {port}: {error.strerror}. Choose another.") from None
        self.exchange, self.faults = exchange, faults
        self.staged: Counter[str] = Counter()
        self.report: Callable[[str], None] = lambda line: None
        self.lock = threading.Lock()
        self._logins: dict[str, tuple[str, float]] = {}
        self.url, self.token_url = (
            f"http://127.0.0.1:{self.server_port}{end}" for end in (API_PATH, TOKEN_PATH)
        )

    def __enter__(self) -> "PracticeServer":
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a client may vanish
            super().handle_error(request, client_address)

    def reply(self, method: str, target: str, authorization: str, content: bytes) -> tuple[int, Any] | None:
        """The status and body that answer a call, or None to hang up."""
        path = urlsplit(target).path
        is_staged = self.faults and not path.startswith(f"{API_PATH}/practice/")
        fault = self.faults(method, path) if self.faults and is_staged else None
        if fault:
            self.staged[fault] += 1
        if fault == "expire":
            self._logins.pop(authorization, None)
        try:
            demand(fault != "busy", "Too many requests.", 429)
            demand(fault != "fail", "A staged fault.", 500)
            reply = 200, self._carry_out(method, target, authorization, content)
            demand(fault != "fail_after", "A staged fault.", 500)
        except Refusal as refusal:
            # Nord Pool's client reads `Message` from a 400; its schema has ProblemDetails for the rest.
            problem = {"status": refusal.status, "detail": str(refusal)}
            reply = refusal.status, {"Message": str(refusal)} if refusal.status == 400 else problem
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
            reply = 400, {"Message": f"Malformed request ({type(error).__name__}: {error})."}
        if fault or (method != "GET" and path != TOKEN_PATH):
            self.report(f"{method} {path}: {reply[0]}" + (f" (staged: {fault})" if fault else ""))
        return None if fault == "drop" else reply

    def _carry_out(self, method: str, target: str, authorization: str, content: bytes) -> Any:
        address = urlsplit(target)
        if (method, address.path) == ("POST", TOKEN_PATH):
            return self._log_in(authorization, parse_qs(content.decode()))
        demand(address.path.startswith(f"{API_PATH}/"), "Unknown path.", 404)
        user, expiry = self._logins.get(authorization, ("", 0.0))
        demand(time.monotonic() < expiry, "The token is wrong or has expired.", 401)
        call = [method, *map(unquote, address.path.removeprefix(f"{API_PATH}/").split("/"))]
        return answer(self.exchange, call, parse_qs(address.query), json.loads(content or "{}"), user)

    def _log_in(self, authorization: str, form: dict[str, list[str]]) -> dict[str, Any]:
        demand(authorization.startswith("Basic "), "The client is missing.", 401)
        demand(
            (form["grant_type"], form["scope"]) == (["password"], ["auction_api"]), "Wrong grant or scope."
        )
        demand(form.get("username") and form.get("password"), "The user or the password is missing.")
        token, now = secrets.token_urlsafe(), time.monotonic()
        self._logins = {key: login for key, login in self._logins.items() if login[1] > now}
        self._logins[f"Bearer {token}"] = (form["username"][0], now + _TOKEN_SECONDS)
        return {"access_token": token, "token_type": "Bearer", "expires_in": _TOKEN_SECONDS}


class _Handler(BaseHTTPRequestHandler):
    server: PracticeServer
    timeout = 30

    def _serve(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if not length.isdecimal() or int(length) > _MAX_BYTES:
            self.send_error(413)
            return
        content = self.rfile.read(int(length))
        with self.server.lock:
            reply = self.server.reply(self.command, self.path, self.headers.get("Authorization", ""), content)
            if reply is None:
                return
            body = b"" if reply[1] is None else json.dumps(reply[1]).encode()
        self.send_response(reply[0])
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        if reply[0] == 429:
            self.send_header("Retry-After", "1")
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_PATCH = _serve

    def log_message(self, format: str, *args: Any) -> None:
        """Logs nothing: `PracticeServer.report` tells of writes and faults."""
