from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from adapters.series import TidySeries
from desk.errors import DeskError, UsageError
from desk.jobs.importing.storing import store_series
from desk.jobs.inputs.timetable import parse_moment
from desk.jobs.review.stored_series import series_values
from tests.desks import DAY, FARM, LATER, MARKET, UNIT, Clock, grid_of_days, make_desk, put

MORNING_BEFORE = datetime(2026, 3, 9, 8, tzinfo=UTC)


@pytest.fixture
def desk(tmp_path, database_table):
    with make_desk(tmp_path, MARKET + FARM + database_table) as desk:
        yield desk


def first_known(desk, name):
    return series_values(desk, name)[0]["known_at"]


def test_history_is_stamped_by_the_timetable_and_a_revision_now(desk):
    put(desk, "day-ahead-price", 40)
    put(desk, "production", 5, issued="D-1 11:00")  # the issue time is the forecast's, not the meter's
    assert first_known(desk, "day-ahead-price") == datetime(2026, 3, 9, 11, 55, tzinfo=UTC)
    assert first_known(desk, "production") == datetime(2026, 3, 10, 0, 15, tzinfo=UTC)
    stored = put(desk, "production", [6] + [5] * 23)
    assert (stored.new, stored.revised, stored.unchanged) == (0, 1, 23)
    assert first_known(desk, "production") == LATER


def test_a_value_can_be_revised_back_and_to_another_resolution(desk):
    for value in (40, 41, 40):
        put(desk, "day-ahead-price", value)
    assert {one["value"] for one in series_values(desk, "day-ahead-price")} == {40}
    put(desk, "day-ahead-price", [np.nan, 7] + [np.nan] * 94, minutes=15)
    shown = [(one["minutes"], one["value"]) for one in series_values(desk, "day-ahead-price")[:4]]
    assert shown == [(15, 40), (15, 7), (30, 40), (60, 40)]
    assert put(desk, "day-ahead-price", 40).revised == 1


def test_a_past_forecast_needs_its_issue_time(desk):
    with pytest.raises(DeskError, match="--issued"):
        put(desk, "forecast", 50)
    assert put(desk, "forecast", 50, issued="D-1 11:00").new == 24
    assert put(desk, "forecast", 50, issued="D-1 11:00").unchanged == 24
    assert first_known(desk, "forecast") == datetime(2026, 3, 9, 10, tzinfo=UTC)


def test_an_older_issue_that_arrives_late_does_not_replace_a_newer_one(desk):
    put(desk, "quantiles", [10, 30], percents=(25, 75), issued="D-1 11:00")
    put(desk, "quantiles", [1, 2, 3], percents=(10, 50, 90), issued="D-1 06:00")
    newest = series_values(desk, "quantiles")[0]
    assert (newest["value"], newest["quantiles"]) == (20, {"25": 10, "75": 30})


def test_a_forecast_before_its_gate_is_stamped_now_and_never_in_the_future(tmp_path):
    clock = Clock(MORNING_BEFORE)
    with make_desk(tmp_path, clock=clock) as desk:
        put(desk, "forecast", 50)
        put(desk, "quantiles", [10, 30], percents=(25, 75), issued="D-1 11:00")
        assert first_known(desk, "forecast") == first_known(desk, "quantiles") == MORNING_BEFORE
        clock.now += timedelta(minutes=5)
        assert put(desk, "forecast", 50).unchanged == 24
        assert "cannot have been published" in put(desk, "day-ahead-price", 0).remark


def test_an_import_is_all_or_nothing(desk):
    starts = grid_of_days(desk, DAY).starts
    both = [TidySeries(name, starts, np.full(24, 60), np.ones(24)) for name in ("production", "forecast")]
    with pytest.raises(DeskError, match="issue time"):
        store_series(desk, both, origin="test")
    assert series_values(desk, "production") == []


def test_a_series_must_have_one_owner(tmp_path):
    with make_desk(tmp_path, MARKET + FARM + UNIT) as desk:
        with pytest.raises(UsageError, match="--asset: farm, unit"):
            put(desk, "production", 1)
        with pytest.raises(UsageError, match="does not apply to unit"):
            put(desk, "forecast", 1, asset="unit")


@pytest.mark.parametrize("text", ["2026-03-29T02:30", "2026-10-25T02:30"])
def test_a_local_time_in_a_clock_change_needs_an_offset(text):
    with pytest.raises(UsageError, match="offset"):
        parse_moment(text, "Europe/Copenhagen", LATER)
