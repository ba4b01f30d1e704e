"""Presets: their auctions, their currency and the British day."""

import tomllib
from datetime import UTC, date, datetime

import pytest

from desk.config.load import parse_config
from desk.errors import DeskError
from desk.intervals import days_between, utc

DAY = date(2026, 3, 10)
STORE = '[assets.a]\nkind = "storage"\ncapacity_mwh = 2\ncharge_mw = 1\ndischarge_mw = 1\n'


def market(text):
    return parse_config(tomllib.loads(f"[market]\n{text}")).market


def test_a_german_day_has_its_auctions_in_order():
    germany = market('zone = "DE-LU"')
    gates = [(one.market, f"{germany.local(one.gate_closure):%d %H:%M}") for one in germany.timetable(DAY)]
    assert gates == [
        ("fcr", "09 08:00"),
        ("afrr", "09 09:00"),
        ("mfrr", "09 10:00"),
        ("day-ahead", "09 12:00"),
        ("ida1", "09 15:00"),
        ("ida2", "09 22:00"),
        ("ida3", "10 10:00"),
    ]


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_clock_changes_shape_the_first_block_and_leave_the_afternoon(day, hours):
    germany, denmark = market('zone = "DE-LU"'), market('zone = "DK1"')
    assert [one.count for one in germany.day(day, "afrr").periods] == [hours - 20] + [4] * 5
    assert [one.count for one in denmark.day(day, "mfrr").periods] == [1] * hours
    assert (germany.day(day, "ida3").grid.count, germany.day(day, "ida3").labels[0]) == (48, "12:00")


@pytest.mark.parametrize(
    ("zone", "gate", "lot", "cap"),
    [("DE-LU", 25, 1, 15_000), ("DK1", 45, 1, 10_000), ("GB", 60, 0.1, 15_000)],
)
def test_the_balancing_market_has_rules_of_its_own(zone, gate, lot, cap):
    day = market(f'zone = "{zone}"').day(DAY)
    rules = day.rules.for_regulation
    assert (day.terms.balancing_gate_minutes, rules.lot_mw, rules.price_cap) == (gate, lot, cap)


def test_a_key_changes_one_figure_of_a_presets_auction():
    day = market('zone = "DE-LU"\nauctions.ida1.price_cap = 5000').day(DAY, "ida1")
    assert (day.rules.price_floor, day.rules.price_cap, day.grid.minutes) == (-9999, 5000, 15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('auctions.late = { gate = "15:00", results = "D-1 16:00" }', "not a time such as"),
        ('auctions.late = { gate = "D 15:00", results = "D 16:00" }', "before delivery begins"),
        ('auctions.up = { gate = "D-1 15:00", results = "D-1 16:00" }', "another meaning"),
        ("auctions.ida1.gaet = 3", "Did you mean 'gate'"),
        (STORE + 'markets = ["ida4"]', "timetable lacks"),
        (STORE + 'markets = ["afrr"]', "set afrr_mw"),
    ],
)
def test_a_fault_in_the_timetable_is_named(text, message):
    with pytest.raises(DeskError, match=message):
        market(f'zone = "DE-LU"\n{text}')


def test_a_presets_money_never_passes_for_another_currency():
    kronor = market('zone = "SE3"\ncurrency = "SEK"\nprice_cap = 50000')
    rules = kronor.day(DAY).rules
    assert (rules.price_floor, rules.price_cap, rules.imbalance_fee_per_mwh) == (-5500, 50_000, 12.65)
    assert kronor.day(DAY, "ida1").rules.price_cap > 100_000
    assert "balancing_cap" in kronor.caution and "price_cap" not in kronor.caution
    with pytest.raises(DeskError, match="in EUR, not JPY. Set price_floor"):
        market('zone = "SE3"\ncurrency = "JPY"').require_limits()
    zloty = market('zone = "DE-LU"\ncurrency = "PLN"\nprice_cap = 16000\nprice_floor = -2000')
    zloty.require_limits()
    assert zloty.day(DAY, "ida1").rules.price_cap == 4 * 9999
    assert "[market.auctions.ida1]" in zloty.cautions("ida1")[-1]


@pytest.mark.parametrize(
    ("keys", "floor", "cap"),
    [
        ('zone = "NO2"\ncurrency = "NOK"', -7800, 52_000),
        ('zone = "SE3"\ncurrency = "SEK"\nprice_cap = 50000', -7800, 50_000),
        ('zone = "DK1"\ncurrency = "DKK"', -4800, 32_000),
        ('zone = "DE-LU"\ncurrency = "DKK"', -4476, 29_840),
        ('zone = "GB"', -500, 4000),
        ('zone = "GB"\nprice_cap = 3000', -500, 3000),
    ],
)
def test_the_limits_are_the_exchanges_own_unless_set(keys, floor, cap):
    rules = market(keys).day(date(2026, 7, 1)).rules
    assert (rules.price_floor, rules.price_cap) == (floor, cap)


def test_nordic_capacity_results_come_at_their_own_times():
    norway = market('zone = "NO2"')
    assert [norway.auction(name).results for name in ("afrr", "mfrr")] == ["D-1 09:20", "D-1 08:10"]
    late = market('zone = "NO2"\nauctions.mfrr.gate = "D-1 08:30"')  # release 1.1.0 took this
    assert late.auction("mfrr").results == "D-1 09:10"


def test_the_british_day_runs_from_23():
    britain = market('zone = "GB"')
    day = britain.day(DAY)
    assert (day.labels[0], day.grid.minutes, utc(day.gate_closure)) == (
        "23:00",
        60,
        datetime(2026, 3, 9, 9, 50, tzinfo=UTC),
    )
    assert [britain.date_at(day.grid.start + offset) for offset in (-1, 0)] == [date(2026, 3, 9), DAY]


def test_stored_british_days_keep_their_midnights_and_no_hour_is_lost_or_doubled():
    britain = market(f'zone = "GB"\nmidnight_days_until = {DAY}')
    grids = [britain.day(day).grid for day in days_between(DAY, date(2026, 3, 12))]
    assert [(one.count, one.minutes) for one in grids] == [(48, 30), (23, 60), (24, 60)]
    assert [one.end for one in grids[:2]] == [one.start for one in grids[1:]]
    assert [britain.date_at(one.end - 1).day for one in grids] == [10, 11, 12]
