"""Days that are settled again, after a revision, an undo or a change of desk.toml."""

from datetime import date

import numpy as np
import pytest

from desk.errors import DeskWarning
from desk.jobs.exporting.export import NothingToExportError, export_orders
from desk.jobs.settling.settle import settle
from desk.jobs.upkeep.undo import undo
from strategies.market.ladders import CapacityBidCurve
from tests.desk.jobs.book.orders import GERMANY, booked, order
from tests.desk.jobs.book.test_auctions import ENGINE, flat_day
from tests.desk.jobs.book.test_capacity import RESERVES, resting
from tests.desk.jobs.settling.test_portfolios import COAST
from tests.desks import DAY, FARM, MARKET, make_desk, only, put

DUSK = '[market.auctions.dusk]\ngate = "D 14:00"\nresults = "D 14:10"\nfrom_hour = 18\n'


def with_an_idle_neighbor(folder):
    """Only east has traded. West's output covers its shortfall."""
    desk = make_desk(folder, COAST)
    flat_day(desk)
    order(desk, "day-ahead", 10, asset="east")
    put(desk, "production", 8, asset="east")
    put(desk, "production", 2, asset="west")
    for _ in range(2):
        settle(desk, DAY)
    assert booked(desk, "west") == {"imbalance": 48 * 50}
    return desk


def test_a_member_without_trades_whose_meter_is_corrected_to_zero_gives_its_share_back(tmp_path):
    with with_an_idle_neighbor(tmp_path) as desk:
        put(desk, "production", 0, asset="west")
        with pytest.warns(DeskWarning, match="west on 2026-03-10"):
            settle(desk, DAY, asset="east")
        assert booked(desk) == {"day-ahead": 12_000, "imbalance": -48 * 80, "fees": -96}


def test_a_member_without_trades_that_leaves_the_portfolio_is_no_longer_booked(tmp_path):
    with with_an_idle_neighbor(tmp_path):
        pass
    with make_desk(tmp_path, COAST.replace("coast", "east", 1)) as desk:
        with pytest.warns(DeskWarning, match="west on 2026-03-10"):
            settle(desk, DAY)
        assert booked(desk) == {"day-ahead": 12_000, "imbalance": -48 * 80, "fees": -96}


def test_an_undone_result_leaves_no_money_on_a_day_whose_bid_is_held(tmp_path):
    with make_desk(tmp_path, MARKET + FARM + "max_offer_mw = 5\n") as desk:
        assert order(desk, "day-ahead", 10).order.held
        flat_day(desk)
        put(desk, "production", 10)
        wrong = put(desk, "sold", 10).import_id
        settle(desk, DAY)
        undo(desk, wrong)
        assert booked(desk) == {}


@pytest.mark.parametrize(("before", "after"), [(4, 1), (1, 4)])
def test_a_capacity_bid_keeps_the_periods_that_it_was_made_for(tmp_path, before, after):
    with resting(tmp_path):
        pass
    with make_desk(tmp_path, f"{RESERVES}[market.auctions.afrr]\nperiod_hours = {before}\n") as desk:
        order(
            desk,
            "afrr",
            ladders=(CapacityBidCurve(product="afrr-up", period=24 // before - 1, prices=(5,), mw=(2,)),),
        )
        put(desk, "afrr-up-capacity-price", [1] * 20 + [9] * 4)
    with make_desk(tmp_path, f"{RESERVES}[market.auctions.afrr]\nperiod_hours = {after}\n") as desk:
        only(settle(desk, DAY))
        assert booked(desk) == {"afrr-capacity": 2 * 5 * before}
        with pytest.raises(NothingToExportError, match="the periods differ"):
            export_orders(desk, DAY, market="afrr")


@pytest.mark.parametrize("listed", [False, True])
def test_results_of_an_auction_that_left_the_timetable_are_not_dropped(tmp_path, cli, listed):
    with make_desk(tmp_path, MARKET + DUSK + FARM) as desk:
        order(desk, "day-ahead", 10)
        flat_day(desk, dusk=60)
        put(desk, "production", [10] * 18 + [14] * 6)
        if listed:
            (file := tmp_path / "t.csv").write_text(f"start,end,mw,price\n{DAY}T18:00,{DAY}T19:00,24,60\n")
            cli("import", file, "--series", "trades", "--market", "dusk", "--desk", tmp_path)
        else:
            put(desk, "dusk-sold", [np.nan] * 18 + [4] * 6)
        settle(desk, DAY)
    with make_desk(tmp_path, MARKET + FARM) as desk:
        (failure,) = settle(desk, DAY).failures
        assert "[market.auctions.dusk]" in failure.reason and booked(desk)["dusk"] == 24 * 60


def test_a_result_from_before_its_auction_began_is_not_dropped(tmp_path):
    day = date(2024, 1, 5)
    with make_desk(tmp_path, GERMANY + FARM) as desk:
        flat_day(desk, day, ida1=60)
        for name in ("sold", "ida1-sold", "production"):
            put(desk, name, 4, day)
        (failure,) = settle(desk, day).failures
        assert "ida1" in failure.reason


def test_a_call_for_part_of_a_settlement_interval_is_paid(tmp_path):
    with make_desk(tmp_path, MARKET + ENGINE) as desk:
        flat_day(desk)
        put(desk, "production", [5] + [0] * 23)
        put(desk, "activation", [np.nan, 20] + [np.nan] * 94, minutes=15)
        only(settle(desk, DAY))
        assert booked(desk) == {"balancing": 5 * 80, "production-cost": -5 * 30}
