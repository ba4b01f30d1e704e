"""Thermal units through the real commands."""

import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from strategies.units.thermal.mincut import search
from strategies.units.thermal.unit import CostBlock, ThermalUnit
from tests.strategies.checks import broken_limits

CASES = Path(__file__).resolve().parents[3] / "data" / "cases"
DESK = """
[market]
timezone = "UTC"
imbalance = "dual"

[scenarios]
day_ahead = 3
balancing = 2

[assets.gas]
kind = "thermal"
min_mw = 40
capacity_mw = 120
ramp_up_mw_per_hour = 25
ramp_down_mw_per_hour = 30
cost_at_min_per_hour = 1800
blocks = [{ mw = 80, price = 35 }]
start_up_cost = 500
min_up_hours = 5
min_down_hours = 4
"""
UNIT = ThermalUnit(
    min_mw=40,
    capacity_mw=120,
    ramp_up_mw_per_hour=25,
    ramp_down_mw_per_hour=30,
    blocks=(CostBlock(80, 35),),
    min_up_hours=5,
    min_down_hours=4,
)


def bid_in_case(cli, tmp_path, case, strategy):
    folder = shutil.copytree(CASES / case, tmp_path / case)
    options = ("--scenarios", folder / "scenarios.json", "--strategy", strategy, "--time-limit", 600)
    return cli("bid", "--desk", folder, "--date", "2026-06-15", *options, "--json").json["assets"][0]


def import_hours(cli, folder, series, values, *options, first_day=1):
    first = datetime(2026, 3, first_day, tzinfo=UTC)
    rows = [f"{(first + timedelta(hours=k)).isoformat()},{value}" for k, value in enumerate(values)]
    (folder / "values.csv").write_text("\n".join(["start,value", *rows]))
    cli("import", folder / "values.csv", "--desk", folder, "--series", f"{series}=value", *options)


def planned_mw(cli, folder, day):
    options = ("--desk", folder, "--date", f"2026-03-{day}")
    cli("bid", *options)
    return [row["output_mw"] for row in cli("dispatch", *options, "--json").json["assets"][0]["intervals"]]


@pytest.mark.parametrize(
    ("case", "strategy", "objective"),
    [
        ("thermal-10gw", "sequential", 9369.16),
        ("thermal-10gw", "co-optimized", 9767.37),
        ("thermal-20gw", "sequential", 3938.02),
        ("thermal-20gw", "co-optimized", 5511.41),
        ("thermal-30gw", "sequential", 646.88),
        ("thermal-30gw", "co-optimized", 3783.43),
        ("thermal-15min", "sequential", 4589.95),
        ("thermal-15min", "co-optimized", 5696.86),
    ],
)
@pytest.mark.long
def test_the_reference_objectives(cli, tmp_path, case, strategy, objective):
    bid = bid_in_case(cli, tmp_path, case, strategy)
    assert (bid["objective"], bid["bound"]) == pytest.approx((objective, objective), abs=0.011)
    # Regulation adds to the day-ahead model's profit, but less than if it could be foreseen.
    assert (bid["expected_profit"] > objective) == (strategy == "sequential")


@pytest.mark.long
def test_a_unit_off_any_grid_with_minimum_times_is_proven_within_one_percent(cli, tmp_path, monkeypatch):
    for name in ("_GOOD_GAP", "_FINE_GAP"):  # going on would only narrow the gap
        monkeypatch.setattr(search, name, (0.01, 0))
    bid = bid_in_case(cli, tmp_path, "ccgt-15min", "co-optimized")
    assert bid["objective"] <= bid["bound"] <= 1.01 * bid["objective"]
    assert [max(step["mw"] for step in offer["steps"]) for offer in bid["offers"][:9]] == [0] * 8 + [187]


@pytest.mark.parametrize(("dear_hours", "runs_at_midnight"), [(range(20, 24), True), (range(12, 19), False)])
@pytest.mark.long
def test_plans_keep_every_limit_across_midnight(cli, tmp_path, dear_hours, runs_at_midnight):
    (tmp_path / "desk.toml").write_text(DESK)
    invented = np.tile([150 if hour in dear_hours else 10 for hour in range(24)], 12)
    import_hours(cli, tmp_path, "day-ahead-price", invented + np.random.default_rng(0).integers(-9, 9, 288))
    output = np.concatenate([planned_mw(cli, tmp_path, day) for day in (10, 11, 12)])
    assert not broken_limits(UNIT, UNIT.initial_state(), output, 1.0)
    assert output.max() == 120 and (output[24] > 0) == runs_at_midnight


def test_fuel_carbon_and_an_outage_reach_the_plan_and_the_ledger(cli, tmp_path):
    keys = "cost_curve = { linear = 2, quadratic = 0 }\nfuel_mwh_per_mwh = 2\ncarbon_tonnes_per_mwh = 0.4\n"
    (tmp_path / "desk.toml").write_text(DESK.split("min_mw")[0] + "capacity_mw = 100\n" + keys)
    for series, value in (
        ("day-ahead-price", 90),
        ("imbalance-price", 90),
        ("fuel-price", 20),
        ("carbon-price", 50),
    ):
        import_hours(cli, tmp_path, series, [value] * 240)
    available = [100] * 20 + [0, 0, 60, 60]
    import_hours(
        cli, tmp_path, "availability", available, "--asset", "gas", "--issued", "D-1 09:00", first_day=10
    )
    assert planned_mw(cli, tmp_path, 10) == available
    (day,) = cli("settle", "--desk", tmp_path, "--date", "2026-03-10", "--json").json["assets"]
    assert day["realized_profit"] == pytest.approx(sum(available) * (90 - 2 - 40 - 20))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DESK.replace("mw = 80", "mw = 70"), "blocks add up to 70 MW"),
        (DESK + "start_up_mw = 30", "start_up_mw"),
    ],
    ids=["blocks", "start-up"],
)
def test_inconsistent_unit_data_is_refused_by_name(cli, tmp_path, text, message):
    (tmp_path / "desk.toml").write_text(text)
    error = " ".join(cli("bid", "--desk", tmp_path, "--date", "2026-03-10", code=1).err.split())
    assert message in error and "gas" in error
