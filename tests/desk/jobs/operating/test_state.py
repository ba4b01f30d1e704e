from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from adapters.series import TidySeries
from desk.intervals import days_between
from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.regulation import balance
from desk.jobs.importing.storing import store_series
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.operating.state import state_at_start
from desk.jobs.settling.settle import settle
from desk.jobs.upkeep.undo import undo
from desk.store.ledger import settlements
from tests.desk.jobs.book.orders import order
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


PLANT = """[assets.battery]
kind = "vpp"
units.battery = { kind = "storage", capacity_mwh = 40, charge_mw = 10, discharge_mw = 10, initial_mwh = 20 }
units.sun = { kind = "solar", capacity_mw = 5 }
"""


def measure(desk, day, clock, mwh):
    start = np.array([int(datetime.fromisoformat(f"{day}T{clock}+01:00").timestamp())])
    reading = TidySeries("state-of-charge", start, np.array([1]), np.array([float(mwh)]))
    return store_series(desk, [reading], origin="test")[0].import_id


@pytest.mark.parametrize("asset", [BATTERY, PLANT])
def test_a_reading_replaces_the_level_from_its_time_on(tmp_path, asset):
    with make_desk(tmp_path, MARKET + asset) as desk:
        put(desk, "production", [0] * 22 + [4, 4], ago(1), asset="battery" + "/battery" * (asset == PLANT))
        measure(desk, ago(1), "05:00", 1)
        measure(desk, ago(1), "22:15", 30)
        assert charge(desk) == 30 - 3 - 4
        assert charge(desk, desk.market.day(DAY).gate_closure) == 1
        measure(desk, DAY, "00:00", 12)
        measure(desk, DAY, "00:01", 13)
        assert charge(desk) == 12


def test_a_reading_ends_a_settled_day_and_a_correction_or_an_undo_reaches_past_it(tmp_path, database_table):
    def settled_charge():
        with desk.store.reading() as session:
            return settlements(session)[0].end_state["storage"]["battery"]["mwh"]

    with make_desk(tmp_path, MARKET + BATTERY + database_table) as desk:
        for name in ("day-ahead-price", "imbalance-price", "sold", "production"):
            put(desk, name, 0.5, ago(1))
        measure(desk, ago(1), "20:00", 10)
        settle(desk, ago(1))
        assert charge(desk) == settled_charge() == 8
        wrong = measure(desk, DAY, "00:00", 33)
        assert charge(desk) == 33
        settle(desk, ago(1))
        assert settled_charge() == 33
        undo(desk, wrong)
        assert charge(desk) == settled_charge() == 8


def test_the_rest_of_the_day_goes_on_from_a_reading_but_a_back_test_does_not(tmp_path):
    def afternoon_mwh():
        return sum(only(dispatch(desk, DAY)).plan["output_mw"]["battery"][12:])

    def replayed():
        return backtest(desk, ago(2), ago(1), ["passive"], workers=1)[0].accounts

    clock = Clock(datetime(2026, 3, 10, 9, 30, tzinfo=UTC))
    with make_desk(tmp_path, MARKET + SMALL_TREES + BATTERY, clock) as desk:
        fill(desk, last=DAY)
        put(desk, "sold", [0] * 12 + [5] * 4 + [0] * 8)
        put(desk, "availability", [np.nan] * 10 + [0, 0, 10, 10, 10, 10] + [0] * 8, issued="D-1 20:00")
        put(desk, "production", [0] * 10 + [np.nan] * 14)
        before = replayed()
        assert afternoon_mwh() == pytest.approx(20)
        measure(desk, ago(2), "08:00", 40)
        measure(desk, DAY, "10:10", 7)
        assert afternoon_mwh() == pytest.approx(7)
        assert replayed() == before


def test_a_bid_says_when_its_prices_are_old(tmp_path):
    def old(day):
        assumptions = only(bid(desk, day)).order.result["assumptions"]
        return [one.split(", ")[0] for one in assumptions if "days old" in one]

    with make_desk(tmp_path, MARKET + SMALL_TREES + UNIT) as desk:
        fill(desk, last=ago(1))
        assert old(DAY) == []
        assert old(ago(-5)) == ["The newest day-ahead-price is 5 days old"]
        assert old(ago(-12))[1] == "The newest imbalance price is 12 days old"


def test_a_later_auction_starts_from_the_mornings_reading_and_heeds_an_outage(tmp_path):
    keys = 'markets = ["day-ahead", "ida3"]\nstrategy = "passive"\n'
    late = '[market.auctions.ida3]\ngate = "D 10:00"\nresults = "D 10:20"\nfrom_hour = 12\n'
    clock = Clock(datetime(2026, 3, 10, 8, 55, tzinfo=UTC))
    with make_desk(tmp_path, MARKET + late + SMALL_TREES + BATTERY + keys, clock) as desk:
        fill(desk, last=DAY)
        put(desk, "sold", 0)
        put(desk, "availability", [0] * 12 + [10] * 6 + [3] * 6, issued="D-1 20:00")
        measure(desk, DAY, "09:30", 35)
        offer = only(bid(desk, DAY, market="ida3")).order
    assert offer.inputs["state"]["storage"]["battery"]["mwh"] == 35
    largest = [max(abs(mw) for _, mw in steps) for steps in offer.steps]
    assert max(largest[6:]) <= 3 < max(largest[:6])


@pytest.mark.parametrize(
    ("asset", "last_hour"), [(BATTERY, [10, -10, 10, -10]), (UNIT, [40, 40, 0, 0])], ids=["battery", "unit"]
)
def test_the_state_is_the_same_whether_or_not_yesterday_is_settled(tmp_path, asset, last_hour):
    with make_desk(tmp_path, MARKET + "settlement_minutes = 15\n" + asset) as desk:
        (own,) = desk.config.assets.values()
        for name in ("day-ahead-price", "imbalance-price", "sold"):
            put(desk, name, 1, ago(1))
        put(desk, "production", [0] * 92 + last_hour, ago(1), minutes=15)
        followed, _ = state_at_start(desk, own, DAY, np.inf, False)
        only(settle(desk, ago(1)))
        assert followed == state_at_start(desk, own, DAY, np.inf, False)[0]


def test_a_live_level_does_not_come_from_a_paper_day_through_a_metered_one(tmp_path):
    with make_desk(tmp_path, MARKET + SMALL_TREES + BATTERY) as desk:
        fill(desk, ago(9), ago(1))
        order(desk, "day-ahead", EMPTYING, day=ago(2), live=False)
        order(desk, "day-ahead", 0, day=ago(1), live=False)
        put(desk, "production", 0, ago(1))
        settle(desk, ago(2), ago(1))
        live, _ = state_at_start(desk, desk.config.asset("battery"), DAY, np.inf, False)
        assert (charge(desk), live.storage["battery"].mwh) == (0, 20)


def test_a_settled_level_fits_a_battery_that_has_shrunk_since(tmp_path):
    with make_desk(tmp_path, MARKET + SMALL_TREES + BATTERY.replace("= 20", "= 40")) as desk:
        fill(desk, ago(9), ago(1))
        order(desk, "day-ahead", 0, day=ago(1))
        put(desk, "production", 0, ago(1))
        only(settle(desk, ago(1)))
    with make_desk(tmp_path, MARKET + SMALL_TREES + BATTERY.replace("= 40", "= 25")) as desk:
        assert charge(desk) == 25
