"""A desk in its surroundings, on a controlled clock: a data service, an inbox and the practice exchange."""

import json
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from unittest import mock

from adapters.exchanges.practice.exchange import PracticeAuction
from adapters.exchanges.practice.server import PracticeServer
from benchmarks.unattended import faults
from benchmarks.unattended.faults import UNIT_IN_SERVICE, Fault, Plan
from benchmarks.unattended.world import File, World, all_market_settings
from desk.config.delivery_day import DeliveryDay
from desk.config.load import load_config
from desk.intervals import days_between, local_moment, utc
from desk.jobs.bidding.decisions import pause, resume
from desk.jobs.submitting.practice import practice_server
from desk.store.connection.database import open_store
from desk.store.orders.standing import standings_by_market
from desk.workspace import Workspace, open_desk

DAY = timedelta(days=1)
_TIMEZONE = "Europe/Berlin"
_USUAL_HOURS = (7, 9, 11, 13, 14, 15, 21)  # before each gate, and after results
_ENVIRONMENT = {
    "NORDPOOL_USER": "trader",
    "NORDPOOL_PASSWORD": "invented-word",
    "NORDPOOL_CLIENT": "id:invented",
    "NO_PROXY": "127.0.0.1",
    "DESK_WEBHOOK_URL": "",
}


def moment(day: date, clock: str) -> int:
    later, _, clock = clock.rpartition(" ")
    return local_moment(day + int(later or 0) * DAY, time.fromisoformat(clock), _TIMEZONE)


def is_in(spans: Iterable[tuple[int, int]], at: int) -> bool:
    return any(start <= at < end for start, end in spans)


class _Away(BaseHTTPRequestHandler):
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


class _Files(_Away):
    server: "Service"

    def do_GET(self) -> None:
        self._answer(200, self.server.files.get(self.path, "").encode())

    def do_POST(self) -> None:
        self.server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        del self.headers["Content-Length"]
        self._answer(200, b"")


class Service(ThreadingHTTPServer):
    """Serves `files`, and keeps what is posted, as a data service or a webhook."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Files)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files: dict[str, str] = {}
        self.posts: list[dict[str, Any]] = []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()


@dataclass
class Stage:
    """The clock, faults and data of a trial. The runner and the manual twin each get an equal one."""

    days: list[date]
    plan: Plan
    now: int = 0
    next_tick: int = 0
    desk: Workspace = field(init=False)
    service: Service = field(init=False)
    exchange: PracticeServer = field(init=False)
    _sent: set[str] = field(default_factory=set)
    _lost_reply: bool = False

    def __post_init__(self) -> None:
        self.spans = [(moment(day, fault.start), moment(day, fault.end), fault) for day, fault in self.plan]

    def clock(self) -> datetime:
        return utc(self.now)

    @property
    def today(self) -> date:
        return self.desk.market.date_at(self.now)

    @property
    def is_morning(self) -> bool:
        """Or later. A day's data is published at midnight UTC, when the sources are polled."""
        return self.clock().date() == self.today

    def has(self, fault: Fault) -> bool:
        return any(start <= self.now < end for start, end, staged in self.spans if staged == fault)

    def is_up(self, what: str, at: int | None = None) -> bool:
        return not any(
            start <= (at or self.now) < end for start, end, fault in self.spans if fault.stops == what
        )

    def is_regulating(self) -> bool:
        """Whether the unit owes offers for the balancing gate that closes in ten minutes."""
        if self.clock().minute != 25 or not self.has(UNIT_IN_SERVICE):
            return False
        with self.desk.store.reading() as session:
            orders = standings_by_market(session, self.desk.market.date_at(self.now + 35 * 60), "unit")
        return any(standing.live for standing in orders.values())

    def auctions(self) -> list[DeliveryDay]:
        """The auctions of the last days and the next, whose gates lie in the trial."""
        days, begin = days_between(self.today - 3 * DAY, self.today + DAY), moment(self.days[0], "07:00")
        return [
            auction
            for day in days
            for auction in self.desk.market.timetable(day)
            if auction.gate_closure > begin
        ]

    def closing(self) -> list[DeliveryDay]:
        """The auctions whose gate comes before the next tick."""
        return [auction for auction in self.auctions() if self.now < auction.gate_closure <= self.next_tick]

    def at_the_exchange(self, auction: DeliveryDay) -> PracticeAuction:
        (listed,) = self.exchange.exchange.between(auction.gate_closure, auction.gate_closure)
        return listed

    def orders_held(self, auction: DeliveryDay) -> list[tuple[str, str, str]]:
        """From the exchange's own memory: the portfolio, the kind and a digest of each order."""
        orders = (order for order in self.at_the_exchange(auction).orders if order.listed)
        return sorted(
            (order.portfolio, order.kind, sha256(repr(order.listed).encode()).hexdigest()) for order in orders
        )

    def _moments(self) -> list[int]:
        """The ticks: ten minutes before each balancing gate in an outage or while the unit runs."""
        busy = [
            (start - 3600, end + 3600)
            for start, end, fault in self.spans
            if fault.stops or fault == UNIT_IN_SERVICE
        ]
        edges = [edge for start, end, _ in self.spans for edge in (start, end)]

        def is_needed(at: int) -> bool:
            is_usual = self.desk.market.local(at).hour in _USUAL_HOURS or utc(at).hour == 0
            return is_usual or any(0 <= at - edge < 3600 for edge in edges) or is_in(busy, at)

        hours = range(moment(self.days[0], "07:25"), moment(self.days[-1], "+1 11:00"), 3600)
        # aFRR and mFRR leave little time between the results before them and their gates.
        extra = (moment(day, clock) for day in self.days for clock in ("08:45", "09:45"))
        late = (end + 300 for _, end, fault in self.spans if fault == faults.LATE_AUCTION)
        return sorted([*filter(is_needed, hours), *(at for at in extra if is_in(busy, at)), *late])

    def ticks(self) -> Iterator[list[File]]:
        """Sets the clock and lets things happen. Yields the files that arrive."""
        moments, serving, is_paused = self._moments(), self.exchange.RequestHandlerClass, False
        for self.now, self.next_tick in zip(moments, [*moments[1:], moments[-1]], strict=True):
            if is_paused == self.has(UNIT_IN_SERVICE):
                is_paused = not is_paused
                pause(self.desk, "unit", "out of service") if is_paused else resume(self.desk, "unit")
            self.service.RequestHandlerClass = _Files if self.is_up(faults.SERVICE) else _Away
            self.exchange.RequestHandlerClass = serving if self.is_up(faults.EXCHANGE) else _Away
            if self.is_morning:
                self._publish_data()
            yield [*self._end_auctions(), *self._meters()]

    def _is_new(self, name: str) -> bool:
        is_new = name not in self._sent
        self._sent.add(name)
        return is_new

    def _publish_data(self) -> None:
        today, world, files = self.today, World(self.desk.config), self.service.files
        if self._is_new(f"balancing {today}"):
            files["/balancing.csv"] = world.balancing(today - 3 * DAY, today - DAY).text
        if not (self.has(faults.LATE_FORECAST) or self.has(faults.NO_FORECAST)) and self._is_new(
            f"wind {today}"
        ):
            files["/forecast.csv"] = world.forecasts(today, today + 3 * DAY, self.now)[0].text

    def _end_auctions(self) -> Iterator[File]:
        world, exchange = World(self.desk.config), self.exchange.exchange
        for auction in self.auctions():
            is_late = auction.auction.is_day_ahead and self.has(faults.LATE_AUCTION)
            if (
                auction.results_time > self.now
                or is_late
                or not self._is_new(f"{auction.market} {auction.date}")
            ):
                continue
            if auction.auction.is_capacity:
                yield from world.results(auction.market, auction.date, auction.date)
            else:
                exchange.clear(self.at_the_exchange(auction), world.prices(auction).tolist())
                kept = exchange.auctions.items()
                exchange.auctions = {
                    name: own for name, own in kept if own.terms.gate > self.now - 8 * 86_400
                }

    def _meters(self) -> Iterator[File]:
        today, world = self.today, World(self.desk.config)
        if self.is_morning and not (self.has(faults.LATE_METERS) or self.has(faults.NO_METERS)):
            for day in days_between(max(today - 5 * DAY, self.days[0]), today - DAY):
                yield from world.meters(day) if self._is_new(f"meters {day}") else ()
        if self.has(faults.REVISION):
            yield from world.meters(max(today - 2 * DAY, self.days[0]), revision=1)

    def lose_replies(self, method: str, path: str) -> str | None:
        """Every other change of an order is carried out, and its caller never hears so."""
        if method == "GET" or "orders" not in path or not self.has(faults.LOST_REPLIES):
            return None
        self._lost_reply = not self._lost_reply
        return "drop" if self._lost_reply else None


@contextmanager
def staged(folder: Path, first: date, days: int, plan: Plan, database: str | None = None) -> Iterator[Stage]:
    stage, path = Stage(days_between(first, first + (days - 1) * DAY), plan), folder / "desk.toml"
    stage.now = moment(first, "07:00")
    folder.mkdir()
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, _ENVIRONMENT))
        stage.service = service = stack.enter_context(Service())
        # The exchange takes its timetable from the settings, and they take its address.
        path.write_text(all_market_settings(*[service.url] * 3), encoding="utf-8")
        bare = stack.enter_context(
            Workspace(folder, load_config(folder), open_store(folder, database), stage.clock)
        )
        stage.exchange = exchange = stack.enter_context(practice_server(bare, faults=stage.lose_replies))
        settings = all_market_settings(service.url, exchange.url, exchange.token_url)
        path.write_text(
            settings + (f'[database]\nurl = "{database}"\n' if database else ""), encoding="utf-8"
        )
        stage.desk = stack.enter_context(open_desk(folder, clock=stage.clock))
        world = World(stage.desk.config)
        world.import_history(stage.desk, first)
        service.files["/forecast.csv"] = world.forecasts(first, first + 2 * DAY, stage.now)[0].text
        yield stage
