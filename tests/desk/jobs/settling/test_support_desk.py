"""Support schemes through bids, the ledger and back-tests."""

from datetime import timedelta

import numpy as np
import pytest

from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.bid import bid
from desk.jobs.settling.settle import settle
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, make_desk, only, put

YESTERDAY, NEXT_DAY = DAY - timedelta(days=1), DAY + timedelta(days=1)
RUN_OF_FOUR = "subsidy_per_mwh = 30\nnegative_price_hours = 4\n"
PLANT = '[assets.farm]\nkind = "vpp"\n' + FARM.replace("assets.farm", "assets.farm.units.wind")
# The first hour ends a run of four, two at noon are too few, and the last two depend on the next day.
PRICES = np.array([-5] + [40] * 11 + [-5, -5] + [40] * 8 + [-5, -5], float)


def trade(desk, prices=PRICES):
    put(desk, "day-ahead-price", 40, DAY - timedelta(days=20), DAY - timedelta(days=2))
    put(desk, "day-ahead-price", [40] * 21 + [-5] * 3, YESTERDAY)
    put(desk, "quantiles", [50, 50], issued="D-1 11:00", percents=(10, 90))
    put(desk, "day-ahead-price", prices)
    put(desk, "imbalance-price", prices)
    put(desk, "production", 50)


@pytest.mark.parametrize("asset", [FARM, PLANT], ids=["alone", "in a plant"])
def test_the_next_auction_corrects_the_evening_and_a_back_test_agrees(tmp_path, asset):
    asset = asset.replace("curtailable = true", "")
    with make_desk(tmp_path, MARKET + SMALL_TREES + asset + RUN_OF_FOUR) as desk:
        trade(desk)
        only(bid(desk, DAY))
        assert only(settle(desk, DAY)).account.subsidy == 23 * 50 * 30
        put(desk, "day-ahead-price", [-1, -1] + [40] * 22, NEXT_DAY)
        assert only(settle(desk, DAY)).account.subsidy == 21 * 50 * 30
        for result in backtest(desk, DAY, DAY, []):
            assert result.accounts[DAY].subsidy == 21 * 50 * 30


@pytest.mark.parametrize("asset", [FARM, PLANT], ids=["alone", "in a plant"])
def test_a_contract_for_difference_fixes_the_expected_and_the_realized_price(tmp_path, asset):
    keys = "strike_price = 25\ntwo_way = true\nreference_floor = 0\nnegative_price_hours = 1\n"
    with make_desk(tmp_path, MARKET + SMALL_TREES + asset + keys) as desk:
        trade(desk)
        (result,) = backtest(desk, DAY, DAY, ["newsvendor" if asset == FARM else "passive"])
        account = result.accounts[DAY]
        assert account.output_mwh == 19 * 50 and account.subsidy == 19 * 50 * (25 - 40)
        assert account.realized_profit == 19 * 50 * 25
        assert 20 * 50 * 25 < account.expected_profit <= 24 * 50 * 25 + 0.01


def test_a_reference_price_is_estimated_until_it_is_published(tmp_path):
    with make_desk(tmp_path, MARKET + FARM + 'strike_price = 70\nreference = "reference-price"\n') as desk:
        trade(desk, 40)
        put(desk, "day-ahead-price", 40, YESTERDAY)
        assert "reference price of farm is not known yet" in str(only(bid(desk, DAY)).order.result)
        account = only(settle(desk, DAY)).account
        assert account.support_estimated and account.subsidy == 1200 * 30
        put(desk, "reference-price", 52)
        account = only(settle(desk, DAY)).account
        assert not account.support_estimated and account.subsidy == 1200 * 18
