"""Reserve capacity in the ledger."""

from datetime import date

import numpy as np
import pytest

from desk.jobs.operating.dispatch import dispatch
from desk.jobs.settling.settle import settle
from strategies.market.ladders import CapacityBidCurve
from tests.desk.jobs.book.orders import GERMANY, booked, order
from tests.desks import BATTERY, DAY, make_desk, only, put

RESERVES = GERMANY + BATTERY + 'markets = ["fcr", "afrr", "day-ahead"]\nfcr_mw = 8\nafrr_mw = 8\n'
UP = CapacityBidCurve(product="afrr-up", period=0, prices=(5, 12, 30), mw=(2, 5, 8))


def resting(folder, day=DAY):
    desk = make_desk(folder, RESERVES)
    for name, value in {"day-ahead-price": 50, "imbalance-price": 50, "production": 0}.items():
        put(desk, name, value, day)
    return desk


@pytest.mark.parametrize(("day", "hours"), [(DAY, 4), (date(2026, 3, 29), 3), (date(2026, 10, 25), 5)])
def test_as_bid_earns_its_own_price_and_as_cleared_the_marginal_one(tmp_path, day, hours):
    with resting(tmp_path, day) as desk:
        order(
            desk, "fcr", day=day, ladders=(CapacityBidCurve(product="fcr", period=0, prices=(1,), mw=(2,)),)
        )
        order(desk, "afrr", day=day, ladders=(UP,))
        for name in ("fcr", "afrr-up"):
            put(desk, f"{name}-capacity-price", 20, day)
        account = only(settle(desk, day)).account
        assert booked(desk, day=day) == {
            "fcr-capacity": 2 * 20 * hours,
            "afrr-capacity": (2 * 5 + 3 * 12) * hours,
        }
        assert (account.capacity_revenue, account.by_market["afrr"]) == (86 * hours, 46 * hours)
        assert account.acceptance_inferred and "Without activation data" in account.notes[0]


def test_an_imported_award_wins_over_the_inferred_one(tmp_path):
    with resting(tmp_path) as desk:
        order(desk, "afrr", ladders=(UP,))
        put(desk, "afrr-up-capacity-price", 99)
        put(desk, "afrr-up-sold", [3] * 4 + [np.nan] * 20)
        assert not only(settle(desk, DAY)).account.acceptance_inferred
        assert booked(desk) == {"afrr-capacity": 4 * (2 * 5 + 12)}


def test_an_award_without_a_bid_asks_for_its_price(tmp_path):
    with resting(tmp_path) as desk:
        put(desk, "afrr-up-capacity-price", 99)
        put(desk, "afrr-up-sold", 3)
        assert "--series trades --market afrr-up" in settle(desk, DAY).failures[0].reason


def test_capacity_that_an_outage_took_is_not_paid(tmp_path):
    with resting(tmp_path) as desk:
        order(desk, "afrr", ladders=(UP,))
        put(desk, "afrr-up-capacity-price", 20)
        put(desk, "availability", [10, 10, 0] + [10] * 21)
        account = only(settle(desk, DAY)).account
        assert booked(desk) == {"afrr-capacity": 46 * 3}
        assert "broke the afrr-up obligation for 02:00-03:00" in account.notes[0]
        assert only(dispatch(desk, DAY)).plan["by_market"]["afrr"] == 46 * 3
