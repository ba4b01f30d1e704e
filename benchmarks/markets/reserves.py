"""Reserve capacity on real prices: python -m benchmarks.markets.reserves [winter spring thermal speed]"""

import tempfile
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks.markets.obligations import uncovered_by_battery, uncovered_by_thermal
from benchmarks.markets.profiles import WINTER, german_desk
from benchmarks.measure import CASES, chosen_parts, desk, print_table, real_data
from desk.jobs.backtest import replay
from desk.jobs.backtest.run import backtest
from desk.jobs.inputs.market_prices import resampled
from desk.jobs.settling.delivery import Delivered
from desk.workspace import open_desk

SPRING = ("2023-04-01", "2023-06-29")
ENERGY = ("day-ahead", "ida1", "ida2", "ida3")
_HEADERS = [
    "Markets",
    "Days",
    "Realized",
    "For capacity",
    "Intervals with reserve",
    "Uncovered",
    "CPU-s a day",
]


def market_keys(markets: tuple[str, ...], mw: int) -> str:
    prequalified = (f"{name}_mw = {mw}" for name in markets if name not in ENERGY)
    return "\n".join(
        [f"markets = {list(markets)}", 'strategy = "profiles"', "regulation = false", *prequalified]
    )


def _checked(keys: dict[str, Any], day: Delivered) -> tuple[int, int]:
    """How many of the day's intervals had an obligation, and how many did not cover it."""
    grid = day.book.day.grid
    awards = {one.product.name: one.mw for one in day.position.obligations(grid)}
    if not awards:
        return 0, 0
    mw, name = resampled(day.output_mw, day.grid, grid), day.book.asset.name
    if keys["kind"] == "storage":
        uncovered = uncovered_by_battery(keys, day.state.storage[name].mwh, mw, grid.hours, awards)
    else:
        called_mw = resampled(day.activation_mw, day.grid, grid)
        uncovered = uncovered_by_thermal(keys, day.state.thermal[name].mw, mw, called_mw, grid.hours, awards)
    return sum(map(any, zip(*awards.values(), strict=True))), int(uncovered.sum())


def _row(folder: Path, days: tuple[str, str]) -> list[object]:
    (keys,) = tomllib.loads((folder / "desk.toml").read_text(encoding="utf-8"))["assets"].values()
    checks, replay_day = [], replay.replay_day

    def watched(*arguments: Any) -> tuple[replay.DayResult, Delivered]:
        result, delivered = replay_day(*arguments)
        checks.append(_checked(keys, delivered))
        return result, delivered

    began = time.process_time()
    with open_desk(folder) as opened, mock.patch.object(replay, "replay_day", watched):
        (result,) = backtest(
            opened, date.fromisoformat(days[0]), date.fromisoformat(days[1]), ["profiles"], workers=1
        )
    money = (f"{result.total(field):,.0f}" for field in ("realized_profit", "capacity_revenue"))
    seconds = (time.process_time() - began) / len(checks)
    return [
        ", ".join(keys["markets"]),
        len(result.accounts),
        *money,
        *map(sum, zip(*checks, strict=True)),
        seconds,
    ]


def _battery(days: tuple[str, str], targets: str, *choices: tuple[str, ...]) -> None:
    rows = []
    for markets in choices:
        with german_desk("de-battery", market_keys(markets, 10)) as folder:
            rows.append(_row(folder, days))
    print_table(f"de-battery, {' to '.join(days)}, EUR ({targets})", _HEADERS, rows)


def winter() -> None:
    _battery(WINTER, "targets: 460,000 and more than either alone; 3 s", ("afrr", *ENERGY), ("afrr",), ENERGY)


def spring() -> None:
    _battery(SPRING, "target: more than the 170,755 of 8 MW of FCR", ("fcr", "afrr", "day-ahead"))


@contextmanager
def _danish_gas(markets: tuple[str, ...]) -> Iterator[Path]:
    text = (CASES / "de-gas" / "desk.toml").read_text(encoding="utf-8").replace("DE-LU", "DK1")
    series = {
        "dk1_prices": ["day-ahead-price=da_eur_mwh", "imbalance-price=imbalance_eur_mwh"],
        "reserves": [f"mfrr-{way}-capacity-price=dk1_mfrr_{way}_eur_mw_h" for way in ("up", "down")],
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "desk.toml").write_text(f"{text}{market_keys(markets, 60)}\n", encoding="utf-8")
        for name, columns in series.items():
            desk(
                "import",
                real_data(f"dk_markets/{name}.csv"),
                *(f"--series={one}" for one in columns),
                folder=folder,
            )
        yield folder


def thermal() -> None:
    rows = []
    for markets in (("mfrr", "day-ahead"), ("day-ahead",)):
        with _danish_gas(markets) as folder:
            rows.append(_row(folder, WINTER))
    print_table(f"de-gas in DK1, {' to '.join(WINTER)}, EUR (target: no less with mfrr)", _HEADERS, rows)


def speed() -> None:
    rows: list[list[object]] = []
    for case, mw in (("de-battery", 10), ("de-gas", 60), ("de-plant", 50)):
        with german_desk(case, market_keys(("fcr", "afrr", *ENERGY), mw)) as folder:
            bids = (
                desk("bid", "--date=2024-11-13", "--market", name, folder=folder) for name in ("fcr", "afrr")
            )
            rows.append([case, *(run.seconds for run in bids)])
    title = "One capacity bid before four energy auctions, seconds for the whole process (target: 10)"
    print_table(title, ["Case", "fcr", "afrr"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (winter, spring, thermal, speed)}
    for name in chosen_parts(parts):
        parts[name]()
