from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from desk.api.documents.data import forecast_document
from desk.config.load import parse_config
from desk.errors import DeskError, MissingDataError, UsageError
from desk.intervals import TimeAxis, same_clock
from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.building import knowledge_for_bids
from desk.jobs.inputs.price_forecasts import calendar_until, next_day_prices, price_outlook
from desk.jobs.review.price_forecast import price_forecasts, scores
from desk.reports.data.forecasts import print_forecast
from desk.store.knowledge import Knowledge, Rows, SeriesKey
from tests.desks import BATTERY, DAY, FARM, Clock, fill, grid_of_days, make_desk, only, put

GERMANY = '[market]\nzone = "DE-LU"\n'
HOURLY_DAY = date(2025, 2, 12)


def ago(days, day=DAY):
    return day - timedelta(days=days)


def windy_desk(folder, day=HOURLY_DAY, days=40, text=GERMANY + BATTERY, **more):
    """Hourly prices that fall by 1 for each MW of wind, until two days after `day`. Returns the wind too."""
    desk, random = make_desk(folder, text, **more), np.random.default_rng(0)
    span = (ago(days, day), ago(-2, day))
    hours = np.arange(grid_of_days(desk, *span, 60).count)
    wind = random.uniform(0, 50, len(hours))[hours // 24]
    prices = 90 + 20 * np.sin(hours * np.pi / 12) - wind + random.normal(0, 1, len(hours))
    put(desk, "day-ahead-price", prices, *span, minutes=60)
    return desk, wind, span


def outlook(desk, day=HOURLY_DAY, market="day-ahead", gate=None):
    knowledge = knowledge_for_bids(desk, [], day, gate or market)
    return price_outlook(desk.config, desk.market.day(day, market), knowledge)


def shown(desk, day=HOURLY_DAY, market="day-ahead"):
    return only(price_forecasts(desk, day, day, market))


def test_a_late_driver_is_left_out_and_the_bid_says_so(tmp_path):
    desk, wind, span = windy_desk(tmp_path)
    without = outlook(desk)
    put(desk, "driver-wind", wind[:-72], span[0], ago(1, HOURLY_DAY), issued="D-1 11:00")
    put(desk, "driver-wind", wind[-72:], HOURLY_DAY, span[1], issued="D-1 12:01")
    assert np.array_equal(outlook(desk).paths, without.paths)
    said = only(bid(desk, HOURLY_DAY)).order.result["assumptions"]
    assert any("without driver-wind" in one for one in said)
    put(desk, "driver-wind", wind[-72:] + 0.01, HOURLY_DAY, span[1], issued="D-1 11:59")
    in_time = shown(desk)
    assert not in_time.assumptions and np.abs(in_time.value - in_time.price).mean() < 2.5
    assert (in_time.p90 - in_time.p10).mean() < 10 < np.ptp(without.paths, axis=0).mean() / 3


def test_what_came_after_the_gate_changes_nothing(tmp_path):
    desk, wind, span = windy_desk(tmp_path / "all")
    put(desk, "driver-wind", wind, *span, issued="D-1 11:00")
    before = outlook(desk).paths
    put(desk, "driver-wind", wind[::-1], *span, issued="D 08:00")
    put(desk, "driver-later", 5.0, ago(-1, HOURLY_DAY), issued="D-1 11:00")
    put(desk, "day-ahead-price", 999.0, ago(9, HOURLY_DAY), span[1], issued="2025-02-20T09:00")
    after = outlook(desk)
    assert np.array_equal(after.paths, before) and not after.assumptions
    in_a_run = price_forecasts(desk, ago(3, HOURLY_DAY), ago(-1, HOURLY_DAY), "day-ahead").done[3]
    assert np.array_equal(in_a_run.value, after.median)


def test_a_bid_and_back_tests_from_any_day_read_the_same_long_history(tmp_path):
    text = '[market]\ntimezone = "UTC"\nimbalance = "dual"\n[scenarios]\nhistory_days = 10\n' + FARM
    desk = make_desk(tmp_path, text)
    fill(desk, ago(150))
    expected = only(bid(desk, DAY)).order.result["expected"]["profit"]
    for first in (DAY, ago(2)):
        (result,) = backtest(desk, first, DAY, ["newsvendor"], workers=1)
        assert result.accounts[DAY].expected_profit == pytest.approx(expected, abs=0.01)
    assert outlook(desk, DAY).days_ago.max() == 120


def test_a_vendor_wins_and_gets_its_own_errors_once_they_are_known(tmp_path):
    desk, _, (_, last) = windy_desk(tmp_path)
    prices = np.concatenate(
        [one.price for one in price_forecasts(desk, ago(10, last), last, "day-ahead").done]
    )
    vendor = prices + np.random.default_rng(1).normal(0, 0.5, len(prices))
    put(desk, "price-forecast", vendor[-72:], HOURLY_DAY, last, issued="D-1 09:00")
    new = outlook(desk)
    assert "as the desk's own forecast does" in new.assumptions[0] and new.paths.std(axis=0).mean() > 5
    put(desk, "price-forecast", vendor[:-72], ago(10, last), ago(3, last), issued="D-1 09:00")
    proven = outlook(desk)
    assert proven.paths.mean(axis=0) == pytest.approx(vendor[-72:-48]) and not proven.assumptions
    assert proven.paths.std(axis=0).mean() == pytest.approx(0.5, rel=0.25)
    own, theirs, naive = scores([shown(desk)])
    assert theirs.mae == pytest.approx(np.abs(vendor - prices)[-72:-48].mean()) and own.mae > 2 * theirs.mae
    assert naive.mae == pytest.approx(np.abs(prices[-72:-48] - prices[-96:-72]).mean())


@pytest.mark.parametrize(
    ("day", "count"),
    [(date(2025, 3, 30), 23), (date(2025, 3, 31), 24), (date(2025, 10, 1), 96), (date(2025, 10, 26), 100)],
)
def test_prices_keep_their_time_of_day_across_the_changes_of_clock_and_resolution(tmp_path, day, count):
    desk = make_desk(tmp_path, GERMANY + BATTERY)
    for one in (desk.market.day(ago(days, day)) for days in range(30)):
        put(desk, "day-ahead-price", [40 + 60 * int(label[:2] == "18") for label in one.labels], one.date)
    one = shown(desk, day)
    assert len(one.value) == count
    hours = count // (60 // one.day.grid.minutes)
    assert one.value.reshape(hours, -1).mean(axis=1) == pytest.approx(one.price[:: count // hours], abs=3)
    assert (one.p10 <= one.value).all() and (one.value <= one.p90).all()


def test_an_hour_that_the_clock_skips_or_repeats_has_one_place():
    spring, autumn = (
        TimeAxis.of_days(day, day, 30, "CET") for day in (date(2025, 3, 30), date(2025, 10, 26))
    )
    times = np.array([90, 120, 150, 165, 180])
    assert same_clock(spring, times, "CET").tolist() == [3, 3, 3, 3, 4]
    assert same_clock(autumn, times, "CET").tolist() == [3, 4, 5, 5, 8]


def test_holidays_follow_the_zone_the_time_zone_or_the_key(tmp_path):
    def is_holiday(text, day):
        return calendar_until(make_desk(tmp_path, text).config, day, 30).holidays[-2]

    paris, bastille = '[market]\ntimezone = "Europe/Paris"\nimbalance = "single"\n', date(2025, 7, 14)
    assert is_holiday(paris, bastille) and not is_holiday(GERMANY, bastille)
    assert is_holiday('[market]\nzone = "FI"\n', date(2024, 12, 6))
    assert not is_holiday(paris + '[scenarios]\nholidays = ""\n', bastille)
    with pytest.raises(DeskError, match="none for 'Narnia'"):
        is_holiday(paris + '[scenarios]\nholidays = "Narnia"\n', bastille)


def test_the_next_day_is_forecast_with_its_weekday_unless_a_vendor_has_it(tmp_path):
    desk, friday = make_desk(tmp_path, GERMANY + BATTERY), date(2025, 2, 14)
    for day in (ago(days, friday) for days in range(1, 35)):
        put(desk, "day-ahead-price", 40.0 if day.weekday() > 4 else 80.0, day)

    def following():
        return next_day_prices(desk.config, desk.market.day(friday), knowledge_for_bids(desk, [], friday))

    assert following() == pytest.approx(np.full(24, 40), abs=10)
    put(desk, "price-forecast", 7.0, ago(-1, friday), issued="D-2 09:00")
    assert following().tolist() == [7] * 24


def test_a_later_auction_follows_the_last_result_its_usual_shape_and_the_news(tmp_path):
    desk, wind, span = windy_desk(tmp_path, days=25)
    day_ahead = shown(desk).price.repeat(4)
    unknown = outlook(desk, market="ida1")
    assert "7 days of ida1-price" in unknown.assumptions[0]
    assert unknown.median.mean() == pytest.approx(day_ahead.mean())
    prices = knowledge_for_bids(desk, [], span[1], "ida1").values(
        ("day-ahead-price", "", ""), grid_of_days(desk, *span, 15)
    )
    sawtooth, news = np.tile([9.0, 3, -3, -9], len(wind)), np.random.default_rng(2).normal(0, 10, len(wind))
    put(desk, "ida1-price", prices + sawtooth, *span, minutes=15)
    put(desk, "ida3-price", prices + sawtooth - news.repeat(4), *span, minutes=15)
    put(desk, "driver-wind", wind, *span, issued="D-1 11:00")
    put(desk, "driver-wind", wind + news, *span, issued="D 08:00")
    for market, most in (("ida1", 0.7), ("ida3", 2.0)):  # IDA2 was cancelled every day
        one = shown(desk, market=market)
        assert np.abs(one.value - one.price).mean() < most < np.abs(one.naive - one.price).mean() / 2.5
    early, first = outlook(desk, market="ida1", gate="day-ahead"), outlook(desk)
    assert np.array_equal(early.days_ago, first.days_ago)
    assert np.abs(early.paths - first.paths.repeat(4, axis=1) - sawtooth[:96]).mean() < 0.7


def test_the_command_shows_tomorrow_without_a_score_and_a_past_run_with_one(tmp_path, capsys):
    desk, _, (first, _) = windy_desk(tmp_path, days=12)
    run = price_forecasts(desk, first, HOURLY_DAY, "day-ahead")
    document = forecast_document(run, "day-ahead")
    assert [one["date"] for one in document["pending"]] == [first] and len(document["values"]) == 12 * 24
    assert {"start", "minutes", "value", "p10", "p90"} <= document["values"][0].keys()
    assert [one["date"] for one in document["assumptions"]] == [ago(-days, first) for days in range(1, 7)]
    print_forecast(document, desk.market, everything=False)
    assert "Naive" in (text := capsys.readouterr().out) and text.count("\n") <= 60
    desk = make_desk(tmp_path, GERMANY + BATTERY, Clock(datetime(2025, 2, 11, 9, tzinfo=UTC)))
    tomorrow = forecast_document(price_forecasts(desk, None, None, "day-ahead"), "day-ahead")
    print_forecast(tomorrow, desk.market, everything=False)
    assert "2025-02-12" in (text := capsys.readouterr().out) and "Naive" not in text
    with pytest.raises(UsageError, match="sells capacity"):
        price_forecasts(desk, None, None, "afrr")


def patchy(grid, known_at, random, share):
    """Random prices with runs of gaps."""
    kept = (random.random(grid.count // 6 + 1) >= share).repeat(6)[: grid.count]
    starts, count = grid.starts[kept], int(kept.sum())
    values, minutes = random.normal(60, 30, count), np.full(count, grid.minutes)
    return Rows(
        starts, minutes, known_at(starts), np.ones(count, int), values, np.full(count, None), grid.minutes
    )


@pytest.mark.filterwarnings("error")
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    zone=st.sampled_from(["DE-LU", "GB"]),
    day=st.sampled_from([date(2025, 3, 30), date(2025, 10, 2), date(2025, 10, 26), date(2025, 10, 27)]),
    days=st.sampled_from([0, 1, 2, 8, 35]),
    shares=st.lists(st.sampled_from([0, 0.1, 0.8, 1]), min_size=5, max_size=5),
    early=st.booleans(),
)
def test_any_gaps_give_paths_within_the_limits_or_say_what_is_missing(zone, day, days, shares, early):
    config, random = parse_config({"market": {"zone": zone}}), np.random.default_rng(days)
    auctions = [one for one in config.market.timetable(day) if not one.auction.is_capacity]
    grid, gate = config.market.grid(ago(days, day), day, 15), auctions[0].gate_closure
    names = [
        "price-forecast",
        "driver-wind",
        *(f"{one.market}-price" for one in (*auctions[:2], auctions[-1])),
    ]
    delays = [-1, -1, 1, 1, 1]  # of the delivery day's values, from the first gate
    series = {
        SeriesKey(name): patchy(
            grid,
            lambda starts, delay=delay: (starts >= auctions[0].grid.start) * (gate + delay),
            random,
            share,
        )
        for name, share, delay in zip(names, shares, delays, strict=True)
    }
    for one in auctions:
        knowledge = Knowledge(series).at(gate if early else one.gate_closure)
        try:
            found = price_outlook(config, one, knowledge)
        except MissingDataError:
            assert not len(
                knowledge.rows(SeriesKey("day-ahead-price"), grid.start, auctions[0].grid.start).starts
            )
            continue
        assert found.paths.shape == (len(found.days_ago), one.grid.count) and np.isfinite(found.median).all()
        assert one.rules.price_floor <= found.paths.min() and found.paths.max() <= one.rules.price_cap
        following = next_day_prices(config, one, knowledge)
        assert following is None or np.isfinite(following).all()


def test_scraps_of_hours_are_no_history_and_hours_that_never_came_are_named():
    config, day = parse_config({"market": {"zone": "DE-LU"}}), date(2025, 10, 20)
    grid = config.market.grid(ago(9, day), ago(1, day), 15)
    rows = patchy(grid, np.zeros_like, np.random.default_rng(0), share=0)

    def outlook_from(kept):
        known = Knowledge({SeriesKey("day-ahead-price"): rows[kept]})
        return price_outlook(config, config.market.day(day), known)

    with pytest.raises(MissingDataError, match="day-ahead prices of the 60 days"):
        outlook_from(slice(None, None, 2))
    (note,) = outlook_from(np.arange(grid.count) % 96 < 72).assumptions
    assert "no past day-ahead-price for 18:00-24:00" in note
