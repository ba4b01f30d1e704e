"""A runner on a clock that the test sets, and a loopback server to stand in for webhooks and services."""

import json
import shutil
import threading
from datetime import datetime, time, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from zoneinfo import ZoneInfo

from desk.automation.runner import Runner
from desk.automation.status import status
from desk.store.orders.offers import order_versions, version_in_force
from tests.desks import DAY, Clock, make_desk, put

EVE = DAY - timedelta(days=1)


def local(day, clock):
    return datetime.combine(day, time.fromisoformat(clock), ZoneInfo("Europe/Copenhagen"))


class Rig:
    """It starts at 08:00 on the eve of DAY, with prices up to then."""

    def __init__(self, folder, text, prepared_database=None):
        self.folder, self.clock = folder, Clock(local(EVE, "08:00"))
        if prepared_database:
            folder.mkdir(exist_ok=True)
            shutil.copy(prepared_database, folder)
        self.desk = make_desk(folder, text, self.clock)
        for ago in range(0 if prepared_database else 6):
            day = EVE - timedelta(days=ago)
            put(self.desk, "day-ahead-price", [30 + 2 * hour + 5 * (ago % 3) for hour in range(24)], day)
            if ago:
                put(self.desk, "imbalance-price", [20 + 17 * ((hour + ago) % 5) for hour in range(24)], day)
        self.runner = Runner(folder, self.clock)

    def close(self):
        self.runner.close()
        self.desk.store.close()

    def restart(self):
        self.runner.close()
        self.runner = Runner(self.folder, self.clock)

    def set_clock(self, clock, day=EVE):
        self.clock.now = local(day, clock)

    def run(self, clock=None, day=EVE):
        if clock:
            self.set_clock(clock, day)
        return self.runner.run_once(patience_seconds=60)

    def forecast(self, mw, day=DAY, asset="farm", issued="now"):
        self.clock.now += timedelta(seconds=1)
        put(self.desk, "forecast", mw, day, asset=asset, issued=issued)

    def versions(self, day=DAY, asset=None):
        with self.desk.store.reading() as session:
            return list(order_versions(session, day, asset))

    def in_force(self, day=DAY, asset="farm"):
        with self.desk.store.reading() as session:
            return version_in_force(session, day, asset)

    def order_path(self, day=DAY, asset="farm"):
        return self.folder / "outbox" / f"day-ahead-{day}-{asset}.csv"

    def exported_mw(self, day=DAY, asset="farm"):
        """Every volume in the order file."""
        lines = self.order_path(day, asset).read_text().splitlines()[1:]
        return {float(line.rpartition(",")[2]) for line in lines}

    def status(self):
        found = status(self.desk)
        assert all(one["message"].endswith(one["command"] or "") for one in found["concerns"])
        return found

    def must_act(self):
        return " ".join(one["message"] for one in self.status()["concerns"] if one["must_act"])


class Server:
    def __init__(self):
        self.code, self.body, self.posts, self.requests = 200, b"", [], 0
        self.asked, self.may_answer = threading.Event(), threading.Event()
        self.may_answer.set()
        server = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                server.requests += 1
                server.asked.set()
                server.may_answer.wait(60)
                if content and server.code == 200:
                    server.posts.append(json.loads(content))
                self.send_response(server.code)
                self.send_header("Content-Length", str(len(server.body)))
                self.end_headers()
                self.wfile.write(server.body)

            do_GET = do_POST = answer

            def log_message(self, *_):
                pass

        self._http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._http.server_port}"
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def alerts(self):
        return [alert["message"] for post in self.posts for alert in post["alerts"]]

    def close(self):
        self.may_answer.set()
        self._http.shutdown()
        self._http.server_close()
