from dataclasses import replace

import numpy as np
import pytest

from strategies.assets.conditions import Conditions
from strategies.errors import InvalidInputError
from strategies.units.thermal.unit import CostBlock, QuadraticCost, ThermalState
from tests.strategies.units.thermal.invented import GAS


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"blocks": (CostBlock(70, 30),)}, "blocks add up to 70 MW.* 80 MW"),
        ({"blocks": ()}, "Give blocks, cost_curve"),
        ({"blocks": (CostBlock(40, 50), CostBlock(40, 30))}, "block 2 costs 30"),
        ({"blocks": (CostBlock(90, 30), CostBlock(-10, 50))}, "block 2 needs mw"),
        ({"start_up_mw": 30}, r"start_up_mw \(30\) is below min_mw \(40\)"),
        ({"shut_down_mw": 30}, r"shut_down_mw \(30\) is below min_mw"),
        ({"start_up_mw": 130}, "start_up_mw .* above capacity_mw"),
        ({"min_mw": 130}, "min_mw .* above capacity_mw"),
        ({"initial_mw": 20}, "initial_mw"),
        ({"ramp_up_mw_per_hour": 0}, "ramp_up_mw_per_hour must be above zero"),
        ({"start_up_cost": -1}, "start_up_cost cannot be negative"),
        ({"min_up_hours": float("nan")}, "min_up_hours must be a finite"),
        ({"cost_curve": QuadraticCost(linear=20, quadratic=0.1)}, "not both"),
    ],
)
def test_inconsistent_data_is_refused_by_name(change, message):
    with pytest.raises(InvalidInputError, match=message):
        replace(GAS, **change)


def test_costs_by_hand():
    unit = replace(GAS, fuel_mwh_per_mwh=2, carbon_tonnes_per_mwh=0.5)
    conditions = Conditions(fuel_price=np.array([1, 1, 3, 1.0]), carbon_price=np.full(4, 4.0))
    costs = unit.running_costs(ThermalState(0, 5), np.array([0, 40, 100, 0.0]), conditions, 0.5)
    assert costs.production.tolist() == [0, (1800 + 160) / 2, (1800 + 1200 + 1000 + 800) / 2, 0]
    assert costs.start.tolist() == [0, 800, 0, 100]
    with pytest.raises(InvalidInputError, match="carbon-price"):
        unit.running_costs(ThermalState(0, 5), np.zeros(4), replace(conditions, carbon_price=None), 0.5)


def test_a_meters_noise_is_no_start():
    readings = np.array([0.2, -0.4, 0.1])
    assert GAS.running_costs(ThermalState(0, 5), readings, Conditions(), 1).start.sum() == 0
    assert GAS.simulate(ThermalState(0, 5), {"mw": readings}, 1).hours_in_state == 8
