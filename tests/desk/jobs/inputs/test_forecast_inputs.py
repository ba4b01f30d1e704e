"""Which forecast counts, and what is learned from past ones. All values are invented."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from desk.jobs.inputs.forecasts import forecast_history, gather_forecasts
from desk.store.series import EVER, load_knowledge
from tests.desks import DAY, FARM, MARKET, Clock, make_desk, put

YESTERDAY = DAY - timedelta(days=1)
PLANT = """[assets.plant]
kind = "vpp"
grid_limit_mw = 60
units.wind = { kind = "wind", capacity_mw = 100, curtailable = true }
units.sun = { kind = "solar", capacity_mw = 20 }
"""


def known(desk):
    with desk.store.reading() as session:
        return load_knowledge(session, list(desk.config.assets), 0, EVER)


def medians_and_points(desk):
    found = gather_forecasts(desk.config, desk.config.asset("farm"), desk.market.day(DAY), known(desk))
    return found.quantiles["farm"].quantile(0.5).round(6).tolist(), found.points["farm"].tolist()


def put_quantiles(desk, median, issued=None):
    put(desk, "quantiles", np.add.outer(median, [-5, 0, 5]), percents=(10, 50, 90), issued=issued)


@pytest.mark.parametrize(
    ("point_at", "point", "median_used", "point_used"),
    [
        ("11:00", 20, 20, 20),
        ("09:10", 20, 20, 20),  # minutes apart, but it cannot be of the same issue
        ("09:10", 82, 80, 82),
        ("08:50", 20, 80, 80),
        ("06:00", 82, 80, 80),
    ],
)
def test_the_newer_forecast_wins_whatever_its_kind(tmp_path, point_at, point, median_used, point_used):
    with make_desk(tmp_path) as desk:
        put_quantiles(desk, 80, "D-1 09:00")
        put(desk, "forecast", point, issued=f"D-1 {point_at}")
        assert medians_and_points(desk) == ([median_used] * 24, [point_used] * 24)


def test_a_newer_forecast_for_part_of_the_day_wins_there(tmp_path):
    with make_desk(tmp_path) as desk:
        put_quantiles(desk, 80, "D-1 06:00")
        put(desk, "forecast", [np.nan] * 12 + [20] * 12, issued="D-1 11:00")
        assert medians_and_points(desk) == ([80] * 12 + [20] * 12,) * 2


def test_a_new_issue_is_new_where_it_confirms_an_old_one_too(tmp_path):
    clock = Clock(datetime(2026, 3, 9, 2, tzinfo=UTC))
    with make_desk(tmp_path, clock=clock) as desk:
        put(desk, "forecast", 50)
        clock.now += timedelta(hours=3)
        put_quantiles(desk, 80)
        clock.now += timedelta(hours=3)
        assert put(desk, "forecast", [20] + [50] * 23).unchanged == 23
        assert medians_and_points(desk)[0] == [20] + [50] * 23


def unlearned_hours(desk, asset, unit):
    history = forecast_history(desk.config, desk.config.asset(asset), unit, desk.market.day(DAY), known(desk))
    return np.flatnonzero(np.isnan(history.production_mw[-1])).tolist()


def test_regulated_output_is_no_forecast_error(tmp_path):
    with make_desk(tmp_path, MARKET + FARM) as desk:
        put(desk, "production", 30, YESTERDAY)
        put(desk, "activation", [0] * 4 + [np.nan, -20] + [np.nan] * 90, YESTERDAY, minutes=15)
        assert unlearned_hours(desk, "farm", "farm") == [1]


def test_in_a_plant_only_what_can_be_curtailed_is_held_back(tmp_path):
    with make_desk(tmp_path, MARKET + PLANT) as desk:
        put(desk, "production", [50] + [30] * 23, YESTERDAY, asset="plant/wind")
        put(desk, "production", 10, YESTERDAY, asset="plant/sun")
        put(desk, "activation", [0] * 23 + [-5], YESTERDAY)
        assert (unlearned_hours(desk, "plant", "wind"), unlearned_hours(desk, "plant", "sun")) == (
            [0, 23],
            [],
        )
