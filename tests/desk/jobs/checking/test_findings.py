from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.regulation import balance
from desk.jobs.bidding.saving import new_version, save_version
from desk.jobs.book.order import Order
from desk.jobs.book.stored import order_of
from desk.jobs.checking.findings import check_assets, check_day
from strategies.market.blocks import families
from strategies.market.curves import OfferCurve
from tests.desk.jobs.book.orders import order
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, UNIT, Clock, fill, make_desk, only, put

MORNING = datetime(2026, 3, 9, 10, 30, tzinfo=UTC)  # 11:30 on the day before
EVENING = datetime(2026, 3, 9, 19, tzinfo=UTC)
NEXT_DAY, WEEK_BEFORE = DAY + timedelta(days=1), DAY - timedelta(days=9)
AUCTIONS = """
[market.auctions.fcr]
product = "capacity"
gate = "D-1 08:00"
results = "D-1 08:30"
symmetric = true
storage_mwh_per_mw = 0.5
[market.auctions.ida3]
gate = "D 10:00"
results = "D 10:20"
from_hour = 12
[market.auctions.ida2]
gate = "D-1 22:00"
results = "D-1 22:20"
"""
CELL = """[assets.cell]
kind = "storage"
strategy = "profiles"
markets = ["fcr", "day-ahead", "ida2", "ida3"]
fcr_mw = 8
capacity_mwh = 20
charge_mw = 10
discharge_mw = 10
initial_mwh = 10
final_mwh = 10
"""


def findings(desk):
    outcomes = check_assets(desk, list(desk.config.assets.values()), desk.now().timestamp())
    assert not outcomes.failures, outcomes.failures
    return outcomes.done


def facts(desk):
    """Each finding's market, kind, hours into the delivery day, and MW."""
    midnight = desk.market.day(DAY).grid.start
    return [
        (found.market, found.kind, (found.start - midnight) / 3600, found.minutes / 60, found.mw)
        for found in findings(desk)
    ]


def hours(**values):
    """A day of zeros, but for such as h3=10."""
    return [values.get(f"h{hour}", 0) for hour in range(24)]


def test_a_farm_may_miss_its_forecast_but_not_sell_through_an_outage(tmp_path):
    with make_desk(tmp_path, MARKET + FARM + 'strategy = "point-forecast"', Clock(MORNING)) as desk:
        put(desk, "forecast", 60, issued="D-1 09:00")
        put(desk, "day-ahead-price", 50, DAY - timedelta(days=9), DAY - timedelta(days=1))
        only(bid(desk, DAY))
        put(desk, "forecast", 5, issued="D-1 11:00")
        assert facts(desk) == []
        put(desk, "availability", [100] * 14 + [45] * 2 + [100] * 8, issued="D-1 11:10")
        assert facts(desk) == [("day-ahead", "power", 14, 2, 15)]
        (found,) = findings(desk)
        assert found.act_by == desk.market.day(DAY).gate_closure
        assert "desk bid --date 2026-03-10 --market day-ahead --asset farm" in found.remedy


def test_a_position_that_drains_a_battery_names_the_next_auction(tmp_path):
    with make_desk(tmp_path, MARKET + AUCTIONS + CELL, Clock(EVENING)) as desk:
        put(desk, "sold", hours(h3=10, h4=4))
        assert facts(desk) == [("day-ahead", "level", 4, 1, 4)]
        assert "--market ida2" in findings(desk)[0].remedy


def at(desk, hour):
    """Set the clock to so many hours into the delivery day."""
    desk.now.now = datetime.fromtimestamp(desk.market.day(DAY).grid.start + 3600 * hour, UTC)


def test_midnight_is_no_wall_and_an_asset_without_data_hides_no_other(tmp_path):
    gas = UNIT.replace("cost_at_min_per_hour", "fuel_mwh_per_mwh = 2\ncost_at_min_per_hour")
    with make_desk(tmp_path, MARKET + AUCTIONS + gas + CELL) as desk:
        put(desk, "sold", 0, asset="unit")
        put(desk, "sold", hours(h23=8), asset="cell")
        put(desk, "fcr-sold", hours(h0=6), NEXT_DAY, asset="cell")
        at(desk, 9)
        outcomes = check_assets(desk, list(desk.config.assets.values()), desk.now().timestamp())
        assert [(failure.asset, failure.pending) for failure in outcomes.failures] == [("unit", True)]
        (found,) = outcomes.done  # 6 MW keep 3 MWh, and the sale would leave 2
        assert (found.asset, found.kind, found.mw) == ("cell", "level", 1)


def test_an_empty_battery_does_not_hold_its_reserve(tmp_path):
    with make_desk(tmp_path, MARKET + AUCTIONS + CELL.replace("initial_mwh = 10", "initial_mwh = 0")) as desk:
        put(desk, "sold", hours(h0=-2, h1=-2))
        put(desk, "fcr-sold", 8)
        at(desk, -1)
        assert facts(desk) == [("fcr", "reserve", 0, 2, 8)]
        at(desk, 2.5)
        assert facts(desk) == []


def test_an_order_above_a_corrected_capacity_is_told_and_still_exported(tmp_path, cli, monkeypatch):
    with make_desk(tmp_path, MARKET + FARM) as desk:
        order(desk, "day-ahead", 19)
    monkeypatch.setattr("desk.workspace.datetime", type("Now", (), {"now": lambda zone: MORNING}))
    assert "every promise can be kept" in cli("check", "--desk", tmp_path).out
    (tmp_path / "desk.toml").write_text(MARKET + FARM.replace("100", "8"))
    checked = cli("check", "--desk", tmp_path, "--json", code=1).json
    (found,) = checked["findings"]
    assert (found["kind"], found["start"], found["minutes"], found["mw"]) == (
        "power",
        "2026-03-09T23:00:00Z",
        1440,
        11,
    )
    assert {row["most_mw"] for row in checked["portfolios"][0]["intervals"]} == {19}
    assert "1 finding" in cli("check", "--desk", tmp_path, code=1).out
    exported = cli("export", "--desk", tmp_path)
    assert "Wrote" in exported.out and "11 MW beyond" in exported.err


def test_the_sheet_shows_what_a_cycle_must_earn(tmp_path, cli, monkeypatch):
    text = MARKET + AUCTIONS + SMALL_TREES + CELL + "wear_cost_per_mwh = 7"
    with make_desk(tmp_path, text, Clock(MORNING)) as desk:
        put(
            desk,
            "day-ahead-price",
            np.tile(hours(h3=-30, h18=90), 9) + 40,
            WEEK_BEFORE,
            DAY - timedelta(days=1),
        )
        only(bid(desk, DAY))
    monkeypatch.setattr("desk.workspace.datetime", type("Now", (), {"now": lambda zone: MORNING}))
    (sheet,) = cli("check", "--desk", tmp_path, "--json").json["portfolios"]
    assert [sheet["intervals"][hour]["expected_mw"] for hour in (3, 18)] == [-10, 10]
    (asset,) = sheet["assets"]
    assert all(
        cycle["must_earn"] / cycle["sold_mwh"] == pytest.approx(7, abs=0.5) for cycle in asset["cycles"]
    )
    assert asset["cycles"] and asset["levels"][0]["values"][::24] == [10, 10]
    shown = cli("check", "--desk", tmp_path).out
    assert "a cycle must earn" in shown and "-500" not in shown and "-600" not in shown


def test_a_regulation_offer_leaves_what_tomorrows_reserve_needs(tmp_path):
    with make_desk(tmp_path, MARKET + AUCTIONS + SMALL_TREES + CELL) as desk:
        put(desk, "day-ahead-price", 60, WEEK_BEFORE, NEXT_DAY)
        put(desk, "up-price", [120, 180] * 120, WEEK_BEFORE, DAY)
        put(desk, "down-price", [20, 0] * 120, WEEK_BEFORE, DAY)
        put(desk, "sold", 0, DAY, NEXT_DAY)
        at(desk, 22.1)
        free = only(balance(desk))
        assert (free.up[-1][1], free.down[-1][1]) == (10, 10)
        put(desk, "fcr-sold", 8, NEXT_DAY)
        assert facts(desk) == [("balancing", "level", 23, 1, 4)]
        cut = only(balance(desk))
        assert (cut.up[-1][1], cut.down[-1][1]) == (6, 6)
        assert facts(desk) == []


@pytest.mark.long
def test_an_intraday_order_leaves_what_tomorrows_reserve_needs(tmp_path):
    with make_desk(tmp_path, MARKET + AUCTIONS + SMALL_TREES + CELL.replace("final_mwh = 10", "")) as desk:
        put(desk, "day-ahead-price", 60, WEEK_BEFORE, DAY)
        put(desk, "sold", 0)
        put(desk, "fcr-sold", 8, NEXT_DAY)
        at(desk, 9.5)
        made = only(bid(desk, DAY, market="ida3")).order
        sales = [
            sum(sum(block.mw) for block in family) for family in families(order_of(desk.config, made).blocks)
        ]
        assert max(sales) == pytest.approx(6)
        assert facts(desk) == []


def test_an_award_without_its_price_blocks_no_bid(tmp_path):
    with make_desk(tmp_path, MARKET + AUCTIONS + SMALL_TREES + CELL, Clock(MORNING)) as desk:
        put(desk, "day-ahead-price", np.tile(hours(h18=90), 9) + 40, WEEK_BEFORE, DAY - timedelta(days=1))
        put(desk, "fcr-sold", 6)
        assert order_of(desk.config, only(bid(desk, DAY)).order).ends_mw.max() == 4
        assert facts(desk) == []


def test_half_an_hours_outage_halves_a_farms_offer(tmp_path):
    with make_desk(tmp_path, MARKET + FARM + 'strategy = "point-forecast"', Clock(MORNING)) as desk:
        put(desk, "day-ahead-price", 50, WEEK_BEFORE, DAY - timedelta(days=1))
        put(desk, "forecast", 40, issued="D-1 09:00")
        put(desk, "availability", [100] * 28 + [0, 100, 30] + [100] * 17, minutes=30, issued="D-1 09:00")
        assert [steps[-1][1] for steps in only(bid(desk, DAY)).order.steps[13:17]] == [40, 20, 35, 40]


@pytest.mark.parametrize(("out_from", "last_start"), [(24, 21), (4, 20), (0, 16)])
def test_a_start_is_not_made_into_an_outage_after_midnight(tmp_path, out_from, last_start):
    unit = UNIT + 'strategy = "profiles"\nmin_up_hours = 8\n'
    with make_desk(tmp_path, MARKET + SMALL_TREES + unit, Clock(MORNING)) as desk:
        prices = [-300] * 21 + [150] * 3
        put(desk, "day-ahead-price", prices * 9, WEEK_BEFORE, DAY - timedelta(days=1))
        put(desk, "price-forecast", prices + [150] * 24, DAY, NEXT_DAY, issued="2026-03-09T09:00")
        put(desk, "availability", 120 * (np.arange(24) < out_from), NEXT_DAY, issued="2026-03-09T09:00")
        runs = [block["mw"] for block in only(bid(desk, DAY)).order.blocks if block["mw"][-1]]
        latest = max(24 - [*mw[::-1], 0].index(0) for mw in runs)
        assert latest >= last_start if out_from == 24 else latest <= last_start
        assert max(mw[-1] for mw in runs) == (120 if out_from else 40)


SITE = """[assets.site]
kind = "vpp"
regulation = false
grid_limit_mw = 20
markets = ["fcr", "day-ahead"]
fcr_mw = 8
units.wind = { kind = "wind", capacity_mw = 20 }
units.cell = { kind = "storage", capacity_mwh = 20, charge_mw = 10, discharge_mw = 10, initial_mwh = 10 }
"""


@pytest.mark.long
def test_reserve_is_offered_within_the_grid_limit_and_more_still_leaves_an_order(tmp_path):
    with make_desk(tmp_path, MARKET + AUCTIONS + SMALL_TREES + SITE) as desk:
        put(desk, "day-ahead-price", 5, WEEK_BEFORE, DAY - timedelta(days=1))
        put(desk, "fcr-capacity-price", 15, WEEK_BEFORE, DAY - timedelta(days=1))
        put(desk, "quantiles", 17, asset="site/wind", issued="D-1 06:00", percents=(10, 50, 90))
        at(desk, -17)
        assert {ladder["mw"][-1] for ladder in only(bid(desk, DAY, market="fcr")).order.ladders} == {3}
        assert facts(desk) == []
        put(desk, "fcr-sold", 8)
        at(desk, -13)
        assert only(bid(desk, DAY)).is_in_force
        assert "grid" in {found.kind for found in findings(desk)}


def test_a_back_test_counts_the_findings_in_its_orders(tmp_path, monkeypatch):
    with make_desk(tmp_path, MARKET + FARM) as desk:
        for name in ("day-ahead-price", "imbalance-price", "production"):
            put(desk, name, 50, WEEK_BEFORE, NEXT_DAY)
        put(desk, "forecast", 50, DAY, NEXT_DAY, issued="D-1 09:00")
        put(desk, "availability", [0] + [100] * 23, issued="D-1 09:00")

        def count(days):
            return backtest(desk, DAY, days, strategies=["point-forecast"], workers=1)[0].findings

        assert count(DAY) == 0
        monkeypatch.setattr(
            "desk.jobs.backtest.replay.build_order", lambda prepared, strategy: (careless(prepared.day), {})
        )
        put(desk, "production", 49, NEXT_DAY)  # so that no stored day is used again
        assert count(NEXT_DAY) == 1


def careless(day):
    return Order(day, (OfferCurve((day.rules.price_floor,), (50.0,)),) * day.grid.count)


@pytest.mark.parametrize(("up_mw", "is_kept"), [(5, True), (10, False)])
def test_a_unit_may_start_at_midnight_if_that_leaves_room_for_its_reserve(tmp_path, up_mw, is_kept):
    unit = (
        UNIT.replace("start_up_mw = 40", "start_up_mw = 50") + 'markets = ["fcr", "day-ahead"]\nfcr_mw = 10\n'
    )
    with make_desk(tmp_path, MARKET + AUCTIONS + unit, Clock(MORNING)) as desk:
        for name in ("sold", "day-ahead-price"):
            put(desk, name, 0, DAY - timedelta(days=1))
        put(desk, "fcr-sold", up_mw)
        assert (not findings(desk)) == is_kept


def test_a_shortfall_stays_until_an_order_closes_it_at_every_price(tmp_path):
    with make_desk(
        tmp_path, MARKET + AUCTIONS + FARM + 'markets = ["day-ahead", "ida2"]', Clock(EVENING)
    ) as desk:
        fill(desk, WEEK_BEFORE, DAY)
        put(desk, "sold", 50)
        put(desk, "availability", [100] * 18 + [20] + [100] * 5, issued="D-1 19:00")
        assert only(bid(desk, DAY, market="ida2")).order.steps[18][-1][1] == -30
        assert facts(desk) == []
        day = desk.market.day(DAY, "ida2")
        curves = tuple(OfferCurve((day.rules.price_floor, 200.0), (mw, 0.0)) for mw in hours(h18=-30.0))
        save_version(desk, new_version(desk, desk.config.assets["farm"], Order(day, curves)))
        assert facts(desk) == [("day-ahead", "power", 18, 1, 30)]
        assert "does not close that at every price. Import a curve" in findings(desk)[0].remedy


@pytest.mark.parametrize(("minute", "first_period"), [(10, 1), (30, 0)])
def test_no_reserve_counts_on_the_level_at_midnight_while_an_auction_is_open(tmp_path, minute, first_period):
    """Today's IDA3 closes at 10:00 and publishes at 10:20, before this FCR gate."""
    auctions = AUCTIONS.replace("D-1 08:00", "D-1 10:40").replace("D-1 08:30", "D-1 11:00")
    cell = CELL.replace("final_mwh = 10", "final_value_per_mwh = 40")
    with make_desk(
        tmp_path, MARKET + auctions + SMALL_TREES + cell, Clock(MORNING.replace(hour=9, minute=minute))
    ) as desk:
        fill(desk, WEEK_BEFORE, DAY - timedelta(days=1))
        ladders = order_of(desk.config, only(bid(desk, DAY, market="fcr")).order).ladders
        assert min(ladder.period for ladder in ladders) == first_period


def test_a_new_order_is_checked_beside_those_of_later_auctions(tmp_path):
    with make_desk(tmp_path, MARKET + AUCTIONS + FARM, Clock(MORNING)) as desk:
        later = replace(careless(desk.market.day(DAY, "ida2")), paper=False)
        save_version(desk, new_version(desk, desk.config.assets["farm"], later))
        put(desk, "availability", 90, issued="D-1 09:00")
        new = replace(careless(desk.market.day(DAY)), paper=False)
        (found,) = check_day(desk, desk.config.assets["farm"], DAY, paper=False, order=new).done
        assert (found.market, found.kind, found.mw) == ("ida2", "power", 10)
