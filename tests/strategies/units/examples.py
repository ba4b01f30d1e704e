"""For each kind of unit: its keys, its series, and another value for every key."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Example:
    keys: dict
    # For each key, what to change. A list changes it on top of the other keys in the first entry.
    changes: dict
    series: dict = field(default_factory=dict)  # by name, or "part/name": a value for every interval
    idle_keys: tuple = ()  # that only the desk reads, with tests of their own


STRIKE = {"strike_price": 40}
FARM = Example(
    {"capacity_mw": 50, "curtailable": True, "marginal_cost": 3},
    {
        "capacity_mw": 20,
        "curtailable": False,
        "marginal_cost": 30,
        "subsidy_per_mwh": 5,
        "strike_price": 40,
        "reference": [STRIKE, "reference-price"],
        "reference_floor": [STRIKE, 30],
        "two_way": [STRIKE, True],
        "negative_price_hours": [STRIKE, 1],
        "support_minutes": [STRIKE, 60],
    },
    {"forecast": 30, "production": 28, "reference-price": 25},
    idle_keys=("support_minutes",),  # it needs quarter-hours: see test_support.py
)
TOWN = {  # each of these keys is tested in heat/test_formulation.py
    "engine": {
        "kind": "chp",
        "machines": 2,
        "capacity_mw": 10,
        "heat_mw": 12,
        "min_mw": 2,
        "fuel_mwh_per_mwh": 2.5,
        "cost_per_mwh": 30,
        "start_up_cost": 20,
    },
    "boiler": {"kind": "boiler", "heat_mw": 20, "fuel_mwh_per_mwh": 1.1, "cost_per_mwh": 10},
    "electrode": {"kind": "electric-heat", "heat_mw": 4, "cost_per_mwh": 15},
    "tank": {"kind": "heat-store", "capacity_mwh": 100, "loss_per_hour": 0.0005},
}
OVERHEATED = {"units": TOWN | {"tank": {"kind": "heat-store", "capacity_mwh": 5}}}
SEGMENTS = [{"m3_per_s": 30, "mw": 36}, {"m3_per_s": 10, "mw": 10}]
LAKE = {"kind": "hydro", "segments": SEGMENTS, "reservoir_mm3": 6, "initial_mm3": 4, "inflow_m3_per_s": 12}
POND = {"kind": "hydro", "segments": SEGMENTS, "reservoir_mm3": 0.4, "initial_mm3": 0.2, "min_m3_per_s": 2}
RIVER = {"upper": LAKE | {"to": "lower", "travel_hours": 2.5, "initial_m3_per_s": 10}, "lower": POND}
EXAMPLES = {
    "wind": FARM,
    "solar": FARM,
    "thermal": Example(
        {
            "capacity_mw": 120,
            "min_mw": 40,
            "ramp_up_mw_per_hour": 60,
            "ramp_down_mw_per_hour": 60,
            "fuel_mwh_per_mwh": 2,
            "start_up_cost": 300,
            "min_up_hours": 2,
        },
        {
            "capacity_mw": 100,
            "min_mw": 50,
            "ramp_up_mw_per_hour": 20,
            "ramp_down_mw_per_hour": 20,
            "start_up_mw": 40,
            "shut_down_mw": 40,
            "cost_at_min_per_hour": 200,
            "blocks": [{}, [{"mw": 80, "price": 5}]],
            "cost_curve": {"linear": 1, "quadratic": 0.05},
            "start_up_cost": 900,
            "start_ups": [{}, [{"after_hours": 3, "cost": 700}]],
            "shut_down_cost": 500,
            "min_up_hours": 16,
            "min_down_hours": 16,
            "fuel_mwh_per_mwh": 1.5,
            "carbon_tonnes_per_mwh": 0.4,
            "initial_mw": 120,
            "initial_hours_in_state": [{"initial_mw": 40, "min_up_hours": 6}, 0],
        },
        {"fuel-price": 20, "carbon-price": 10},
    ),
    "storage": Example(
        {
            "capacity_mwh": 20,
            "charge_mw": 10,
            "discharge_mw": 10,
            "charge_efficiency": 0.95,
            "discharge_efficiency": 0.9,
            "wear_cost_per_mwh": 2,
            "initial_mwh": 10,
        },
        {
            "capacity_mwh": 30,
            "charge_mw": 5,
            "discharge_mw": 5,
            "charge_efficiency": 0.8,
            "discharge_efficiency": 0.8,
            "wear_cost_per_mwh": 9,
            "initial_mwh": 2,
            "final_mwh": 10,
            "final_value_per_mwh": 60,
            "look_ahead_days": 2,
            "max_cycles_per_day": 0.5,
            "max_cycles_per_year": 30,
            "loss_per_hour": 0.01,
            "standby_mw": 0.05,
            "machines": [{"start_up_cost": 20}, 2],
            "min_charge_mw": 10,
            "min_discharge_mw": 10,
            "start_up_cost": 20,
        },
    ),
    "heat": Example(
        {"dump_cost_per_mwh": 2, "units": TOWN},
        {
            "units": TOWN | {"boiler": {"kind": "boiler", "heat_mw": 20, "cost_per_mwh": 20}},
            "dump_cost_per_mwh": [OVERHEATED, 9],
            "dump_mw": [OVERHEATED, 1],
            "look_ahead_days": 0,
        },
        {"heat-forecast": 6, "heat-demand": 6, "fuel-price": 20},
    ),
    "hydro": Example(
        {"segments": SEGMENTS, "reservoir_mm3": 2, "initial_mm3": 1, "water_value_per_mwh": 40}
        | {"inflow_m3_per_s": 12},
        {
            "segments": [{}, SEGMENTS[:1]],
            "reservoir_mm3": 1,
            "initial_mm3": 0.1,
            "initial_m3_per_s": [{"ramp_m3_per_s_per_hour": 5}, 40],
            "inflow_m3_per_s": 30,
            "water_value_per_mwh": 60,
            "min_mw": [{"min_m3_per_s": 2}, 20],
            "start_up_cost": [{"min_mw": 10}, 200],
            "min_m3_per_s": 5,
            "min_spill_m3_per_s": 3,
            "ramp_m3_per_s_per_hour": 5,
            "min_mm3": 0.9,
            "final_mm3": 1.5,
        },
    ),
    "river": Example(
        {"units": RIVER, "water_value_per_mwh": 40, "look_ahead_days": 1},
        {
            "units": RIVER | {"upper": RIVER["upper"] | {"travel_hours": 6}},
            "water_value_per_mwh": 60,
            "look_ahead_days": 0,
        },
    ),
    "biogas": Example(
        {
            "capacity_mw": 10,
            "min_mw": 2,
            "efficiency": 0.4,
            "holder_mwh": 80,
            "initial_mwh": 40,
            "start_up_cost": 30,
            "gas_value_per_mwh": 18,
        },
        {
            "capacity_mw": 8,
            "min_mw": 9.5,
            "efficiency": 0.3,
            "holder_mwh": 50,
            "initial_mwh": 5,
            "start_up_cost": 90,
            "gas_value_per_mwh": 30,
        },
        {"gas-forecast": 10, "gas-yield": 10},
    ),
}
