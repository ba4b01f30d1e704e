"""A real HTTP server on 127.0.0.1. Every test points its adapter here, never at a default address."""

import json
import threading
from dataclasses import dataclass
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from adapters.services.http import Http
from adapters.services.source import Query


@dataclass
class Request:
    path: str
    query: dict
    headers: dict


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        request = Request(address.path, dict(parse_qsl(address.query)), dict(self.headers))
        self.server.requests.append(request)
        answer = self.server.answer(request)
        if answer is None:
            return  # a dropped connection
        status, body, headers = answer if isinstance(answer, tuple) else (200, answer, {})
        if not isinstance(body, bytes):
            body = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """`answer(request)` gives a body, or (status, body, headers), or None to hang up."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.requests = f"http://127.0.0.1:{self.server_port}", []

    def replies(self, *answers):
        """In turn, and the last one from then on."""
        waiting = list(answers)
        self.answer = lambda _: waiting.pop(0) if len(waiting) > 1 else waiting[0]


@pytest.fixture(name="server")
def loopback_server(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Server() as server:
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.shutdown()


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


def query(start, end, now="2026-12-01T00:00Z", **keys):
    keys = {"timezone": "Europe/Brussels", "currency": "EUR", "http": Http(sleep=lambda _: None)} | keys
    return Query(start=at(start), end=at(end), now=at(now), **keys)


def values_of(pieces, name):
    rows = [
        row for one in pieces if one.name == name for row in zip(one.starts, one.values.tolist(), strict=True)
    ]
    assert len(dict(rows)) == len(rows), "an interval came twice"
    return dict(sorted(rows))
