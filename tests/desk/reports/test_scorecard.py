import csv
import sqlite3
from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest

from desk.api import Desk
from desk.jobs.bidding.bid import bid
from desk.jobs.review import scorecard
from desk.jobs.review.calibration import PERCENTS, forecast_scores
from desk.jobs.settling.settle import settle
from strategies.scenarios.quantiles import QuantileForecast
from tests.desk.jobs.book.orders import order
from tests.desks import BATTERY, DAY, FARM, MARKET, fill, make_desk, only, put


def cards(cli, folder, *flags):
    found = cli("report", "--json", "--desk", folder, *flags).json["scorecards"]
    return {(one["asset"], one["book"]): one for one in found}


def test_a_day_worked_by_hand(cli, tmp_path):
    """Offered 60 MW. It produces 50 MW at 40 for 12 hours, and could produce 70 MW at -10 for 12."""
    with make_desk(tmp_path) as desk:
        fill(desk, DAY - timedelta(days=5), DAY - timedelta(days=1))
        put(desk, "forecast", 60, issued="D-1 10:00")
        put(desk, "quantiles", [10 + at for at in PERCENTS], issued="D-1 10:00", percents=PERCENTS)
        put(desk, "quantiles", [50] * 19, issued="D-1 15:00", percents=PERCENTS)  # after the gate
        put(desk, "day-ahead-price", [40] * 12 + [-10] * 12)
        put(desk, "imbalance-price", [55] * 12 + [-10] * 12)
        put(desk, "production", [50] * 12 + [70] * 12)
        only(bid(desk, DAY, strategy="median"))
        only(settle(desk, DAY))
    card = cards(cli, tmp_path)["farm", "paper"]
    assert card["realized_profit"] == 12 * (60 * 40 - 10 * 55) - 12 * 70 * 10
    assert card["capture_price"] == pytest.approx((50 * 40 - 70 * 10) / 120, abs=1e-4)
    assert card["capture_rate"] == pytest.approx(1300 / 120 / 15, abs=1e-4)
    assert card["imbalance_cost_per_mwh"] == 10 * 15 / 120
    assert (card["gain_over_baseline"], card["foresight_profit"]) == (0, 12 * 50 * 40)
    assert card["distance_to_foresight"] == 12 * 10 * 15 + 12 * 70 * 10
    (forecast,) = card["forecasts"]
    errors = [(mw - min(10 + at, 100), at / 100) for mw in (50, 70) for at in PERCENTS]
    loss = np.mean([level * error if error > 0 else (level - 1) * error for error, level in errors])
    assert forecast["pinball_loss_mw"] == pytest.approx(loss, abs=1e-4)
    assert [forecast["share_below"][at] for at in ("25", "50", "75")] == [0, 0.5, 1]


def test_a_true_forecast_is_calibrated_even_with_much_weight_on_zero():
    mw = np.tile(np.maximum(np.array(PERCENTS) - 40.0, 0), (4000, 1))
    forecast = QuantileForecast(np.array(PERCENTS) / 100, mw, 100)
    _, below = forecast_scores(forecast, forecast.quantile((np.arange(4000) + 0.5) / 4000))
    assert below.mean(axis=1) == pytest.approx(np.array(PERCENTS) / 100, abs=1e-3)


def test_live_and_paper_money_are_told_apart(cli, traded):
    document = cli("report", "--json", "--desk", traded).json
    live, total = document["rows"][-1]["realized_profit"], document["total"]
    assert total["live_profit"] == live != 0
    assert total["paper_profit"] == pytest.approx(total["realized_profit"] - live)
    days = {(one["asset"], one["book"]): one["days"] for one in document["scorecards"]}
    assert days == {("farm", "live"): 1, ("farm", "paper"): 3, ("unit", "paper"): 3}
    out = cli("report", "--desk", traded).out
    assert out.index("Live trading") < out.index(f"{live:,.2f}") < out.index("Paper trading")
    assert f"{total['realized_profit']:,.2f}" not in out
    rows = csv.DictReader(cli("report", "--by", "asset", "--csv", "--desk", traded).out.splitlines())
    assert {(row["asset"], row["book"]): int(row["days"]) for row in rows} == days


def test_figures_agree_with_the_back_test_and_the_books_stay_untouched(cli, traded):
    def books():
        with closing(sqlite3.connect(traded / "desk.db")) as database:
            tables = ("offer", "settlement", "ledger_line", "event")
            return [database.execute(f"SELECT * FROM {table}").fetchall() for table in tables]

    before, found = books(), cards(cli, traded, "--full")
    assert books() == before
    span = ("--from", DAY, "--to", DAY + timedelta(days=2), "--desk", traded, "--json")
    for asset, baseline in (("farm", "point-forecast"), ("unit", "marginal-cost")):
        card = found[asset, "paper"]
        (replayed,) = cli("backtest", *span, "--asset", asset, "--strategy", baseline).json["results"]
        days = cli("settle", *span, "--asset", asset).json["assets"]
        gain = sum(day["realized_profit"] for day in days) - replayed["realized_profit"]
        assert card["gain_over_baseline"] == pytest.approx(gain, abs=0.005)
        assert card["foresight_profit"] > max(card["realized_profit"], replayed["realized_profit"])
        assert card["best_day"] == max(days, key=lambda day: day["realized_profit"])["date"]
        assert card["worst_day"] == min(days, key=lambda day: day["realized_profit"])["date"]
        inside = [day["expected_p5"] <= day["realized_profit"] <= day["expected_p95"] for day in days]
        assert card["days_in_range"] == sum(inside)


def test_slow_figures_wait_for_full(cli, traded, monkeypatch):
    monkeypatch.setattr(scorecard, "QUICK_SOLVE_SECONDS", 0)
    unit = cards(cli, traded)["unit", "paper"]
    assert (unit["partial"], unit["baseline_days"], unit["foresight_days"]) == (True, 0, 3)
    monkeypatch.setattr(scorecard, "QUICK_PLANT_DAYS", 2)
    found = cards(cli, traded)
    assert found["unit", "paper"]["partial"] and found["unit", "paper"]["foresight_profit"] is None
    assert not found["farm", "paper"]["partial"]
    assert "--full" in cli("report", "--desk", traded).out


def test_a_removed_asset_keeps_its_ledger_figures(cli, tmp_path):
    with make_desk(tmp_path) as desk:
        fill(desk, DAY - timedelta(days=3), DAY)
        only(bid(desk, DAY))
        realized = only(settle(desk, DAY)).account.realized_profit
    (tmp_path / "desk.toml").write_text(MARKET + FARM.replace("farm", "other"))
    assert cards(cli, tmp_path)["farm", "paper"]["realized_profit"] == realized
    assert "no longer in desk.toml" in cli("report", "--desk", tmp_path).out


def test_a_battery_that_ends_emptier_has_no_capture_price(cli, tmp_path):
    mw = [-5] + [0] * 21 + [3, 3]
    with make_desk(tmp_path, MARKET + BATTERY) as desk:
        order(desk, "day-ahead", mw)
        for name, values in {"day-ahead-price": range(24), "imbalance-price": 50, "production": mw}.items():
            put(desk, name, values)
        only(settle(desk, DAY))
    card = cards(cli, tmp_path)["battery", "live"]
    assert card["output_mwh"] == 1
    assert card["capture_price"] is card["capture_rate"] is card["imbalance_cost_per_mwh"] is None


def test_a_report_from_python_starts_no_process(tmp_path, monkeypatch):
    """A spawned worker would run the caller's script again, with its imports and submissions."""
    days = [DAY + timedelta(days=count) for count in range(4)]
    with make_desk(tmp_path) as desk:
        fill(desk, DAY - timedelta(days=5))
        for day in days:
            only(bid(desk, day, strategy="median"))
        settle(desk, days[0], days[-1])
    monkeypatch.setattr("desk.jobs.backtest.run.usable_cores", lambda: 2)
    monkeypatch.setattr("desk.jobs.backtest.run._WORTH_A_POOL_SECONDS", -1)
    monkeypatch.setattr("desk.jobs.backtest.run._WARM_UP_SECONDS", -1)
    monkeypatch.setattr("desk.jobs.backtest.run.local_pool", lambda workers: pytest.fail("It starts a pool."))
    with Desk(tmp_path) as desk:
        assert desk.report(full=True)["scorecards"][0]["gain_over_baseline"] is not None
