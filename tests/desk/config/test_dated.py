"""Costs and fees that hold from a date."""

import re
import tomllib
from datetime import UTC, datetime, timedelta

import pytest

from desk.config.load import parse_config, parse_zones
from desk.config.parsing import keys_of
from desk.errors import USER_ERRORS
from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.quotes import quote
from desk.jobs.bidding.staleness import stale_orders
from desk.jobs.settling.settle import settle
from desk.store.orders.offers import curves_of
from strategies.registry import UNITS
from tests.desk.jobs.book.orders import before_gate, booked, order
from tests.desks import BATTERY, DAY, FARM, MARKET, SMALL_TREES, fill, make_desk, only, put

NEXT = DAY + timedelta(days=1)
HEAT = """[assets.plant]
kind = "vpp"
from.2026-03-11.import_fee_per_mwh = 4
[assets.plant.units.town]
kind = "heat"
[assets.plant.units.town.units.from]
kind = "boiler"
heat_mw = 50
cost_per_mwh = 20
[assets.plant.units.town.units.pump]
kind = "electric-heat"
heat_mw = 10
from.2026-04-01.cost_per_mwh = 7
"""


def test_each_day_has_the_latest_values_that_have_begun():
    dates = "from.2026-03-12.subsidy_per_mwh = false\n"
    dates += "from.2026-03-11 = { marginal_cost = 3, subsidy_per_mwh = 9 }"
    asset = parse_config(tomllib.loads(f"{MARKET}{FARM}subsidy_per_mwh = 5\n{dates}")).asset("farm")
    farms = [asset.on(NEXT).on(DAY + timedelta(days=ahead)).plant.units["farm"] for ahead in range(3)]
    assert [(farm.marginal_cost, farm.subsidy_per_mwh) for farm in farms] == [(0, 5), (3, 9), (3, 0)]


def test_a_plant_and_its_units_machines_have_dates_of_their_own():
    plants = parse_config(tomllib.loads(MARKET + HEAT)).asset("plant").plants
    found = [(plant.import_fee_per_mwh, plant.units["town"].units["pump"].cost_per_mwh) for plant in plants]
    assert found == [(0, 0), (4, 0), (4, 7)]


def test_a_zones_dated_fees_lie_over_its_presets_own_changes():
    text = f"""{MARKET}[zones.DK1]
from.2025-01-01 = {{ trade_fee_per_mwh = 0.05, imbalance_fee_per_mwh = 1 }}
from.2026-01-01.imbalance_fee_per_mwh = false
auctions.ida1.from.2025-10-01.trade_fee_per_mwh = 0.2
"""
    market = parse_zones(tomllib.loads(text))["DK1"].market
    days = [market.day(DAY.replace(year=year)) for year in (2024, 2025, 2026)]
    found = [(day.terms.trade_fee_per_mwh, day.terms.imbalance_fee_per_mwh, day.grid.minutes) for day in days]
    assert found == [(0, 0.13, 60), (0.05, 1, 60), (0.05, 0.13, 15)]
    assert [market.day(day.date, "ida1").terms.trade_fee_per_mwh for day in days[1:]] == [0.05, 0.2]


def test_every_cost_of_every_kind_can_have_a_date():
    for shape in (own for unit in UNITS.values() for own in (unit, *unit.part_kinds.values())):
        costs = {key for key in keys_of(shape) if re.search("cost|fee|price|subsidy|value", key)}
        assert costs <= set(getattr(shape, "cost_keys", ())) <= set(keys_of(shape)), shape


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("from.2026-02-30.marginal_cost = 1", "from.2026-02-30 is not a day"),
        ("from.20260301.marginal_cost = 1", "from.20260301 is not a day"),
        ("from = 2026-03-01", "from takes a day and a key"),
        ("from.2026-03-01 = 4", "from takes a day and a key"),
        ("from.2026-03-01.capacity_mw = 1", "'capacity_mw' cannot have a date"),
        ("from.2026-03-01.marginal_costs = 1", "Did you mean 'marginal_cost'"),
        ('from.2026-03-01.marginal_cost = "1"', "marginal_cost.*with the values from 2026-03-01"),
        ("from.2026-03-01.marginal_cost = 1\nfrom.2026-03-01.marginal_cost = 2\n", "line 9"),
        ("[market.from.2026-03-01]\nprice_cap = 1", r"\[market\]: 'price_cap' cannot have a date"),
        ("[market.from.2026-03-01]\ntrade_fee_per_mwh = -1", "cannot be negative.*from 2026-03-01"),
    ],
)
def test_a_bad_date_or_key_is_refused(tmp_path, keys, message):
    with pytest.raises(USER_ERRORS, match=message):
        make_desk(tmp_path, MARKET + FARM + keys)


def test_settling_an_old_day_again_keeps_its_contract(tmp_path):
    with make_desk(tmp_path, MARKET + FARM + "marginal_cost = 1\n") as desk:
        for name in ("day-ahead-price", "imbalance-price"):
            put(desk, name, 50, DAY, NEXT)
        put(desk, "production", 10, DAY, NEXT, asset="farm")
        for day in (DAY, NEXT):
            order(desk, "day-ahead", 10, day=day)
        settle(desk, DAY, NEXT)
    dated = f"from.{NEXT} = {{ marginal_cost = 2, strike_price = 60 }}\n[market.from.{NEXT}]\n"
    with make_desk(tmp_path, f"{MARKET}{FARM}marginal_cost = 1\n{dated}trade_fee_per_mwh = 0.5") as desk:
        assert not settle(desk, DAY, NEXT).done[0].lines_added
        assert booked(desk) == {"day-ahead": 12_000, "production-cost": -240}
        expected = {"day-ahead": 12_000, "production-cost": -480, "subsidy": 2400, "fees": -120}
        assert booked(desk, day=NEXT) == expected


@pytest.mark.parametrize("change", ["marginal_cost = 45", "production_fee_per_mwh = 45"])
def test_only_the_orders_of_the_days_that_a_change_touches_are_stale(tmp_path, change):
    with make_desk(tmp_path, MARKET + FARM) as desk:
        fill(desk)
        before_gate(desk, "day-ahead")
        first, clock = only(bid(desk, DAY)).order, desk.now
    table = "market" if "fee" in change else "assets.farm"
    for since, is_touched in ((NEXT, False), (DAY, True)):
        with make_desk(tmp_path, f"{MARKET}{FARM}[{table}.from.{since}]\n{change}", clock) as desk:
            assert bool(stale_orders(desk, desk.market.day(DAY))) == is_touched
            assert (curves_of(only(bid(desk, DAY)).order) != curves_of(first)) == is_touched


@pytest.mark.parametrize(
    ("asset", "cost"),
    [
        (FARM, "marginal_cost = 30"),
        pytest.param(BATTERY + "final_mwh = 20\n", "wear_cost_per_mwh = 9", marks=pytest.mark.long),
    ],
)
def test_a_backtest_over_the_date_has_each_days_costs(tmp_path, asset, cost):
    def costs(keys, **options):
        with make_desk(tmp_path, MARKET + SMALL_TREES + asset + keys) as desk:
            fill(desk)
            *_, result = backtest(desk, DAY, NEXT, workers=1, **options)
            return [account.production_cost for account in result.accounts.values()]

    before, after = costs(f"from.{NEXT}.{cost}")
    assert before == 0 < after == pytest.approx(costs(cost)[1], rel=0.1)
    assert costs(f"from.{NEXT}.{cost}", sweeps={cost.split()[0]: [0]}) == [0, 0]


def test_quotes_across_midnight_have_each_days_costs(tmp_path):
    dated = f"from.{NEXT}.marginal_cost = 7\n[market.from.{NEXT}]\ntrade_fee_per_mwh = 2\n"
    with make_desk(tmp_path, MARKET + FARM + dated) as desk:
        fill(desk)
        put(desk, "day-ahead-price", 50, DAY, NEXT)
        for day in (DAY, NEXT):
            order(desk, "day-ahead", 0, day=day)
        orders = only(quote(desk, at=datetime(2026, 3, 10, 17, tzinfo=UTC))).orders
        limits = {(desk.market.date_at(own.start), own.limit) for own in orders if own.required}
    assert limits == {(DAY, 0), (NEXT, 9)}


def test_a_river_whose_set_water_value_ends_reads_its_years_of_inflow():
    river = (
        f"""[assets.r]\nkind = "river"\nwater_value_per_mwh = 50\nfrom.{DAY}.water_value_per_mwh = false\n"""
    )
    station = 'kind = "hydro"\nsegments = [{ m3_per_s = 9, mw = 9 }]\nreservoir_mm3 = 9\ninitial_mm3 = 5\n'
    text = f'{MARKET}{river}[assets.r.units.a]\n{station}to = "b"\n[assets.r.units.b]\n{station}'
    asset = parse_config(tomllib.loads(text)).asset("r")
    assert "inflow" not in asset.plant.history_days and asset.history_days["inflow"] > 365
