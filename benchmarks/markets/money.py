"""Only money that would be paid: python -m benchmarks.markets.money [de-gas] [horns-rev]

The battery's year is in benchmarks.plants.battery.
"""

import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.baseline import released_desk
from benchmarks.markets.profiles import FORESIGHT
from benchmarks.measure import chosen_parts, desk, print_table, real_data
from benchmarks.profit import HEADERS, profit_row
from benchmarks.real_desks import DK1, GERMAN_YEAR, german_markets, horns_rev
from desk.intervals import days_between
from desk.jobs.backtest.replay import DayResult, Stretch, replay_day
from desk.jobs.book.stored import knowledge_for, reach_end
from desk.jobs.inputs.history import knowledge_window, with_long_history
from desk.jobs.settling.delivery import Delivered
from desk.workspace import open_desk
from strategies.registry import default_strategy
from strategies.units.thermal.unit import ThermalState, ThermalUnit


def _total(days: list[dict[str, Any]], *keys: str) -> float:
    return float(sum(day[key] for day in days for key in keys))


def least_deviation_mwh(unit: ThermalUnit, state: ThermalState, sold_mw: np.ndarray) -> float:
    """By an hourly MILP that shares no code with the strategy. Starts and stops are limited by the ramps."""
    count, ramp = len(sold_mw), unit.ramp_up_mw_per_hour or np.inf
    assert ramp == unit.ramp_down_mw_per_hour >= unit.min_mw
    mw, on, start, stop, miss = np.split(np.eye(5 * count), 5)
    change, first = np.eye(count) - np.eye(count, k=-1), np.eye(count)[0]
    up, down = (np.tri(count) - np.tri(count, k=-int(h)) for h in (unit.min_up_hours, unit.min_down_hours))
    was_on = float(state.mw > 0)
    owed = np.arange(count) < (unit.min_up_hours if was_on else unit.min_down_hours) - state.hours_in_state
    constraints = [
        LinearConstraint(mw - unit.min_mw * on, 0),
        LinearConstraint(unit.capacity_mw * on - mw, 0),
        LinearConstraint(change @ mw, state.mw * first - ramp, state.mw * first + ramp),
        LinearConstraint(change @ on - start + stop, was_on * first, was_on * first),
        LinearConstraint(on - up @ start, 0),
        LinearConstraint(on + down @ stop, ub=1),
        LinearConstraint(on, owed * was_on, np.where(owed, was_on, 1)),
        LinearConstraint(miss - mw, -sold_mw),
        LinearConstraint(miss + mw, sold_mw),
    ]
    return float(
        milp(miss.sum(axis=0), constraints=constraints, integrality=on.sum(axis=0), bounds=Bounds(0)).fun
    )


def _replayed(folder: Path) -> Iterator[tuple[dict[str, Any], Delivered]]:
    """The back-test's own days, with the intervals that its report leaves out."""
    days, last = days_between(*map(date.fromisoformat, GERMAN_YEAR)), DayResult()
    with open_desk(folder) as opened, opened.store.reading() as session:
        config = opened.config
        known = knowledge_for(session, config, ["gas"], days[0], days[-1])
        known = with_long_history(session, config, known, days[0])
    strategy = default_strategy("thermal", config.market.day(days[0]).rules)
    for day in days:
        stretch = Stretch(
            config, "gas", strategy, (day,), knowledge_window(config, known, day, reach_end(config, day))
        )
        last, delivered = replay_day(stretch, day, last)
        yield last["account"], delivered


def gas(folder: Path) -> None:
    for command in german_markets(folder, "de-gas"):
        desk(*command, folder=folder)
    days, avoidable = [], 0.0
    for account, delivered in _replayed(folder):
        days.append(account)
        if (missed := account["long_mwh"] + account["short_mwh"]) > 0:
            unit = delivered.book.asset.plant.units["gas"]
            sold_mw = delivered.position.sold_mw(delivered.book.day.grid)
            avoidable += missed - least_deviation_mwh(unit, delivered.state.thermal["gas"], sold_mw)
    profit, missed = _total(days, "realized_profit"), _total(days, "long_mwh", "short_mwh")
    rows: list[list[object]] = [
        ["Balancing revenue, EUR", _total(days, "balancing_revenue"), "0"],
        ["Deviation that the unit could have avoided, MWh", abs(avoidable), "0"],
        [
            "Days on which the curves sold what it could not deliver",
            sum(day["long_mwh"] + day["short_mwh"] > 0 for day in days),
            "",
        ],
        ["Imbalance, % of output", 100 * missed / _total(days, "output_mwh"), ""],
        ["Cost of that imbalance, EUR", _total(days, "imbalance_cost"), ""],
        ["Of perfect foresight, %", 100 * profit / FORESIGHT["de-gas"], "at most 100"],
    ]
    print_table("de-gas, 2024, `co-optimized`", ["Figure", "Value", "Target"], rows)
    result = {"asset": "gas", "strategy": "co-optimized", "days": len(days), "daily": days}
    totals = {key: _total(days, key) for key in ("realized_profit", "expected_profit")}
    print_table("Its profit", HEADERS, [profit_row(result | totals)])


def wind(folder: Path) -> None:
    strategies, profits = ("point-forecast", "median", "newsvendor"), []
    options = ("--from=2017-02-01", "--to=2017-12-31", *(f"--strategy={one}" for one in strategies))
    for name, program in (("released", released_desk), ("now", desk)):
        (own := folder / name).mkdir()
        for command in horns_rev(own, real_data(DK1)):
            program(*command, folder=own)
        results = program("backtest", *options, "--workers=1", "--json", folder=own).json["results"]
        profits.append([result["realized_profit"] for result in results])
    rows: list[list[object]] = [list(row) for row in zip(strategies, *profits, strict=True)]
    print_table("Horns Rev, February to December 2017, realized EUR", ["Strategy", "1.0.0", "Now"], rows)


def main() -> None:
    parts = {"de-gas": gas, "horns-rev": wind}
    for name in chosen_parts(parts):
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
