"""The check's quick ways, against the units' formulations and against trying every outcome."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from strategies.assets.conditions import Conditions, Reserved
from strategies.assets.plant import Plant
from strategies.check.delivery import DeliveryTest, Horizon
from strategies.check.outcomes import OpenOrder, block_alternatives
from strategies.check.program import NearestOutput
from strategies.check.promises import Check, Promises
from strategies.market.auction import Auction
from strategies.market.blocks import Block
from strategies.market.ladders import Obligation
from strategies.market.rules import MarketRules
from strategies.profiles.orders import blocks_of
from strategies.units.renewable.unit import Renewable
from strategies.units.storage.unit import Storage
from strategies.units.thermal.unit import CostBlock, ThermalUnit
from tests.strategies.units.biogas import Biogas

CELL = Storage(capacity_mwh=20, charge_mw=10, discharge_mw=10, charge_efficiency=0.9, initial_mwh=10)
GAS = ThermalUnit(capacity_mw=30, min_mw=10, blocks=(CostBlock(20, 50),), ramp_up_mw_per_hour=10)
FCR = Auction(name="fcr", product="capacity", gate="D-1 08:00", results="D-1 08:30", symmetric=True)
RULES = MarketRules()


def horizon(count, conditions=None, grid_limit_mw=None, **units):
    plant = Plant("vpp", units, grid_limit_mw)
    state, conditions = plant.initial_state(), conditions or Conditions()
    return Horizon(plant=plant, state=state, conditions=conditions, intervals=count, hours=1.0)


def found(horizon, position, *orders, won=()):
    position = np.zeros(horizon.intervals) + position
    promises = Promises(position_mw=position, is_free=position != position, won=won, orders=orders)
    return {short.kind: short.mw.round(3).tolist() for short in Check(horizon, promises).shortfalls()}


def curves(low, high):
    return OpenOrder(ends_mw=np.array([low, high], float))


def fcr(mw, count, **keys):
    return (Obligation(replace(FCR, **keys), FCR.products[0], np.zeros(count) + mw),)


def random_thermal(random):
    least = float(random.choice([0, 10]))
    return ThermalUnit(
        capacity_mw=30,
        min_mw=least,
        blocks=(CostBlock(30 - least, 50),),
        ramp_up_mw_per_hour=random.choice([10, 20, 30]),
        ramp_down_mw_per_hour=random.choice([10, 20, 30]),
        min_up_hours=random.integers(4),
        min_down_hours=random.integers(3),
        initial_mw=random.choice([0, 10, 30]),
        initial_hours_in_state=random.integers(3),
    )


@pytest.mark.parametrize("kind", ["thermal", "storage"])
def test_tracking_finds_only_what_the_formulation_allows_and_misses_no_schedule(kind):
    random, kept = np.random.default_rng(0), 0
    for _ in range(40):
        unit = random_thermal(random) if kind == "thermal" else replace(CELL, initial_mwh=random.integers(21))
        up, down = 3.0 * (random.random((2, 5)) < 0.15)
        conditions = Conditions(
            {"a": random.choice([30.0, 20.0, 0.0], 5, p=[0.8, 0.1, 0.1])},
            reserved={
                "a": Reserved(
                    up_mw=up,
                    down_mw=down,
                    up_mwh=up,
                    down_mwh=down,
                    offered_up_mw=0 * up,
                    offered_down_mw=0 * up,
                )
            },
        )
        plant = Plant("vpp", {"a": unit})
        inputs = plant.inputs("a", plant.initial_state(), conditions, 5, 1.0)
        program = NearestOutput({"a": unit}, {"a": inputs})
        wanted = random.choice([0.0, 10.0, 20.0, 30.0] if kind == "thermal" else [-8.0, 0.0, 8.0], 5)
        tracked = unit.track(inputs, wanted, wanted).mw
        assert program.nearest(tracked, tracked).mw == pytest.approx(tracked, abs=1e-4)
        allowed = program.nearest(wanted, wanted).mw.round(7)
        assert unit.track(inputs, allowed, allowed).mw == pytest.approx(allowed, abs=1e-4)
        kept += np.allclose(tracked, wanted)
    assert 0 < kept < 40


def test_shortfalls_of_several_kinds_share_one_tolerance():
    plant = replace(horizon(1, Conditions({"cell": np.array([2.0])}), cell=CELL), tolerance_mw=1.0)
    assert found(plant, 0, won=fcr(2.5, 1)) == {}
    assert found(plant, -1, won=fcr(2.5, 1)) == {"power": [1], "reserve": [0.5]}


def test_a_store_looks_ahead_within_a_range():
    """It must charge from the wind now, though resting is allowed, to have enough for the calm hours."""
    plant = horizon(4, wind=Renewable(capacity_mw=10), cell=CELL)
    plant = replace(plant, weather_mw={"wind": (np.zeros(4), np.array([10.0, 0, 0, 0]))})
    assert found(plant, [0, 10, 9, 0]) == {}
    assert found(plant, [0, 10, 9, 1]) == {"level": [0, 0, 0, 1]}


@pytest.mark.parametrize("seed", range(12))
def test_the_extreme_mixes_of_many_groups_fail_if_any_mix_does(seed):
    random, plant = np.random.default_rng(seed), horizon(8, cell=CELL)
    groups = np.zeros((4, 4, 8))
    for number, group in enumerate(groups):
        group[1:, 2 * number : 2 * number + 2] = random.uniform(-2.8, 2.8, (3, 2))
    delivery = DeliveryTest(plant, ())
    any_fails = any(delivery.shortfalls(sum(mix), sum(mix)) for mix in product(*groups))
    assert bool(found(plant, 0, OpenOrder(ends_mw=np.zeros((2, 8)), groups=tuple(groups)))) == any_fails


def test_a_parent_runs_alone_only_where_its_limit_lets_it():
    cycle = np.array([-10.0, 10.0])
    (runs,) = block_alternatives(blocks_of("cycle", cycle, 80, 1.0, RULES), RULES)
    assert runs.tolist() == [[0, 0], [-10, 10]]
    pair = [Block(name="buy", price=30, mw=(-10, 0)), Block(name="sell", price=60, mw=(0, 10), parent="buy")]
    assert block_alternatives(pair, RULES)[0].tolist() == [[0, 0], [-10, 0], [-10, 10]]


def test_curves_that_only_some_prices_break_are_a_risk_for_ramps_and_a_fault_for_a_store():
    assert found(horizon(2, gas=GAS), 0, curves([0, 0], [10, 20])) == {"curve-risk": [0, 10]}
    assert found(horizon(2, gas=GAS), 0, curves([0, 30], [10, 30])) == {"schedule": [0, 20]}
    assert found(horizon(2, cell=CELL), 0, curves([0, 0], [6, 6])) == {"level": [0, 2]}


def test_curves_that_empty_pumped_storage_are_a_fault_too():
    pumped = Storage(capacity_mwh=20, charge_mw=5, discharge_mw=5, min_charge_mw=3, min_discharge_mw=2)
    assert found(horizon(2, pumped=pumped), 0, curves([0, 0], [4, 0])) == {"level": [4, 0]}


def test_an_order_mends_the_position_only_if_it_does_so_at_every_price():
    plant, back = horizon(2, cell=CELL), np.array([0.0, -5.0])
    assert found(plant, [10, 5]) == {"level": [0, 5]}
    assert found(plant, [10, 5], curves(back, back)) == {}
    assert found(plant, [10, 5], replace(curves(back, [0, 0]), expected_mw=back)) == {"level": [0, 5]}


def test_a_call_must_leave_a_way_back_to_the_position():
    plant = horizon(2, gas=replace(GAS, initial_mw=20, ramp_down_mw_per_hour=6))
    call = replace(curves([0, 0], [10, 0]), is_regulation=True)
    assert found(plant, [20, 18], call) == {"schedule": [0, 6]}
    check = Check(plant, Promises(position_mw=np.array([20.0, 18.0]), is_free=np.zeros(2, bool)))
    assert check.largest_call(np.array([1.0, 0.0]), 10, 1) == 4


def test_upward_reserve_needs_room_beside_wind_that_cannot_be_curtailed():
    plant = horizon(3, grid_limit_mw=20, wind=Renewable(capacity_mw=20), cell=replace(CELL, initial_mwh=20))
    windy = replace(plant, weather_mw={"wind": (np.full(3, 19.0), np.full(3, 20.0))})
    assert found(windy, 15, won=fcr(4, 3)) == {"grid": [3, 3, 3]}
    assert found(windy, 19, won=fcr(1, 3)) == {}


def test_a_kind_with_only_a_formulation_is_checked():
    unit = Biogas(
        capacity_mw=10,
        min_mw=2,
        efficiency=0.5,
        holder_mwh=80,
        initial_mwh=30,
        start_up_cost=0,
        gas_value_per_mwh=0,
    )
    plant = horizon(3, Conditions(series={"gas": {"gas-forecast": np.full(3, 4.0)}}), gas=unit)
    assert found(plant, [10, 8, 3]) == {}
    assert found(plant, [10, 8, 7]) == {"level": [0, 0, 4]}
    assert "reserve" in found(plant, 5, won=fcr(2, 3, storage_mwh_per_mw=9))


def test_each_order_is_blamed_only_for_what_it_adds():
    plant = horizon(2, Conditions({"cell": np.array([10.0, 0.0])}), cell=CELL)
    reserve, energy = replace(curves([0, 0], [0, 0]), awards=fcr(4, 2)), curves([0, 0], [2, 2])
    promises = Promises(position_mw=np.zeros(2), is_free=np.zeros(2, bool), orders=(reserve, energy))
    blamed = [(short.order, short.kind, short.mw.tolist()) for short in Check(plant, promises).shortfalls()]
    assert blamed == [(reserve, "reserve", [0, 4]), (energy, "power", [0, 2])]
