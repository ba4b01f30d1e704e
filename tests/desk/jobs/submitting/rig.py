"""A desk with invented offers, and a practice exchange of its own on loopback."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

from adapters.exchanges.practice.server import PracticeServer
from desk.intervals import utc
from desk.jobs.submitting.results import fetch_auction
from desk.jobs.submitting.states import order_states
from desk.jobs.submitting.submit import Request, submit
from desk.store.knowledge import SeriesKey
from desk.store.orders.offers import add_version
from desk.store.series import load_knowledge
from desk.store.tables import OrderVersion
from desk.workspace import Workspace

DAY = date(2026, 7, 1)
EARLY = datetime(2026, 6, 30, 5, tzinfo=UTC)
PASSWORD, CLIENT_SECRET = 'pä"ss w&rd', "cl13nt-s3cret"


def settings(assets="ab", market='zone = "DK1"', portfolio="North", markets='"day-ahead", "ida1", "ida3"'):
    farm = f'kind = "wind"\ncapacity_mw = 500\nportfolio = "{portfolio}"\nmarkets = [{markets}]\n'
    return f"[market]\n{market}\n" + "".join(f"[assets.{name}]\n{farm}" for name in assets)


def block(name, price, mw, first=0, count=96, **ties):
    return {"name": name, "price": price, "mw": [mw * (0 <= k - first < 4) for k in range(count)], **ties}


def pair(number=1, group="cycles"):
    """Buys in the first hour and sells in the second."""
    buy = block(f"buy{number}", -100, -5 * number, group=group)
    return [buy, block(f"sell{number}", -95, 5 * number, 4, parent=f"buy{number}")]


def offer(desk, asset, steps=((30, 10),), market="day-ahead", at_floor=0, day=DAY, **keys):
    delivery = desk.market.day(day, market)
    curves = [[(delivery.rules.price_floor, at_floor), *steps]] * delivery.grid.count
    keys = {"paper": False, "steps": curves, "strategy": "manual", "origin": "manual", "result": {}} | keys
    keys |= {"start": delivery.grid.start, "minutes": delivery.grid.minutes}
    keys["inputs"] = {"config": desk.config.bidding_document(asset)}
    with desk.store.writing() as session:
        return add_version(
            session,
            OrderVersion(asset=asset, day=day, market=market, created_at=EARLY, known_at=EARLY, **keys),
        )


def stored(desk, name, grid, asset=""):
    with desk.store.reading() as session:
        return load_knowledge(session, [asset], grid.start, grid.end).values(SeriesKey(name, asset), grid)


@dataclass
class Rig:
    desk: Workspace
    server: PracticeServer

    def at(self, moment):
        return replace(self, desk=replace(self.desk, now=lambda: utc(moment)))

    def submit(self, market="day-ahead", **asked):
        return submit(self.desk, DAY, market, Request(**asked), sleep=lambda seconds: None).portfolios[-1]

    def fetch(self, market="day-ahead"):
        return fetch_auction(self.desk, self.desk.market.day(DAY, market), sleep=lambda seconds: None)

    def state(self, market="day-ahead"):
        return order_states(self.desk, self.desk.market.day(DAY, market))[0].state

    def auction(self, market="day-ahead"):
        gate = self.desk.market.day(DAY, market).gate_closure
        return self.server.exchange.between(gate, gate)[0]

    def orders(self, market="day-ahead"):
        return {order.kind: order for order in self.auction(market).orders if order.listed}

    def sold_at_cap(self):
        return -self.orders()["curveorders"].listed[0]["curvePoints"][-1]["volume"]

    def stage(self, method, fault, times=1, route="orders"):
        left = [fault] * times
        self.server.faults = lambda verb, path: (
            left.pop() if left and verb == method and route in path else None
        )
