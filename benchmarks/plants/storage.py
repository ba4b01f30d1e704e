"""Storage that looks past midnight: python -m benchmarks.plants.storage [dk1 germany cycles pumped speed]

Each run is a day-ahead back-test within the exchange's default limits. Levels, cycles and money are checked
here from the delivered MW alone.
"""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from benchmarks.baseline import released_desk
from benchmarks.measure import CASES, chosen_parts, desk, print_table, real_data
from benchmarks.real_desks import GERMAN_YEAR, german_markets
from desk.api import Desk
from desk.jobs.backtest import replay
from strategies.units.storage.unit import Storage

_HEADERS = [
    "Run",
    "Days",
    "Realized",
    "Target",
    "Foresight",
    "Share",
    "Most cycles",
    "Imbalance, MWh",
    "CPU-s a day",
]


class _Market(NamedTuple):
    zone: str
    prices: str
    days: tuple[str, str]


_DK1 = _Market("DK1", "dk_markets/dk1_prices.csv", ("2026-01-01", "2026-06-30"))
_GERMANY = _Market("DE-LU", "de_markets/prices.csv", GERMAN_YEAR)


@contextmanager
def _desk_of(case: str, market: _Market, keys: str) -> Iterator[Desk]:
    """The day-ahead price is the imbalance price too, since DK1 has none for 2026."""
    text = (CASES / case / "desk.toml").read_text(encoding="utf-8").replace("DE-LU", market.zone)
    text = text.replace("final_mwh = 10", 'look_ahead_days = 2\nstrategy = "profiles"') + keys
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "desk.toml").write_text(text, encoding="utf-8")
        series = ("--series", "day-ahead-price=da_eur_mwh", "--series", "imbalance-price=da_eur_mwh")
        desk("import", real_data(market.prices), *series, folder=Path(scratch))
        with Desk(scratch) as opened:
            yield opened


def _audit(unit: Storage, days: list[np.ndarray], hours: float) -> float:
    """Checks every interval's level and power. Returns the most cycles of a day."""
    mw = np.concatenate(days)
    stored = np.where(mw > 0, -mw / unit.discharge_efficiency, -mw * unit.charge_efficiency) * hours
    levels = unit.initial_mwh + np.cumsum(stored)
    assert levels.min() > -1e-3 and levels.max() < unit.capacity_mwh + 1e-3
    running = np.arange(1, unit.machines + 1)[:, None]
    least = np.where(mw > 0, unit.min_discharge_mw, unit.min_charge_mw) * running
    most = np.where(mw > 0, unit.discharge_mw, unit.charge_mw) / unit.machines * running
    assert ((mw == 0) | ((least - 1e-6 <= np.abs(mw)) & (np.abs(mw) <= most + 1e-6)).any(axis=0)).all()
    return max(day[day > 0].sum() for day in days) * hours / unit.discharge_efficiency / unit.capacity_mwh


def _row(label: str, case: str, market: _Market, target: str, keys: str = "", best: float = 0.0) -> list[Any]:
    """`best` is perfect foresight, where the desk's own bound would let machines run in part."""
    delivered, seconds, replay_day = [], [], replay.replay_day

    def recording(stretch: replay.Stretch, when: date, before: replay.DayResult) -> Any:
        began = time.process_time()
        result, delivery = replay_day(stretch, when, before)
        seconds.append(time.process_time() - began)
        delivered.append(delivery)
        return result, delivery

    with _desk_of(case, market, keys) as opened, mock.patch.object(replay, "replay_day", recording):
        (result,) = opened.backtest(*market.days, ["profiles"], foresight=not best)["results"]
    ((name, unit),), best = delivered[0].book.asset.plant.units.items(), best or result["foresight_profit"]
    assert isinstance(unit, Storage)
    most_cycles = _audit(unit, [day.output[name] for day in delivered], delivered[0].grid.hours)
    imbalance = sum(day["long_mwh"] + day["short_mwh"] for day in result["daily"])
    realized = result["realized_profit"]
    label += f", ending at {delivered[-1].end_state[name].mwh:,.1f} MWh"
    figures = f"{realized:,.0f}", target, f"{best:,.0f}", f"{realized / best:.1%}", f"{most_cycles:.3f}"
    return [label, result["days"], *figures, float(imbalance), f"{np.mean(seconds):.3f}"]


def dk1() -> None:
    print_table(
        "DK1, January to June 2026, EUR", _HEADERS, [_row("de-battery", "de-battery", _DK1, "410,000")]
    )


def germany() -> None:
    print_table("Germany 2024, EUR", _HEADERS, [_row("de-battery", "de-battery", _GERMANY, "695,000")])


def cycles() -> None:
    for market in (_DK1, _GERMANY):
        row = _row("de-battery", "de-battery", market, "93%", "max_cycles_per_day = 1.5\n")
        print_table(f"1.5 cycles a day in {market.zone}, EUR", _HEADERS, [row])


def pumped() -> None:
    row = _row("de-pumped", "de-pumped", _GERMANY, "21,900,000", best=24_892_320)
    print_table("Pumped storage, Germany 2024, EUR", _HEADERS, [row])


def speed() -> None:
    """The difference between a week and one day, so that starting up does not count."""
    keys = 'markets = ["afrr", "day-ahead", "ida1", "ida2", "ida3"]\nafrr_mw = 10\nstrategy = "profiles"'
    rows: list[list[object]] = []
    for label, run in (
        ("Now", desk),
        ("1.1.0", lambda *words, folder: released_desk(*words, folder=folder, release="1.1.0")),
    ):
        with tempfile.TemporaryDirectory() as scratch:
            for command in german_markets(Path(scratch), "de-battery", keys):
                run(*command, folder=Path(scratch))
            day, week = (
                run(
                    "backtest",
                    "--from",
                    first,
                    "--to=2024-11-10",
                    "--strategy=profiles",
                    "--workers=1",
                    folder=Path(scratch),
                )
                for first in ("2024-11-10", "2024-11-04")
            )
        rows.append([label, (week.cpu_seconds - day.cpu_seconds) / 6])
    print_table("A day with aFRR and four auctions (target: half of 1.1.0)", ["Release", "CPU-s"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (dk1, germany, cycles, pumped, speed)}
    for part_name in chosen_parts(parts):
        parts[part_name]()
