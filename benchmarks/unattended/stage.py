"""A desk in its surroundings, on a controlled clock: a data service, inboxes and practice exchanges."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cached_property
from hashlib import sha256
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np

from adapters.exchanges.practice.exchange import PracticeAuction, PracticeOrder
from adapters.exchanges.practice.rules import CURVE_ROUTE, Json, Reading, demand
from adapters.exchanges.practice.server import PracticeServer
from benchmarks.unattended import faults
from benchmarks.unattended.faults import Fault, Plan, turn
from benchmarks.unattended.service import Away, Files, Service
from benchmarks.unattended.settings import HOME, ZONES, settings
from benchmarks.unattended.witness import Gate, gates_between
from benchmarks.unattended.world import File, World
from desk.config.delivery_day import DeliveryDay
from desk.config.load import load_zones
from desk.intervals import days_between, local_moment, utc
from desk.jobs.book.stored import book_of, knowledge_for
from desk.jobs.submitting.practice import practice_server
from desk.workspace import Workspace, open_desk, workspace_of
from strategies.arrays import Floats

DAY = timedelta(days=1)
_TIMEZONE = "Europe/Berlin"
FINAL_BID, _RESULTS = "11:25", "13:25"  # the usual ticks
_OPTIONAL_FILLS = 2  # of an asset on a day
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


@dataclass
class Stage:
    """The clock, faults and data of a trial. The runner and the manual twin each get an equal one."""

    days: list[date]
    plan: Plan
    database: str = ""  # its table in desk.toml
    now: int = 0
    next_tick: int = 0
    desk: Workspace = field(init=False)
    service: Service = field(init=False)
    zones: list["Zone"] = field(default_factory=list)
    _retired: set[str] = field(default_factory=set)
    _sent: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.spans = [(moment(day, fault.start), moment(day, fault.end), fault) for day, fault in self.plan]
        self.begin, self.end = moment(self.days[0], "06:00"), moment(self.days[-1], "+1 10:00")
        self._spans_of: dict[object, list[tuple[int, int]]] = {turn("farm"): [(self.begin, self.end)]}
        for start, end, fault in self.spans:
            for key in (fault, fault.stops):
                self._spans_of.setdefault(key, []).append((start, end))

    def clock(self) -> datetime:
        return utc(self.now)

    @property
    def today(self) -> date:
        return self.desk.market.date_at(self.now)

    @property
    def is_morning(self) -> bool:
        """Or later. A day's data is published at midnight UTC, when the sources are polled."""
        return self.clock().date() == self.today

    def has(self, fault: Fault | str, at: int | None = None) -> bool:
        return any(start <= (at or self.now) < end for start, end in self._spans_of.get(fault, ()))

    def is_up(self, what: str, at: int | None = None) -> bool:
        return not self.has(what, at)

    def is_trading(self, asset: str, at: int | None = None) -> bool:
        return self.has(turn(asset), at)

    def is_at(self, clock: str) -> bool:
        return self.now == moment(self.today, clock)

    def is_new(self, name: str) -> bool:
        is_new = name not in self._sent
        self._sent.add(name)
        return is_new

    def zone_of(self, asset: str) -> "Zone":
        return next(zone for zone in self.zones if asset in zone.desk.config.assets)

    @cached_property
    def gates(self) -> list[Gate]:
        """The gates of each asset in its turns."""
        return [
            gate
            for asset in (name for zone in self.zones for name in zone.desk.config.assets)
            for span in self._spans_of.get(turn(asset), ())
            for gate in gates_between(asset, *span)
        ]

    def is_regulating(self) -> bool:
        """Whether the unit owes offers for the balancing gate that closes in ten minutes."""
        if self.clock().minute != 25 or not self.is_trading("unit"):
            return False
        day = self.desk.market.date_at(self.now + 35 * 60)
        return any((gate.asset, gate.day) == ("unit", day) for gate in self.gates)

    @cached_property
    def moments(self) -> list[int]:
        """The ticks: one before each gate, and those that faults and turns need."""
        found = {gate.last_look for gate in self.gates} | {self.end - 300}
        for day in self.days:  # on a quiet day, the results wait for the next day's tick
            early, late = moment(day, FINAL_BID), moment(day, "+1 12:00")
            if any(start < late and early < end for start, end, _ in self.spans):
                found.add(moment(day, _RESULTS))
        for start, end, fault in self.spans:
            midnight = moment(self.desk.market.date_at(start), "+1 00:00")
            if fault == turn("unit"):  # ten minutes before each balancing gate
                found |= set(range(midnight - 35 * 60, end, 3600))
            elif fault in (faults.BAD_EDIT, faults.LATE_FORECAST):
                found |= {end - 35 * 60}
            elif fault == turn("roof"):  # or the gates of the night would seem to have passed in downtime
                found |= {start - 300}
            elif fault == faults.NEWS:
                found |= {start + 60, end + 60}
            elif fault == faults.LATE_AUCTION or fault.stops == faults.EXCHANGE:
                found |= {end - 15 * 60, end + 5 * 60}
        return sorted(at for at in found if at < self.end)

    def ticks(self) -> Iterator[list[tuple[Workspace, File]]]:
        """Sets the clock and lets things happen. Yields the files that arrive, each with its zone."""
        for self.now, self.next_tick in pairwise([*self.moments, self.end]):  # noqa: B020
            self._take_turns()
            self.service.RequestHandlerClass = Files if self.is_up(faults.SERVICE) else Away
            if self.is_morning:
                self._publish_forecast()
            yield [(zone.desk, file) for zone in self.zones for file in zone.tick()]

    def _take_turns(self) -> None:
        """Edits desk.toml, and imports the price history of each asset that comes back."""
        retired = {
            name for zone in self.zones for name in zone.desk.config.assets if not self.is_trading(name)
        }
        if retired == self._retired:
            return
        folder, addresses = self.desk.folder, {zone.desk.zone_name: zone.addresses for zone in self.zones}
        (folder / "desk.toml").write_text(
            settings(self.service.url, addresses, retired) + self.database, "utf-8"
        )
        self.desk = workspace_of(folder, load_zones(folder), self.desk.store, self.clock)
        for zone in self.zones:
            zone.desk = self.desk.in_zone(zone.desk.zone_name)
        for name in sorted(self._retired - retired):
            zone = self.zone_of(name)
            own = set(zone.desk.config.assets[name].trading.auctions)
            zone.world.import_prices(zone.desk, self.today, own if zone.desk.zone else own - {"day-ahead"})
        self._retired = retired

    def _publish_forecast(self) -> None:
        """The farm's comes from the data service. A trader imports one by hand if it comes as news."""
        today, home = self.today, self.zones[0]
        is_held = self.has(faults.LATE_FORECAST) or self.has(faults.NO_FORECAST)
        if (not is_held and self.is_new(f"wind {today}")) or self.has(faults.NEWS):
            (file,) = home.world.forecasts(today, today + 3 * DAY, self.now, ["farm"])
            self.service.files["/forecast.csv"] = file.text
            if self.has(faults.NEWS):
                file.import_by_hand(home.desk)


class Zone:
    """One zone of a stage: its view of the desk, its exchange, and the files that come to its inbox."""

    def __init__(self, stage: Stage, server: PracticeServer, desk: Workspace) -> None:
        self.stage, self.server, self.desk, self.exchange = stage, server, desk, server.exchange
        self.world = World(desk.config, 1.0 if desk.zone_name == HOME else 0.8)
        self.refusals = 0  # of calls with blocks
        self.outages: list[tuple[str, int, int]] = []  # the asset, the start and the end
        self.addresses = server.url, server.token_url
        self.fills: list[File] = []
        self._lost_reply, self._serving = False, server.RequestHandlerClass
        self._check = server.exchange._check
        server.faults, server.exchange._check = self._lose_replies, self._check_order  # type: ignore[method-assign]

    def _lose_replies(self, method: str, path: str) -> str | None:
        """Every other change of an order is carried out, and its caller never hears so."""
        if method == "GET" or "orders" not in path or not self.stage.has(faults.LOST_REPLIES):
            return None
        self._lost_reply = not self._lost_reply
        return "drop" if self._lost_reply else None

    def _check_order(self, auction: PracticeAuction, order: PracticeOrder, entries: list[Json]) -> None:
        self.refusals += 1
        demand(order.kind == CURVE_ROUTE or not self.stage.has(faults.NO_BLOCKS), "No blocks today.")
        self._check(auction, order, entries)
        self.refusals -= 1

    def auctions(self) -> list[DeliveryDay]:
        """The auctions of the last days and the next in which an asset has a gate."""
        days = days_between(self.stage.today - 3 * DAY, self.stage.today + 2 * DAY)
        listed = (auction for day in days for auction in self.desk.market.timetable(day))
        return [auction for auction in listed if (auction.market, auction.date) in self._auctions]

    @cached_property
    def _auctions(self) -> set[tuple[str, date]]:
        return {(gate.market, gate.day) for gate in self.stage.gates if gate.asset in self.desk.config.assets}

    def closing(self) -> list[DeliveryDay]:
        """The auctions whose gate comes before the next tick."""
        stage = self.stage
        return [auction for auction in self.auctions() if stage.now < auction.gate_closure <= stage.next_tick]

    def at_the_exchange(self, gate: int) -> PracticeAuction:
        (listed,) = self.exchange.between(gate, gate)
        return listed

    def orders_held(self, auction: DeliveryDay) -> list[tuple[str, str, str]]:
        """From the exchange's own memory: the portfolio, the kind and a digest of each order."""
        orders = (order for order in self.at_the_exchange(auction.gate_closure).orders if order.listed)
        return sorted(
            (order.portfolio, order.kind, sha256(repr(order.listed).encode()).hexdigest()) for order in orders
        )

    def placed_at(self, gate: Gate) -> float | None:
        """When the portfolio's order last changed at the exchange. For capacity, 1 if it is in the outbox."""
        portfolio = self.desk.config.assets[gate.asset].portfolio
        if gate.market.endswith(("fcr", "frr")):
            return (
                1 if any(self.desk.folder.glob(f"outbox/{gate.market}-{gate.day}-{portfolio}.csv")) else None
            )
        orders = self.at_the_exchange(gate.closes).live_orders(portfolio)
        changes = (datetime.fromisoformat(order.versions[-1]["modified"]).timestamp() for order in orders)
        return max(changes, default=None)

    def sold_mw(self, portfolio: str, hour: int) -> float:
        """By the exchange's trades."""
        return sum(
            trade["volume"] * (1 if trade["side"] == "Sell" else -1)
            for auction in self.exchange.auctions.values()
            for result in self.exchange.trades(auction, portfolio)
            for trade in result["trades"]
            if datetime.fromisoformat(trade["deliveryStart"]).timestamp() == hour
        )

    def tick(self) -> Iterator[File]:
        stage = self.stage
        self.server.RequestHandlerClass = self._serving if stage.is_up(faults.EXCHANGE) else Away
        self.exchange.reading = Reading("new", zeros=False) if stage.has(faults.FEWER_BLOCKS) else Reading()
        yield from self._end_auctions()
        if stage.is_morning:
            yield from self._data()
        if not moment(stage.today, FINAL_BID) < stage.now < moment(stage.today, "12:00"):
            yield from self.fills
            self.fills = []
        if stage.has(faults.PLANT_OUTAGE) and stage.is_at(FINAL_BID) and "lake" in self.desk.config.assets:
            start, end = moment(stage.today, "17:00"), moment(stage.today, "20:00")
            self.outages = [("lake", start, end)]
            text = f"start,end,mw\n{utc(start).isoformat()},{utc(end).isoformat()},0\n"
            name = f"availability_lake_{stage.clock():%Y%m%dT%H%M%SZ}.csv"
            yield File(name, text, "availability", "lake", stage.clock().isoformat())

    def _end_auctions(self) -> Iterator[File]:
        stage, exchange = self.stage, self.exchange
        for auction in self.auctions():
            is_late = auction.auction.is_day_ahead and stage.has(faults.LATE_AUCTION)
            name = f"{self.desk.zone} {auction.market} {auction.date}"
            if auction.results_time > stage.now or is_late or not stage.is_new(name):
                continue
            if auction.auction.is_capacity:
                yield from self.world.results(auction.market, auction.date, auction.date)
            else:
                exchange.clear(
                    self.at_the_exchange(auction.gate_closure), self.world.prices(auction).tolist()
                )
                kept = exchange.auctions.items()
                exchange.auctions = {key: own for key, own in kept if own.terms.gate > stage.now - 8 * 86_400}

    def _data(self) -> Iterator[File]:
        stage, today, zone = self.stage, self.stage.today, self.desk.zone_name
        if stage.is_new(f"{zone} data {today}"):
            stage.service.files[f"/{zone}/balancing.csv"] = self.world.balancing(
                today - 3 * DAY, today - DAY
            ).text
            soon = {gate.asset for gate in stage.gates if 0 <= (gate.day - today).days <= 1} - {"farm"}
            yield from self.world.forecasts(today, today + 2 * DAY, stage.now, soon)
        if not (stage.has(faults.LATE_METERS) or stage.has(faults.NO_METERS)):
            for day in days_between(today - 5 * DAY, today - DAY):
                if stage.is_new(f"{zone} meters {day}"):
                    yield from self.world.meters(day, 0, self._delivered_mw(day))
        if stage.has(faults.REVISION):
            yield from self.world.meters(today - 2 * DAY, 1, self._delivered_mw(today - 2 * DAY))

    def _delivered_mw(self, day: date) -> dict[str, Floats]:
        """The position, less any outage, of each asset that had a gate for the day or nets with the farm."""
        config, grid, delivered = self.desk.config, self.desk.market.day(day).grid, {}
        names = {gate.asset for gate in self.stage.gates if gate.day == day} | {"battery"}
        for name in names & config.assets.keys():
            with self.desk.store.reading() as session:
                knowledge = knowledge_for(session, config, [name], day, day).at(self.stage.now)
                book = book_of(session, config, config.assets[name], day, knowledge, live=True)
            delivered[name] = book.position(knowledge, priced=False).sold_mw(grid)
        for name, start, end in (outage for outage in self.outages if outage[0] in delivered):
            delivered[name] = delivered[name] * ((grid.starts < start) | (grid.starts >= end))
        return delivered

    def fill(self, quotes: Iterable[Mapping[str, str]]) -> None:
        """The market takes each asset's required quotes from 14:00 on, and two others, at an invented price.

        The trades reach the inbox after the day-ahead gate.
        """
        stage, lines = self.stage, dict[str, list[str]]()
        day = self.desk.market.day(stage.today)
        prices, optional = self.world.prices(day), Counter[str]()
        for number, quote in enumerate(quotes):
            start, asset = int(datetime.fromisoformat(quote["start"]).timestamp()), quote["asset"]
            if not moment(stage.today, "14:00") <= start < day.grid.end or quote["dependent"] == "True":
                continue
            price = prices[(start - day.grid.start) // day.grid.seconds] + 20 * np.sin(start)
            is_taken = (price >= float(quote["limit"])) == (quote["side"] == "sell")
            optional[asset] += is_taken and quote["required"] != "True"
            if is_taken and (quote["required"] == "True" or optional[asset] <= _OPTIONAL_FILLS):
                terms = ",".join(quote[key] for key in ("start", "minutes", "side", "mw"))
                lines.setdefault(asset, []).append(
                    f"{number},{terms},{price:.2f},{stage.clock().isoformat()}\n"
                )
        header = "id,start,minutes,side,mw,price,trade time\n"
        self.fills = [
            File(f"trades_{asset}_{stage.today}.csv", header + "".join(own), "trades", asset)
            for asset, own in lines.items()
        ]


@contextmanager
def staged(folder: Path, first: date, days: int, plan: Plan, database: str | None = None) -> Iterator[Stage]:
    stage, path = Stage(days_between(first, first + (days - 1) * DAY), plan), folder / "desk.toml"
    stage.now = stage.begin
    folder.mkdir()
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, _ENVIRONMENT))
        stage.service = service = stack.enter_context(Service())
        stage.database = stored_in = f'[database]\nurl = "{database}"\n' if database else ""
        # The exchanges take their timetables from the settings, and those take their addresses.
        path.write_text(settings(service.url, dict.fromkeys(ZONES, (service.url,) * 2)) + stored_in, "utf-8")
        bare = stack.enter_context(open_desk(folder, clock=stage.clock))
        servers = {zone: stack.enter_context(practice_server(bare.in_zone(zone))) for zone in ZONES}
        addresses = {zone: (server.url, server.token_url) for zone, server in servers.items()}
        path.write_text(settings(service.url, addresses) + stored_in, "utf-8")
        stage.desk = stack.enter_context(open_desk(folder, clock=stage.clock))
        stage.zones = [Zone(stage, servers[zone], stage.desk.in_zone(zone)) for zone in ZONES]
        for zone in stage.zones:
            zone.world.import_history(zone.desk, first)
        yield stage
