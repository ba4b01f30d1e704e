"""What the page for one day shows."""

from datetime import date

import numpy as np
import pytest

from adapters.series import TidySeries
from desk.jobs.importing.storing import store_series
from desk.jobs.review.day import asset_days
from desk.store.orders.offers import latest_dispatch
from strategies.market.ladders import CapacityBidCurve
from tests.desk.jobs.book.orders import GERMANY, order
from tests.desks import BATTERY, DAY, FARM, MARKET, make_desk, only, put

EVERYWHERE = GERMANY + BATTERY + 'markets = ["fcr", "day-ahead", "ida1"]\nfcr_mw = 4\n'


def trade(folder, day, quarters):
    desk = make_desk(folder, EVERYWHERE)
    order(desk, "fcr", day=day, ladders=(CapacityBidCurve(product="fcr", period=0, prices=(1,), mw=(2,)),))
    order(desk, "day-ahead", 0.5, day=day)
    order(desk, "ida1", [-0.4, 0, 0, 0] * (quarters // 4), day=day)
    for name, price in {"fcr-capacity": 9, "day-ahead": 50, "ida1": 40, "imbalance": 70}.items():
        put(desk, f"{name}-price", price, day)
    return desk


@pytest.mark.parametrize(("day", "quarters"), [(DAY, 96), (date(2026, 10, 25), 100)])
def test_markets_plan_meter_and_level(tmp_path, cli, day, quarters):
    with trade(tmp_path, day, quarters) as desk:
        put(desk, "production", 0.2, day)
        one = only(asset_days(desk, day))
        with desk.store.reading() as session:
            assert latest_dispatch(session, day, "battery") is None
    assert {name: prices[0] for name, prices in one.prices.items()} == {
        "day-ahead": 50,
        "ida1": 40,
        "imbalance": 70,
    }
    assert [mw[:2].tolist() for mw in one.by_market.values()] == [[0.5, 0.5], [-0.4, 0]]
    assert (one.reserved["fcr"][0], one.capacity_prices["fcr"][0]) == (2, 9)
    assert one.plan["battery"][:2] == pytest.approx([0.1, 0.5])
    assert one.planned_levels["battery"][4] == pytest.approx(20 - 0.4)
    assert one.levels["battery"] == pytest.approx(20 - 0.05 * np.arange(quarters + 1))
    cli("report", "--date", day, "--desk", tmp_path, "--html", tmp_path / "day.html")
    page = (tmp_path / "day.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Level of battery", "Capacity held", "not settled yet"))


def test_the_level_is_unknown_from_a_gap_until_a_reading(tmp_path):
    with trade(tmp_path, DAY, 96) as desk:
        put(desk, "production", [1.0] * 2 + [np.nan] + [1.0] * 21)
        start = desk.market.day(DAY).grid.start + 6 * 3600
        reading = TidySeries("state-of-charge", np.array([start]), np.array([15]), np.array([30.0]))
        store_series(desk, [reading], origin="test", asset="battery", force=True)
        hourly = only(asset_days(desk, DAY)).levels["battery"][::4]
    np.testing.assert_allclose(hourly[:8], [20, 19, 18, np.nan, np.nan, np.nan, 30, 29])


def test_a_day_that_cannot_be_told_says_why(tmp_path, cli):
    with make_desk(tmp_path, EVERYWHERE) as desk:
        order(desk, "day-ahead", 1)
    cli("report", "--date", DAY, "--desk", tmp_path, "--html", tmp_path / "day.html")
    assert "day-ahead-price" in (tmp_path / "day.html").read_text(encoding="utf-8").split("<footer>")[0]


def test_a_day_of_trades_without_a_forecast_lacks_only_its_plan(tmp_path):
    with make_desk(tmp_path, MARKET + FARM) as desk:
        for name, value in {"day-ahead-price": 50, "sold": 40, "production": 44}.items():
            put(desk, name, value)
        one = only(asset_days(desk, DAY))
    assert (one.by_market["day-ahead"][0], one.output["farm"][0]) == (40, 44)
    assert np.isnan(one.plan["farm"]).all() and "Missing a forecast" in one.why_no_plan
