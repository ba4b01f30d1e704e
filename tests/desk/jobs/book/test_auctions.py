"""One day in several energy auctions, from the order to the ledger."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from desk.errors import DeskError
from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.decisions import approve
from desk.jobs.bidding.manual import read_manual_order
from desk.jobs.bidding.saving import save_version
from desk.jobs.operating.exposure import exposures
from desk.jobs.review.explain import recompute
from desk.jobs.settling.settle import settle
from desk.store.orders.offers import version_in_force
from strategies.market.blocks import Block
from tests.desk.jobs.book.orders import GERMANY, INTRADAY, before_gate, booked, order
from tests.desks import (
    BATTERY,
    DAY,
    FARM,
    LATER,
    MARKET,
    SMALL_TREES,
    fill,
    grid_of_days,
    make_desk,
    only,
    put,
)

ENGINE = '[assets.engine]\nkind = "thermal"\ncapacity_mw = 50\nblocks = [{ mw = 50, price = 30 }]\n'
BEFORE = DAY - timedelta(days=9)
SPRING, AUTUMN = date(2026, 3, 29), date(2026, 10, 25)


def flat_day(desk, day=DAY, **prices):
    for name, price in ({"day_ahead": 50, "imbalance": 80} | prices).items():
        put(desk, f"{name.replace('_', '-')}-price", price, day, minutes=15)


@pytest.mark.parametrize(("day", "hours"), [(DAY, 24), (SPRING, 23), (AUTUMN, 25)])
def test_hourly_and_quarter_hourly_trades_add_up(tmp_path, day, hours):
    with make_desk(tmp_path, GERMANY + FARM + INTRADAY) as desk:
        order(desk, "day-ahead", 10, day=day)
        order(desk, "ida1", [4, 0, 0, 0] * hours, day=day)
        order(desk, "ida2", 7, day=day)  # cancelled: it has no price
        order(desk, "ida3", -2, day=day)
        flat_day(desk, day, ida1=60, ida3=40)
        put(desk, "production", 10, day)
        account = only(settle(desk, day)).account
        money = {"day-ahead": 500 * hours, "ida1": 60 * hours, "ida3": -2 * 12 * 40}
        assert account.by_market == money
        assert booked(desk, day=day) == money | ({} if hours == 24 else {"imbalance": (24 - hours) * 80})
        assert account.realized_profit == sum(money.values()) + (24 - hours) * 80
        assert (account.short_mwh, account.long_mwh) == (hours - 6, 18)
        assert "ida2 counts as cancelled" in account.notes[0]


def test_the_exchanges_result_wins_over_the_order(tmp_path):
    with make_desk(tmp_path, GERMANY + FARM + INTRADAY) as desk:
        order(desk, "day-ahead", 10)
        order(desk, "ida1", 4)
        flat_day(desk, ida1=60)
        put(desk, "production", 13)
        settle(desk, DAY)
        put(desk, "ida1-sold", 3, minutes=15)
        settle(desk, DAY)
        assert booked(desk) == {"day-ahead": 12_000, "ida1": 3 * 24 * 60}


def test_real_money_never_rests_on_a_paper_order(tmp_path):
    with make_desk(tmp_path, GERMANY + FARM + INTRADAY) as desk:
        order(desk, "day-ahead", 10)
        order(desk, "ida1", 4, live=False)
        flat_day(desk, ida1=60)
        put(desk, "production", 10)
        assert not only(settle(desk, DAY)).paper
        assert booked(desk) == {"day-ahead": 12_000}


def test_an_invented_auction_needs_only_its_row_in_the_timetable(tmp_path, cli):
    row = '[market.auctions.dusk]\ngate = "D 14:00"\nresults = "D 14:10"\nfrom_hour = 18\n'
    row += "interval_minutes = 30\n"
    with make_desk(tmp_path, MARKET + row + FARM + 'markets = ["day-ahead", "dusk"]\n') as desk:
        for name in ("day-ahead", "dusk"):
            put(desk, f"{name}-price", 50, BEFORE, DAY)
        put(desk, "imbalance-price", 20, BEFORE, DAY)
        put(desk, "forecast", 30, issued="D-1 10:00")
        put(desk, "forecast", 42, issued="D 13:00")
        put(desk, "forecast", 99, issued="D 14:01")
        put(desk, "production", [30] * 18 + [42] * 6)
        bid(desk, DAY, strategy="point-forecast")
        offer = only(bid(desk, DAY, market="dusk", strategy="point-forecast")).order
        assert (offer.minutes, offer.steps) == (30, [[[-500, 12]]] * 12)
        assert recompute(desk, offer).is_same
        account = only(settle(desk, DAY)).account
        assert booked(desk) == {"day-ahead": 30 * 24 * 50, "dusk": 12 * 6 * 50}
        (replayed,) = backtest(desk, DAY, DAY, ["point-forecast"], workers=1)
        assert replayed.accounts[DAY].by_market == account.by_market
    statement = tmp_path / "statement.csv"
    statement.write_text(
        "start,amount\n" + "".join(f"{DAY}T{hour:02}:00,{600 * (hour >= 18)}\n" for hour in range(24))
    )
    cli("reconcile", statement, "--kind", "dusk=amount", "--desk", tmp_path)
    assert "dusk-" in cli("export", "--date", DAY, "--market", "dusk", "--desk", tmp_path).out
    assert "dusk" in cli("report", "--desk", tmp_path).out


def test_a_unit_that_trips_in_the_morning_buys_back_its_afternoon(tmp_path):
    with make_desk(tmp_path, GERMANY + SMALL_TREES + ENGINE + INTRADAY) as desk:
        for name, price in {"day-ahead": 90, "ida3": 95, "imbalance": 200}.items():
            put(desk, f"{name}-price", price, BEFORE, DAY)
        put(desk, "availability", [np.nan] * 8 + [0] * 16, issued="D 08:00")
        (result,) = backtest(desk, DAY, DAY, ["co-optimized"], workers=1)
        account = result.accounts[DAY]
        assert (account.by_market["day-ahead"], account.by_market["ida3"]) == (50 * 24 * 90, -50 * 12 * 95)
        assert (account.short_mwh, account.long_mwh) == (50 * 4, 0)


def test_the_afternoon_starts_from_the_level_that_the_morning_leaves(tmp_path):
    with make_desk(tmp_path, GERMANY + SMALL_TREES + BATTERY + INTRADAY) as desk:
        fill(desk, BEFORE, DAY)
        order(desk, "day-ahead", [0] * 11 + [3] + [0] * 12)
        put(desk, "production", [5, 5] + [0] * 7 + [np.nan] * 15)
        before_gate(desk, "ida3")
        offer = only(bid(desk, DAY, market="ida3")).order
        assert offer.inputs["state"]["storage"]["battery"]["mwh"] == pytest.approx(20 - 10 - 3)
        assert len(offer.steps) == 48


def test_each_auction_of_a_backtest_sees_only_what_was_known_at_its_gate(tmp_path):
    def volumes(name, ida2):
        with make_desk(tmp_path / name, GERMANY + SMALL_TREES + BATTERY + INTRADAY) as desk:
            fill(desk, BEFORE, DAY)
            count = grid_of_days(desk, BEFORE, DAY, 15).count
            prices = np.random.default_rng(1).uniform(10, 90, (2, count)).round(2)
            prices[1, -96:] = ida2
            put(desk, "ida1-price", prices[0], BEFORE, DAY, minutes=15)
            put(desk, "ida2-price", prices[1], BEFORE, DAY, minutes=15)
            (result,) = backtest(
                desk, DAY, DAY, ["profiles"], sweeps={"market.max_linked_groups": [0]}, workers=1
            )
            return result.accounts[DAY]

    calm, wild = volumes("calm", 50), volumes("wild", [900, -200] * 48)
    assert [calm.by_market[name] for name in ("day-ahead", "ida1")] == [
        wild.by_market[name] for name in ("day-ahead", "ida1")
    ]
    assert calm.by_market["ida1"] and calm.delivered_mwh == wild.delivered_mwh
    assert calm.long_mwh + calm.short_mwh < 0.01 * calm.delivered_mwh


def test_a_limit_holds_an_intraday_order_until_it_is_approved(tmp_path):
    with make_desk(tmp_path, GERMANY + FARM + INTRADAY + "max_offer_mw = 20\n") as desk:
        order(desk, "day-ahead", 20)
        block = Block(name="evening", price=10, mw=(0,) * 92 + (15,) * 4)
        assert "offers 25 MW at 23:00" in order(desk, "ida1", 10, blocks=(block,)).order.held
        before_gate(desk, "ida1")
        with pytest.raises(DeskError, match="closed"):
            approve(desk, DAY, "farm")
        assert approve(desk, DAY, "farm", market="ida1").version == 1


def test_an_asset_bids_only_in_its_markets(tmp_path):
    with make_desk(tmp_path, GERMANY + FARM) as desk:
        with pytest.raises(DeskError, match='Add "ida1" to the key markets'):
            bid(desk, DAY, market="ida1")
        with pytest.raises(DeskError, match="Did you mean 'ida3'"):
            bid(desk, DAY, market="ida33")
        with pytest.raises(DeskError, match="first delivery day is 2024-06-14"):
            bid(desk, date(2024, 1, 5), market="ida1")


def test_manual_curves_for_some_intervals_follow_the_bid_in_the_rest(tmp_path):
    with make_desk(tmp_path, MARKET + FARM + 'strategy = "point-forecast"\n') as desk:
        before_gate(desk, "day-ahead")
        file = tmp_path / "mine.csv"
        file.write_text(f"start,price,mw\n{DAY}T05:00,-500,7\n")
        save_version(desk, read_manual_order(desk, file, None))
        for mw in (0, 30, 40):
            if mw:
                put(desk, "forecast", mw)
                bid(desk, DAY)
            with desk.store.reading() as session:
                assert [steps[-1][1] for steps in version_in_force(session, DAY, "farm").steps] == [
                    mw
                ] * 5 + [7] + [mw] * 18


def test_a_trial_bid_stores_nothing(tmp_path, cli):
    with make_desk(tmp_path) as desk:
        put(desk, "forecast", 30, issued="D-1 10:00")
    assert "nothing was stored" in cli("bid", "--date", DAY, "--dry-run", "--desk", tmp_path).out
    assert cli("offers", "--date", DAY, "--desk", tmp_path, "--json").json["assets"] == []


@pytest.mark.parametrize(("share", "sold_mwh"), [(0, 6 * 20), (1, 0)])
def test_a_group_runs_its_best_block_unless_that_is_rejected(tmp_path, share, sold_mwh):
    def block(name, price, hours):
        return Block(name=name, price=price, mw=tuple(20.0 * (k < hours) for k in range(24)), group="g")

    with make_desk(tmp_path, f"{GERMANY}rejected_block_share = {share}\n{ENGINE}") as desk:
        order(
            desk, "day-ahead", blocks=(block("a", 45, 12), block("b", 30, 6), block("c", 51, 24)), live=False
        )
        flat_day(desk)
        account = only(settle(desk, DAY)).account
        assert (account.sold_mwh, account.acceptance_inferred) == (sold_mwh, True)


@pytest.mark.parametrize(("live", "price"), [(False, 50 - 0.1 * 40), (True, 50)])
def test_price_impact_lowers_only_a_price_that_the_order_had_no_part_in(tmp_path, live, price):
    with make_desk(tmp_path, GERMANY + FARM + "price_impact = 0.1\n") as desk:
        order(desk, "day-ahead", 40, live=live)
        flat_day(desk)
        put(desk, "production", 40)
        assert only(settle(desk, DAY)).account.day_ahead_revenue == 24 * 40 * price


def test_the_position_shows_what_is_open_and_the_next_gate_for_it(tmp_path, cli):
    with make_desk(tmp_path, GERMANY + ENGINE + INTRADAY) as desk:
        order(desk, "day-ahead", 40)
        order(desk, "ida1", 5)
        flat_day(desk, ida1=60)
        put(desk, "availability", [np.nan] * 14 + [30] * 10, issued="D 06:00")
        desk.now.now = datetime(2026, 3, 10, 7, tzinfo=UTC)
        exposure = only(exposures(desk, DAY))
        assert exposure.open_mw == pytest.approx([0] * 56 + [-15] * 40)
        assert exposure.next_gate(exposure.grid.starts[56]).market == "ida3"
        assert exposure.next_gate(exposure.grid.starts[40]) is None
        desk.now.now = LATER
    (portfolio,) = cli("position", "--date", DAY, "--desk", tmp_path, "--json").json["portfolios"]
    assert (
        portfolio["intervals"][-1].items()
        >= {"minutes": 15, "sold_mw": 45, "by_market": {"day-ahead": 40, "ida1": 5}, "open_mw": -15}.items()
    )
    shown = cli("position", "--date", DAY, "--desk", tmp_path).out
    assert "15.0 MW short at 14:00" in shown and len(shown.splitlines()) < 35
