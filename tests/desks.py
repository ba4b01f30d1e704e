"""Small desks on invented data, with a clock that the test sets."""

from datetime import UTC, date, datetime, timedelta

import numpy as np

from adapters.series import TidySeries
from desk.intervals import TimeAxis
from desk.jobs.importing.storing import store_series
from desk.jobs.inputs.timetable import parse_issue
from desk.workspace import open_desk

DAY = date(2026, 3, 10)
LATER = datetime(2026, 11, 20, 9, tzinfo=UTC)
MARKET = '[market]\ntimezone = "Europe/Copenhagen"\nimbalance = "dual"\n'
SMALL_TREES = "[scenarios]\nday_ahead = 3\nbalancing = 2\nproduction = 2\nhistory_days = 20\n"
FARM = '[assets.farm]\nkind = "wind"\ncapacity_mw = 100\ncurtailable = true\n'
UNIT = """[assets.unit]
kind = "thermal"
min_mw = 40
capacity_mw = 120
ramp_up_mw_per_hour = 40
ramp_down_mw_per_hour = 40
start_up_mw = 40
shut_down_mw = 40
cost_at_min_per_hour = 1600
blocks = [{ mw = 40, price = 35 }, { mw = 40, price = 55 }]
start_up_cost = 800
"""
BATTERY = """[assets.battery]
kind = "storage"
capacity_mwh = 40
charge_mw = 10
discharge_mw = 10
charge_efficiency = 0.9
initial_mwh = 20
"""


class Clock:
    def __init__(self, now=LATER):
        self.now = now

    def __call__(self):
        return self.now


def make_desk(folder, text=MARKET + FARM, clock=None):
    folder.mkdir(exist_ok=True)
    (folder / "desk.toml").write_text(text, encoding="utf-8")
    return open_desk(folder, clock=clock or Clock())


def grid_of_days(desk, first, last=None, minutes=None):
    minutes = minutes or desk.market.day(first).grid.minutes
    return TimeAxis.of_days(first, last or first, minutes, desk.market.timezone)


def put(
    desk,
    name,
    values,
    first=DAY,
    last=None,
    *,
    minutes=None,
    asset=None,
    issued=None,
    percents=(),
    force=True,
):
    """Stores one value, or one for each interval, over whole days. NaN leaves a gap.

    By default even meter values ahead of the clock are taken.
    """
    grid = grid_of_days(desk, first, last, minutes)
    values = np.broadcast_to(
        np.asarray(values, float), (grid.count, len(percents)) if percents else grid.count
    )
    kept = ~np.isnan(values.reshape(grid.count, -1)).any(axis=1)
    series = TidySeries(name, grid.starts[kept], np.full(kept.sum(), grid.minutes), values[kept], percents)
    issue = parse_issue(issued, desk.market.timezone, desk.now()) if issued else None
    return store_series(desk, [series], origin="test", asset=asset, issue=issue, force=force)[0]


def fill(desk, first=DAY - timedelta(days=25), last=DAY + timedelta(days=3), seed=0):
    """Prices, and forecasts and meters for every farm."""
    random, count = np.random.default_rng(seed), grid_of_days(desk, first, last).count
    wave = np.sin(np.linspace(0, 2 * np.pi * ((last - first).days + 1), count) - 2)
    prices = (42 + 25 * wave + random.normal(0, 12, count)).round(2)
    put(desk, "day-ahead-price", prices, first, last)
    put(desk, "imbalance-price", (prices + random.normal(0, 15, count)).round(2), first, last)
    for asset in desk.config.assets.values():
        if asset.is_farm:
            forecast = random.uniform(20, 80, count).round(1)
            put(desk, "forecast", forecast, first, last, asset=asset.name, issued="D-1 10:00")
            metered = np.clip(forecast + random.normal(0, 10, count), 0, 100).round(1)
            put(desk, "production", metered, first, last, asset=asset.name)


def only(outcomes):
    assert not outcomes.failures, outcomes.failures
    (one,) = outcomes.done
    return one
