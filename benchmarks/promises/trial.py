"""One random desk, run by hand for some days among random events, with the checker judging its word."""

import random
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple
from unittest import mock

import numpy as np

from adapters.series import TidySeries
from benchmarks.promises import desks
from benchmarks.promises.checker import (
    HOURS,
    ORIGIN,
    Checker,
    Facts,
    block_choices,
    capacity_products,
    curve_mw,
    hour_of,
    ladder_mw,
)
from benchmarks.promises.physics import FARMS
from desk.api import Desk
from desk.jobs.exporting.export import export_orders
from desk.jobs.importing.storing import store_series
from desk.outcomes import Outcomes
from strategies.solver import solving

DAYS = 5  # of one desk
_HISTORY_HOURS = 4 * 24
# The hours at which the trader works, with the auctions then open and how many days ahead each delivers.
# The morning order comes last, since it reads the reserve that is on offer for midnight.
_STOPS = {8: {"fcr": 1, "afrr": 1, "mfrr": 1, "morning": 0}, 11: {"day-ahead": 1}, 20: {"evening": 1}, 22: {}}

_LEVELS = ("state-of-charge", "reservoir-level")
_COUNTED_KEYS = {"grid_limit_mw", "import_limit_mw", "max_cycles_per_day", "min_charge_mw"}
_EDITS = {
    "storage": {"charge_mw": [4, 6, 10], "discharge_mw": [4, 6, 10]},
    "thermal": {"ramp_up_mw_per_hour": [8, 12], "capacity_mw": [16, 20]},
    "wind": {"capacity_mw": [20, 24]},
    "boiler": {"heat_mw": [4, 20]},
}


@contextmanager
def _economies():
    """Spares the desk work that refines prices and profits or repeats a warning. No model is solved twice."""
    solved, solve = {}, solving._call_mathopt

    def solve_once(model, parameters, hint):
        key = model.SerializeToString(), hint.SerializeToString(), parameters.relative_gap_tolerance
        if key not in solved:
            solved[key] = solve(model, parameters, hint)
        return solved[key]

    with (
        mock.patch("strategies.profiles.regulation._MOST_DAYS", 0),
        mock.patch("strategies.reserves.pricing._PATHS", (1, 1)),
        mock.patch("strategies.vpp.dispatch.lookahead._PLAN_GAP", 0.02),
        mock.patch("strategies.vpp.timing._MOST_EVALUATIONS", 1),
        mock.patch("desk.api.documents.orders.check_versions", lambda _, made: (Outcomes() for _ in made)),
        mock.patch.object(solving, "_call_mathopt", solve_once),
    ):
        yield


class Fault(NamedTuple):
    seed: int
    hour: int
    statement: str  # that fails: calm, order or alarm; or what the desk failed to do
    text: str


class Trial:
    """`run` returns the faults found. `counts` says what was done, and what was put to the test."""

    def __init__(self, folder, seed):
        self.folder, self.seed, self.random = folder, seed, random.Random(seed)
        self.numbers = np.random.default_rng(seed)
        self.facts, self.counts, self.faults, self.undoable = Facts(), Counter(), [], []
        pick = self.random.choice
        self.market = desks.MARKET.format(imbalance=pick(["single", "dual"]), lot=pick([0.1, 1]))
        self.assets = {name: desks.random_asset(self.random) for name in "ab"[: pick([1] * 9 + [2])]}
        self.desk, self.is_tidy, self.is_disturbed = None, True, False

    def run(self, days=DAYS):
        with _economies():
            self._open()
            try:
                self._start()
                for day in range(days):
                    for hour, auctions in _STOPS.items():
                        self.stop(
                            24 * day + hour, {market: day + ahead for market, ahead in auctions.items()}
                        )
            finally:
                self.desk.close()
        self.counts.update(desks=1, days=days)
        for name, asset in self.assets.items():
            self.counts[f"kind: {asset['kind']}"] += 1
            self.counts.update(f"market: {market}" for market in asset["markets"])
            keys = {key for table in (asset, *self._owners(name).values()) for key in table}
            self.counts.update(f"key: {key}" for key in keys & _COUNTED_KEYS)
        return self.faults

    def _open(self):
        tables = "".join(f"{name} = {desks.as_toml(keys)}\n" for name, keys in self.assets.items())
        self.facts.settings = f"{self.market}\n[assets]\n{tables}"
        (self.folder / "desk.toml").write_text(self.facts.settings)
        if self.desk:
            self.desk.close()
        self.desk = Desk(self.folder)
        self.desk._desk = replace(self.desk._desk, now=lambda: ORIGIN + timedelta(hours=self.facts.now))

    def _fault(self, statement, text):
        self.faults.append(Fault(self.seed, self.facts.now, statement, str(text)))

    def tell(self, owner, first, series):
        """Import series that begin at the hour `first`. Returns the import's id and its facts."""
        tidy, told = [], []
        for name, values in series.items():
            values = np.round(np.asarray(values, float), 6) + 0.0
            starts = int(ORIGIN.timestamp()) + 3600 * (first + np.arange(len(values)))
            known, minutes = np.isfinite(values), np.full(len(values), 1 if name in _LEVELS else 60)
            tidy.append(TidySeries(name, starts[known], minutes[known], values[known]))
            told += [(name, owner, self._by_hour(first, values))] if owner else []
        stored = store_series(self.desk._desk, tidy, origin="trial", asset=owner, force=True)
        if stored[0].import_id:  # a copy of an earlier import is undone with that
            self.facts.imports += told
        return stored[0].import_id, told

    @staticmethod
    def _by_hour(first, values):
        hours = np.full(HOURS, np.nan)
        hours[first : first + len(values)] = values
        return hours

    def _prices(self, first, count):
        wave = 45 + 25 * np.sin((first + np.arange(count)) * np.pi / 12 - 2)
        return (wave + self.numbers.normal(0, 12, count)).round()

    def _price_series(self, market, first, count):
        if market in desks.CAPACITY:
            products = capacity_products(market, {"symmetric": market == "fcr"})
            return {
                f"{name}-capacity-price": np.full(count, self.random.choice([5, 30, 90])) for name in products
            }
        return {f"{market}-price": self._prices(first, count)}

    def _owners(self, name):
        return Checker(self.facts, name).tables

    def _markets(self):
        return {market for keys in self.assets.values() for market in keys["markets"]}

    def _start(self):
        history = {"imbalance-price": self._prices(0, _HISTORY_HOURS + 24)[:_HISTORY_HOURS]}
        self.tell(None, -_HISTORY_HOURS, history)
        for market in sorted(self._markets()):
            self.tell(
                None,
                -_HISTORY_HOURS,
                self._price_series(market, 0, _HISTORY_HOURS + 24 * (market != "morning")),
            )
        for name, asset in self.assets.items():
            if asset["kind"] == "heat":
                self.tell(
                    name, 0, {"heat-forecast": np.tile(self.numbers.uniform(2, 6, 24).round(), HOURS // 24)}
                )
            for owner, keys in self._owners(name).items():
                if keys["kind"] in FARMS:
                    self.tell(owner, 24, {"forecast": self.numbers.uniform(0, 20, HOURS - 24).round()})

    def stop(self, hour, auctions):
        """Catch up with results and meters, make the orders that are due, and meet what happens."""
        due = {market: day for market, day in auctions.items() if day and market in self._markets()}
        if hour == 8 and "morning" in self._markets():
            return  # status would rightly ask for a bid on a day that the trial does not trade
        if not (due or self.facts.orders or self.random.random() < 0.3):
            return
        self._advance(hour)
        if self.random.random() < 0.1:
            self._disturb(due)
        if hour >= 24 and not self.facts.orders and self.random.random() < 0.3:
            self._trade_quotes()
        self._bid(due)
        if hour >= 22 and self.random.random() < 0.6:
            self._offer_regulation()
        if self.random.random() < 0.3:
            self._disturb(due)
            if self.random.random() < 0.7:
                self._bid(due)
        elif self.random.random() < 0.6:
            return
        self.judge_status()

    def _advance(self, hour):
        """Clear the orders, call some offers, and run the plants up to `hour`."""
        facts, before = self.facts, self.facts.now
        facts.now = hour
        orders, facts.orders, self.is_tidy = facts.orders, {}, True
        for market, date in sorted({(market, order["date"]) for (_, market), order in orders.items()}):
            first = hour_of(f"{date}T00:00Z") + 12 * (market == "morning")
            prices = self._price_series(market, first, 24 - first % 24)
            self.tell(None, first, prices)
            for (name, own), order in orders.items():
                if own == market:
                    self.tell(name, first, self._result(order, first, prices))
        self.tell(None, before, {"imbalance-price": self._prices(before, hour - before)})
        for name in self.assets:
            calls = np.zeros(hour - before)
            for (asset, at), (up, down) in facts.offers.items():
                if asset == name and before <= at < hour:
                    calls[at - before] = self.random.choice([0, up, -down])
            if any(asset == name and at >= before for asset, at in facts.offers):
                self.tell(name, before, {"activation": calls})
                self.counts["calls"] += int(np.count_nonzero(calls))
                self.is_disturbed |= calls.any()
            output = Checker(replace(facts, now=before), name).output()
            if self.assets[name]["kind"] == "heat":
                self.tell(name, before, {"heat-demand": facts.series("heat-forecast", name)[before:hour]})
            for (series, owner), values in output.items():
                if series in _LEVELS:
                    self.tell(owner, hour, {series: [values[hour - before - 1]]})
                elif np.isfinite(values[: hour - before]).any():
                    self.tell(owner, before, {series: values[: hour - before]})
        if before // 24 < hour // 24 > 1:
            settled = self.desk.settle(self._date(hour // 24 - 1))
            for failure in settled["failed"] + settled["pending"]:
                self._fault("not settled", failure)

    def _result(self, order, first, prices):
        """The series in which the exchange or the operator reports what it took of an order."""
        market, span = order["market"], slice(first, first // 24 * 24 + 24)
        if market in desks.CAPACITY:
            products = {name.removesuffix("-capacity-price"): values[0] for name, values in prices.items()}
            return {f"{name}-sold": ladder_mw(order, name, price)[span] for name, price in products.items()}
        mw = curve_mw(order, self._by_hour(first, prices[f"{market}-price"]))
        mw += self.random.choice(block_choices(order))
        return {"sold" if market == "day-ahead" else f"{market}-sold": mw[span]}

    def _date(self, day):
        return (ORIGIN + timedelta(days=day)).date()

    def _bid(self, due):
        for number, (market, day) in enumerate(due.items(), 1):
            self.facts.orders = {key: order for key, order in self.facts.orders.items() if key[1] != market}
            without = replace(self.facts, orders=dict(self.facts.orders))
            result = self.desk.bid(self._date(day), market=market)
            for failure in result["failed"] + result["pending"]:
                self._fault("no order", f"{market}: {failure}")
            orders = result["assets"]
            if not all(order["in_force"] for order in orders):
                orders = self._in_force(day, market=market)
            for order in orders:
                self.facts.orders[order["asset"], market] = order
                is_bound = order["strategy"] == "profiles" or order["ladders"]
                if is_bound and order["origin"] != "manual":
                    self._judge_order(order["asset"], without, f"an order in {market}", list(due)[number:])
        self.is_tidy = True

    def _in_force(self, day, **chosen):
        return [order for order in self.desk.offers(self._date(day), **chosen)["assets"] if order["in_force"]]

    def _offer_regulation(self):
        for name, keys in self.assets.items():
            called = (f"{market}-{side}-sold" for market in ("afrr", "mfrr") for side in ("up", "down"))
            owes_reserve = sum(self.facts.series(series, name, 0) for series in called)
            if not (keys.get("regulation") or owes_reserve[self.facts.now + 1]) or self.facts.now < 24:
                continue
            without = replace(self.facts, offers=dict(self.facts.offers))
            result = self.desk.balance(asset=name)
            for failure in result["failed"] + result["pending"]:
                self._fault("no order", f"regulation: {failure}")
            for offer in result["assets"]:
                most = [max((abs(step["mw"]) for step in offer[side]), default=0) for side in ("up", "down")]
                self.facts.offers[name, hour_of(offer["start"])] = most
                if any(most):
                    self._judge_order(name, without, "a regulation offer")

    def _trade_quotes(self):
        """The market fills each required order, and some of those that can be filled in any mix."""
        for name in (name for name, keys in self.assets.items() if "continuous" in keys["markets"]):
            without, mw = replace(self.facts, imports=list(self.facts.imports)), Counter()
            result, share = self.desk.quote(asset=name), self.random.choice([0.3, 1])
            for failure in result["failed"] + result["pending"]:
                self._fault("no order", f"continuous: {failure}")
            sides = self.random.choice([["sell"], ["buy"], ["sell", "buy"]])
            for order in (order for quote in result["assets"] for order in quote["orders"]):
                is_free = not order["dependent"] and order["side"] in sides
                if order["required"] or (is_free and self.random.random() < share):
                    mw[hour_of(order["start"])] += order["mw"] * (1 if order["side"] == "sell" else -1)
            if fills := {hour: round(net, 6) for hour, net in mw.items() if round(net, 6)}:
                self._trade(name, fills)
                self._judge_order(name, without, f"the fills {fills}")

    def _judge_order(self, name, without, what, later=()):
        """Record a fault if the new order breaks a promise that could be kept without it.

        `later` are the auctions whose orders are about to be made again, on top of this one.
        """
        self.counts["orders judged"] += 1
        if (broken := Checker(self.facts, name).broken()) and self._is_surely_sound(without, name):
            is_offered_before = self.facts.offers == without.offers
            earlier = {key: order for key, order in self.facts.orders.items() if key[1] not in later}
            if is_offered_before and not Checker(replace(self.facts, offers={}), name).broken():
                self.counts["orders that a call of a standing regulation offer would break"] += 1
            elif not Checker(replace(self.facts, orders=earlier), name).broken():
                self.counts["orders that outdate one for a later auction"] += 1
            else:
                self._fault("order", f"With {what}, {broken}.")

    def _is_surely_sound(self, facts, name):
        checker = Checker(facts, name)
        # The desk shares reserve among units by a fixed rule, which an event can upset before the plant must.
        shares_reserve = sum(keys["kind"] not in FARMS for keys in checker.tables.values()) > 1
        if (
            checker.keys["kind"] == "vpp"
            and shares_reserve
            and self.is_disturbed
            and checker.reserves(with_orders=True)
        ):
            return False
        return not checker.broken(strict=True)

    def judge_status(self):
        for market, date in {(market, order["date"]) for (_, market), order in self.facts.orders.items()}:
            export_orders(self.desk._desk, self._date(hour_of(f"{date}T00:00Z") // 24), None, market)
        status = self.desk.status()
        if not status["must_act"]:
            self.counts["calm"] += 1
            for name in self.assets:
                if broken := Checker(self.facts, name).broken(is_status=True):
                    self._fault("calm", f"Status exits with 0, and {broken}.")
        elif self.is_tidy and all(self._is_surely_sound(self.facts, name) for name in self.assets):
            self._fault(
                "alarm", f"Nothing is wrong, and status says: {[c['message'] for c in status['concerns']]}"
            )
        else:
            self.counts["alarms with a cause"] += 1

    def _disturb(self, due):
        name = self.random.choice(list(self.assets))
        owner, keys = self.random.choice(list(self._owners(name).items()))
        now, pick, random = self.facts.now, self.random.choice, self.random
        traded = np.flatnonzero(np.isfinite(self.facts.series("sold", name))[now + 1 :]) + now + 1
        awards = sorted(
            {
                series
                for series, own, _ in self.facts.imports
                if own == name and series.split("-")[0] in desks.CAPACITY
            }
        )
        events = ["outage"] * 2 * (keys["kind"] != "heat-store") + ["edit"] * bool(_EDITS.get(keys["kind"]))
        events += ["reading"] * 2 * (keys["kind"] in ("storage", "hydro"))
        events += (
            ["trade"] * bool(len(traded)) + ["award"] * bool(awards) + ["undo"] * 2 * bool(self.undoable)
        )
        events += ["curve"] * ("day-ahead" in due)
        if not events:
            return
        event, told = pick(events), None
        if event == "outage":
            size = keys.get("capacity_mw") or keys.get("heat_mw") or keys.get("discharge_mw")
            size = size or keys["segments"][0]["mw"]
            values = np.full(random.randint(1, 8), pick([0, 0.5, 0.8]) * size)
            told = self.tell(owner, now + random.randint(0, 26), {"availability": values})
        elif event == "reading" and keys["kind"] == "hydro":
            told = self.tell(
                owner, now, {"reservoir-level": [round(random.random() * keys["reservoir_mm3"], 3)]}
            )
        elif event == "reading":
            told = self.tell(
                owner, now, {"state-of-charge": [round(random.random() * keys["capacity_mwh"], 1)]}
            )
        elif event == "award":
            series = pick(awards)
            last = np.flatnonzero(np.isfinite(self.facts.series(series, name)))[-1]
            told = self.tell(name, int(last) - 11, {series: np.full(12, pick([0, 1, 2]))})
        elif event == "trade":
            told = self._trade(name, {int(pick(traded)): pick([-3, -1, 1, 3])})
        elif event == "undo":
            number, entries = self.undoable.pop(random.randrange(len(self.undoable)))
            self.desk.undo(number)
            self.facts.imports = [
                entry for entry in self.facts.imports if not any(entry is own for own in entries)
            ]
        elif event == "edit":
            table = self.assets[name]["units"][owner.partition("/")[2]] if "/" in owner else self.assets[name]
            key, values = pick(list(_EDITS[keys["kind"]].items()))
            table[key] = pick(values)
            if keys["kind"] == "thermal":
                table |= {
                    limit: min(table[limit], table["capacity_mw"])
                    for limit in ("start_up_mw", "shut_down_mw")
                }
            self._open()
        else:
            self._own_curve(name, due["day-ahead"])
        self.undoable += [told] if told and told[0] else []
        self.counts[f"event: {event}"] += 1
        self.is_tidy, self.is_disturbed = not due, True

    def _import(self, text, series, name):
        (self.folder / "file.csv").write_text(text)
        return self.desk.import_file(self.folder / "file.csv", series, asset=name)

    def _span(self, first, hours):
        return ",".join((ORIGIN + timedelta(hours=hour)).isoformat() for hour in (first, first + hours))

    def _trade(self, name, mw_by_hour):
        text, values = "trade id,delivery start,delivery end,side,MW,price\n", np.full(HOURS, np.nan)
        for hour, mw in mw_by_hour.items():
            self.counts["trades"] += 1
            side, values[hour] = "sell" if mw > 0 else "buy", mw
            text += f"T{self.counts['trades']},{self._span(hour, 1)},{side},{abs(mw)},50\n"
        imported = self._import(text, "trades", name)
        self.facts.imports.append(entry := ("trades", name, values))
        return imported["id"], [entry]

    def _own_curve(self, name, day):
        """The trader overrules some hours of tomorrow, or sells nothing at all."""
        if self.random.random() < 0.3:
            self.desk.bid(self._date(day), market="day-ahead", asset=name, nothing=True)
        else:
            span = self._span(24 * day + self.random.randint(0, 20), self.random.randint(1, 3))
            self._import(f"start,end,price,mw\n{span},40,4\n", "curve", name)
        for order in self._in_force(day, asset=name):
            self.facts.orders[name, "day-ahead"] = order
