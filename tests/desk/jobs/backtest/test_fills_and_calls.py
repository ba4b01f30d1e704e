import numpy as np
import pytest

from desk.jobs.backtest.run import backtest
from desk.jobs.backtest.trading_operator import QuotingOperator
from strategies.continuous import required
from tests.desk.jobs.bidding.test_quotes import CELL, QUARTERS
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, UNIT, fill, make_desk, put

QUOTING = 'markets = ["day-ahead", "continuous"]\n'
AFRR = """[market.auctions.afrr]
product = "capacity"
gate = "D-1 09:00"
results = "D-1 09:30"
period_hours = 24
offered_as_energy = true
storage_mwh_per_mw = 1
"""
FIRST = DAY.replace(day=1)


def account_of(desk, strategy):
    (result,) = backtest(desk, DAY, DAY, [strategy], workers=1)
    assert not result.skipped, result.skipped
    return result.accounts[DAY]


def test_a_trip_is_bought_back_at_the_index_plus_the_spread(tmp_path):
    with make_desk(tmp_path, QUARTERS + UNIT + "initial_mw = 120\nregulation = false\n" + QUOTING) as desk:
        put(desk, "day-ahead-price", 200, FIRST, DAY)
        put(desk, "imbalance-price", 900, FIRST, DAY)
        put(desk, "availability", [120] * 14 + [0] * 10, issued="D 14:00")
        unpriced = account_of(desk, "marginal-cost")
        assert unpriced.short_mwh == 10 * 120 and any("nothing is filled" in note for note in unpriced.notes)
        put(desk, "continuous-price", 250)
        account = account_of(desk, "marginal-cost")
    assert (account.short_mwh, account.by_market["continuous"]) == (120, -9 * 120 * 253)
    assert any("fills are assumed" in note for note in account.notes)


def test_quotes_never_see_the_index_and_fill_only_within_their_limit(tmp_path, monkeypatch):
    quoted, required_orders = [], QuotingOperator._required_orders

    def recording(self, interval):
        quoted[-1].append(required_orders(self, interval))
        return quoted[-1][-1]

    monkeypatch.setattr(QuotingOperator, "_required_orders", recording)
    with make_desk(tmp_path, MARKET + SMALL_TREES + FARM + QUOTING) as desk:
        fill(desk, last=DAY.replace(day=9))
        put(desk, "imbalance-price", 40)
        put(desk, "day-ahead-price", 40)
        put(desk, "forecast", 50, issued="D-1 11:00")
        put(desk, "production", 70)
        accounts = []
        for index in (60, np.tile([60, 2], 12)):  # less the spread, 2 is under the cost of curtailing
            quoted.append([])
            put(desk, "continuous-price", index)
            accounts.append(account_of(desk, "point-forecast"))
    assert quoted[0] == quoted[1]
    sales = np.array([orders[0].mw if orders and not orders[0].interval else 0 for orders in quoted[0]])
    sold_mwh = np.maximum(sales, 0)
    assert sold_mwh.sum() > 200 and accounts[0].long_mwh == pytest.approx(20 * 24 - sales.sum())
    lost = accounts[0].by_market["continuous"] - accounts[1].by_market["continuous"]
    assert lost == pytest.approx(57 * sold_mwh[1::2].sum() + 58 * np.minimum(sales, 0)[1::2].sum(), abs=0.2)


@pytest.mark.long
def test_won_reserve_is_called_by_its_share_and_restored_by_trades(tmp_path):
    cell = CELL.replace("final_value_per_mwh = 50", "final_mwh = 10") + "afrr_mw = 4\nregulation = false\n"

    def run(markets, procured="procured_mw = 1000\n"):
        with make_desk(tmp_path, f"{QUARTERS}{AFRR}{procured}{cell}markets = {markets}\n") as desk:
            for name, value in (("day-ahead", 50), ("imbalance", 50), ("continuous", 60)):
                put(desk, f"{name}-price", value, FIRST, DAY)
            for side, mw in (("up", 300), ("down", 50)):
                put(desk, f"afrr-{side}-capacity-price", 100, FIRST, DAY)
                put(desk, f"afrr-{side}-activation", mw, minutes=15)
            return backtest(desk, DAY, DAY, ["profiles"], workers=1)[0]

    assert "set procured_mw" in run(["afrr", "day-ahead"], "").skipped[DAY]
    alone, quoting = (run(["afrr", "day-ahead", *more]).accounts[DAY] for more in ([], ["continuous"]))
    assert quoting.activated_mwh == 24 * 4 * (0.3 - 0.05)
    assert (
        quoting.balancing_revenue == 50 * quoting.activated_mwh
    )  # at the day-ahead price, for want of its own
    assert quoting.long_mwh + quoting.short_mwh == 0
    assert quoting.by_market["continuous"] == pytest.approx(-63 * 24, rel=0.05)
    assert any("share of the zone's activation" in note for note in quoting.notes)
    assert alone.short_mwh > 5 or alone.capacity_revenue < quoting.capacity_revenue


@pytest.mark.long
def test_a_store_bids_and_quotes_with_a_margin_for_calls(tmp_path):
    """It could hold 10 MW each way, but then no trade could answer a call."""
    cell = CELL.replace("final_value_per_mwh = 50", "final_mwh = 10") + "afrr_mw = 10\nregulation = false\n"
    markets = 'markets = ["afrr", "day-ahead", "continuous"]\n'
    with make_desk(tmp_path, f"{QUARTERS}{AFRR}procured_mw = 1000\n{cell}{markets}") as desk:
        for name in ("day-ahead", "imbalance", "continuous"):
            put(desk, f"{name}-price", 50, FIRST, DAY)
        for side, mw in (("up", 200), ("down", 0)):
            put(desk, f"afrr-{side}-capacity-price", 100, FIRST, DAY)
            put(desk, f"afrr-{side}-activation", mw, minutes=15)
        account = account_of(desk, "profiles")
    assert account.capacity_revenue == 14 * 24 * 100  # at 1.25 MWh for each, 8 MW leave no play either way
    assert account.activated_mwh > 30 and account.long_mwh + account.short_mwh == 0
    assert not [note for note in account.notes if "not paid" in note]


def test_a_quote_stands_while_nothing_happens(tmp_path, monkeypatch):
    solves, solve = [], required.nearest_plan
    monkeypatch.setattr(required, "nearest_plan", lambda problem: solves.append(1) or solve(problem))
    with make_desk(tmp_path, QUARTERS + UNIT + "initial_mw = 120\nregulation = false\n" + QUOTING) as desk:
        for name in ("day-ahead", "imbalance", "continuous"):
            put(desk, f"{name}-price", 200, FIRST, DAY)
        assert account_of(desk, "marginal-cost").short_mwh == 0
    assert 0 < len(solves) <= 2
