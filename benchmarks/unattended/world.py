"""An invented market for the trials of `desk run`: its settings, its files, and what a desk made of them."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
from sqlmodel import col, select

from desk.config.market import Market
from desk.intervals import clock_minutes, days_between, utc
from desk.jobs.demo.synthetic import synthetic_day
from desk.jobs.importing.ingest import import_file
from desk.store.ledger import ledger_lines
from desk.store.tables import Offer, Regulation, Settlement
from desk.workspace import Desk

ASSETS = ("farm", "unit", "plant")
HISTORY_DAYS = 14
_SETTINGS = """
[market]
timezone = "{timezone}"
imbalance = "dual"

[scenarios]
day_ahead = 2
balancing = 2
production = 2
history_days = 14

[assets.farm]
kind = "wind"
capacity_mw = 100
curtailable = true

[assets.unit]
kind = "thermal"
min_mw = 40
capacity_mw = 120
ramp_up_mw_per_hour = 40
ramp_down_mw_per_hour = 40
start_up_mw = 40
shut_down_mw = 40
cost_at_min_per_hour = 1400
blocks = [{{ mw = 40, price = 30 }}, {{ mw = 40, price = 48 }}]
start_up_cost = 800

[assets.plant]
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

[sources.inbox]
adapter = "inbox"
quiet_seconds = 0
rules = [
  {{ pattern = "auction_*", series = ["day-ahead-price"] }},
  {{ pattern = "imbalance_*", series = ["imbalance-price"] }},
  {{ pattern = "forecast_{{asset}}_{{issued:%Y%m%dT%H%M%SZ}}.csv", series = ["forecast"] }},
  {{ pattern = "meter_{{asset}}_*", series = ["production"] }},
]
"""
_FARMS_MW = {"farm": 100, "plant.wind": 30}


def settings(timezone: str) -> str:
    return _SETTINGS.format(timezone=timezone)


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

    def import_by_hand(self, desk: Desk) -> None:
        path = self.drop(desk.folder)
        import_file(desk, path, [(self.series, None)], asset=self.asset, issued=self.issued)
        path.unlink()


@dataclass(frozen=True)
class World:
    market: Market

    def _table(self, first: date, last: date, header: str, values: np.ndarray) -> str:
        starts = [start for day in days_between(first, last) for start in self.market.day(day).grid.starts]
        rows = (
            f"{utc(start):%Y-%m-%dT%H:%MZ},{value:.2f}\n" for start, value in zip(starts, values, strict=True)
        )
        return f"start,{header}\n" + "".join(rows)

    def _values(self, name: str, first: date, last: date) -> np.ndarray:
        return np.concatenate(
            [synthetic_day(self.market.day(day))[name] for day in days_between(first, last)]
        )

    def auction(self, first: date, last: date) -> File:
        text = self._table(first, last, "price_eur_mwh", self._values("day_ahead", first, last))
        return File(f"auction_{last}.csv", text, "day-ahead-price")

    def imbalance(self, first: date, last: date) -> File:
        text = self._table(first, last, "price_eur_mwh", self._values("imbalance", first, last))
        return File(f"imbalance_{last}.csv", text, "imbalance-price")

    def forecasts(self, first: date, last: date, issued: float) -> list[File]:
        """Each issue differs."""
        shares = self._values("forecast", first, last)
        shares = np.clip(shares + np.random.default_rng(int(issued)).normal(0, 0.03, len(shares)), 0.01, 1)
        return [
            File(
                f"forecast_{owner}_{utc(issued):%Y%m%dT%H%M%SZ}.csv",
                self._table(first, last, "forecast_mw", mw * shares),
                "forecast",
                owner,
                utc(issued).isoformat(),
            )
            for owner, mw in _FARMS_MW.items()
        ]

    def meters(self, day: date, revision: int = 0) -> list[File]:
        """Each revision moves the last hour, and so the state in which the next day begins."""
        hours = clock_minutes(self.market.day(day).grid, self.market.timezone) // 60
        wind, last = self._values("production", day, day), hours == 23
        values = {owner: mw * wind * (1 - 0.1 * (revision % 5) * last) for owner, mw in _FARMS_MW.items()}
        values["unit"] = np.where(last, 40.0 * (revision % 2 == 0), 40 + 40 * ((hours > 6) & (hours < 21)))
        values["plant.battery"] = 5.0 * (hours == 18) - 5.0 * (hours == 4) + last * (revision % 3)
        return [
            File(
                f"meter_{owner}_{day}_{revision}.csv",
                self._table(day, day, "output_mw", mw),
                "production",
                owner,
            )
            for owner, mw in values.items()
        ]

    def import_history(self, desk: Desk, today: date) -> None:
        first = today - timedelta(days=HISTORY_DAYS)
        self.auction(first, today).import_by_hand(desk)
        self.imbalance(first, today - timedelta(days=1)).import_by_hand(desk)


def net_ledger(desk: Desk) -> dict[tuple[str, int, str], int]:
    """Minor units by asset, interval and kind, corrections included."""
    totals: Counter[tuple[str, int, str]] = Counter()
    with desk.store.reading() as session:
        for line in ledger_lines(session, date.min, date.max):
            totals[line.asset, line.start, line.kind] += line.amount
    return {key: amount for key, amount in totals.items() if amount}


def duplicates(desk: Desk) -> int:
    """Versions that repeat the one before, and ledger lines that repeat another of their settlement."""
    with desk.store.reading() as session:
        offers = session.exec(select(Offer).order_by(Offer.asset, col(Offer.day), col(Offer.version)))
        regulation = session.exec(select(Regulation).order_by(Regulation.asset, col(Regulation.id)))
        booked = session.exec(
            select(Settlement).order_by(Settlement.asset, col(Settlement.day), col(Settlement.id))
        )
        versions = [
            *((one.asset, one.day, one.paper, one.origin, one.steps) for one in offers),
            *((one.asset, one.start, one.paper, one.up, one.down) for one in regulation),
            *((one.asset, one.day, one.offer_id, one.account, one.end_state) for one in booked),
        ]
        lines = [
            (one.settlement_id, one.start, one.kind, one.basis)
            for one in ledger_lines(session, date.min, date.max)
        ]
    return sum(one == other for one, other in pairwise(versions)) + len(lines) - len(set(lines))
