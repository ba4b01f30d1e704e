"""A desk with five zones against five desks with one each: python -m benchmarks zones

All are run by the runner, on a simulated clock and the same seeded prices, forecasts and meters.
"""

import logging
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from adapters.series import TidySeries
from benchmarks.measure import print_table
from desk.automation.runner import Runner
from desk.intervals import TimeAxis
from desk.jobs.importing.storing import store_series
from desk.jobs.operating.exposure import exposures
from desk.store.ledger import ledger_lines
from desk.store.orders.offers import version_in_force
from desk.workspace import Workspace, open_desk

ZONES = ("DK1", "SE3", "NO2", "FI", "DE-LU")
FIRST_DAY = date(2026, 10, 23)  # clocks change on the third day
_HISTORY_DAYS = 8
_CLOCK = ZoneInfo("Europe/Copenhagen")
_TREES = "[scenarios]\nday_ahead = 3\nbalancing = 2\nproduction = 2\nhistory_days = 8\n"
_UNITS = {
    "farm": 'kind = "wind"\ncapacity_mw = 100\ncurtailable = true\n',
    "battery": 'kind = "storage"\ncapacity_mwh = 40\ncharge_mw = 10\ndischarge_mw = 10\ninitial_mwh = 20\n',
}


def settings(zones: Sequence[str]) -> str:
    """A desk.toml with a farm and a battery in each zone."""
    assets = (
        f'[assets.{unit}-{zone.lower()}]\nzone = "{zone}"\nmarkets = ["day-ahead"]\n{keys}'
        for zone in zones
        for unit, keys in _UNITS.items()
    )
    return f'[market]\nzone = "{zones[0]}"\ncurrency = "EUR"\n{_TREES}{"".join(assets)}'


def deliver(zone: Workspace, day: date, *names: str) -> None:
    """Store a day of the named series. The values depend only on the zone and the day."""
    grid = TimeAxis.of_days(day, day, 15, zone.market.timezone)
    random = np.random.default_rng([ZONES.index(zone.zone_name), day.toordinal()])
    wave = np.sin(np.linspace(0, 2 * np.pi, grid.count) - random.uniform(1, 3))
    price = random.uniform(30, 90) + 30 * wave + random.normal(0, 5, grid.count)
    forecast = random.uniform(20, 80, grid.count)
    series = {
        "day-ahead-price": price,
        "imbalance-price": price + random.normal(0, 15, grid.count),
        "forecast": forecast,
        "production": np.clip(forecast + random.normal(0, 10, grid.count), 0, 100),
    }
    for name in names:
        asset = None if name.endswith("price") else f"farm-{zone.zone_name.lower()}"
        tidy = TidySeries(name, grid.starts, np.full(grid.count, 15), series[name].round(1), ())
        store_series(zone, [tidy], origin="seeded", asset=asset)


def meter_battery(zone: Workspace, day: date) -> None:
    """Store a meter that shows the battery delivering what it sold."""
    name = f"battery-{zone.zone_name.lower()}"
    (position,) = exposures(zone, day, asset=name).done
    grid = position.grid
    tidy = TidySeries("production", grid.starts, np.full(grid.count, grid.minutes), position.sold_mw, ())
    store_series(zone, [tidy], origin="seeded", asset=name)


@dataclass
class Outcome:
    orders: dict[str, str]  # the text of each order file, by its name
    ledger: dict[str, list[tuple[object, ...]]]  # by asset
    gates_met: int
    seconds: float


def run(folder: Path, zones: Sequence[str], days: int) -> Outcome:
    """Let the runner bid for and settle `days` days."""
    folder.mkdir()
    (folder / "desk.toml").write_text(settings(zones), encoding="utf-8")
    delivery = [FIRST_DAY + timedelta(days=count) for count in range(days)]
    now = datetime.combine(FIRST_DAY - timedelta(days=1), datetime.min.time(), _CLOCK)
    desk, began, gates_met = open_desk(folder, clock=lambda: now), time.perf_counter(), 0
    for zone in desk.zones:
        for ago in range(2, _HISTORY_DAYS):
            deliver(zone, FIRST_DAY - timedelta(days=ago), "day-ahead-price", "imbalance-price")
        deliver(zone, FIRST_DAY - timedelta(days=1), "day-ahead-price")
    with Runner(folder, lambda: now) as runner:
        for count in range(days + 2):
            tomorrow = FIRST_DAY + timedelta(days=count)
            yesterday, now = tomorrow - timedelta(days=2), now.replace(hour=9)
            for zone in desk.zones:
                if yesterday in delivery:
                    deliver(zone, yesterday, "imbalance-price", "production")
                    meter_battery(zone, yesterday)
                if tomorrow in delivery:
                    deliver(zone, tomorrow, "forecast")
            now = now.replace(hour=11, minute=45)
            runner.run_once(patience_seconds=600)
            for zone in desk.zones if tomorrow in delivery else ():
                with zone.store.reading() as session:
                    gates_met += sum(
                        version_in_force(session, tomorrow, name) is not None for name in zone.config.assets
                    )
            now = now.replace(hour=13)
            for zone in desk.zones if tomorrow in delivery else ():
                deliver(zone, tomorrow, "day-ahead-price")
            runner.run_once(patience_seconds=600)
            now += timedelta(days=1)
    ledger = {}
    for zone in desk.zones:
        with zone.store.reading() as session:
            for name in zone.config.assets:
                lines = ledger_lines(session, delivery[0], delivery[-1], name)
                ledger[name] = [(line.start, line.kind, line.mwh, line.amount) for line in lines]
    desk.store.close()
    files = (path for day in delivery for path in folder.glob(f"outbox/**/day-ahead-{day}-*.csv"))
    orders = {path.name: path.read_text(encoding="utf-8") for path in files}
    return Outcome(orders, ledger, gates_met, time.perf_counter() - began)


def compare(folder: Path, zones: Sequence[str], days: int) -> tuple[Outcome, Outcome]:
    """The outcome of one desk for all zones, and the joined outcomes of a desk for each."""
    alone = [run(folder / zone, [zone], days) for zone in zones]
    joined = Outcome(
        {name: text for outcome in alone for name, text in outcome.orders.items()},
        {name: lines for outcome in alone for name, lines in outcome.ledger.items()},
        sum(outcome.gates_met for outcome in alone),
        sum(outcome.seconds for outcome in alone),
    )
    return run(folder / "together", zones, days), joined


def main() -> int:
    days = 5
    logging.disable()  # the runner alerts that the days after the last have no data
    with tempfile.TemporaryDirectory() as folder:
        together, alone = compare(Path(folder), ZONES, days)
    gates = days * len(ZONES) * len(_UNITS)
    rows: list[list[object]] = [
        [name, f"{found.gates_met} of {gates}", sum(map(len, found.ledger.values())), found.seconds]
        for name, found in (("One desk", together), ("Five desks", alone))
    ]
    print_table(f"{len(ZONES)} zones, {days} days", ["", "Gates met", "Ledger lines", "Seconds"], rows)
    is_equal = (together.orders, together.ledger) == (alone.orders, alone.ledger)
    print(f"\n{len(together.orders)} order files and the ledgers are {'equal' if is_equal else 'NOT equal'}.")
    return not (is_equal and together.gates_met == gates)


if __name__ == "__main__":
    sys.exit(main())
