"""A portfolio is a balancing group."""

from collections import Counter
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from desk.automation.status import status
from desk.jobs.settling.netting import Imbalance, shares
from desk.jobs.settling.settle import settle
from desk.store.ledger import ledger_lines, settlements
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules
from tests.desk.jobs.book.orders import booked, order
from tests.desks import BATTERY, DAY, FARM, MARKET, UNIT, make_desk, only, put

COAST = (
    MARKET
    + "imbalance_fee_per_mwh = 2\n"
    + "".join(FARM.replace("farm", name) + 'portfolio = "coast"\n' for name in ("east", "west"))
)


def coast(folder, east, west=None, text=COAST):
    desk = make_desk(folder, text)
    put(desk, "day-ahead-price", 50)
    put(desk, "imbalance-price", 80)
    for name, metered in (("east", east), ("west", west)):
        order(desk, "day-ahead", 10, asset=name)
        if metered is not None:
            put(desk, "production", metered, asset=name)
    return desk


def test_only_the_net_pays_and_those_who_cause_it_bear_it(tmp_path):
    with coast(tmp_path, east=12, west=5) as desk:
        east = only(settle(desk, DAY, asset="east")).account
        assert booked(desk, "east") == {"day-ahead": 12_000, "imbalance": 48 * 50}
        assert booked(desk, "west") == {"day-ahead": 12_000, "imbalance": -48 * 50 - 72 * 80, "fees": -72 * 2}
        west = settle(desk, DAY).done[1]
        assert (west.lines_added, east.pooling_gain, west.account.pooling_gain) == (0, 48 * 2, 48 * (30 + 2))


def test_a_corrected_meter_corrects_the_neighbor_too(tmp_path):
    with coast(tmp_path, east=12, west=8) as desk:
        settle(desk, DAY)
        assert booked(desk) == {"day-ahead": 24_000}
        put(desk, "production", 10, asset="east")
        settle(desk, DAY, asset="east")
        assert booked(desk, "west") == {"day-ahead": 12_000, "imbalance": -48 * 80, "fees": -96}


def waiting(desk):
    return {day["asset"]: day["reason"] for day in status(desk)["pending_settlements"]}


def test_a_share_that_waits_for_a_meter_is_booked_alone_and_stays_pending(tmp_path):
    with coast(tmp_path, east=12) as desk:
        east, west = settle(desk, DAY).failures
        assert east.pending and west.pending and "production of west" in east.reason
        assert booked(desk) == booked(desk, "east") == {"day-ahead": 12_000, "imbalance": 2400, "fees": -96}
        desk.now.now = datetime(2026, 3, 12, 9, tzinfo=UTC)
        assert "provisionally" in waiting(desk)["east"]
        assert all("production of west" in reason for reason in waiting(desk).values())
        put(desk, "production", 8, asset="west")
        assert waiting(desk) == {"east": None, "west": None}
        assert not only(settle(desk, DAY, asset="east")).account.provisional
        assert booked(desk) == {"day-ahead": 24_000} and not waiting(desk)


SINGLE = COAST.replace('"dual"', '"single"').replace("imbalance_fee", "trade_fee")


@pytest.mark.parametrize(("text", "east"), [(SINGLE, 12), (COAST, 10)], ids=["single price", "no imbalance"])
def test_an_asset_that_netting_cannot_change_does_not_wait(tmp_path, text, east):
    with coast(tmp_path, east, text=text) as desk:
        order(desk, "day-ahead", -4, asset="west")  # the trade fee is on the net, which takes no meter
        early = only(settle(desk, DAY, asset="east"))
        put(desk, "production", 1, asset="west")
        late = only(settle(desk, DAY, asset="east"))
        assert early.lines_added and not late.lines_added and late.account == early.account


def test_a_members_fuel_price_holds_up_no_other(tmp_path):
    with coast(tmp_path, 12, 8, COAST + UNIT + 'fuel_mwh_per_mwh = 2\nportfolio = "coast"\n') as desk:
        order(desk, "day-ahead", 40, asset="unit")
        put(desk, "production", 40, asset="unit")
        outcomes = settle(desk, DAY)
        assert [(lack.asset, "fuel-price" in lack.reason) for lack in outcomes.failures] == [("unit", True)]
        assert booked(desk) == {"day-ahead": 24_000}


@pytest.mark.long
@settings(max_examples=12)
@given(
    st.sampled_from(['"single"', '"dual"', '"band-dual"\nband = 0.1', '"single-dual"\nband = 0.1']),
    st.sampled_from([0, 1.15]),
    st.permutations(["east", "west", "north"]),
    st.integers(0, 1000),
)
def test_the_ledger_ends_the_same_in_whatever_order_meters_come(tmp_path_factory, scheme, fee, names, seed):
    text = COAST.replace('"dual"', scheme).replace("mwh = 2", f"mwh = {fee}\ntrade_fee_per_mwh = 0.07")
    text += FARM.replace("farm", "north") + 'portfolio = "coast"\n'
    meters = dict(
        zip(sorted(names), np.random.default_rng(seed).uniform(5, 15, (3, 24)).round(2), strict=True)
    )

    def ledger(arrivals):
        with coast(tmp_path_factory.mktemp("coast"), None, text=text) as desk:  # north has no order
            for together in arrivals:
                for name in together:
                    put(desk, "production", meters[name], asset=name)
                outcomes = settle(desk, DAY)
            assert not outcomes.failures
            sums = Counter()
            with desk.store.reading() as session:
                for line in ledger_lines(session, DAY, DAY):
                    sums[line.asset, line.start, line.kind, "money"] += line.amount
                    sums[line.asset, line.start, line.kind, "energy"] += round(line.mwh * 1e6)
                return sums, [row.account for row in settlements(session)]

    assert ledger([[name] for name in names]) == ledger([names])


@given(
    st.lists(st.floats(-30, 30), min_size=2, max_size=6),
    st.floats(-200, 300),
    st.floats(-200, 300),
    st.sampled_from(["single", "dual"]),
)
def test_shares_add_up_to_the_operators_bill_and_nobody_loses_by_pooling(mw, day_ahead, balancing, scheme):
    rules = MarketRules(interval_hours=0.25, imbalance=scheme, imbalance_fee_per_mwh=1.15)
    prices = Prices.from_balancing(np.array([day_ahead]), np.array([balancing]), scheme)

    def bill_cents(net):
        worse = min(day_ahead, balancing) if net > 0 else max(day_ahead, balancing)
        return 25 * net * (balancing if scheme == "single" else worse), 25 * 1.15 * abs(net)

    found = shares(rules, prices, [Imbalance(np.array([one]), np.array([10.0])) for one in mw], 100)
    revenue, fee = bill_cents(sum(mw))
    assert abs(sum(one.revenue[0] for one in found) - revenue) <= 0.5001
    assert abs(sum(one.fee[0] for one in found) - fee) <= 0.5001
    for share, own in zip(found, mw, strict=True):
        assert share.fee[0] == round(share.fee[0])
        assert share.revenue[0] - share.fee[0] >= bill_cents(own)[0] - bill_cents(own)[1] - 2.001


def test_the_trade_fee_is_paid_on_each_auctions_net(tmp_path):
    text = COAST.replace("imbalance_fee_per_mwh = 2", "trade_fee_per_mwh = 0.07") + BATTERY
    with make_desk(tmp_path, text + 'portfolio = "coast"\n') as desk:
        for name in ("day-ahead-price", "imbalance-price"):
            put(desk, name, 50)
        for name, mw in (("east", 10), ("west", 5), ("battery", [-10] * 2 + [0] * 22)):
            order(desk, "day-ahead", mw, asset=name)
            put(desk, "production", mw, asset=name)
        fees = [result.account.fees for result in settle(desk, DAY).done]
    # For two hours the bill is 35 cents, shared 2 to 1 by the sellers.
    assert fees == pytest.approx([22 * 0.70 + 2 * 0.23, 22 * 0.35 + 2 * 0.12, 0])


@given(st.lists(st.lists(st.integers(-300, 300), min_size=4, max_size=4), min_size=2, max_size=5))
def test_trade_fees_add_up_to_the_exchanges_bill(tenths):
    mw, prices = np.array(tenths) / 10, Prices.from_balancing(np.ones(1), np.ones(1), "single")
    members = [Imbalance(np.zeros(1), np.zeros(1), {"ida1": 0.13 * own[None]}) for own in mw]
    cents = np.array([share.fee[0] for share in shares(MarketRules(), prices, members, 100)])
    assert abs(cents.sum() - 13 * np.abs(mw.sum(axis=0)).mean()) <= 0.5 + 1e-6
    assert (cents == cents.round()).all() and (cents >= 0).all()
    assert (cents < 13 * np.abs(mw).mean(axis=1) + 1).all()
