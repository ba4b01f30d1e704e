"""An invented market for the trials of `desk run`: its settings, its files, and what a desk made of them."""

from collections import Counter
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
from strategies.units.renewable.unit import Renewable
from strategies.units.thermal.unit import ThermalUnit

HISTORY_DAYS = 14
_DAY = timedelta(days=1)
_SCENARIOS = "[scenarios]\nday_ahead = 2\nbalancing = 2\nproduction = 2\nhistory_days = 14\n"
_FARM = '[assets.farm]\nkind = "wind"\ncapacity_mw = 100\ncurtailable = true\n'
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
_PLANT = """[assets.plant]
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
_BATTERY = """[assets.battery]
kind = "storage"
strategy = "profiles"
capacity_mwh = 20
charge_mw = 5
discharge_mw = 5
initial_mwh = 10
final_mwh = 10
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
    return market + _SCENARIOS + _FARM + _UNIT + _PLANT + _INBOX


def all_market_settings(service: str, exchange: str, token_url: str) -> str:
    """The farm and the battery share an order, of curves and blocks. The unit offers regulation."""
    rules = (
        f'[[sources.inbox.rules]]\npattern = "{name}_*"\nseries = ["{name}"]\n'
        for market in ("fcr", "afrr-up", "afrr-down", "mfrr-up", "mfrr-down")
        for name in [f"{market}-capacity-price"]
    )
    return f"""[market]
zone = "DE-LU"
max_linked_profiles = 2
[automation]
submit = true
stale_forecast_hours = 32.5
settlement_overdue_days = 1
[exchange]
name = "nordpool"
url = "{exchange}"
token_url = "{token_url}"
[export]
area = "TTG"
{_SCENARIOS}{_FARM}portfolio = "north"
markets = ["day-ahead", "ida1", "ida2", "ida3"]
{_BATTERY}portfolio = "north"
markets = ["fcr", "day-ahead"]
fcr_mw = 1
regulation = false
[assets.unit]
kind = "thermal"
min_mw = 40
capacity_mw = 80
cost_at_min_per_hour = 2400
blocks = [{{ mw = 40, price = 70 }}]
start_up_cost = 800
markets = ["afrr", "mfrr", "day-ahead"]
afrr_mw = 1
mfrr_mw = 1
[sources.weather]
adapter = "url"
url = "{service}/forecast.csv"
series = ["forecast"]
asset = "farm"
every_minutes = 1440
[sources.prices]
adapter = "url"
url = "{service}/balancing.csv"
series = {[f"{name}={name}" for name in BALANCING_PRICES]}
every_minutes = 1440
{_INBOX}{"".join(rules)}"""


@dataclass(frozen=True)
class File:
    name: str
    text: str
    series: str
    asset: str | None = None
    issued: str | None = None

    def drop(self, desk_folder: Path) -> Path:
        path = desk_folder / "inbox" / self.name
        path.parent.mkdir(exist_ok=True)
        path.with_name(".draft").write_text(self.text, encoding="utf-8")
        return path.with_name(".draft").replace(path)

    def import_by_hand(self, desk: Workspace) -> None:
        path = self.drop(desk.folder)
        import_file(desk, path, [(self.series, None)], asset=self.asset, issued=self.issued)
        path.unlink()


@dataclass(frozen=True)
class World:
    """Generates the invented files. A day's values depend on its date alone."""

    config: Config

    def _days(self, first: date, last: date, market: str = DAY_AHEAD) -> list[DeliveryDay]:
        return [self.config.market.day(day, market) for day in days_between(first, last)]

    def prices(self, auction: DeliveryDay, product: int = 0) -> Floats:
        """Later auctions scatter around the day-ahead price."""
        whole, count = self.config.market.day(auction.date), auction.grid.count
        chance = np.random.default_rng([auction.gate_closure, product])
        if auction.auction.is_capacity:
            lengths = [(span.end - span.start) // auction.grid.seconds for span in auction.periods]
            return chance.lognormal(2.5, 0.5, len(lengths)).repeat(lengths).round(2)
        prices = synthetic_day(whole)["day_ahead"].repeat(whole.grid.minutes // auction.grid.minutes)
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
        day_ahead, price = _values(days, "day_ahead"), _values(days, "imbalance")
        prices = (price, np.maximum(price, day_ahead), np.minimum(price, day_ahead))
        return File("balancing.csv", _table(days, dict(zip(BALANCING_PRICES, prices, strict=True))), "")

    def _units(self) -> dict[str, Unit]:
        """By the name that files give them."""
        return {
            f"{asset.name}.{name}" if asset.plant.is_virtual else asset.name: unit
            for asset in self.config.assets.values()
            for name, unit in asset.plant.units.items()
        }

    def forecasts(self, first: date, last: date, issued: float) -> list[File]:
        """Each issue differs."""
        days = self._days(first, last)
        shares = _values(days, "forecast")
        shares = np.clip(shares + np.random.default_rng(int(issued)).normal(0, 0.03, len(shares)), 0.01, 1)
        return [
            File(
                f"forecast_{owner}_{utc(issued):%Y%m%dT%H%M%SZ}.csv",
                _table(days, {"forecast_mw": unit.capacity_mw * shares}),
                "forecast",
                owner,
                utc(issued).isoformat(),
            )
            for owner, unit in self._units().items()
            if isinstance(unit, Renewable)
        ]

    def meters(self, day: date, revision: int = 0) -> list[File]:
        """Each revision moves the last hour, and so the state in which the next day begins."""
        days = self._days(day, day)
        hours = clock_minutes(days[0].grid, self.config.market.timezone) // 60
        last = hours == 23

        def output(unit: Unit) -> Floats:
            if isinstance(unit, Renewable):
                return unit.capacity_mw * _values(days, "production") * (1 - 0.1 * (revision % 5) * last)
            if isinstance(unit, ThermalUnit):
                return np.where(last, 40.0 * (revision % 2 == 0), 40 + 40 * ((hours > 6) & (hours < 21)))
            shift = revision % 3  # charged at noon, so that the level does not drift
            return np.asarray(5.0 * (hours == 18) - 5.0 * (hours == 4) + shift * (1.0 * last - (hours == 12)))

        return [
            File(
                f"meter_{name}_{day}_{revision}.csv",
                _table(days, {"output_mw": output(unit)}),
                "production",
                name,
            )
            for name, unit in self._units().items()
        ]

    def import_history(self, desk: Workspace, today: date) -> None:
        first = today - HISTORY_DAYS * _DAY
        for market in sorted(
            {name for asset in self.config.assets.values() for name in asset.trading.markets}
        ):
            is_held_on_the_day = self.config.market.day(today, market).gate_closure > desk.now().timestamp()
            for file in self.results(market, first, today - is_held_on_the_day * _DAY):
                file.import_by_hand(desk)
        path = self.balancing(first, today - _DAY).drop(desk.folder)
        import_file(desk, path, [(name, name) for name in BALANCING_PRICES])
        path.unlink()


def _values(days: list[DeliveryDay], name: str) -> Floats:
    return np.concatenate([synthetic_day(day)[name] for day in days])


def _table(days: list[DeliveryDay], columns: dict[str, Floats]) -> str:
    starts = (f"{utc(start):%Y-%m-%dT%H:%MZ}" for day in days for start in day.grid.starts)
    cells = ([f"{value:.2f}" for value in values] for values in columns.values())
    return "".join(",".join(row) + "\n" for row in [("start", *columns), *zip(starts, *cells, strict=True)])


def net_ledger(desk: Workspace) -> dict[tuple[str, int, str], int]:
    """Minor units by asset, interval and kind, corrections included."""
    totals: Counter[tuple[str, int, str]] = Counter()
    with desk.store.reading() as session:
        for line in ledger_lines(session, date.min, date.max):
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
