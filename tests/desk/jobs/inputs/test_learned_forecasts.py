"""The desk's own farm forecast, on invented weather."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from desk.api import Desk
from desk.errors import MissingDataError
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.staleness import stale_orders
from desk.jobs.book.stored import knowledge_for
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.jobs.inputs.weather import models
from tests.desks import BATTERY, DAY, FARM, MARKET, SMALL_TREES, Clock, grid_of_days, make_desk, only, put

PLANT = '[assets.plant]\nkind = "vpp"\n' + (FARM + BATTERY).replace("[assets.", "[assets.plant.units.")
YESTERDAY = DAY - timedelta(days=1)
pytestmark = pytest.mark.usefixtures("few_trees")


@pytest.fixture
def few_trees(monkeypatch):
    monkeypatch.setattr("strategies.scenarios.weather.forest._TREES", 12)
    monkeypatch.setattr("strategies.scenarios.weather.model._CENTERS", 60)
    models._MODELS.clear()


def true_mw(speed):
    """Far from a typical curve, so that a forecast near it was learned."""
    return 60 * np.clip((speed - 5) / 4, 0, 1)


def farm_desk(folder, days=70, text=MARKET + SMALL_TREES + FARM, asset="farm", clock=None):
    """A desk with weather up to DAY and a meter up to the day before; and the wind speeds."""
    desk, first = make_desk(folder, text, clock), DAY - timedelta(days=days)
    random, count = np.random.default_rng(0), grid_of_days(desk, first, DAY, 60).count
    speed = 7.5 + 4 * np.sin(np.arange(count) / 2.7)
    errors = np.convolve(random.normal(0, 1.5, count), np.ones(8), "same")
    put(desk, "weather-speed100", speed, first, DAY, minutes=60, asset=asset, issued="D-1 09:00")
    metered = np.clip(true_mw(speed) + errors, 0, 100)[:-24]
    put(desk, "production", metered, first, YESTERDAY, minutes=60, asset=asset)
    prices = 50 + random.normal(0, 5, count)
    put(desk, "day-ahead-price", prices, first, DAY, minutes=60)
    put(desk, "imbalance-price", prices + random.normal(0, 15, count), first, DAY, minutes=60)
    return desk, speed


def at_gate(desk, asset="farm", market="day-ahead"):
    day = desk.market.day(DAY, market)
    with desk.store.reading() as session:
        known = knowledge_for(session, desk.config, [asset], DAY, DAY).at(day.gate_closure)
    return gather_forecasts(desk.config, desk.config.asset(asset), day, known)


def median(desk, **where):
    return at_gate(desk, **where).quantiles["farm"].quantile(0.5)


def test_a_plant_s_farm_learns_its_curve_from_what_was_known_at_each_gate(tmp_path):
    desk, speed = farm_desk(tmp_path, text=MARKET + SMALL_TREES + PLANT, asset="plant/farm")
    with desk:
        learned = median(desk, asset="plant")
        assert np.abs(learned - true_mw(speed[-24:])).mean() < 4
        first = DAY - timedelta(days=70)
        put(desk, "weather-speed100", speed[::-1], first, DAY, asset="plant/farm", issued="D-1 18:00")
        put(desk, "production", 5, asset="plant/farm")
        models._MODELS.clear()
        assert (median(desk, asset="plant") == learned).all()


@pytest.mark.parametrize(
    ("series", "value"), [("availability", 10), ("activation", -30), ("day-ahead-price", -20)]
)
def test_hours_in_which_the_farm_was_held_back_teach_nothing(tmp_path, series, value):
    desk, speed = farm_desk(tmp_path)
    with desk:
        span = (DAY - timedelta(days=40), DAY - timedelta(days=11))
        desk.now.now = datetime(2026, 3, 9, 8, tzinfo=UTC)  # so that these revisions are known at the gate
        put(desk, "production", 10, *span, asset="farm")
        misled = at_gate(desk).quantiles["farm"].quantile(0.2)
        put(desk, series, value, *span, asset=None if "price" in series else "farm")
        is_windy = speed[-24:] > 10
        assert (
            np.median(misled[is_windy]) < 40 < at_gate(desk).quantiles["farm"].quantile(0.2)[is_windy].min()
        )


def test_a_vendor_wins_by_default_and_the_key_chooses_otherwise(tmp_path):
    desk, _ = farm_desk(tmp_path)
    with desk:
        own = median(desk)
        morning = np.where(np.arange(24)[:, None] < 12, [70, 80, 90], np.nan)
        put(desk, "quantiles", morning, issued="D-1 10:00", percents=(10, 50, 90))
        assert median(desk) == pytest.approx([80] * 12 + list(own[12:]))
        put(desk, "quantiles", [70, 80, 90], issued="D-1 10:30", percents=(10, 50, 90))
        assert median(desk) == pytest.approx(80)
    for source, expected in (("own", own), ("combined", (own + 80) / 2)):
        with make_desk(tmp_path, MARKET + SMALL_TREES + FARM + f'forecast = "{source}"\n') as desk:
            assert median(desk) == pytest.approx(expected)


@pytest.mark.parametrize(("days", "note"), [(2, "wholly on a typical power curve"), (20, "% on a typical")])
def test_a_short_history_leans_on_the_power_curve_and_says_so(tmp_path, days, note):
    desk, speed = farm_desk(tmp_path, days)
    with desk:
        assert note in " ".join(at_gate(desk).assumptions)
        assert np.corrcoef(median(desk), speed[-24:])[0, 1] > 0.9


def test_a_day_without_wind_speeds_is_missing_whatever_else_is_known(tmp_path):
    with make_desk(tmp_path) as desk:
        put(desk, "weather-speed100", 8, YESTERDAY, issued="D-1 09:00")
        put(desk, "weather-temperature", 8, YESTERDAY, DAY, issued="D-1 09:00")
        with pytest.raises(MissingDataError, match="wind or radiation for the whole day"):
            at_gate(desk)


def test_another_site_s_weather_is_used_where_it_helps(tmp_path):
    desk, speed = farm_desk(tmp_path, text=MARKET + SMALL_TREES + FARM + FARM.replace("farm", "next"))
    with desk:
        first, noise = DAY - timedelta(days=70), np.random.default_rng(1).uniform(0, 15, (2, len(speed)))
        put(desk, "weather-speed100", noise[0], first, DAY, asset="farm", issued="D-1 10:00")
        alone = median(desk)
        put(desk, "weather-speed100", noise[1], first, DAY, asset="next", issued="D-1 09:00")
        assert (median(desk) == alone).all()
        put(desk, "weather-speed100", speed, first, DAY, asset="next", issued="D-1 10:00")
        errors = [np.abs(mw - true_mw(speed[-24:])).mean() for mw in (median(desk), alone)]
        assert errors[0] < errors[1] / 2


def test_the_newest_meter_value_corrects_the_next_quarter_hours(tmp_path):
    text = '[market]\nzone = "DK1"\n' + SMALL_TREES + FARM + 'markets = ["day-ahead", "ida3"]\n'
    desk, speed = farm_desk(tmp_path, text=text)
    with desk:
        before = median(desk, market="ida3")
        assert len(np.unique(before.round(2))) > len(before) / 3  # no flat hourly steps
        put(desk, "production", true_mw(speed[-24:]) + 20, minutes=60, asset="farm")
        change = (median(desk, market="ida3") - before)[-48:]
        assert change[:4].mean() > 0.5
        assert change[-4:] == pytest.approx(0, abs=0.01)


@pytest.mark.long
def test_a_plant_is_back_tested_in_every_auction_on_its_farm_s_weather(tmp_path, cli):
    plant = PLANT.replace('"vpp"\n', '"vpp"\nmarkets = ["day-ahead", "ida3"]\ntime_limit_seconds = 2\n')
    desk, _ = farm_desk(tmp_path, text='[market]\nzone = "DK1"\n' + SMALL_TREES + plant, asset="plant/farm")
    with desk:
        put(desk, "ida3-price", 50, DAY - timedelta(days=30), DAY)
    days = ("--from", YESTERDAY, "--to", YESTERDAY, "--desk", tmp_path)
    found = cli("forecast", "--asset", "plant/farm", *days, "--json").json
    assert [(row["forecast"], row["days"]) for row in found["backtest"]] == [("own", 1), ("naive", 1)]
    assert found["backtest"][0]["realized_profit"] > 0


def test_a_new_weather_run_makes_an_order_stale(tmp_path):
    desk, speed = farm_desk(tmp_path, 20, clock=Clock(datetime(2026, 3, 9, 9, tzinfo=UTC)))
    with desk, Desk(tmp_path) as api:
        api._desk = replace(api._desk, now=desk.now)
        api.bid(DAY)
        assert not stale_orders(desk, desk.market.day(DAY))
        put(desk, "weather-speed100", speed[-24:] + 1, asset="farm", issued="D-1 09:30")
        assert "weather-speed100" in stale_orders(desk, desk.market.day(DAY))["farm"]


def test_a_new_sites_weather_makes_an_order_stale(tmp_path):
    text = MARKET + SMALL_TREES + FARM + FARM.replace("assets.farm", "assets.west")
    desk, speed = farm_desk(tmp_path, 20, text=text, clock=Clock(datetime(2026, 3, 9, 9, tzinfo=UTC)))
    with desk:
        only(bid(desk, DAY, asset="farm"))
        put(desk, "weather-speed100", speed[-24:], asset="west", issued="D-1 09:30")
        assert "weather-speed100" in stale_orders(desk, desk.market.day(DAY))["farm"]


def test_a_later_bid_and_explain_need_no_fit_and_a_lost_cache_changes_nothing(tmp_path, cli, monkeypatch):
    farm_desk(tmp_path, clock=Clock())[0].store.close()
    where = ("--date", DAY, "--desk", tmp_path)
    cli("bid", *where)
    (file,) = (tmp_path / "cache").iterdir()
    with monkeypatch.context() as patch:
        models._MODELS.clear()
        patch.setattr(models, "fit_farm_model", None)
        assert cli("explain", *where, "--json").json["reproduced"]
    models._MODELS.clear()
    file.write_bytes(file.read_bytes()[:1000])
    assert cli("explain", *where, "--json").json["reproduced"]


@pytest.mark.long
def test_the_command_scores_each_source_and_back_tests_it(tmp_path, cli):
    desk, _ = farm_desk(tmp_path)
    first = DAY - timedelta(days=2)
    with desk:
        put(desk, "quantiles", [70, 80, 90], first, DAY, issued="D-1 10:00", percents=(10, 50, 90))
    command = ("forecast", "--asset", "farm", "--from", first, "--to", DAY, "--desk", tmp_path)
    found = cli(*command, "--json").json
    scores, worth = ({row["forecast"]: row for row in found[name]} for name in ("scores", "backtest"))
    losses = [
        max(
            int(percent) / 100 * (value["production"] - mw),
            (1 - int(percent) / 100) * (mw - value["production"]),
        )
        for value in found["values"][:48]
        for percent, mw in value["quantiles"].items()
    ]
    assert scores["own"]["pinball_loss_mw"] == pytest.approx(np.mean(losses), abs=1e-3)
    assert sorted(scores, key=lambda name: scores[name]["pinball_loss_mw"])[::3] == ["own", "vendor"]
    assert worth["own"]["gain"] > worth["combined"]["gain"] > worth["vendor"]["gain"]
    assert "Pinball loss" in cli(*command).out
    assert cli(*command, "--csv").out.splitlines()[0].endswith("q98,q99")
