"""Unattended operation: python -m benchmarks.unattended [farms] [kills] [days]"""

import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from adapters.series import TidySeries
from benchmarks import measure
from benchmarks.unattended.days import simulate, sixty_days
from benchmarks.unattended.kills import early_morning_zone, kill_and_restart
from desk.intervals import days_between
from desk.jobs.demo.synthetic import PERCENTS, synthetic_day
from desk.jobs.importing.ingest import store_series
from desk.jobs.inputs.timetable import parse_issue
from desk.workspace import open_desk

_FARMS = 100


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
        values = {name: np.concatenate([one[name] for one in made]) for name in made[0]}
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


def days(folder: Path) -> bool:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as elsewhere:
        found = simulate(folder, date(2025, 9, 28), sixty_days(), elsewhere)
    faults = {
        "Day-ahead gates missed while up": found.gates["missed while up"],
        "Balancing gates missed while up": found.balancing_gates["missed while up"],
        "Late bids passed off as live": found.late_bids_passed_as_live,
        "Duplicate offers, settlements or ledger lines": found.duplicates,
        f"Ledger entries unlike those by hand, of {found.ledger_entries:,}": found.ledger_differences,
        "Failed tasks": len(found.failed_tasks),
    }
    counts = {
        "Day-ahead gates met": found.gates["met"],
        "Day-ahead gates missed while down": found.gates["missed while down"],
        "Balancing gates met": found.balancing_gates["met"],
        "Balancing gates missed while down": found.balancing_gates["missed while down"],
        "Restarts": found.restarts,
        "Alerts": len(found.alerts),
    }
    rows: list[list[object]] = [[name, count, 0] for name, count in faults.items()]
    rows += [[name, count, ""] for name, count in counts.items()]
    title = "Sixty days over the autumn clock change: a wind farm, a thermal unit and a VPP"
    measure.print_table(title, ["Gates count once for each asset", "Count", "Target"], rows)
    marks = (2, 10, 20, 30, 40, 50, 60)
    memory: list[object] = ["Resident MB", *(round(found.memory_mb[day - 1]) for day in marks)]
    measure.print_table("Memory (target: flat)", ["Day", *map(str, marks)], [memory])
    for failure in found.failed_tasks[:5]:
        print(failure)
    return not any(faults.values())


def main() -> int:
    parts = {"farms": farms, "kills": kills, "days": days}
    sound = []
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            sound.append(parts[name](Path(folder)))
    return not all(sound)


if __name__ == "__main__":
    sys.exit(main())
