"""What an import refuses, leaves out or remarks on. All values are invented."""

from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.series import TidySeries
from desk.errors import DeskError, UsageError
from desk.jobs.importing.inbox_rules import InboxRule
from desk.jobs.importing.storing import store_series
from desk.jobs.inputs.series_keys import name_in_market
from desk.jobs.review.stored_series import series_values
from desk.jobs.settling.settle import settle
from desk.store.tasks import recent_incidents
from tests import desks
from tests.desks import BATTERY, DAY, FARM, LATER, MARKET, Clock, grid_of_days, make_desk

GERMANY = '[market]\nzone = "DE-LU"\n'
NOON = datetime(2026, 3, 10, 11, tzinfo=UTC)
put = partial(desks.put, force=False)


def values(desk, name, **keys):
    return [one["value"] for one in series_values(desk, name, **keys)]


def ago(days):
    return DAY - timedelta(days=days)


def test_each_auctions_series_are_known_at_its_own_results_time(tmp_path):
    invented = '[market.auctions.dawn]\ngate = "D-1 05:00"\nresults = "D-1 05:10"\n'
    with make_desk(tmp_path, GERMANY + invented + BATTERY) as desk:
        expected = {
            "ida1-price": "15:20",
            "ida2-sold": "22:20",
            "afrr-up-capacity-price": "09:30",
            "dawn-price": "05:10",
        }
        for name, clock in expected.items():
            put(desk, name, 5)
            known_at = series_values(desk, name)[0]["known_at"]
            assert f"{desk.market.local(known_at.timestamp()):%d %H:%M}" == f"09 {clock}"
        with pytest.raises(UsageError, match="Did you mean 'ida1-price'"):
            put(desk, "ida-1-price", 5)
        with pytest.raises(DeskError, match="--issued"):
            put(desk, "driver-wind", 5)
        asked = [("sold", "ida1"), ("sold", "day-ahead"), ("price", "fcr"), ("sold", "afrr-down")]
        named = [name_in_market(desk.market, *one) for one in asked]
        assert named == ["ida1-sold", "sold", "fcr-capacity-price", "afrr-down-sold"]
        for name, market in (("sold", "afrr"), ("day-ahead-price", "ida1"), ("production", "ida1")):
            with pytest.raises(UsageError):
                name_in_market(desk.market, name, market)


def test_a_forecast_needs_no_issue_time_while_one_of_the_assets_auctions_is_open(tmp_path):
    text = GERMANY + FARM + 'markets = ["day-ahead", "ida3"]\n' + FARM.replace("farm", "other")
    with make_desk(tmp_path, text, Clock(NOON - timedelta(hours=3))) as desk:
        assert put(desk, "forecast", 50, asset="farm").remark == ""
        with pytest.raises(DeskError, match="--issued"):
            put(desk, "forecast", 50, asset="other")
        assert "after its gate" in put(desk, "forecast", 50, asset="other", issued="now").remark


@pytest.mark.parametrize(
    ("name", "within", "beyond", "far"),
    [
        ("day-ahead-price", 4000, 4500, 9999),
        ("day-ahead-price", -500, -600, -9999),
        ("ida1-price", 9999, 10_500, 99_999),
        ("imbalance-price", 15_000, 20_000, 99_999),
        ("afrr-up-capacity-price", 0, 16_000, -5),
    ],
)
def test_each_price_has_its_own_limits(tmp_path, name, within, beyond, far):
    with make_desk(tmp_path, GERMANY) as desk:
        assert put(desk, name, within).remark == ""
        assert "beyond the limits" in put(desk, name, beyond).remark
        with pytest.raises(DeskError, match="far beyond.*--force"):
            put(desk, name, [far] + [1] * 95)
        assert set(values(desk, name)) == {beyond}
        assert put(desk, name, far, force=True).revised == 96


def test_one_wild_price_does_not_block_a_sources_others(tmp_path):
    with make_desk(tmp_path, GERMANY) as desk:
        prices = TidySeries(
            "day-ahead-price", grid_of_days(desk, DAY).starts[:2], np.full(2, 15), np.array([99_999.0, 7])
        )
        (stored,) = store_series(desk, [prices], origin="service", unattended=True, piecemeal=True)
        assert values(desk, "day-ahead-price") == [7] and "left out" in stored.remark


@pytest.mark.parametrize(("name", "kept"), [("production", 13), ("state-of-charge", 13), ("activation", 14)])
def test_nothing_is_measured_ahead_of_the_clock(tmp_path, name, kept):
    with make_desk(tmp_path, MARKET + BATTERY, Clock(NOON)) as desk:
        for first in (ago(-1), ago(2)):  # all of it ahead, and dates that slipped
            with pytest.raises(DeskError, match="has not come"):
                put(desk, name, 1, first, ago(-9))
        assert "left out" in put(desk, name, 1).remark
        assert len(values(desk, name)) == kept


@pytest.mark.parametrize(
    ("name", "record", "percents"),
    [
        ("forecast", "production", ()),
        ("quantiles", "forecast", (50,)),
        ("price-forecast", "day-ahead-price", ()),
        ("driver-load", "driver-load", ()),
    ],
)
def test_a_forecast_far_off_the_record_is_stopped(tmp_path, name, record, percents):
    shape = 30 + np.arange(24) * 7 % 41

    def forecast(scale):
        mw = (shape * scale)[:, None] if percents else shape * scale
        return put(desk, name, mw, issued="D-1 09:00", percents=percents)

    with make_desk(tmp_path) as desk:
        put(desk, record, np.tile(shape, 10), ago(10), ago(1), issued="D-1 09:00")
        with pytest.raises(DeskError, match="far off the record"):
            forecast(0.001)
        assert "far off the record" in forecast(0.1).remark
        assert forecast(0.5).remark == ""


def test_coarse_values_never_replace_fine_ones_unnoticed(tmp_path):
    with make_desk(tmp_path) as desk:
        put(desk, "imbalance-price", [200, 40, 40, 40] * 24, minutes=15)
        assert "finer" in put(desk, "imbalance-price", 80).remark
        assert values(desk, "imbalance-price") == [200, 40, 40, 40] * 24
        assert "replace finer" in put(desk, "imbalance-price", 90).remark
        assert put(desk, "imbalance-price", 95).remark == ""


def test_a_revision_without_effect_says_why(tmp_path):
    with make_desk(tmp_path) as desk:
        put(desk, "forecast", 50, issued="D-1 11:00")
        assert "stay in force" in put(desk, "forecast", 60, issued="D-1 06:00").remark
        put(desk, "fuel-price", 30, asset="farm")
        assert "farm has its own" in put(desk, "fuel-price", 35).remark
        assert put(desk, "imbalance-price", 50).remark == ""
        for number, pair in enumerate((("up-price", "down-price"), ("long-price", "short-price"))):
            for name in pair:
                put(desk, name, 50)
            assert " and ".join(pair) in put(desk, "imbalance-price", 60 + number).remark
        assert "short-price must be corrected" in put(desk, "up-price", 70).remark
        for name in ("day-ahead-price", "sold", "production"):
            assert put(desk, name, 50).remark == ""
        settle(desk, DAY)
        assert f"desk settle --date {DAY}" in put(desk, "production", 40).remark


@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from([None, -30, -20, 5]), st.integers(1, 3)), min_size=1, max_size=5),
    st.booleans(),
)
def test_storing_anything_a_second_time_adds_nothing(tmp_path_factory, arrivals, unattended):
    clock = Clock(LATER)
    with make_desk(tmp_path_factory.mktemp("desk"), clock=clock) as desk:
        starts = grid_of_days(desk, LATER.date() + timedelta(days=3)).starts[:3]
        for hours, mw in arrivals:
            issued = None if hours is None else np.full(3, int(LATER.timestamp()) + 3600 * hours)
            series = TidySeries("forecast", starts, np.full(3, 60), np.array([0.0, mw, 9]), issued=issued)
            for _ in range(2):
                clock.now += timedelta(minutes=1)
                (stored,) = store_series(desk, [series], origin="test", unattended=unattended)
            assert (stored.new, stored.revised, stored.unchanged) == (0, 0, 3)


def test_a_rolling_file_is_judged_by_the_days_that_it_changes(tmp_path):
    with make_desk(tmp_path) as desk:
        put(desk, "forecast", 50, ago(10), ago(1), issued="D-1 09:00")
        with pytest.raises(DeskError, match="far off the record"):
            put(desk, "forecast", [50] * 24 + [0.05] * 24, ago(1), DAY, issued="D-1 09:00")


def test_a_doubtful_forecast_that_nobody_saw_arrive_is_an_incident(tmp_path):
    with make_desk(tmp_path, clock=Clock(NOON - timedelta(days=1, hours=3))) as desk:
        put(desk, "forecast", 50, ago(10), ago(1), issued="D-1 09:00")
        for mw in (40, 0.5, 0.6):
            series = TidySeries("forecast", grid_of_days(desk, DAY).starts, np.full(24, 60), np.full(24, mw))
            store_series(desk, [series], origin="vendor", unattended=True)
        with desk.store.reading() as session:
            (incident,) = recent_incidents(session, desk.now())
        assert "highest value is 0.5," in incident.message


def test_a_slipped_year_is_stopped(tmp_path):
    with make_desk(tmp_path) as desk, pytest.raises(DeskError, match="Check the years"):
        starts = np.array([3600, int(NOON.timestamp())])
        store_series(desk, [TidySeries("fuel-price", starts, np.full(2, 60), np.ones(2))], origin="test")


def test_a_pattern_of_many_stars_does_not_try_every_split(tmp_path):
    with make_desk(tmp_path) as desk:
        rule = InboxRule(pattern="*a" * 30 + "-{asset}*.cs?", series=("forecast",))
        assert rule.match("a" * 200, desk.config) is None
        assert rule.match("a" * 200 + "-farm.1.csv", desk.config)["asset"] == "farm"
