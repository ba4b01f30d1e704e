"""Reserve is paid as it was held, and a call as it was met. The right amounts are worked out by hand."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.regulation import balance
from desk.jobs.book.stored import knowledge_for
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.review.foresight import settled_foresight
from desk.jobs.review.profit import settled_days
from desk.jobs.settling.settle import settle
from tests.desk.jobs.book.orders import GERMANY
from tests.desks import DAY, SMALL_TREES, UNIT, make_desk, only, put

RESERVE = 'markets = ["afrr", "day-ahead"]\nafrr_mw = 10\nregulation = false\n'
STORE = (
    '[assets.a]\nkind = "storage"\ncapacity_mwh = 20\ncharge_mw = 10\ndischarge_mw = 10\ninitial_mwh = 10\n'
)
POND = """[assets.a]
kind = "hydro"
segments = [{ m3_per_s = 20, mw = 20 }]
reservoir_mm3 = 1
initial_mm3 = 0.036  # 10 MWh
inflow_m3_per_s = 0
water_value_per_mwh = 40
"""
MARKET = GERMANY + SMALL_TREES + '[market.auctions.afrr]\npricing = "uniform"\n'


def hours(values=None, rest=0.0):
    return np.array([(values or {}).get(hour, rest) for hour in range(24)], float)


def awarded(folder, sold, metered=None, called=0.0, side="up", asset=STORE):
    """A desk with 10 MW of aFRR at 20 all day, which is 4,800."""
    desk = make_desk(folder, MARKET + asset + RESERVE)
    for name, price in (("day-ahead", 100), ("imbalance", 100), ("up", 500), ("down", 10)):
        put(desk, f"{name}-price", price, DAY - timedelta(days=3), DAY)
    put(desk, f"afrr-{side}-capacity-price", 20)
    put(desk, f"afrr-{side}-sold", 10)
    put(desk, "sold", sold)
    put(desk, "activation", called)
    put(desk, "production", sold + called if metered is None else metered)
    return desk


NOISE = np.resize([0.1, -0.1], 24)
# 0.1 MWh is called in each quarter-hour. Nine count as held, and five more pass as the meter's error.
TRICKLE = 5 * 14 * 10 + sum(109 - called for called in range(15, 97)) / 2
CASES = {
    "idle": ({"sold": hours()}, 4800, None),
    "meter noise": ({"sold": hours(), "metered": NOISE}, 4800, None),
    "sold empty": ({"sold": hours({6: 10})}, 1200, "lacked the energy"),
    "half covered": ({"sold": hours({6: 5})}, 1200 + 18 * 100, "lacked the energy"),
    "bought full": ({"sold": hours({6: -10}), "side": "down"}, 1200, "or the room"),
    "called, and restored": ({"sold": hours({8: -10}), "called": hours({6: 10})}, 4800, None),
    # From 08:15 on, the call's quarter-hours become two hours old, one after another.
    "called, and left empty": ({"sold": hours(), "called": hours({6: 10})}, 1650 + 75, "lacked the energy"),
    "called a little, all day": ({"sold": hours(), "called": hours(rest=0.4)}, TRICKLE, "lacked the energy"),
    "at full load": (
        {"sold": hours({0: 80, 1: 120, 2: 115}, 80), "asset": UNIT + "initial_mw = 80\n"},
        4500,
        "headroom",
    ),
    "run dry": ({"sold": hours({6: 5}), "asset": POND}, 1200 + 137.5 + 17 * 100, "lacked the energy"),
    "off": ({"sold": hours(), "asset": UNIT}, 0, "headroom"),
}


@pytest.mark.parametrize(("day", "paid", "cause"), CASES.values(), ids=list(CASES))
def test_reserve_is_paid_as_held(tmp_path, day, paid, cause):
    with awarded(tmp_path, **day) as desk:
        account = only(settle(desk, DAY)).account
    assert account.capacity_revenue == paid
    assert any(cause in note for note in account.notes) if cause else not account.notes


def test_the_connection_needs_room_too(tmp_path):
    asset = STORE.replace("= 10\n", "= 20\n") + "grid_limit_mw = 12\n"
    with awarded(tmp_path, hours({6: 6}), asset=asset) as desk:
        assert only(settle(desk, DAY)).account.capacity_revenue == 4800 - 4 * 20


def test_downward_reserve_needs_room_within_the_import_limit(tmp_path):
    store = 'kind = "storage", capacity_mwh = 100, charge_mw = 20, discharge_mw = 20, initial_mwh = 10'
    plant = '[assets.a]\nkind = "vpp"\nimport_limit_mw = 12\n'
    plant += f"units.one = {{ {store} }}\nunits.two = {{ {store} }}\n"
    with make_desk(tmp_path, MARKET + plant + RESERVE) as desk:
        for name in ("day-ahead", "imbalance", "afrr-down-capacity"):
            put(desk, f"{name}-price", 20, DAY - timedelta(days=3), DAY)
        put(desk, "afrr-down-sold", 10)
        put(desk, "sold", hours({6: -6}))
        for unit in ("one", "two"):
            put(desk, "production", hours({6: -3}), asset=f"a/{unit}")
        assert only(settle(desk, DAY)).account.capacity_revenue == 4800 - 4 * 20


def test_plans_and_foresight_follow(tmp_path):
    with awarded(tmp_path, hours(), asset=STORE.replace("initial_mwh = 10", "initial_mwh = 0")) as desk:
        assert only(dispatch(desk, DAY)).plan["by_market"]["afrr"] == 4600 + 75  # it fills in the first hour
    with awarded(tmp_path / "sold", hours({6: 10})) as desk:
        profit = only(settle(desk, DAY)).account.realized_profit
        with desk.store.reading() as session:
            knowledge = knowledge_for(session, desk.config, ["a"], DAY, DAY)
        (settled,) = settled_days(desk, DAY, DAY)
        assert (
            settled_foresight(desk, [settled], knowledge).bounds[settled.date]
            == pytest.approx(profit)
            == 2200
        )


@pytest.mark.parametrize(
    ("called", "metered", "imbalance_price", "balancing", "imbalance"),
    [
        (10, 9.7, 100, 5000, -30),
        (10, 4, 100, 2000, 0),
        (10, -1, 100, 0, -100),
        (-10, -4, 100, -40, 0),
        (10, 4, 900, 5000, -5400),  # missing it must not spare the dearer imbalance
    ],
)
def test_an_unmet_call_never_gains(tmp_path, called, metered, imbalance_price, balancing, imbalance):
    with awarded(tmp_path, hours(), hours({23: metered}), hours({23: called})) as desk:
        put(desk, "imbalance-price", imbalance_price)
        account = only(settle(desk, DAY)).account
    assert (account.balancing_revenue, account.imbalance_revenue) == (balancing, imbalance)
    assert any("missed" in note for note in account.notes) == (metered != 9.7)


def test_an_empty_store_offers_nothing_until_it_has_recovered(tmp_path):
    with make_desk(tmp_path, MARKET + STORE + RESERVE + "final_mwh = 10\nwear_cost_per_mwh = 8\n") as desk:
        for name in ("day-ahead", "imbalance", "down", "up"):
            put(desk, f"{name}-price", 100, DAY - timedelta(days=14), DAY)
        put(desk, "up-price", hours(dict.fromkeys(range(6, 12), 500), 100))
        put(desk, "afrr-up-capacity-price", 20, DAY - timedelta(days=14), DAY)
        put(desk, "afrr-down-capacity-price", 0, DAY - timedelta(days=14), DAY)
        (result,) = backtest(desk, DAY, DAY, ["profiles"], workers=1)
    account = result.accounts[DAY]
    # It is called at 06:00 and at 09:00, and refills in the second hour after each.
    assert (account.balancing_revenue, account.activated_mwh, account.short_mwh) == (10_000, 20, 20)
    assert not [note for note in account.notes if "not paid" in note]


def test_a_station_offers_no_more_than_its_water(tmp_path):
    with awarded(tmp_path, hours(), asset=POND.replace("0.036", "0.0144")) as desk:
        (offer,) = balance(desk, datetime(2026, 3, 10, 9, tzinfo=UTC)).done
    assert offer.up[-1][1] == 4
