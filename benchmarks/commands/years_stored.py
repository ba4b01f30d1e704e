"""Everyday commands on a desk that has traded for one year, and on one that has traded for ten.

A farm and a battery in every market, by the quarter-hour, on invented data. The last days are traded for
real. One of them is then copied to each earlier day, with its orders, plan, settlement and ledger lines.
"""

import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

from adapters.series import TidySeries
from benchmarks.measure import desk, print_table
from desk.intervals import days_between, utc
from desk.jobs.bidding.bid import bid
from desk.jobs.importing.storing import store_series
from desk.jobs.inputs.timetable import parse_issue
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.settling.settle import settle
from desk.workspace import open_desk

DESK = """[market]
zone = "DE-LU"
interval_minutes = 15

[assets.farm]
kind = "wind"
capacity_mw = 100
markets = ["day-ahead", "ida3"]

[assets.battery]
kind = "storage"
strategy = "profiles"
markets = ["afrr", "day-ahead", "ida1", "ida2", "ida3"]
afrr_mw = 4
capacity_mwh = 20
charge_mw = 10
discharge_mw = 10
charge_efficiency = 0.9
initial_mwh = 10
"""
COMMANDS = {
    "`bid`, the farm": ("bid", "--date", "tomorrow", "--asset", "farm"),
    "`bid`, the battery": ("bid", "--date", "tomorrow", "--asset", "battery"),
    "`status`": ("status",),
    "`position`": ("position", "--date", "today"),
}
_REPEATS = 7
_IMPORTS_A_DAY = 10
# For each table: the columns that hold the ids of copied rows.
_COPIED = {
    "offer": ("id",),
    "dispatch": ("id", "offer_id"),
    "settlement": ("id", "offer_id"),
    "ledger_line": ("id", "settlement_id"),
}


def invented(count: int) -> dict[str, np.ndarray]:
    """Drawn backward from the last quarter-hour, so that the last year is the same in every size."""
    noise = np.random.default_rng(7).standard_normal((count, 9))[::-1].T
    back = np.arange(count, 0, -1)
    wind = 50 + 30 * np.sin(back / 47) * np.cos(back / 311)
    price = 120 + 40 * np.sin(back * np.pi / 24) - wind + 8 * noise[0]
    later = {f"ida{k}-price": price + 6 * noise[k] for k in (1, 2, 3)}
    capacity = {f"afrr-{way}-capacity-price": 9 + noise[4 + k] for k, way in enumerate(("up", "down"))}
    return {
        "day-ahead-price": price,
        "imbalance-price": price + 30 * noise[6],
        "driver-wind": 400 * wind,
        "forecast": wind,
        "production": np.clip(wind + 5 * noise[7], 0, 100),
        **later,
        **capacity,
    }


def store_years(folder: Path, today: date, years: int) -> None:
    with open_desk(folder, clock=lambda: datetime.now(UTC) + timedelta(days=3)) as opened:
        grid = opened.market.grid(today - timedelta(days=365 * years), today + timedelta(days=1), 15)
        issue = parse_issue("D-2 07:00", opened.market.timezone, opened.now())
        for name, values in invented(grid.count).items():
            store_series(
                opened,
                [TidySeries(name, grid.starts, np.full(grid.count, 15), values.round(2))],
                origin="invented",
                asset="farm" if name in ("forecast", "production") else None,
                issue=issue if name in ("forecast", "driver-wind") else None,
                force=True,
            )
        meter = TidySeries("production", grid.starts, np.full(grid.count, 15), np.zeros(grid.count))
        store_series(opened, [meter], origin="invented", asset="battery", force=True)


def trade(folder: Path, today: date) -> None:
    """Live, each auction a minute before its gate."""
    now, moment = datetime.now(UTC), datetime.now(UTC)
    with open_desk(folder, clock=lambda: min(moment, now)) as opened:
        for day in days_between(today - timedelta(days=2), today):
            for auction in opened.market.timetable(day):
                if any(asset.is_in(auction.market) for asset in opened.config.assets.values()):
                    moment = utc(auction.gate_closure - 60)
                    if failures := bid(opened, day, market=auction.market).failures:
                        raise RuntimeError(failures)
            moment = now
            failures = dispatch(opened, day).failures
            if failures := failures + (settle(opened, day).failures if day < today else []):
                raise RuntimeError(failures)


def copy_back(folder: Path, day: date, count: int) -> None:
    """The rows of `day`, on each of the `count` days before it."""
    with closing(sqlite3.connect(folder / "desk.db")) as database, database:
        database.execute("CREATE TEMP TABLE back (days)")
        database.executemany("INSERT INTO back VALUES (?)", ((k,) for k in range(1, count + 1)))
        for table, ids in _COPIED.items():
            names = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
            moved = {name: f"{name} - 10000 * days" for name in ids}
            moved |= {"day": "date(day, -days || ' days')", "start": "start - 86400 * days"}
            columns = ", ".join(moved.get(name, f'"{name}"') for name in names)
            database.execute(
                f"INSERT INTO {table} SELECT {columns} FROM back, {table} WHERE day = ? ORDER BY days DESC",
                [str(day)],
            )
        for _ in range(_IMPORTS_A_DAY):
            database.execute(
                "INSERT INTO batch (created_at, origin, currency) "
                "SELECT created_at, origin, currency FROM back, batch WHERE id = 1"
            )


def build(folder: Path, years: int) -> Path:
    folder.mkdir()
    (folder / "desk.toml").write_text(DESK, encoding="utf-8")
    with open_desk(folder) as opened:
        today = opened.market.date_at(opened.now().timestamp())
    store_years(folder, today, years)
    trade(folder, today)
    copy_back(folder, today - timedelta(days=2), 365 * years - 2)
    return folder


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folders = [build(Path(scratch) / str(years), years) for years in (1, 10)]
        rows: list[list[object]] = []
        for label, command in COMMANDS.items():
            codes = (0, 1) if command == ("status",) else (0,)  # near a gate, it calls for a bid
            # In turn, so that a slow spell of the machine falls on both.
            runs = [[desk(*command, folder=one, codes=codes) for one in folders] for _ in range(_REPEATS)]
            one, ten = np.min([[run.seconds for run in pair] for pair in runs], axis=0).tolist()
            rows.append([label, one, ten, ten / one])
        sizes = " and ".join(f"{(one / 'desk.db').stat().st_size / 2**20:,.0f}" for one in folders)
    title = f"Whole process, the least of {_REPEATS} runs, on databases of {sizes} MB"
    print_table(title, ["Command", "One year, s", "Ten years, s", "Ratio (target: 1)"], rows)


if __name__ == "__main__":
    main()
