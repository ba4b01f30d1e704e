"""A back-test sees the next day's promises from their gates on, as the live desk does."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from desk.jobs.backtest import replay
from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.building import build_order
from tests.desk.jobs.checking.test_findings import AUCTIONS, CELL, NEXT_DAY, WEEK_BEFORE, hours
from tests.desks import DAY, MARKET, SMALL_TREES, make_desk, put

LAST = DAY + timedelta(days=2)


def run(desk, last):
    (result,) = backtest(desk, DAY, last, ["profiles"], workers=1)
    assert not result.skipped
    return result


def test_no_call_takes_the_energy_that_is_sold_for_tomorrow(tmp_path, monkeypatch):
    monkeypatch.setattr("strategies.profiles.regulation._MOST_DAYS", 0)
    monkeypatch.setattr("desk.jobs.backtest.run._LONGEST_STRETCH_DAYS", 1)
    solved = []
    monkeypatch.setattr(
        replay, "build_order", lambda *bid: solved.append(bid[0].day.date) or build_order(*bid)
    )
    cell = CELL.replace('"fcr", "day-ahead", "ida2", "ida3"', '"day-ahead"')
    with make_desk(tmp_path, MARKET + AUCTIONS + SMALL_TREES + cell) as desk:
        prices = np.tile(hours(h1=60, h4=-30), 12) + 40  # it sells its 10 MWh at 01:00, and buys them back
        put(desk, "day-ahead-price", prices, WEEK_BEFORE, LAST)
        put(desk, "down-price", prices, WEEK_BEFORE, LAST)
        put(desk, "up-price", prices + np.tile(hours(h23=900), 12), WEEK_BEFORE, LAST)
        alone = run(desk, DAY).accounts[DAY]
        solved.clear()
        first, second, last = run(desk, LAST).accounts.values()  # the stored last day is not used again
        assert solved == [DAY, NEXT_DAY, LAST]
        assert alone.activated_mwh == last.activated_mwh == pytest.approx(10)
        assert (first.activated_mwh, second.short_mwh, last.short_mwh) == (0, 0, 0)
        assert run(desk, DAY).accounts[DAY] == alone and len(solved) == 3


@pytest.mark.long
def test_an_intraday_bid_leaves_what_tomorrows_reserve_begins_with(tmp_path, monkeypatch):
    def from_midnight(prepared, strategy):
        """The order, with capacity in the first hour too, which the desk's own bid leaves out here."""
        order, details = build_order(prepared, strategy)
        first = [replace(ladder, period=0) for ladder in order.ladders[:1]]
        return replace(order, ladders=(*first, *order.ladders)), details

    monkeypatch.setattr(replay, "build_order", from_midnight)
    keys = "regulation = false\nfinal_value_per_mwh = 38\nwear_cost_per_mwh = 5"  # it rests at a price of 40
    cell = CELL.replace("final_mwh = 10", keys).replace('"ida2", ', "")
    with make_desk(tmp_path, MARKET + AUCTIONS + SMALL_TREES + cell) as desk:
        for name in ("day-ahead-price", "imbalance-price"):
            put(desk, name, 40, WEEK_BEFORE, LAST)
        put(desk, "ida3-price", np.tile(hours(h22=200, h23=200), 12) + 40, WEEK_BEFORE, LAST)
        put(desk, "fcr-capacity-price", 500, WEEK_BEFORE, LAST)
        put(desk, "fcr-capacity-price", -1)  # so that today holds no reserve, and could end empty
        levels = [
            run(desk, last).replayed.results[DAY]["end_state"]["storage"]["cell"]["mwh"]
            for last in (DAY, NEXT_DAY)
        ]
    assert levels == pytest.approx([0, 8 * 0.5], abs=0.11)
