"""Unattended operation: python -m benchmarks.unattended [farms] [kills] [postgres] [year]"""

import os
import shutil
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from adapters.series import TidySeries
from benchmarks import measure
from benchmarks.unattended.days import VERDICTS, simulate
from benchmarks.unattended.faults import rounds
from benchmarks.unattended.kills import early_morning_zone, kill_and_restart
from desk.intervals import days_between
from desk.jobs.demo.synthetic import PERCENTS, synthetic_day
from desk.jobs.importing.storing import store_series
from desk.jobs.inputs.timetable import parse_issue
from desk.workspace import open_desk

_FARMS = 100
_FIRST_DAY = date(2024, 9, 28)  # so that the unit runs on both days on which the clocks change


def _fleet(folder: Path) -> None:
    """Invented prices, and for each farm forecasts, quantiles and meter values over 60 days."""
    market = f'[market]\ntimezone = "{early_morning_zone()}"\ninterval_minutes = 15\nimbalance = "dual"\n'
    farms = (
        f'[assets.farm-{n}]\nkind = "wind"\ncapacity_mw = {20 + n}\ncurtailable = true\n'
        for n in range(_FARMS)
    )
    folder.mkdir()
    (folder / "desk.toml").write_text(market + "".join(farms), encoding="utf-8")
    with open_desk(folder) as desk:
        today = desk.market.date_at(time.time())
        days = [desk.market.day(day) for day in days_between(today - timedelta(60), today + timedelta(1))]
        made = [synthetic_day(day) for day in days]
        values = {name: np.concatenate([columns[name] for columns in made]) for name in made[0]}
        values["quantiles"] = np.column_stack([values[f"q{level:02}"] for level in PERCENTS])
        starts = np.concatenate([day.grid.starts for day in days])

        def series(name: str, numbers: np.ndarray, days_short: int) -> TidySeries:
            kept = len(starts) - 96 * days_short
            percents = PERCENTS if name == "quantiles" else ()
            return TidySeries(name, starts[:kept], np.full(kept, 15), numbers[:kept].round(2), percents)

        prices = [
            series("day-ahead-price", values["day_ahead"], 1),
            series("imbalance-price", values["imbalance"], 2),
        ]
        store_series(desk, prices, origin="invented")
        issue = parse_issue("D-1 02:00", desk.market.timezone, desk.now())
        for n in range(_FARMS):
            own = [
                series(name, np.roll(values[name], n, axis=0) * (20 + n), days_short)
                for name, days_short in (("forecast", 0), ("quantiles", 0), ("production", 2))
            ]
            store_series(desk, own, origin="invented", asset=f"farm-{n}", issue=issue)


def farms(folder: Path) -> bool:
    _fleet(folder / "by-hand")
    shutil.copytree(folder / "by-hand", folder / "unattended")
    runs = {
        "`desk bid`, one farm (baseline)": measure.desk(
            "bid", "--json", "--asset", "farm-0", folder=folder / "by-hand"
        ),
        "`desk bid`": measure.desk("bid", "--json", folder=folder / "by-hand"),
        "`desk run --once`: bid and export": measure.desk("run", "--once", folder=folder / "unattended"),
    }
    bids, files = (
        len(runs["`desk bid`"].json["assets"]),
        len(list((folder / "unattended" / "outbox").iterdir())),
    )
    rows: list[list[object]] = [
        [name, count, run.seconds, target, round(run.peak_mb)]
        for (name, run), count, target in zip(
            runs.items(), (1, bids, files), ("", "< 20", "< 20"), strict=True
        )
    ]
    title = f"{_FARMS} wind farms at 15 minutes, with 60 days of history, whole process"
    measure.print_table(title, ["Command", "Bids", "Seconds", "Target", "Peak MB"], rows)
    return bids == files == _FARMS


def kills(folder: Path) -> bool:
    found = kill_and_restart(folder, 50)
    rows: list[list[object]] = [
        ["Kills with work outstanding", found.kills.total(), 50],
        *([f"... next in line: {work}", count, ""] for work, count in found.kills.most_common()),
        ["Differences from a twin that is never killed", len(found.differences), 0],
        ["Duplicate offers, settlements or ledger lines", found.duplicates, 0],
    ]
    measure.print_table("SIGKILL at random moments", ["", "Count", "Target"], rows)
    for difference in found.differences[:5]:
        print(difference)
    return found.kills.total() == 50 and not found.differences and not found.duplicates


def _days(folder: Path, count: int, database: str | None = None) -> bool:
    def progress(done: int, total: int) -> None:
        print(f"\rDay {done} of {total}", end="", file=sys.stderr, flush=True)

    found = simulate(folder, _FIRST_DAY, count, rounds(_FIRST_DAY, count), database, progress)
    title = f"{count} days in every market, on {'PostgreSQL' if database else 'SQLite'}"
    measure.print_table(
        title, ["Must be none", "Count"], [[name, len(cases)] for name, cases in found.wrongs.items()]
    )
    markets = dict.fromkeys(market for market, _ in found.gates)
    gates = [[market, *(found.gates[market, verdict] for verdict in VERDICTS)] for market in markets]
    measure.print_table("Gates, once for each portfolio", ["Market", *VERDICTS], gates)
    counts = {f"Faults: {name}": number for name, number in found.faults.items()}
    counts |= {f"Orders at the exchange: {kind}": number for kind, number in found.orders.items()}
    counts |= {f"Ledger entries: {kind}": number for kind, number in found.ledger.items()}
    counts |= {"Restarts": found.restarts, "Alerts": found.alerts, "CPU seconds": round(found.cpu_seconds)}
    measure.print_table("What happened", ["", "Count"], [list(row) for row in counts.items()])
    memory, marks = found.memory_mb, [2, *range(30, count, 30), count]
    growth = max(memory[29:]) / memory[29] - 1
    row: list[object] = ["Resident MB", *(memory[day - 1] for day in marks), f"{growth:.1%}"]
    measure.print_table(
        "The runner's memory", ["Day", *map(str, marks), "Most over day 30 (target: 5%)"], [row]
    )
    for name, wrongs in found.wrongs.items():
        print("".join(f"{name}: {case}\n" for case in wrongs[:10]), end="")
    return growth <= 0.05 and not any(found.wrongs.values())


def year(folder: Path) -> bool:
    return _days(folder, 365)


def postgres(folder: Path) -> bool:
    from tests.postgres import VARIABLE, fresh_database

    if not os.environ.get(VARIABLE):
        print(f"Skipped: needs a PostgreSQL server. Set {VARIABLE}.")
        return True
    with fresh_database() as url:
        return _days(folder, 60, url)


def main() -> int:
    parts = {"farms": farms, "kills": kills, "postgres": postgres, "year": year}
    sound = []
    for name in measure.chosen_parts(parts):
        with tempfile.TemporaryDirectory() as folder:
            sound.append(parts[name](Path(folder)))
    return not all(sound)


if __name__ == "__main__":
    sys.exit(main())
