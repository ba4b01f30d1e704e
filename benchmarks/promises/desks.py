"""Random settings for a desk: every kind of asset, in any of six auctions and in continuous trading."""

import json

MARKET = """[market]
timezone = "UTC"
imbalance = "{imbalance}"
lot_mw = {lot}
gate_closure = "11:30"
results_time = "12:00"
publication_delay_minutes = 0
max_group_blocks = 4
max_linked_profiles = 2

[market.auctions.fcr]
product = "capacity"
gate = "D-1 08:20"
results = "D-1 08:40"
period_hours = 12
symmetric = true
storage_mw_per_mw = 1.25
storage_mwh_per_mw = 0.5

[market.auctions.afrr]
product = "capacity"
gate = "D-1 08:50"
results = "D-1 09:30"
period_hours = 8
offered_as_energy = true
storage_mwh_per_mw = 1

[market.auctions.mfrr]
product = "capacity"
gate = "D-1 08:55"
results = "D-1 09:45"
period_hours = 12
offered_as_energy = true
storage_mwh_per_mw = 1

[market.auctions.evening]
gate = "D-1 20:30"
results = "D-1 20:50"

[market.auctions.morning]
gate = "D 08:30"
results = "D 08:50"
from_hour = 12

[automation]
stale_forecast_hours = 400

[scenarios]
day_ahead = 2
balancing = 2
production = 2
history_days = 3
"""
CAPACITY = {"fcr": 0.25, "afrr": 0.2, "mfrr": 0.15}  # with the chance that an asset bids there
_IN_PLANTS = ["wind", "storage", "thermal", "hydro"]
_KINDS = {"wind": 1, "solar": 1, "storage": 3, "thermal": 2, "vpp": 2, "hydro": 2, "river": 1, "heat": 1}


def _unit(random, kind):
    pick = random.choice
    if kind == "storage":
        size = pick([10, 20, 40])
        keys = {"capacity_mwh": size, "charge_mw": pick([5, 10]), "discharge_mw": pick([5, 10])}
        keys |= {"charge_efficiency": pick([1, 0.9]), "discharge_efficiency": pick([1, 0.9])}
        keys |= pick([{"final_mwh": size // 2}, {"final_value_per_mwh": 45}])
        keys |= {"initial_mwh": pick([0, size // 2]), "wear_cost_per_mwh": pick([0, 5])}
        keys |= pick([{}] * 4 + [{"max_cycles_per_day": 1}, {"min_charge_mw": 3, "min_discharge_mw": 2}])
    elif kind == "thermal":
        keys = {"min_mw": pick([4, 8]), "capacity_mw": 20, "start_up_cost": pick([0, 200])}
        keys |= {f"ramp_{way}_mw_per_hour": pick([8, 20]) for way in ("up", "down")}
        keys |= {key: pick([8, 20]) for key in ("start_up_mw", "shut_down_mw")}
        keys |= {f"min_{way}_hours": pick([1, 3]) for way in ("up", "down")}
        keys["cost_curve"] = {"constant": 20, "linear": pick([25, 45]), "quadratic": 0.2}
    elif kind == "hydro":
        keys = {"segments": [{"m3_per_s": 20, "mw": 20}], "reservoir_mm3": pick([0.2, 1]), "initial_mm3": 0.1}
        keys |= {"inflow_m3_per_s": pick([3, 8]), "water_value_per_mwh": pick([25, 45])}
    else:
        keys = {"capacity_mw": 20, "curtailable": True}
    return {"kind": kind} | keys


def _river(random):
    """Two stations, of which the lower makes half as much of the water."""
    pick = random.choice
    upper = {"segments": [{"m3_per_s": 12, "mw": 12}], "reservoir_mm3": pick([0.2, 1]), "initial_mm3": 0.1}
    upper |= {"inflow_m3_per_s": pick([3, 6]), "to": "lower", "travel_hours": pick([0, 1, 3])}
    lower = {"segments": [{"m3_per_s": 16, "mw": 8}], "reservoir_mm3": pick([0.02, 0.2]), "initial_mm3": 0.01}
    lower["inflow_m3_per_s"] = pick([0, 1])
    units = {"upper": {"kind": "hydro"} | upper, "lower": {"kind": "hydro"} | lower}
    return {"kind": "river", "units": units, "water_value_per_mwh": pick([25, 45]), "look_ahead_days": 0}


def _heat_plant(random):
    units = {
        "engine": {"kind": "chp", "capacity_mw": 10, "min_mw": 4, "heat_mw": 12, "cost_per_mwh": 80},
        "boiler": {"kind": "boiler", "heat_mw": random.choice([6, 20]), "cost_per_mwh": 40},
        "pump": {"kind": "electric-heat", "heat_mw": 6, "cop": 3},
        "tank": {"kind": "heat-store", "capacity_mwh": random.choice([20, 60])},
    }
    return {"kind": "heat", "units": units, "look_ahead_days": 1} | random.choice([{}, {"dump_mw": 0}])


def random_asset(random):
    """An asset's table."""
    (kind,) = random.choices(list(_KINDS), _KINDS.values())
    if kind == "vpp":
        keys = {
            "kind": kind,
            "units": {own: _unit(random, own) for own in random.sample(_IN_PLANTS, 2)},
        }
    else:
        keys = (
            {"heat": _heat_plant, "river": _river}[kind](random)
            if kind in ("heat", "river")
            else _unit(random, kind)
        )
    markets = [name for name in ("evening", "morning") if random.random() < 0.25]
    if kind not in ("wind", "solar"):
        capacity = [name for name, chance in CAPACITY.items() if random.random() < chance]
        keys |= {f"{name}_mw": random.choice([2, 4]) for name in capacity}
        keys |= {"strategy": "profiles"} if random.random() < 0.75 else {}
        keys["regulation"] = random.random() < 0.4
        markets += capacity
    if kind in ("storage", "vpp") and random.random() < 0.4:
        keys["grid_limit_mw"] = random.choice([8, 15])
    if kind in ("storage", "vpp") and random.random() < 0.2:
        keys["import_limit_mw"] = random.choice([4, 0] if kind == "vpp" else [4])
    markets += ["continuous"] * (random.random() < 0.3)
    return keys | {"markets": ["day-ahead", *markets], "portfolio": "all"}


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)
