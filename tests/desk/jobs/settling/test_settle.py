from collections import Counter
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.regulation import balance
from desk.jobs.book.gates import next_open_interval
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.operating.state import state_at_start
from desk.jobs.review.profit import profit_total, settled_days
from desk.jobs.settling.settle import settle
from desk.store.ledger import ledger_lines
from tests.desks import (
    BATTERY,
    DAY,
    FARM,
    LATER,
    MARKET,
    SMALL_TREES,
    UNIT,
    Clock,
    fill,
    make_desk,
    only,
    put,
)

NEXT_DAY = DAY + timedelta(days=1)


def ledger(desk, day=DAY):
    with desk.store.reading() as session:
        return ledger_lines(session, day, day)


def totals(desk):
    sums = Counter()
    for line in ledger(desk):
        sums[line.kind] += line.amount
    return dict(sums)


def sell_50_at_40(desk, day=DAY):
    put(desk, "forecast", 50, day, issued="D-1 11:00")
    only(bid(desk, day, strategy="point-forecast"))
    put(desk, "day-ahead-price", 40, day)


def test_quarter_hour_settlement_of_an_hourly_bid_with_fees_and_subsidy(tmp_path):
    fees = "trade_fee_per_mwh = 0.1\nimbalance_fee_per_mwh = 1\nproduction_fee_per_mwh = 2\n"
    farm = FARM + "marginal_cost = 3\nsubsidy_per_mwh = 10\n"
    with make_desk(tmp_path, MARKET + "settlement_minutes = 15\n" + fees + farm) as desk:
        sell_50_at_40(desk)
        put(desk, "imbalance-price", [10, 100, 100, 10] * 24, minutes=15)
        put(desk, "production", [58, 42, 58, 42] * 24, minutes=15)  # balanced over each hour
        account = only(settle(desk, DAY)).account
        assert totals(desk) == {
            "day-ahead": 100 * 1200 * 40,
            "imbalance": 100 * 24 * 2 * (10 - 100 + 40 - 40),
            "fees": -100 * (120 + 24 * 8 + 2 * 1200),
            "production-cost": -100 * 3 * 1200,
            "subsidy": 100 * 10 * 1200,
        }
    revenue = account.day_ahead_revenue + account.balancing_revenue + account.imbalance_revenue
    assert account.realized_profit == revenue - account.fees - account.production_cost == 49_368
    assert account.intervals == 96


@pytest.mark.parametrize(
    ("scheme", "prices", "long", "short"),
    [
        ("dual", {"up-price": 55, "down-price": 30}, 30, 55),
        ("dual", {"imbalance-price": 55}, 40, 55),
        ("single", {"up-price": 40, "down-price": 30}, 30, 30),
        ("single", {"long-price": -20, "short-price": 90}, -20, 90),
    ],
)
def test_each_way_of_publishing_imbalance_prices(tmp_path, scheme, prices, long, short):
    with make_desk(tmp_path, MARKET.replace("dual", scheme) + FARM) as desk:
        sell_50_at_40(desk)
        for name, price in prices.items():
            put(desk, name, price)
        put(desk, "production", [51, 40] + [50] * 22)
        assert only(settle(desk, DAY)).account.imbalance_revenue == long - 10 * short


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_a_clock_change_day(tmp_path, day, hours):
    with make_desk(tmp_path, MARKET + "interval_minutes = 30\n" + FARM) as desk:
        sell_50_at_40(desk, day)
        put(desk, "imbalance-price", 40, day)
        put(desk, "production", 50, day)
        account = only(settle(desk, day)).account
    assert (account.intervals, account.realized_profit) == (2 * hours, hours * 2000)


def test_missing_data_is_named_and_a_correction_only_adds_lines(tmp_path, database_table):
    with make_desk(tmp_path, MARKET + FARM + database_table) as desk:
        sell_50_at_40(desk)
        put(desk, "production", [50] * 3 + [np.nan] * 2 + [50] * 19)
        (failure,) = settle(desk, DAY).failures
        assert failure.pending and not ledger(desk)
        assert "imbalance prices" in failure.reason and "production of farm for 03:00-05:00" in failure.reason
        put(desk, "imbalance-price", 70)
        put(desk, "production", 50)
        assert only(settle(desk, DAY)).lines_added == 24
        assert only(settle(desk, DAY)).lines_added == 0
        before = ledger(desk)
        put(desk, "production", [48] + [50] * 23)
        corrected = only(settle(desk, DAY))
        after = sorted(ledger(desk), key=lambda line: line.id)
        assert [line.model_dump() for line in after[:24]] == [line.model_dump() for line in before]
        assert [(line.kind, line.amount, line.mwh) for line in after[24:]] == [("imbalance", -14_000, -2)]
        assert (corrected.version, corrected.account.realized_profit) == (2, 48_000 - 140)


def test_the_exchanges_own_volumes_win_over_the_curve(tmp_path):
    with make_desk(tmp_path) as desk:
        sell_50_at_40(desk)
        put(desk, "imbalance-price", 40)
        put(desk, "production", 50)
        put(desk, "sold", [30] + [np.nan] * 23)
        assert "sold for 01:00-24:00" in settle(desk, DAY).failures[0].reason
        put(desk, "sold", 30)
        assert only(settle(desk, DAY)).account.day_ahead_revenue == 24 * 30 * 40
        assert only(dispatch(desk, DAY)).plan["sold_mw"] == [30] * 24


@pytest.mark.parametrize("surprise", ["price", "volume", "imbalance"])
def test_a_surprise_shows_in_its_own_effect_and_the_effects_add_up(tmp_path, surprise):
    with make_desk(tmp_path, MARKET + SMALL_TREES + FARM) as desk:
        first, yesterday = DAY - timedelta(days=20), DAY - timedelta(days=1)
        for name in ("day-ahead-price", "imbalance-price"):
            put(desk, name, 40, first, yesterday)
        put(desk, "quantiles", [49.9, 50, 50.1], first, DAY, percents=(1, 50, 99), issued="D-1 11:00")
        only(bid(desk, DAY, strategy="median"))
        price = 50 if surprise == "price" else 40
        put(desk, "day-ahead-price", price)
        put(desk, "imbalance-price", 140 if surprise == "imbalance" else price)
        put(desk, "production", {"price": 50, "volume": 60, "imbalance": [40, 60] * 12}[surprise])
        only(settle(desk, DAY))
        total = profit_total(settled_days(desk))
    effects = {name: total[f"{name}_effect"] for name in ("price", "volume", "imbalance")}
    assert total["expected_profit"] + sum(effects.values()) == pytest.approx(
        total["realized_profit"], abs=1e-6
    )
    size = {"price": 12_000, "volume": 9_600, "imbalance": -12_000}[surprise]
    assert effects == pytest.approx(dict.fromkeys(effects, 0) | {surprise: size}, abs=600)


def test_a_live_thermal_day_from_the_offer_to_the_ledger(tmp_path):
    clock = Clock()
    with make_desk(tmp_path, MARKET + SMALL_TREES + UNIT, clock) as desk:
        fill(desk, last=DAY - timedelta(days=1))
        clock.now = datetime(2026, 3, 9, 10, tzinfo=UTC)
        only(bid(desk, DAY))
        clock.now = datetime(2026, 3, 9, 12, tzinfo=UTC)
        put(desk, "day-ahead-price", 45)
        sold = np.array([40] + [80] * 23)
        put(desk, "sold", sold)
        assert only(dispatch(desk, DAY)).plan["output_mw"]["unit"][:23] == pytest.approx(sold[:23])
        clock.now = datetime(2026, 3, 10, 8, 10, tzinfo=UTC)
        offer = only(balance(desk))
        assert (desk.market.local(offer.start).hour, offer.paper) == (10, False)
        assert offer.up[-1][1] == 40 and offer.up[0][0] >= 45

        clock.now = LATER
        put(desk, "imbalance-price", [45] * 10 + [300] + [45] * 13)
        assert settle(desk, DAY).failures[0].pending  # a live bid is never simulated
        put(desk, "production", sold + 40 * (np.arange(24) == 10))
        account = only(settle(desk, DAY)).account
        assert (account.balancing_revenue, account.imbalance_revenue) == (40 * 300, 0)
        assert (account.start_cost, account.production_cost) == (800, 800 + 24 * 1600 + 23 * 1400 + 40 * 55)
        assert [line.basis for line in ledger(desk) if line.kind == "balancing"] == ["inferred"]

        put(desk, "activation", 30 * (np.arange(24) == 10))
        account = only(settle(desk, DAY)).account
        assert (account.balancing_revenue, account.imbalance_revenue) == (30 * 300, 10 * 45)
        assert not account.activation_inferred
        assert sum(totals(desk).values()) == round(100 * account.realized_profit)


def test_the_state_follows_the_meters_then_the_plan(tmp_path):
    with make_desk(tmp_path, MARKET + SMALL_TREES + UNIT + BATTERY) as desk:
        fill(desk, last=DAY - timedelta(days=1))
        unit, battery = desk.config.assets.values()
        gate = desk.market.day(NEXT_DAY).gate_closure
        assert state_at_start(desk, unit, NEXT_DAY, gate, True)[0] == unit.plant.initial_state()
        only(bid(desk, DAY, asset="unit"))
        put(desk, "day-ahead-price", 90)
        on_paper, live = (state_at_start(desk, unit, NEXT_DAY, gate, paper)[0] for paper in (True, False))
        assert on_paper.thermal["unit"].mw > 0 == live.thermal["unit"].mw
        put(desk, "sold", [0] * 20 + [40, 80, 120, 120], asset="unit")
        put(desk, "production", 0, asset="unit")  # the evening's trip is not known at noon
        planned = state_at_start(desk, unit, NEXT_DAY, gate, True)[0].thermal["unit"]
        assert (planned.mw, planned.hours_in_state) == (120, 4)
        assert state_at_start(desk, unit, NEXT_DAY, gate, False)[0].thermal["unit"] == planned  # sold is real
        assert state_at_start(desk, unit, NEXT_DAY, np.inf, True)[0].thermal["unit"].mw == 0
        put(desk, "production", [-10, 4] + [0] * 22, asset="battery")
        assert state_at_start(desk, battery, NEXT_DAY, np.inf, False)[0].storage["battery"].mwh == 20 + 9 - 4


@pytest.mark.parametrize(
    ("at", "start"), [("09:14", "10 10:00"), ("09:15", "10 11:00"), ("22:20", "11 00:00")]
)
def test_the_next_open_interval(tmp_path, at, start):
    with make_desk(tmp_path) as desk:
        day, found = next_open_interval(desk.market, datetime.fromisoformat(f"{DAY}T{at}+01:00").timestamp())
        assert (f"{desk.market.local(found):%d %H:%M}", day.date.day) == (start, int(start[:2]))


def test_sales_without_a_bid_are_booked_as_live_with_no_expectation(tmp_path):
    with make_desk(tmp_path) as desk:
        fill(desk)
        put(desk, "sold", 30)
        settled = only(settle(desk, DAY - timedelta(days=3), NEXT_DAY))
        assert (settled.date, settled.paper, settled.account.sold_mwh) == (DAY, False, 720)
        assert settled.account.expected_profit is settled.account.price_effect is None
        only(bid(desk, DAY))
        assert not only(settle(desk, DAY)).paper
