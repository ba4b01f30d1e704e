"""Regulation earns only where it is switched on, and only at a price that providers get."""

import tempfile
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.regulation import balance
from desk.jobs.settling.settle import settle
from tests.desk.jobs.book.orders import booked, order
from tests.desks import BATTERY, DAY, LATER, MARKET, SMALL_TREES, UNIT, fill, make_desk, only, put

GAS = '[assets.gas]\nkind = "thermal"\ncapacity_mw = 100\nblocks = [{ mw = 100, price = 80 }]\n'
SPIKES = [500, 50, 50, 50, 50, 50] * 4


def zone(name):
    return f'[market]\nzone = "{name}"\ninterval_minutes = 60\nsettlement_minutes = 60\n'


def spiky(folder, text, names, day=DAY):
    """Four hours a day at 500, in the series named."""
    desk, first = (
        make_desk(folder, text.replace("[assets", SMALL_TREES + "[assets", 1)),
        day - timedelta(days=9),
    )
    put(desk, "day-ahead-price", 50, first, day)
    for name in names.split():
        put(desk, f"{name}-price", 50 if name in ("down", "long") else SPIKES * 10, first, day)
    return desk


@pytest.mark.parametrize(
    ("text", "names", "day", "mw"),
    [
        (MARKET + GAS, "imbalance", DAY, 100),
        (MARKET + GAS, "long short", DAY, 0),
        (zone("DE-LU") + GAS, "imbalance", DAY, 0),
        (zone("NL") + GAS, "long short", DAY, 0),
        (zone("DE-LU") + GAS, "imbalance up down", DAY, 100),
        (zone("DK1") + GAS, "imbalance", date(2025, 2, 20), 100),
        (zone("DK1") + GAS, "imbalance", date(2025, 3, 20), 0),
        (MARKET + GAS + "regulation = false\n", "up down", DAY, 0),
        (MARKET + GAS + "regulation_mw = 30\n", "up down", DAY, 30),
        (MARKET + "[automation]\nregulation = false\n" + GAS, "up down", DAY, 0),
        (MARKET + "[automation]\nregulation = false\n" + GAS + "regulation = true\n", "up down", DAY, 100),
    ],
)
def test_a_backtest_books_regulation_only_where_it_would_be_paid(tmp_path, text, names, day, mw):
    with spiky(tmp_path, text, names, day) as desk:
        (result,) = backtest(desk, day, day, ["marginal-cost"], workers=1)
        assert result.accounts[day].balancing_revenue == 4 * mw * 500
        assert mw or result.accounts[day].expected_profit < 4 * 100 * 50


def test_a_bid_without_a_regulation_price_says_what_to_import(tmp_path):
    with spiky(tmp_path, zone("DE-LU") + GAS, "imbalance") as desk:
        assert any(
            "Import up-price and down-price" in one
            for one in only(bid(desk, DAY)).order.result["assumptions"]
        )
        assert only(balance(desk, datetime(2026, 3, 10, 4, tzinfo=UTC))).up == []


def test_an_offer_that_reserve_obliges_is_not_called_none(tmp_path):
    with spiky(
        tmp_path, zone("DK1") + GAS + 'markets = ["mfrr", "day-ahead"]\nmfrr_mw = 2\n', "imbalance"
    ) as desk:
        order(desk, "day-ahead")
        put(desk, "mfrr-up-sold", 2)
        put(desk, "mfrr-up-capacity-price", 5)
        outcomes = balance(desk, datetime(2026, 3, 10, 4, tzinfo=UTC), dry_run=True)
        assert only(outcomes).up[-1][1] == 2
        (note,) = outcomes.notes
        assert "only the reserve capacity that it has won" in note


@pytest.mark.parametrize(("allowed_mw", "mw"), [(0.9, 0), (2.5, 2)])
def test_a_bid_counts_only_on_whole_lots_of_regulation(tmp_path, allowed_mw, mw):
    with spiky(tmp_path, zone("DE-LU") + GAS + f"regulation_mw = {allowed_mw}\n", "up down") as desk:
        result = only(bid(desk, DAY)).order.result
    with spiky(tmp_path / "whole", zone("DE-LU") + GAS + f"regulation_mw = {mw}\n", "up down") as desk:
        assert result["objective"] == pytest.approx(only(bid(desk, DAY)).order.result["objective"])
    assert any("under a lot of 1 MW" in one for one in result["assumptions"]) == (not mw)


@pytest.mark.parametrize(("names", "price"), [("imbalance up down", 500), ("imbalance", 50)])
def test_imported_activation_settles_even_with_regulation_off(tmp_path, names, price):
    with spiky(tmp_path, zone("DE-LU") + GAS + "regulation = false\n", names) as desk:
        order(desk, "day-ahead", 0)
        for name in ("activation", "production"):
            put(desk, name, [20] + [0] * 23)
        account = only(settle(desk, DAY)).account
        assert booked(desk) == {"balancing": 20 * price, "production-cost": -20 * 80}
        assert bool(account.notes) == (price == 50)


@pytest.mark.parametrize("dry_run", [False, True])
def test_an_offer_made_after_its_gate_books_no_real_money(tmp_path, dry_run):
    with spiky(tmp_path, MARKET + GAS, "imbalance") as desk:
        order(desk, "day-ahead", 0, live=False)
        for name in ("sold", "production"):
            put(desk, name, 0)
        desk.now.now = LATER
        assert only(balance(desk, datetime(2026, 3, 10, 4, tzinfo=UTC), dry_run=dry_run)).up
        settle(desk, DAY)
        assert booked(desk) == {}


@settings(max_examples=6)
@given(st.sampled_from([UNIT, BATTERY]), st.sampled_from(["single", "dual"]), st.integers(0, 99))
def test_with_regulation_off_there_is_no_balancing_line_and_a_deliverable_sale_is_delivered(
    asset, scheme, seed
):
    market = MARKET.replace("dual", scheme) + "settlement_minutes = 15\n"
    with (
        tempfile.TemporaryDirectory() as folder,
        make_desk(Path(folder), market + SMALL_TREES + asset + "regulation = false\n") as desk,
    ):
        fill(desk, DAY - timedelta(days=9), DAY, seed)
        random = np.random.default_rng(seed)
        # Within the unit's ramps from a start at 40 MW, and within the battery's 20 MWh either way.
        sold = [40, *random.uniform(45, 80, 23)] if asset == UNIT else random.uniform(-0.8, 0.8, 24)
        order(desk, "day-ahead", np.round(sold, 1), live=False)
        assert only(settle(desk, DAY)).account.simulated
        assert not {"balancing", "imbalance"} & booked(desk).keys()
