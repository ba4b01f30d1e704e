"""Expected against realized: python -m benchmarks.markets.expectations [gas battery afrr june]"""

import csv
from datetime import date, datetime
from pathlib import Path
from typing import Any
from unittest import mock
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.markets.profiles import WINTER, german_desk
from benchmarks.markets.reserves import ENERGY, market_keys
from benchmarks.measure import chosen_parts, print_table, real_data
from benchmarks.real_desks import GERMAN_YEAR
from desk.jobs.backtest import replay
from desk.jobs.backtest.run import backtest
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.settling.delivery import Delivered
from desk.workspace import open_desk

JUNE = ("2023-06-01", "2023-06-29")
_LEFT_OUT, _BANDS, _DEAR = 0.02, 5, 100.0


def _replay(folder: Path, title: str, days: tuple[str, str]) -> list[TradingDay]:
    """Print a back-test's expected against its realized profit, and return its days."""
    books, replay_day = [], replay.replay_day

    def watched(*arguments: Any) -> tuple[replay.DayResult, Delivered]:
        result, delivered = replay_day(*arguments)
        books.append(delivered.book)
        return result, delivered

    first, last = map(date.fromisoformat, days)
    with open_desk(folder) as opened, mock.patch.object(replay, "replay_day", watched):
        (result,) = backtest(opened, first, last, ["profiles"], workers=1)
    expected, realized = np.array(
        [(day.expected_profit, day.realized_profit) for day in result.accounts.values()]
    ).T
    ordinary = np.argsort(np.abs(expected - realized))[: round((1 - _LEFT_OUT) * len(expected))]
    excess = [f"{expected[kept].sum() / realized[kept].sum() - 1:+.1%}" for kept in (ordinary, slice(None))]
    headers = ["Days", "Realized, EUR", "Excess without the worst 2% (target: 5%)", "Excess with them"]
    print_table(
        f"{title}, {' to '.join(days)}", headers, [[len(expected), f"{realized.sum():,.0f}", *excess]]
    )
    return books


def _print_chances(books: list[TradingDay]) -> None:
    """Hold each capacity step's stated chance against the published marginal price."""
    with real_data("de_markets/reserves.csv").open(encoding="utf-8") as file:
        published = {}
        for row in csv.DictReader(file):
            start = datetime.fromisoformat(row["period_start_utc"]).astimezone(ZoneInfo("Europe/Berlin"))
            published[start.date(), start.hour // 4] = row
    steps = [
        (chance, price, float(marginal) >= price)
        for book in books
        for order in book.orders
        for ladder in order.ladders
        if (marginal := published[book.day.date, ladder.period][ladder.product.replace("-", "_")])
        for price, chance in zip(ladder.prices, ladder.chances, strict=True)
    ]
    chances, prices, won = np.array(steps).T
    band = np.minimum(chances * _BANDS, _BANDS - 1).astype(int)
    groups = {f"{n / _BANDS:.0%} to {(n + 1) / _BANDS:.0%}": band == n for n in range(_BANDS)}
    rows: list[list[object]] = [
        [name, int(chosen.sum()), f"{chances[chosen].mean():.0%}", f"{won[chosen].mean():.0%}"]
        for name, chosen in (groups | {f"Asks over {_DEAR:g}": prices > _DEAR}).items()
        if chosen.any()
    ]
    print_table("Its capacity steps (target: within 10 points)", ["Band", "Steps", "Stated", "Won"], rows)


def gas() -> None:
    with german_desk("de-gas") as folder:
        _replay(folder, "de-gas", GERMAN_YEAR)


def battery() -> None:
    with german_desk("de-battery", market_keys(ENERGY, 10)) as folder:
        _replay(folder, "de-battery in four auctions", WINTER)


def afrr() -> None:
    with german_desk("de-battery", market_keys(("afrr", *ENERGY), 10)) as folder:
        _print_chances(_replay(folder, "de-battery in aFRR and four auctions", WINTER))


def june() -> None:
    with german_desk("de-battery", market_keys(("afrr", "day-ahead"), 10)) as folder:
        _print_chances(_replay(folder, "de-battery in aFRR and day-ahead", JUNE))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (gas, battery, afrr, june)}
    for name in chosen_parts(parts):
        parts[name]()
