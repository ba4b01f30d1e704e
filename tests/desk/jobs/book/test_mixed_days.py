"""Days on which paper and real orders, results and gaps meet."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.fallback import fallback_order
from desk.jobs.bidding.initial_conditions import load_headroom
from desk.jobs.bidding.manual import read_manual_order
from desk.jobs.bidding.scenarios import scenario_trees
from desk.jobs.settling.settle import settle
from desk.store.tables import Schedule
from strategies.market.ladders import CapacityBidCurve
from strategies.market.prices import Prices
from tests.desk.jobs.book.orders import GERMANY, INTRADAY, before_gate, booked, order
from tests.desk.jobs.book.test_auctions import BEFORE, ENGINE, flat_day
from tests.desk.jobs.book.test_capacity import UP, resting
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, UNIT, fill, make_desk, only, put

POINT = 'strategy = "point-forecast"\n'
DOWN = CapacityBidCurve(product="afrr-down", period=1, prices=(5,), mw=(4,))


def test_a_paper_bid_goes_on_from_the_last_one_and_books_nothing_on_a_live_day(tmp_path):
    with make_desk(tmp_path, GERMANY + FARM + INTRADAY + POINT) as desk:
        flat_day(desk, ida1=60, ida2=60)
        put(desk, "forecast", 14, issued="D-1 13:00")
        for name in ("sold", "production"):
            put(desk, name, 10)
        first, second = (only(bid(desk, DAY, market=name)).order for name in ("ida1", "ida2"))
        assert (first.steps[0][-1][1], second.steps[0][-1][1]) == (4, 0)
        notes = only(settle(desk, DAY)).account.notes
        assert booked(desk) == {"day-ahead": 12_000}
        assert "paper order in ida1" in notes[0] and "import ida1-sold" in notes[0]


def test_an_award_makes_no_real_money_of_the_other_direction_of_a_paper_bid(tmp_path):
    with resting(tmp_path) as desk:
        order(desk, "afrr", ladders=(UP, DOWN), live=False)
        put(desk, "afrr-down-capacity-price", 99)
        put(desk, "afrr-up-sold", [2] * 4 + [np.nan] * 20)
        settle(desk, DAY)
        assert booked(desk) == {"afrr-capacity": 4 * 2 * 5}


def test_capacity_without_a_result_is_kept_back_in_each_direction_and_period(tmp_path):
    with resting(tmp_path) as desk:
        order(desk, "afrr", ladders=(UP, DOWN))
        put(desk, "afrr-up-capacity-price", [np.nan] * 4 + [1] * 20)
        room = load_headroom(desk, desk.config.asset("battery"), desk.market.day(DAY))
        assert room.high_mw.tolist() == [2] * 4 + [10] * 20
        assert room.low_mw.tolist() == [-10] * 4 + [-6] * 4 + [-10] * 16


def test_a_partly_priced_auction_trades_where_it_has_a_price_and_says_so(tmp_path):
    with make_desk(tmp_path, GERMANY + FARM + INTRADAY) as desk:
        order(desk, "ida1", 4)
        flat_day(desk, ida1=[np.nan] * 8 + [60] * 88)
        put(desk, "production", 4)
        account = only(settle(desk, DAY)).account
        assert account.by_market["ida1"] == 22 * 4 * 60
        assert "no ida1-price for 00:00-02:00" in account.notes[0]


def test_orders_that_no_strategy_made_mind_the_reserve(tmp_path):
    keys = 'markets = ["afrr", "day-ahead"]\nafrr_mw = 8\nfallback = 120\n'
    with make_desk(tmp_path, GERMANY + UNIT + keys) as desk:
        order(desk, "afrr", ladders=(UP,))
        put(desk, "afrr-up-capacity-price", 20)
        before_gate(desk, "day-ahead")
        offer = fallback_order(desk, desk.config.asset("unit"), DAY, "")
        assert [steps[-1][1] for steps in offer.steps] == [115] * 4 + [120] * 20
        file = tmp_path / "mine.csv"
        file.write_text(f"start,mw\n{DAY}T00:00,0\n{DAY}T01:00,60\n{DAY}T02:00,118\n{DAY}T09:00,0\n")
        assert "For 00:00-01:00, 02:00-03:00," in read_manual_order(desk, file, None).result["assumptions"][0]


@pytest.mark.parametrize("has_bid", [False, True])
def test_imported_activation_settles_without_a_live_order(tmp_path, has_bid):
    with make_desk(tmp_path, MARKET + FARM) as desk:
        if has_bid:
            order(desk, "day-ahead", 0, live=False)
        flat_day(desk)
        for name in ("activation", "production"):
            put(desk, name, [5] + [0] * 23)
        assert only(settle(desk, DAY)).paper == has_bid
        assert booked(desk) == {"balancing": 5 * 80}


def test_an_up_price_never_calls_downward_regulation():
    day_ahead, up, down = np.array([[100, 100, 100], [20, 130, np.nan], [90, np.nan, 140]])
    assert Prices(day_ahead, up, up, down, up, up).regulating.tolist() == [90, 130, 100]


def test_an_asset_that_trades_only_the_afternoon_can_be_backtested(tmp_path, cli):
    with make_desk(tmp_path, GERMANY + FARM + 'markets = ["ida3"]\n') as desk:
        flat_day(desk, ida3=60)
        put(desk, "forecast", 10, issued="D 08:00")
        put(desk, "production", 10)
    days = ("--from", DAY, "--to", DAY, "--strategy", "point-forecast")
    (result,) = cli("backtest", *days, "--desk", tmp_path, "--json").json["results"]
    assert result["by_market"]["ida3"] == 12 * 10 * 60


def test_a_backtest_nets_a_portfolio_as_the_ledger_does(tmp_path):
    farms = "".join(FARM.replace("farm", name) + 'portfolio = "coast"\n' for name in ("east", "west"))
    with make_desk(tmp_path, MARKET + "imbalance_fee_per_mwh = 2\n" + farms) as desk:
        fill(desk, BEFORE, DAY)
        bid(desk, DAY)
        by_hand = [one.account for one in settle(desk, DAY).done]
        replayed = [one.accounts[DAY] for one in backtest(desk, DAY, DAY, workers=1)]
        assert replayed[1::2] == by_hand and all(one.pooling_gain > 0 for one in replayed)
        alone = backtest(desk, DAY, DAY, asset="east", workers=1)[1].accounts[DAY]
        assert alone.realized_profit == pytest.approx(by_hand[0].realized_profit - by_hand[0].pooling_gain)
        assert "not netted" in alone.notes[-1]


def test_the_tree_that_is_shown_is_that_of_the_auction(tmp_path):
    with make_desk(tmp_path, GERMANY + SMALL_TREES + ENGINE + INTRADAY) as desk:
        fill(desk, BEFORE, DAY)
        assert only(scenario_trees(desk, DAY, market="ida3")).tree.intervals == 48


def test_a_british_statement_is_compared_from_23(tmp_path, cli):
    day, statement = date(2026, 3, 10), tmp_path / "statement.csv"
    with make_desk(tmp_path, '[market]\nzone = "GB"\n' + FARM) as desk:
        for name, value in {"day-ahead-price": 50, "imbalance-price": 50, "sold": 2, "production": 2}.items():
            put(desk, name, value, date(2026, 3, 9), day)
        settle(desk, day)
    starts = ["2026-03-09T23:00", *(f"{day}T{hour:02}:00" for hour in range(23))]
    statement.write_text("start,amount\n" + "".join(f"{start},100\n" for start in starts))
    cli("reconcile", statement, "--kind", "day-ahead=amount", "--desk", tmp_path)


def test_a_backtest_bids_on_from_the_trades_that_it_settles(tmp_path):
    with make_desk(tmp_path, GERMANY + SMALL_TREES + ENGINE + 'markets = ["day-ahead", "ida1"]\n') as desk:
        for name in ("day-ahead", "ida1", "imbalance"):
            put(desk, f"{name}-price", [20] * 9 * 24 + [90 if name == "ida1" else 20] * 24, BEFORE, DAY)
        put(desk, "day-ahead-price", 90)  # a correction, after every gate
        account = backtest(desk, DAY, DAY, ["marginal-cost"], workers=1)[0].accounts[DAY]
        assert (account.sold_mwh, account.short_mwh) == (50 * 24, 0)


@pytest.mark.parametrize("gate_was_missed", [False, True])
def test_trades_join_a_paper_day_unless_its_gate_was_really_missed(tmp_path, cli, gate_was_missed):
    with make_desk(tmp_path, GERMANY + FARM) as desk:
        if gate_was_missed:
            with desk.store.writing() as session:
                session.add(Schedule(first_run_at=0, last_run_at=0, day=DAY, interval=0, settings=""))
        order(desk, "day-ahead", 10, live=False)
        for name in ("day-ahead-price", "imbalance-price", "production"):
            put(desk, name, 10)
        (file := tmp_path / "trades.csv").write_text(f"start,end,mw,price\n{DAY}T10:00,{DAY}T11:00,4,70\n")
        cli("import", file, "--series", "trades", "--desk", tmp_path)
        desk.now.now = datetime.now(UTC)
        settled = only(settle(desk, DAY))
        assert settled.paper != gate_was_missed
        assert settled.account.by_market == {"day-ahead": 0 if gate_was_missed else 2400, "continuous": 280}
