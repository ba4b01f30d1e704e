"""Whether an asset can keep its promises, from desk.toml, the facts imported and the JSON of its orders.

It imports nothing of the desk. Hours count from the first midnight of the trial.
"""

import functools
import itertools
import pickle
import tomllib
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from benchmarks.promises.physics import FARMS, HOUR_MM3, Promises, Reserve, Unit, best_plan

ORIGIN = datetime(2026, 3, 9, tzinfo=UTC)
HOURS = 24 * 8
TOLERANCE_MW = 0.05
_MOST_OUTCOMES = 6
_parsed = functools.lru_cache(4)(tomllib.loads)


def hour_of(time):
    return int((datetime.fromisoformat(time) - ORIGIN).total_seconds() // 3600)


def _planned(units, asset, promises, strict=False):
    """The MW missed in each hour. Orders and status often ask about the same outcome."""
    return _missed(pickle.dumps((units, asset, promises, strict)))


@functools.lru_cache(256)
def _missed(question):
    return best_plan(*pickle.loads(question))[0]


def capacity_products(market, auction):
    """The name of each product, and whether it is up and down."""
    if auction.get("symmetric"):
        return {market: (True, True)}
    return {f"{market}-up": (True, False), f"{market}-down": (False, True)}


def curve_mw(order, prices):
    """What an order's curves sell at these prices."""
    mw = np.zeros(HOURS)
    for curve in order["offers"]:
        hour = hour_of(curve["start"])
        mw[hour] = [0, *(step["mw"] for step in curve["steps"] if step["price"] <= prices[hour])][-1]
    return mw


def block_choices(order):
    """Each sum of blocks that the auction can take: of a group at most one block, with its children."""

    def family_mw(block):
        mw = np.zeros(HOURS)
        for period in block["periods"]:
            mw[hour_of(period["start"])] = period["mw"]
        return mw + sum(family_mw(child) for child in order["blocks"] if child["parent"] == block["name"])

    groups = {}
    for block in order["blocks"]:
        if not block["parent"]:
            groups.setdefault(block["group"] or block["name"], [np.zeros(HOURS)]).append(family_mw(block))
    return [sum(taken, np.zeros(HOURS)) for taken in itertools.product(*groups.values())]


def ladder_mw(order, product, price=np.inf):
    """The capacity that an order wins at this price."""
    mw = np.zeros(HOURS)
    for ladder in order["ladders"]:
        if ladder["product"] == product:
            first = hour_of(ladder["start"])
            won = [step["mw"] for step in ladder["steps"] if step["price"] <= price]
            mw[first : first + ladder["minutes"] // 60] = max(won, default=0)
    return mw


@dataclass
class Facts:
    """All that the desk has been told, and the orders and regulation offers that it has out."""

    settings: str = ""  # the text of desk.toml
    now: int = 0
    imports: list = field(default_factory=list)  # (series, owner, values by hour), oldest first
    orders: dict = field(default_factory=dict)  # by asset and market, until they clear
    offers: dict = field(default_factory=dict)  # by asset and hour: the most MW up and down

    def series(self, name, owner, default=np.nan):
        """The newest value for each hour. Trades add up."""
        found = np.full(HOURS, default, float)
        for _, _, values in (entry for entry in self.imports if entry[:2] == (name, owner)):
            found = np.where(np.isnan(values), found, values + (found if name == "trades" else 0))
        return found


class Checker:
    """One asset at one moment. It looks as far as the end of tomorrow."""

    def __init__(self, facts, name):
        document = _parsed(facts.settings)
        self.facts, self.name, self.keys = facts, name, document["assets"][name]
        self.auctions, self.span = document["market"]["auctions"], slice(facts.now, facts.now // 24 * 24 + 48)
        own = self.keys.get("units", {})
        self.tables = {f"{name}/{unit}": keys for unit, keys in own.items()} or {name: self.keys}
        self.lot_mw = document["market"]["lot_mw"]
        self.orders = {market: order for (asset, market), order in facts.orders.items() if asset == name}

    def units(self, at_forecast):
        units, now, arriving = {}, self.facts.now, np.zeros(HOURS)
        for owner, keys in self.tables.items():
            available = self.facts.series("availability", owner, np.inf)
            if at_forecast and keys["kind"] in FARMS:
                available = np.minimum(available, self.facts.series("forecast", owner, 0))
            metered, unit = self.facts.series("production", owner, 0)[:now], Unit(keys, available[self.span])
            if keys["kind"] == "storage":
                level = self._level(keys, metered, self.facts.series("state-of-charge", owner))
                drawn = metered[now // 24 * 24 :].clip(min=0).sum() / keys["discharge_efficiency"]
                unit = replace(unit, level=level, drawn_mwh=drawn)
            if keys["kind"] == "thermal" and now:
                on = metered > keys["min_mw"] / 2
                changes = np.flatnonzero(on != on[-1])
                unit = replace(unit, last_mw=metered[-1], hours_in_state=now - 1 - max(changes, default=-99))
            if keys["kind"] == "hydro":
                level, released = self._water(owner, metered, arriving)
                unit = replace(unit, level=level, coming=arriving[self.span])
                arriving = np.roll(released, keys.get("travel_hours", 0))
            if keys["kind"] == "heat-store":
                level = np.nan_to_num(
                    self.facts.series("state-of-charge", owner)[now], nan=keys["capacity_mwh"] / 2
                )
                unit = replace(
                    unit, level=level, demand=self.facts.series("heat-forecast", self.name)[self.span]
                )
            units[owner] = unit
        return units

    @staticmethod
    def _level(keys, metered, readings):
        level = keys["initial_mwh"]
        for mw, reading in zip(metered, readings[1:], strict=False):
            level -= mw / keys["discharge_efficiency"] if mw > 0 else mw * keys["charge_efficiency"]
            level = np.clip(level if np.isnan(reading) else reading, 0, keys["capacity_mwh"])
        return level

    def _water(self, owner, metered, arriving):
        """A station's level now, in hours of 1 m3/s, and what it has released in each hour."""
        keys, released = self.tables[owner], np.zeros(HOURS)
        readings = self.facts.series("reservoir-level", owner) / HOUR_MM3
        (segment,), spill = keys["segments"], self.facts.series("spill", owner, 0)
        level, size = keys["initial_mm3"] / HOUR_MM3, keys["reservoir_mm3"] / HOUR_MM3
        for hour, mw in enumerate(metered):
            released[hour] = mw * segment["m3_per_s"] / segment["mw"] + spill[hour]
            level += keys["inflow_m3_per_s"] + arriving[hour] - released[hour]
            released[hour] += max(level - size, 0)
            level = np.clip(level if np.isnan(readings[hour + 1]) else readings[hour + 1], 0, size)
        return level, released

    def position(self):
        """The net MW sold. NaN on a day whose day-ahead order is still to be made."""
        mw = self.facts.series("sold", self.name) + self.facts.series("trades", self.name, 0)
        mw[:24] = 0  # the trial begins after the first day's gate
        if order := self.orders.get("day-ahead"):
            first = hour_of(order["date"] + "T00:00Z")
            mw[first : first + 24] = 0
        for market, auction in self.auctions.items():
            if "product" not in auction:
                mw += self.facts.series(f"{market}-sold", self.name, 0)
        return mw

    def reserves(self, with_orders):
        found = []
        for market, auction in self.auctions.items():
            for product, sides in capacity_products(market, auction).items() if "product" in auction else ():
                mw = self.facts.series(f"{product}-sold", self.name, 0)
                if with_orders and market in self.orders:
                    mw += ladder_mw(self.orders[market], product)
                needs = auction.get("storage_mw_per_mw", 1), auction.get("storage_mwh_per_mw", 0)
                # One station of a river may hold the upward half of FCR, and another the downward half.
                is_shared = all(sides) and self.keys["kind"] == "river"
                for own in [(True, False), (False, True)] if is_shared else [sides]:
                    found.append(
                        Reserve(mw[self.span], *own, *needs, auction.get("offered_as_energy", False))
                    )
        return [reserve for reserve in found if reserve.mw.any()]

    def promises(self, traded, calls, *, with_orders=True, strict=False):
        """The promises if the energy orders trade `traded`, and `calls` are made."""
        reserves, calls = self.reserves(with_orders), calls[self.span]
        up, down = (
            sum(reserve.mw for reserve in reserves if reserve.is_called and getattr(reserve, side))
            for side in ("up", "down")
        )
        past = self.facts.series("activation", self.name, 0)[max(self.facts.now - 2, 0) : self.facts.now]
        before = (0, 0) if strict else (past.clip(min=0).sum(), -past.clip(max=0).sum())
        owed = (self.position() + traded)[self.span] + calls
        return Promises(self.facts.now, owed, reserves, np.clip(calls, -down, up), before)

    def _outcomes(self):
        """What the energy orders trade and what is called: the extremes, and a sample of the rest."""
        random, ways = np.random.default_rng(self.facts.now), []
        prices = [
            np.full(HOURS, -500),
            np.full(HOURS, 4000),
            *random.choice([-500, 30, 60, 4000], (2, HOURS)),
        ]
        for order in self.orders.values():
            curves = np.unique([curve_mw(order, path) for path in prices], axis=0)
            ways.append([mw + blocks for mw in curves for blocks in block_choices(order)])
        calls = np.zeros((3, HOURS))
        for (asset, hour), (up, down) in self.facts.offers.items():
            if asset == self.name and hour >= self.facts.now:
                calls[1:, hour] = up, -down
        traded = [sum(way, np.zeros(HOURS)) for way in itertools.product(*ways)]
        outcomes = list(itertools.product(traded, np.unique(calls, axis=0)))
        return [outcomes[0], *(outcomes[1:][k] for k in random.permutation(len(outcomes) - 1))]

    def broken(self, *, strict=False, is_status=False):
        """A sentence on a promise that can fail, or None.

        What passes `strict` can surely be kept, and what fails without it surely cannot. Between them lies
        what the manual leaves to the desk, such as how much to trust a forecast. Status may pass over a lot.
        """
        kinds = [keys["kind"] for keys in self.tables.values()]
        has_curves = any(
            len(curve["steps"]) > 1 and order["strategy"] != "profiles"
            for order in self.orders.values()
            for curve in order["offers"]
        )
        units = self.units(at_forecast=strict and "units" in self.keys)
        for traded, calls in self._outcomes()[: None if strict else _MOST_OUTCOMES]:
            promises = self.promises(traded, calls, strict=strict)
            is_risk = "thermal" in kinds and has_curves
            promises = replace(promises, by_the_hour=is_risk and not strict)
            missed = _planned(units, self.keys, promises, strict)
            if missed.max() > (1e-3 if strict else TOLERANCE_MW + is_status * self.lot_mw):
                hour = missed.argmax()
                held = [float(reserve.mw[hour]) for reserve in promises.reserves]
                return (
                    f"{self.name} misses {missed[hour]:.2f} MW in hour {self.facts.now + hour}, "
                    f"owing {promises.mw[hour]:g} MW and {held} of reserve"
                )
        return None

    def output(self):
        """The meters from now on, by series and owner. They keep the promises as well as the plant can."""
        calls = self.facts.series("activation", self.name, 0)
        promises = self.promises(np.zeros(HOURS), calls, with_orders=False)
        plan = best_plan(self.units(at_forecast=True), self.keys, promises)[1]
        for owner, keys in self.tables.items():
            if keys["kind"] == "hydro":  # what runs over the brim needs no meter
                is_full = plan.pop(("level", owner)) > keys["reservoir_mm3"] / HOUR_MM3 - 1e-6
                plan["spill", owner][is_full | (plan["spill", owner] < 1e-6)] = np.nan
        return plan
