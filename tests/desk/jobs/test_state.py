from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from desk.intervals import days_between
from desk.jobs.bidding.bid import bid
from desk.jobs.operating.balance import balance
from desk.jobs.operating.state import state_at_start
from desk.jobs.settling.settle import settle
from tests.desks import BATTERY, DAY, MARKET, SMALL_TREES, UNIT, Clock, fill, make_desk, only, put

EMPTYING = [10, 10] + [0] * 22


def ago(days):
    return DAY - timedelta(days=days)


def charge(desk, moment=np.inf):
    return state_at_start(desk, desk.config.asset("battery"), DAY, moment, True)[0].storage["battery"].mwh


def test_a_correction_reaches_the_state_but_not_a_bid_made_before_it(tmp_path, database_table):
    with make_desk(tmp_path, MARKET + SMALL_TREES + BATTERY + database_table) as desk:
        fill(desk)
        put(desk, "production", 0, ago(3), ago(1))
        for day in days_between(ago(3), ago(1)):
            only(bid(desk, day, strategy="passive"))
        settle(desk, ago(3), ago(1))
        gate = desk.market.day(DAY).gate_closure
        before = charge(desk, gate)
        put(desk, "production", EMPTYING, ago(3))
        assert charge(desk) == 0
        settle(desk, ago(3), ago(1))
        assert (charge(desk), charge(desk, gate)) == (0, before)


@pytest.mark.parametrize(("metered_until", "mwh"), [(1, 0), (10, 0), (20, 20)])
def test_a_charge_lasts_as_long_as_the_meters_do(tmp_path, metered_until, mwh):
    with make_desk(tmp_path, MARKET + BATTERY) as desk:
        put(desk, "production", EMPTYING, ago(40))
        put(desk, "production", 0, ago(39), ago(metered_until))
        assert charge(desk) == mwh


def test_a_battery_that_was_called_empty_offers_nothing_upward(tmp_path):
    clock = Clock()
    with make_desk(tmp_path, MARKET + SMALL_TREES + BATTERY, clock) as desk:
        fill(desk, last=ago(1))
        only(bid(desk, DAY, strategy="active"))
        clock.now = datetime(2026, 3, 10, 2, 30, tzinfo=UTC)
        put(desk, "day-ahead-price", 45)
        put(desk, "sold", 0)
        assert only(balance(desk)).up
        put(desk, "activation", [10, 10] + [np.nan] * 22)
        assert not only(balance(desk)).up


def test_a_unit_that_is_out_offers_nothing_downward(tmp_path):
    with make_desk(tmp_path, MARKET + SMALL_TREES + UNIT + "initial_mw = 120") as desk:
        fill(desk)
        only(bid(desk, DAY))
        put(desk, "sold", 120)
        at = datetime(2026, 3, 10, 9, tzinfo=UTC)
        assert only(balance(desk, at)).down
        put(desk, "availability", 0, issued="D-1 20:00")
        assert not only(balance(desk, at)).down
