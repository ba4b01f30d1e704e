"""A short run of the trial in benchmarks/submissions, and proof that its judge can fail an order."""

import sys
from datetime import date

import numpy as np
import pytest

from adapters.exchanges.practice.rules import Reading
from benchmarks.submissions.judge import Judge, can_run, has_duplicate
from benchmarks.submissions.orders import make_orders, settings
from benchmarks.submissions.trial import FAILURES, trial

BATTERY = {"kind": "storage", "capacity_mwh": 10, "initial_mwh": 0, "charge_mw": 10, "discharge_mw": 10}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 0.5}
UNIT = {"kind": "thermal", "min_mw": 4, "capacity_mw": 10, "min_up_hours": 2, "min_down_hours": 2}
UNIT |= {"ramp_up_mw_per_hour": 5, "ramp_down_mw_per_hour": 3}
JUDGE = Judge({"b": BATTERY}, {"1": 0, "2": 1}, 1.0, -600, 4000)
TEXT = settings(["Large", "Mixed"], market="interval_minutes = 60")


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    return make_orders(tmp_path_factory.mktemp("orders"), TEXT, date(2026, 10, 25), (0, 1))


@pytest.mark.skipif(sys.platform != "linux", reason="forks a process that has threads")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_faults_kills_and_refusals_leave_a_deliverable_order_and_its_ledger(orders, database_table):
    found = trial(TEXT + database_table, orders, Reading("old", 3, zeros=False), count=3, seed=1)
    assert found["kills"] and found["trades"] and found["fewer"] + found["fixed"]
    assert {name: found[name] for name in FAILURES if found[name]} == {}


def pair(buy_price=-600, sell_price=-590, sold=5):
    def block(name, price, contract, volume, parent=None):
        periods = [{"contractId": contract, "volume": volume}]
        return {"name": name, "price": price, "periods": periods, "exclusiveGroup": "g", "linkedTo": parent}

    return [block("b/buy", buy_price, "1", 10), block("b/sell", sell_price, "2", -sold, "b/buy")]


def flat(*mw):
    """Curves at the exchange, and as the desk stores them."""
    points = [[{"price": price, "volume": -volume} for price in (-600, 4000)] for volume in mw]
    curves = [{"contractId": str(k), "curvePoints": own} for k, own in enumerate(points, 1)]
    return curves, {"b": [[[[-600, volume]] for volume in mw]]}


def test_the_judge_fails_what_cannot_be_delivered():
    (idle, nothing), (fixed, schedule) = flat(0, 0), flat(-10, 5)
    assert JUDGE.is_deliverable([idle, pair()], nothing) and JUDGE.is_deliverable([fixed], schedule)
    assert not JUDGE.is_deliverable([idle, pair(sold=5.1)], nothing)
    assert not JUDGE.is_deliverable([idle, pair(), pair()], nothing)
    assert not JUDGE.is_deliverable([fixed, pair()], schedule)
    assert not JUDGE.is_deliverable([fixed], nothing)
    assert has_duplicate([pair(), pair()]) and has_duplicate([idle, idle])
    assert not has_duplicate([idle, pair()])


@pytest.mark.parametrize(
    ("sell_price", "buy_price", "is_safe"), [(4000, 50, True), (50, 4000, True), (50, 50, False)]
)
def test_the_judge_counts_a_parent_alone_where_prices_allow_it(sell_price, buy_price, is_safe):
    buy, sell = pair(buy_price, sell_price)
    blocks = [sell | {"linkedTo": None}, buy | {"linkedTo": "b/sell"}]
    assert JUDGE.is_deliverable([blocks], flat(0, 0)[1]) == is_safe


def test_the_judge_knows_a_thermal_units_limits():
    assert can_run(UNIT, np.array([0, 4, 9, 6, 0, 0, 4]), 1.0)
    for mw in ([3, 3], [11, 11], [4, 10], [10, 6], [4, 0], [0, 4, 0], [4, 4, 0, 4]):
        assert not can_run(UNIT, np.array(mw), 1.0)
