"""One desk's submissions to one auction of the practice exchange.

Each try runs in a forked process, which the exchange may kill in the middle of a call.
"""

import os
import random
import signal
import sys
import tempfile
import tomllib
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from sqlmodel import select

from adapters.errors import ServiceUnavailableError
from adapters.exchanges.practice.rules import Reading
from adapters.exchanges.practice.server import Faults, PracticeServer
from benchmarks.submissions.judge import Json, Judge, can_run, has_duplicate
from benchmarks.submissions.orders import invented_prices, store_values
from desk.intervals import utc
from desk.jobs.settling.settle import settle
from desk.jobs.submitting.practice import practice_server
from desk.jobs.submitting.results import fetch_auction
from desk.jobs.submitting.states import order_states
from desk.jobs.submitting.submit import Request, submit
from desk.store.ledger import ledger_lines
from desk.store.orders.offers import add_version, version_in_force
from desk.store.tables import OrderVersion
from desk.workspace import Workspace, open_desk

FAILURES = ("wrong", "undeliverable", "duplicates", "undeliverable on the way", "wrong ledgers")
_FAULTS = Faults(drop=0.06, expire=0.04, busy=0.04, fail=0.04, fail_after=0.04)
_KILLS = 0.04  # of reads; writes are killed three times as often
_MOST_TRIES = 100
_DONE, _AGAIN, _BROKEN = range(3)  # a try's exit code
_LOGIN = {"NORDPOOL_USER": "trader", "NORDPOOL_PASSWORD": "invented-word", "NORDPOOL_CLIENT": "id:invented"}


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

    def run(self, desk: Workspace, work: Callable[[], int]) -> int:
        """The exit code of `work` in a process of its own."""
        desk.store.close()
        go_on, started = os.pipe()
        if not (child := os.fork()):
            try:
                os.read(go_on, 1)
                os._exit(work())
            except BaseException:
                traceback.print_exc()
                os._exit(_BROKEN)
        self.caller = child
        os.write(started, b"!")
        os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)  # its id stays taken until we forget it
        self.caller = 0
        os.close(go_on)
        os.close(started)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def _no_wait(seconds: float) -> None:
    """The practice exchange needs no rest."""


class AuctionTrial:
    """One desk's submissions to one auction, with what was found, counted by name."""

    def __init__(
        self, desk: Workspace, server: PracticeServer, orders: Mapping[str, list[Json]], seed: int
    ) -> None:
        self.server, self.orders, self.chance = server, orders, random.Random(seed)
        self.delivery = desk.market.day(next(iter(orders.values()))[0]["day"])
        gate, grid = self.delivery.gate_closure, self.delivery.grid
        self.desk = replace(desk, now=partial(utc, gate - 600))
        (self.listed,) = server.exchange.between(gate, gate)
        self.found: Counter[str] = Counter()
        self.trouble = Trouble(seed)
        self.next_order = Counter({asset: self.chance.randrange(2) for asset in orders})
        terms, members = self.listed.terms, defaultdict[str, Json](dict)
        for asset, keys in tomllib.loads((desk.folder / "desk.toml").read_text("utf-8"))["assets"].items():
            members[keys["portfolio"]][asset] = keys
        intervals = {
            contract: (start - grid.start) // grid.seconds
            for contract, (start, end) in terms.contracts.items()
            if end - start == grid.seconds
        }
        self.judges = {
            name: Judge(assets, intervals, grid.minutes / 60, terms.price_floor, terms.price_cap)
            for name, assets in members.items()
        }

    def _note(self, fault: str, portfolio: str, is_found: object) -> None:
        if is_found:
            self.found[fault] += 1
            print(
                f"{fault}: {portfolio}, {self.delivery.date}, {self.server.exchange.reading}", file=sys.stderr
            )

    def _at_exchange(self, portfolio: str) -> list[list[Json]]:
        return [order.listed for order in self.listed.live_orders(portfolio)]

    def _revise(self, portfolio: str) -> None:
        """Stores another order for one of the assets, for any that has none, and for some of the others."""
        assets = list(self.judges[portfolio].assets)
        chosen = self.chance.choice(assets)
        with self.desk.store.writing() as session:
            for asset in assets:
                is_first = not version_in_force(session, self.delivery.date, asset)
                if is_first or asset == chosen or self.chance.random() < 0.5:
                    self.next_order[asset] += 1
                    own = self.orders[asset]
                    add_version(session, OrderVersion(**own[self.next_order[asset] % len(own)]))

    def _send(self, portfolio: str) -> int:
        request = Request(portfolio=portfolio)
        (result,) = submit(self.desk, self.delivery.date, request=request, sleep=_no_wait).portfolios
        if not (result.is_well or result.outcome == "unavailable"):
            print(f"{result.outcome}: {result.reason}", file=sys.stderr)
            return _BROKEN
        return _DONE if result.is_well else _AGAIN

    def _fetch(self) -> int:
        try:
            return (
                _DONE if fetch_auction(self.desk, self.delivery, sleep=_no_wait).state == "final" else _AGAIN
            )
        except ServiceUnavailableError:
            return _AGAIN

    def _try(self, work: Callable[[], int], most: int = _MOST_TRIES) -> bool:
        """Whether `work` got done under the faults, in so many tries."""
        for _ in range(most):
            code = self.trouble.run(self.desk, work)
            with self.server.lock:  # a killed caller's last call may still be running
                self.found.update(tries=1, kills=int(code == -signal.SIGKILL))
            if code in (_DONE, _BROKEN):
                return code == _DONE
        return False

    def submission(self, portfolio: str) -> None:
        """Sends new orders until they are confirmed, and judges each state that the exchange was in."""
        states = [self._at_exchange(portfolio)]

        def watch(method: str, path: str) -> str | None:
            if (state := self._at_exchange(portfolio)) != states[-1]:
                states.append(state)
            return self.trouble(method, path)

        self.server.faults, send = watch, partial(self._send, portfolio)
        if self.chance.random() < 0.3:  # a version that is overtaken, perhaps half sent
            self._revise(portfolio)
            self._try(send, most=1)
        self._revise(portfolio)
        is_done = self._try(send)
        self.found["submissions"] += 1
        self._judge(portfolio, is_done, [*states[1:], self._at_exchange(portfolio)])

    def _judge(self, portfolio: str, is_done: bool, states: list[list[list[Json]]]) -> None:
        judge, day, final = self.judges[portfolio], self.delivery.date, states[-1]
        idle = [[[judge.price_floor, 0.0]]] * len(judge.intervals)
        in_force, versions = {}, {}
        with self.desk.store.reading() as session:
            for asset in judge.assets:
                in_force[asset] = version_in_force(session, day, asset) or OrderVersion()
                stored = [idle, *session.exec(select(OrderVersion.steps).where(OrderVersion.asset == asset))]
                versions[asset] = list({repr(steps): steps for steps in stored}.values())
        blocks = sorted(
            (entry["name"], entry["price"], judge.block_mw(entry).tolist())
            for order in final
            for entry in order
            if "periods" in entry
        )
        wanted = sorted(
            (f"{asset}/{block['name']}", block["price"], block["mw"])
            for asset, offer in in_force.items()
            for block in offer.blocks
        )
        said = next(row.state for row in order_states(self.desk, self.delivery) if row.portfolio == portfolio)
        self._note("wrong", portfolio, not (is_done and said == "confirmed" and blocks == wanted))
        curves = {asset: [offer.steps] for asset, offer in in_force.items()}
        self._note("undeliverable", portfolio, not judge.is_deliverable(final, curves))
        self._note("duplicates", portfolio, any(map(has_duplicate, states)))
        passing = (state for state in states if state != final)
        is_safe = all(judge.is_deliverable(state, versions) for state in passing)
        self._note("undeliverable on the way", portfolio, not is_safe)
        for asset, offer in in_force.items():
            trades_in_curves = any(mw for curve in offer.steps for _, mw in curve)
            self._note("emptied", f"{portfolio}/{asset}", not (offer.blocks or trades_in_curves))
            if any(order["blocks"] for order in self.orders[asset]):
                is_whole = any(
                    offer.blocks == order["blocks"] for order in self.orders[asset] if offer.blocks
                )
                self.found["whole" if is_whole else "fewer" if offer.blocks else "fixed"] += 1

    def settle(self, portfolios: Sequence[str]) -> None:
        """Clears, fetches and settles, and compares each portfolio's ledger with the exchange's trades."""
        day, grid = self.delivery.date, self.delivery.grid
        for portfolio in portfolios:
            self._revise(portfolio)  # never sent, so never to be booked
        prices = invented_prices(grid, np.random.default_rng(self.chance.getrandbits(32)))
        self.server.exchange.clear(self.listed, prices.tolist())
        self.server.faults = self.trouble
        self.desk = replace(self.desk, now=partial(utc, self.delivery.results_time))
        self._note("wrong ledgers", "no results", not self._try(self._fetch))
        desk = replace(self.desk, now=partial(utc, grid.end + 7200))
        store_values(desk, "imbalance-price", grid, 60.0)
        for asset in (asset for name in portfolios for asset in self.judges[name].assets):
            store_values(desk, "production", grid, 0.0, asset)
        if failures := settle(desk, day, day).failures:
            raise RuntimeError(failures)
        with desk.store.reading() as session:
            lines = [line for line in ledger_lines(session, day, day) if line.kind == "day-ahead"]
        for portfolio in portfolios:
            self._compare_ledger(portfolio, lines)

    def _compare_ledger(self, portfolio: str, lines: Sequence[Any]) -> None:
        judge, grid = self.judges[portfolio], self.delivery.grid
        mwh, cents, roundings = np.zeros((3, grid.count))
        for record in self.server.exchange.trades(self.listed, portfolio):
            for trade in record["trades"]:
                sold = trade["volume"] * judge.hours * (1 if trade["side"] == "Sell" else -1)
                mwh[judge.intervals[trade["contractId"]]] += sold
                cents[judge.intervals[trade["contractId"]]] += 100 * sold * trade["price"]
                self.found["trades"] += 1
        booked = {asset: np.zeros((2, grid.count)) for asset in judge.assets}
        for line in (line for line in lines if line.asset in booked):
            k = (line.start - grid.start) // grid.seconds
            booked[line.asset][:, k] += line.mwh, line.amount
            roundings[k] += 1
        total_mwh, total_cents = np.sum(list(booked.values()), axis=0)
        is_right = (
            np.abs(total_mwh - mwh).max() < 1e-5
            and np.all(np.abs(total_cents - cents) <= 0.5 * roundings + 1e-5)  # each line is whole cents
            and all(can_run(judge.assets[a], own[0] / judge.hours, judge.hours) for a, own in booked.items())
        )
        self._note("wrong ledgers", portfolio, not is_right)


@contextmanager
def _desk_and_exchange(text: str, reading: Reading) -> Iterator[tuple[Workspace, PracticeServer]]:
    with tempfile.TemporaryDirectory() as name, mock.patch.dict(os.environ, _LOGIN):
        (path := Path(name) / "desk.toml").write_text(text, encoding="utf-8")
        with (
            open_desk(path.parent, clock=partial(utc, 0)) as bare,
            practice_server(bare, reading=reading) as server,
        ):
            exchange = (
                f'[exchange]\nname = "nordpool"\nurl = "{server.url}"\ntoken_url = "{server.token_url}"\n'
            )
            path.write_text(text + exchange, encoding="utf-8")
            with open_desk(path.parent) as desk:
                yield desk, server


def trial(
    text: str, orders: Mapping[str, list[Json]], reading: Reading, count: int, seed: int
) -> Counter[str]:
    """What `count` submissions to one auction come to. They are shared among the portfolios in `text`."""
    with _desk_and_exchange(text, reading) as (desk, server):
        auction = AuctionTrial(desk, server, orders, seed)
        names = list(auction.judges)
        # One portfolio after another is cheapest: each submission reads the orders of all that have any.
        turns = sorted((names[(seed + number) % len(names)] for number in range(count)), key=names.index)
        for portfolio in turns:
            auction.submission(portfolio)
        auction.settle(list(dict.fromkeys(turns)))
        return auction.found + Counter(faults=server.staged.total() - auction.found["kills"])
