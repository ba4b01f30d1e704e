"""Orders sent to the practice exchange under seeded faults and kills, against a twin that meets none.

Each try runs in a forked process, which the exchange kills in the middle of a call. Offers are invented.
"""

import os
import random
import signal
import sys
import tempfile
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from adapters.exchanges.practice.server import Faults, PracticeServer
from adapters.series import TidySeries
from adapters.services.http import ServiceUnavailableError
from benchmarks.measure import print_table
from benchmarks.unattended.world import net_ledger
from desk.config.delivery_day import DeliveryDay
from desk.intervals import utc
from desk.jobs.importing.storing import store_series
from desk.jobs.settling.settle import settle
from desk.jobs.submitting.practice import practice_server
from desk.jobs.submitting.results import fetch_auction
from desk.jobs.submitting.states import order_states
from desk.jobs.submitting.submit import submit
from desk.store.orders.offers import add_offer
from desk.store.tables import Offer
from desk.workspace import Desk, open_desk

_FIRST_DAY = date(2026, 10, 20)  # the clocks change on the sixth day
_MARKETS = ("day-ahead", "ida3")
_FAULTS = Faults(drop=0.06, expire=0.04, busy=0.04, fail=0.04, fail_after=0.04)
_KILLS = 0.06  # of calls
_SHARED = 'portfolio = "P"\nmarkets = ["day-ahead", "ida3"]\n'
_SETTINGS = f"""[market]
zone = "DK1"
[assets.farm]
kind = "wind"
capacity_mw = 100
{_SHARED}[assets.unit]
kind = "thermal"
capacity_mw = 100
blocks = [{{ mw = 100, price = 50 }}]
{_SHARED}[assets.battery]
kind = "storage"
capacity_mwh = 200
charge_mw = 50
discharge_mw = 50
{_SHARED}"""
_LOGIN = {"NORDPOOL_USER": "trader", "NORDPOOL_PASSWORD": "invented-word", "NORDPOOL_CLIENT": "id:invented"}


@dataclass
class Findings:
    submissions: int = 0
    tries: int = 0
    kills: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    wrong: int = 0  # submissions after which the exchange held anything but the version in force
    duplicates: int = 0  # tries after which it held two orders of one kind
    ledger_entries: int = 0
    ledger_differences: int = 0


class Trouble:
    """The exchange's plan of faults, which also kills its caller before or after carrying out a call."""

    def __init__(self, seed: int) -> None:
        self._faults, self._chance = _FAULTS.plan(seed), random.Random(seed + 1)
        self.caller = 0

    def __call__(self, method: str, path: str) -> str | None:
        if self._chance.random() >= _KILLS * (3 if method != "GET" and "orders" in path else 1):
            return self._faults(method, path)
        if self.caller:
            os.kill(self.caller, signal.SIGKILL)
        return self._chance.choice(["fail", "drop"])


@contextmanager
def _desk_and_exchange(folder: Path, trouble: Trouble | None) -> Iterator[tuple[Desk, PracticeServer]]:
    folder.mkdir()
    (folder / "desk.toml").write_text(_SETTINGS, encoding="utf-8")
    with open_desk(folder, clock=partial(utc, 0)) as bare, practice_server(bare, faults=trouble) as server:
        exchange = f'[exchange]\nname = "nordpool"\nurl = "{server.url}"\ntoken_url = "{server.token_url}"\n'
        (folder / "desk.toml").write_text(_SETTINGS + exchange, encoding="utf-8")
        with open_desk(folder) as desk:
            yield desk, server


def _invented_offer(asset: str, delivery: DeliveryDay, chance: random.Random) -> dict[str, Any]:
    count, floor = delivery.grid.count, delivery.rules.price_floor

    def block(name: str, price: float, sign: int, **ties: str) -> dict[str, Any]:
        first, size = chance.randrange(count - 8), sign * chance.randint(1, 50)
        return {
            "name": name,
            "price": price,
            "mw": [size * (0 <= k - first < 8) for k in range(count)],
            **ties,
        }

    steps, blocks = [[[floor, 0.0]]] * count, []
    if asset == "farm":
        steps = [[[floor, -5.0], [chance.randint(0, 80), chance.randint(1, 500) / 10]] for _ in range(count)]
    for number in range(0 if asset == "farm" else chance.choice([0, 1, 2, 4])):
        if asset == "unit":
            blocks.append(block(f"run-{number}", chance.randint(30, 70), 1, group="runs"))
        else:
            blocks.append(block(f"buy-{number}", chance.randint(30, 70), -1, group="cycles"))
            blocks.append(block(f"sell-{number}", chance.randint(0, 60), 1, parent=f"buy-{number}"))
    return {"steps": steps, "blocks": blocks}


def _place(desk: Desk, asset: str, delivery: DeliveryDay, content: dict[str, Any]) -> None:
    when = {"created_at": desk.now(), "known_at": desk.now(), "day": delivery.date, "market": delivery.market}
    grid = {"start": delivery.grid.start, "minutes": delivery.grid.minutes}
    rest = {"paper": False, "origin": "manual", "strategy": "manual", "result": {}, "inputs": {}}
    with desk.store.writing() as session:
        add_offer(session, Offer(asset=asset, **when, **grid, **rest, **content))


def _held(server: PracticeServer, delivery: DeliveryDay) -> tuple[Any, list[Any]]:
    (auction,) = server.exchange.between(delivery.gate_closure, delivery.gate_closure)
    return auction, auction.live_orders("P")


def _is_in_force(orders: list[Any], offers: dict[str, dict[str, Any]]) -> bool:
    """Read from the exchange's memory, by no code of the desk's."""
    entries = [entry for order in orders for entry in order.listed]
    curves = [
        [(p["price"], -p["volume"]) for p in one["curvePoints"]] for one in entries if "curvePoints" in one
    ]
    blocks = [
        (one["name"], one["price"], [-p["volume"] for p in one["periods"]])
        for one in entries
        if "name" in one
    ]
    wanted = [
        (f"{asset}/{one['name']}", one["price"], [mw for mw in one["mw"] if mw])
        for asset, offer in offers.items()
        for one in offer["blocks"]
    ]
    steps = [[list(point) for point in curve[::2]] for curve in curves]
    return sorted(blocks) == sorted(wanted) and steps == offers["farm"]["steps"]


def _try(desk: Desk, trouble: Trouble, work: Callable[[Desk], bool]) -> int:
    """The exit code of `work` in a process of its own: 0 if it says that it is done."""
    desk.store.close()
    go_on, started = os.pipe()
    if not (child := os.fork()):
        try:
            os.read(go_on, 1)
            os._exit(0 if work(desk) else 1)
        except BaseException:
            traceback.print_exc()
            os._exit(2)
    trouble.caller = child
    os.write(started, b"!")
    os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)  # its id stays taken until the exchange forgets it
    trouble.caller = 0
    os.close(go_on)
    os.close(started)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def _no_wait(seconds: float) -> None:
    """The practice exchange needs no rest."""


def _submit(delivery: DeliveryDay, desk: Desk) -> bool:
    (result,) = submit(desk, delivery.date, delivery.market, sleep=_no_wait).portfolios
    if result.outcome not in ("confirmed", "unchanged", "unavailable"):
        raise RuntimeError(result)
    return result.is_well


def _fetch(delivery: DeliveryDay, desk: Desk) -> bool:
    try:
        return fetch_auction(desk, delivery, sleep=_no_wait).state == "final"
    except ServiceUnavailableError:
        return False


@dataclass
class _Trial:
    sides: list[tuple[Desk, PracticeServer]]  # the troubled one, then its twin
    trouble: Trouble
    chance: random.Random
    findings: Findings = field(default_factory=Findings)

    def at(self, moment: float) -> list[Desk]:
        return [replace(desk, now=partial(utc, moment)) for desk, _ in self.sides]

    def until_done(
        self, desk: Desk, delivery: DeliveryDay, work: Callable[[Desk], bool], most: int = 100
    ) -> None:
        for _ in range(most):
            code = _try(desk, self.trouble, work)
            self.findings.tries += 1
            self.findings.kills += code == -signal.SIGKILL
            with self.sides[0][1].lock:
                kinds = [order.kind for order in _held(self.sides[0][1], delivery)[1]]
            self.findings.duplicates += len(kinds) != len(set(kinds))
            if code == 2:
                raise RuntimeError("A try failed in a way that no fault explains.")
            if code == 0:
                return

    def revise(self, desks: list[Desk], delivery: DeliveryDay, offers: dict[str, dict[str, Any]]) -> None:
        for asset in desks[0].config.assets:
            if asset not in offers or self.chance.random() < 0.7:
                offers[asset] = _invented_offer(asset, delivery, self.chance)
                for desk in desks:
                    _place(desk, asset, delivery, offers[asset])

    def auction(self, delivery: DeliveryDay, submissions: int) -> None:
        offers: dict[str, dict[str, Any]] = {}
        (desk, twin), work = self.at(delivery.gate_closure - 600), partial(_submit, delivery)
        for _ in range(submissions):
            if self.chance.random() < 0.3:  # a version that is overtaken, perhaps half sent
                self.revise([desk, twin], delivery, offers)
                self.until_done(desk, delivery, work, most=1)
            self.revise([desk, twin], delivery, offers)
            self.until_done(desk, delivery, work)
            work(twin)
            self.findings.submissions += 1
            is_confirmed = [one.state for one in order_states(desk, delivery)] == ["confirmed"]
            self.findings.wrong += not (
                is_confirmed and _is_in_force(_held(self.sides[0][1], delivery)[1], offers)
            )
        prices = [self.chance.randint(0, 10000) / 100 for _ in range(delivery.grid.count)]
        for _, server in self.sides:
            server.exchange.clear(_held(server, delivery)[0], prices)
        desk, twin = self.at(delivery.results_time)
        self.until_done(desk, delivery, partial(_fetch, delivery))
        _fetch(delivery, twin)

    def settle(self, day: date) -> None:
        grid = self.sides[0][0].market.day(day).grid
        for desk in self.at(grid.end + 7200):
            for name, asset in [
                ("imbalance-price", None),
                *(("production", one) for one in desk.config.assets),
            ]:
                values = np.full(grid.count, {None: 60.0, "battery": 0.0}.get(asset, 20.0))
                series = TidySeries(name, grid.starts, np.full(grid.count, grid.minutes), values)
                store_series(desk, [series], origin="invented", asset=asset)
            if failures := settle(desk, day, day).failures:
                raise RuntimeError(failures)


def trial(folder: Path, days: int, submissions_each: int, seed: int = 0) -> Findings:
    trouble = Trouble(seed)
    with (
        mock.patch.dict(os.environ, _LOGIN),
        _desk_and_exchange(folder / "troubled", trouble) as troubled,
        _desk_and_exchange(folder / "twin", None) as twin,
    ):
        run = _Trial([troubled, twin], trouble, random.Random(seed))
        for day in (_FIRST_DAY + timedelta(days=number) for number in range(days)):
            for market in _MARKETS:
                run.auction(twin[0].market.day(day, market), submissions_each)
            run.settle(day)
        ours, theirs = net_ledger(troubled[0]), net_ledger(twin[0])
    differences = sum(ours.get(key) != theirs.get(key) for key in {*ours, *theirs})
    return replace(
        run.findings, faults=troubled[1].staged, ledger_entries=len(ours), ledger_differences=differences
    )


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        found = trial(Path(folder), days=10, submissions_each=10)
    rows: list[list[object]] = [
        ["Submissions", found.submissions],
        ["Tries, with those to fetch results", found.tries],
        ["Kills", found.kills],
        ["Other faults", found.faults.total() - found.kills],
        ["Submissions that left another version at the exchange", found.wrong],
        ["Tries that left a duplicate", found.duplicates],
        ["Ledger entries", found.ledger_entries],
        ["Of those, unlike the twin's", found.ledger_differences],
    ]
    print_table("Sending orders under faults", ["", "Count"], rows)
    return bool(found.wrong or found.duplicates or found.ledger_differences)


if __name__ == "__main__":
    sys.exit(main())
