"""Unattended operation: python -m benchmarks.unattended [farms] [kills] [postgres] [year]"""

import os
import shutil
import sys
import tempfile
import time
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from adapters.series import TidySeries
from benchmarks import measure
from benchmarks.unattended.days import VERDICTS, TrialResults, simulate
from benchmarks.unattended.faults import ROUND_DAYS, rounds
from benchmarks.unattended.kills import early_morning_zone, kill_and_restart
from desk.intervals import days_between
from desk.jobs.demo.synthetic import PERCENTS, synthetic_day
from desk.jobs.importing.storing import store_series
from desk.jobs.inputs.timetable import parse_issue
from desk.workspace import open_desk

_FARMS = 100
_printed: set[str] = set()  # the wrong cases that the progress has shown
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


def _print_day(day: int, found: TrialResults) -> None:
    """A line of running counts, and every 30 days all tables, so that a run cut short has its figures."""
    wrongs = {check: cases[-1] for check, cases in found.wrongs.items() if cases}
    print(
        f"Day {day}: {found.gates.total()} gates, {found.counts['Ledger entries'].total()} ledger entries, "
        f"{found.memory_mb.get(day - 1, 0):.1f} MB, {found.cpu_seconds:.0f} + {time.process_time():.0f} "
        f"CPU s, {sum(map(len, found.wrongs.values()))} wrong",
        *(f"\n  {check}, last: {case}" for check, case in wrongs.items() if case not in _printed),
        flush=True,
    )
    _printed.update(wrongs.values())
    if day % 30 == 0:
        _print_results(f"After {day} days", found)


def _print_results(title: str, found: TrialResults) -> bool:
    """Returns whether all is sound."""
    wrongs: list[list[object]] = [[name, len(cases)] for name, cases in found.wrongs.items()]
    measure.print_table(title, ["Must be none", "Count"], wrongs)
    markets = dict.fromkeys(market for market, _ in found.gates)
    gates = [[market, *(found.gates[market, verdict] for verdict in VERDICTS)] for market in markets]
    measure.print_table("Gates, once for each asset", ["Market", *VERDICTS], gates)
    counts: list[list[object]] = [
        [f"{subject}: {name}", count] for subject, own in found.counts.items() for name, count in own.items()
    ]
    counts += [["Starts of the runner", len(found.started_on)], ["Its CPU seconds", round(found.cpu_seconds)]]
    measure.print_table("What happened", ["", "Count"], counts)
    for name, cases in found.wrongs.items():
        print("".join(f"{name}: {case}\n" for case in cases[:10]), end="", flush=True)
    return _print_memory(found) <= 0.05 and not any(found.wrongs.values())


def _print_memory(found: TrialResults) -> float:
    """Returns the growth of the longest-lived process over its first whole round, which loads each solver."""
    lives = pairwise([*found.started_on, max(found.memory_mb) + 1])
    first, end = max(lives, key=lambda life: life[1] - life[0])
    rounds_mb = [
        max(found.memory_mb.get(day, 0) for day in range(start, min(start + ROUND_DAYS, end)))
        for start in range(ROUND_DAYS * -(-first // ROUND_DAYS), end, ROUND_DAYS)
    ]
    if len(rounds_mb) < 2:
        return 0.0
    growth = max(rounds_mb) / rounds_mb[0] - 1
    sizes = ", ".join(f"{mb:.1f}" for mb in rounds_mb)
    print(
        f"\nOne process ran from day {first + 1} to {end}. Most MB in each round: {sizes} (+{growth:.1%})",
        flush=True,
    )
    return growth


def _days(folder: Path, count: int, database: str | None = None) -> bool:
    found = simulate(folder, _FIRST_DAY, count, rounds(_FIRST_DAY, count), database, _print_day)
    return _print_results(f"{count} days in every market, on {'PostgreSQL' if database else 'SQLite'}", found)


def year(folder: Path) -> bool:
    return _days(folder, 365)


def postgres(folder: Path) -> bool:
    from tests.postgres import VARIABLE, fresh_database

    if not os.environ.get(VARIABLE):
        print(f"Skipped: needs a PostgreSQL server. Set {VARIABLE}.")
        return True
    with fresh_database() as url:
        return _days(folder, 35, url)


def main() -> int:
    parts = {"farms": farms, "kills": kills, "postgres": postgres, "year": year}
    sound = []
    for name in measure.chosen_parts(parts):
        with tempfile.TemporaryDirectory() as folder:
            sound.append(parts[name](Path(folder)))
    return not all(sound)


if __name__ == "__main__":
    sys.exit(main())
