"""An invented market for the trials of `desk run`: its settings, its files, and what a desk made of them."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
from sqlmodel import col, select

from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import clock_minutes, days_between, utc
from desk.jobs.demo.synthetic import synthetic_day
from desk.jobs.importing.ingest import import_file
from desk.store.ledger import ledger_lines
from desk.store.tables import OrderVersion, Regulation, Settlement
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.assets.plant import Unit
from strategies.market.auction import DAY_AHEAD
from strategies.units.heat.unit import HeatPlant
from strategies.units.renewable.unit import Renewable
from strategies.units.thermal.unit import ThermalUnit

HISTORY_DAYS = 14
_DAY = timedelta(days=1)
SCENARIOS = "[scenarios]\nday_ahead = 2\nbalancing = 2\nproduction = 2\nhistory_days = 14\n"
FARM = '[assets.farm]\nkind = "wind"\ncapacity_mw = 100\ncurtailable = true\n'
_UNIT = """[assets.unit]
kind = "thermal"
min_mw = 40
capacity_mw = 120
ramp_up_mw_per_hour = 40
ramp_down_mw_per_hour = 40
start_up_mw = 40
shut_down_mw = 40
cost_at_min_per_hour = 1400
blocks = [{ mw = 40, price = 30 }, { mw = 40, price = 48 }]
start_up_cost = 800
"""
PLANT = """[assets.plant]
kind = "vpp"
strategy = "active"

[assets.plant.units.wind]
kind = "wind"
capacity_mw = 30
curtailable = true

[assets.plant.units.battery]
kind = "storage"
capacity_mwh = 40
charge_mw = 10
discharge_mw = 10
initial_mwh = 20
final_mwh = 20
"""
_INBOX = """[sources.inbox]
adapter = "inbox"
quiet_seconds = 0
[[sources.inbox.rules]]
pattern = "forecast_{asset}_{issued:%Y%m%dT%H%M%SZ}.csv"
series = ["forecast"]
[[sources.inbox.rules]]
pattern = "meter_{asset}_*"
series = ["production"]
"""
BALANCING_PRICES = ("imbalance-price", "up-price", "down-price")


def day_ahead_settings(timezone: str) -> str:
    market = f'[market]\ntimezone = "{timezone}"\nimbalance = "dual"\n[automation]\nregulation = false\n'
    return market + SCENARIOS + FARM + _UNIT + PLANT + _INBOX


@dataclass(frozen=True)
class File:
    name: str
    text: str
    series: str
    asset: str | None = None
    issued: str | None = None

    def drop(self, desk: Workspace) -> Path:
        path = desk.folder / desk.zone / "inbox" / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_name(".draft").write_text(self.text, encoding="utf-8")
        return path.with_name(".draft").replace(path)

    def import_by_hand(self, desk: Workspace) -> None:
        path = self.drop(desk)
        import_file(desk, path, [(self.series, None)], asset=self.asset, issued=self.issued)
        path.unlink()


@dataclass(frozen=True)
class World:
    """Generates the invented files. A day's values depend on its date alone."""

    config: Config
    price_level: float = 1.0  # tells one zone's prices from another's

    def _days(self, first: date, last: date, market: str = DAY_AHEAD) -> list[DeliveryDay]:
        return [self.config.market.day(day, market) for day in days_between(first, last)]

    def prices(self, auction: DeliveryDay, product: int = 0) -> Floats:
        """Later auctions scatter around the day-ahead price."""
        whole, count = self.config.market.day(auction.date), auction.grid.count
        chance = np.random.default_rng([auction.gate_closure, product])
        if auction.auction.is_capacity:
            lengths = [(span.end - span.start) // auction.grid.seconds for span in auction.periods]
            return chance.lognormal(2.5, 0.5, len(lengths)).repeat(lengths).round(2)
        prices = self.price_level * synthetic_day(whole)["day_ahead"].repeat(
            whole.grid.minutes // auction.grid.minutes
        )
        return (prices[-count:] + (not auction.auction.is_day_ahead) * chance.normal(0, 6, count)).round(2)

    def results(self, market: str, first: date, last: date) -> list[File]:
        days = self._days(first, last, market)
        return [
            File(f"{name}_{last}.csv", _table(days, {"price": prices}), name)
            for number, product in enumerate(days[0].auction.products)
            for name, prices in [
                (product.price_series, np.concatenate([self.prices(day, number) for day in days]))
            ]
        ]

    def balancing(self, first: date, last: date) -> File:
        days = self._days(first, last)
        day_ahead, price = (self.price_level * _values(days, name) for name in ("day_ahead", "imbalance"))
        prices = (price, np.maximum(price, day_ahead), np.minimum(price, day_ahead))
        return File("balancing.csv", _table(days, dict(zip(BALANCING_PRICES, prices, strict=True))), "")

    def _units(self, assets: Collection[str] | None) -> dict[str, Unit]:
        """The units of these assets, or of all, by the name that files give them."""
        return {
            f"{asset.name}.{name}" if asset.plant.is_virtual else asset.name: unit
            for asset in self.config.assets.values()
            for name, unit in asset.plant.units.items()
            if assets is None or asset.name in assets
        }

    def forecasts(
        self, first: date, last: date, issued: float, assets: Collection[str] | None = None
    ) -> list[File]:
        """Forecasts of wind, sun and heat. Each issue differs."""
        days, files = self._days(first, last), []
        shares = _values(days, "forecast")
        shares = np.clip(shares + np.random.default_rng(int(issued)).normal(0, 0.03, len(shares)), 0.01, 1)
        for owner, unit in self._units(assets).items():
            if isinstance(unit, Renewable):
                series, mw = "forecast", self._peak_mw(owner, unit, days) * shares
            elif isinstance(unit, HeatPlant):
                series, mw = "heat-forecast", _heat_mw(shares)
            else:
                continue
            name, text = (
                f"{series}_{owner}_{utc(issued):%Y%m%dT%H%M%SZ}.csv",
                _table(days, {"forecast_mw": mw}),
            )
            files.append(File(name, text, series, owner, utc(issued).isoformat()))
        return files

    def _hours(self, days: list[DeliveryDay]) -> np.ndarray:
        return np.concatenate([clock_minutes(day.grid, self.config.market.timezone) // 60 for day in days])

    def _peak_mw(self, owner: str, farm: Renewable, days: list[DeliveryDay]) -> Floats:
        """What a farm makes in the best weather."""
        is_solar = self.config.document["assets"].get(owner, {}).get("kind") == "solar"
        daylight = np.maximum(np.cos(np.pi * (self._hours(days) - 12) / 12), 0)
        return np.asarray(farm.capacity_mw * (daylight if is_solar else np.ones(len(daylight))))

    def meters(self, day: date, revision: int = 0, sold_mw: Mapping[str, Floats] | None = None) -> list[File]:
        """The meters of all assets, or of those in `sold_mw`, which then deliver that if they can steer.

        Each revision moves the last hour, and so the state in which the next day begins.
        """
        days, files = self._days(day, day), []
        hours = self._hours(days)
        last = hours == 23
        revised = 1 - 0.1 * (revision % 5) * last

        def output(owner: str, unit: Unit) -> Floats:
            if isinstance(unit, Renewable):
                return np.asarray(self._peak_mw(owner, unit, days) * _values(days, "production") * revised)
            if sold_mw and owner in sold_mw:
                return sold_mw[owner]
            if isinstance(unit, ThermalUnit):
                return np.where(last, 40.0 * (revision % 2 == 0), 40 + 40 * ((hours > 6) & (hours < 21)))
            shift = revision % 3  # charged at noon, so that the level does not drift
            return np.asarray(5.0 * (hours == 18) - 5.0 * (hours == 4) + shift * (1.0 * last - (hours == 12)))

        for owner, unit in self._units(sold_mw).items():
            text = _table(days, {"output_mw": output(owner, unit)})
            files.append(File(f"meter_{owner}_{day}_{revision}.csv", text, "production", owner))
            if isinstance(unit, HeatPlant):
                text = _table(days, {"heat_mw": _heat_mw(_values(days, "production")) * revised})
                files.append(File(f"heat-demand_{owner}_{day}_{revision}.csv", text, "heat-demand", owner))
        return files

    def import_prices(self, desk: Workspace, today: date, markets: Collection[str]) -> None:
        """The auctions' last two weeks, as far as they are published."""
        for market in sorted(markets):
            is_to_come = self.config.market.day(today, market).results_time > desk.now().timestamp()
            for file in self.results(market, today - HISTORY_DAYS * _DAY, today - is_to_come * _DAY):
                file.import_by_hand(desk)

    def import_history(self, desk: Workspace, today: date) -> None:
        first, assets = today - HISTORY_DAYS * _DAY, self.config.assets.values()
        self.import_prices(desk, today, {name for asset in assets for name in asset.trading.auctions})
        path = self.balancing(first, today - _DAY).drop(desk)
        import_file(desk, path, [(name, name) for name in BALANCING_PRICES])
        path.unlink()


def _heat_mw(wind_share: Floats) -> Floats:
    return 6 + 4 * wind_share


def _values(days: list[DeliveryDay], name: str) -> Floats:
    return np.concatenate([synthetic_day(day)[name] for day in days])


def _table(days: list[DeliveryDay], columns: dict[str, Floats]) -> str:
    starts = (f"{utc(start):%Y-%m-%dT%H:%MZ}" for day in days for start in day.grid.starts)
    cells = ([f"{value:.2f}" for value in values] for values in columns.values())
    return "".join(",".join(row) + "\n" for row in [("start", *columns), *zip(starts, *cells, strict=True)])


def net_ledger(
    desk: Workspace, first: date = date.min, last: date = date.max
) -> dict[tuple[str, int, str], int]:
    """Minor units by asset, interval and kind, corrections included."""
    totals: Counter[tuple[str, int, str]] = Counter()
    with desk.store.reading() as session:
        for line in ledger_lines(session, first, last):
            totals[line.asset, line.start, line.kind] += line.amount
    return {key: amount for key, amount in totals.items() if amount}


def duplicates(desk: Workspace) -> int:
    """Versions that repeat the one before, and ledger lines that repeat another of their settlement."""
    with desk.store.reading() as session:
        offers = session.exec(
            select(OrderVersion).order_by(
                OrderVersion.asset, col(OrderVersion.day), OrderVersion.market, col(OrderVersion.version)
            )
        )
        regulation = session.exec(select(Regulation).order_by(Regulation.asset, col(Regulation.id)))
        booked = session.exec(
            select(Settlement).order_by(Settlement.asset, col(Settlement.day), col(Settlement.id))
        )
        versions = [
            *(
                (
                    offer.asset,
                    offer.day,
                    offer.market,
                    offer.paper,
                    offer.origin,
                    offer.steps,
                    offer.blocks,
                    offer.ladders,
                )
                for offer in offers
            ),
            *((row.asset, row.start, row.paper, row.up, row.down) for row in regulation),
            *((row.asset, row.day, row.offer_id, row.account, row.end_state) for row in booked),
        ]
        lines = [
            (line.settlement_id, line.start, line.kind, line.basis)
            for line in ledger_lines(session, date.min, date.max)
        ]
    return sum(older == newer for older, newer in pairwise(versions)) + len(lines) - len(set(lines))
