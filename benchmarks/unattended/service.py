"""A loopback server for a data service or a webhook, and the handler of a server that is down."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any


class Away(BaseHTTPRequestHandler):
    """Answers every request with HTTP 503."""

    def do_GET(self) -> None:
        self._answer(503, b"")

    def do_POST(self) -> None:
        self._answer(503, b"")

    def _answer(self, status: int, body: bytes) -> None:
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.send_response(status)
        self.send_header("Retry-After", "120")  # too long for a caller to sleep through
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Nothing is logged."""


class Files(Away):
    server: "Service"

    def do_GET(self) -> None:
        self._answer(200, self.server.files.get(self.path).encode())

    def do_POST(self) -> None:
        self.server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        del self.headers["Content-Length"]
        self._answer(200, b"")


class Service(ThreadingHTTPServer):
    """Serves `files`, and keeps what is posted, as a data service or a webhook."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Files)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files: dict[str, str] = {}
        self.posts: list[dict[str, Any]] = []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()
