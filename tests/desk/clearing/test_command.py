import csv
import io

import pytest
from pytest import approx

from desk import data_folder


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("three-node", "Expected cost 84,515.30, of which flexibility 2,190.48."),
        ("three-node --realized wind=3000", "realized"),
        ("three-node --design wait-and-see --network balanced", "Expected cost 66,360.00"),
        ("three-node --compare --offer wind=7000", "myopic, balanced: Scenario 'low' is infeasible"),
        ("overbooking --network unconstrained", "overbooked by 60.00 MW"),
        ("overbooking --compare", "11.25"),
        ("single-node --search I1", "The best offer is 20.0 MW, at an expected cost of 815.3"),
        ("day --design wait-and-see --all", "Uplift, pooled"),
    ],
)
def test_the_text_fits_80_columns(cli, monkeypatch, arguments, shown):
    monkeypatch.setenv("COLUMNS", "80")
    out = cli("clear", *arguments.split()).out
    assert shown in out
    assert max(map(len, out.splitlines())) <= 80


def test_json_and_csv_hold_the_same_figures(cli):
    arguments = ("clear", "day", "--design", "myopic", "--network", "zonal")
    document = cli(*arguments, "--json").json
    rows = list(csv.DictReader(io.StringIO(cli(*arguments, "--csv").out)))

    def column(scenario, quantity, name):
        return [float(row["value"]) for row in rows if list(row.values())[2:5] == [scenario, quantity, name]]

    day_ahead = document["day_ahead"]
    assert len(day_ahead["dispatch"]["lignite"]) == 24
    assert day_ahead["zone_prices"]["upper"] == day_ahead["prices"]["north"] == column("", "price", "coast")
    assert document["scenarios"]["calm"]["flows"]["north-south"] == column("calm", "flow_mw", "north-south")
    profit = document["settlement"]["real_time"]["scenarios"]["windy"]["profit"]["reservoir"]
    assert sum(column("windy", "real_time_profit", "reservoir")) == approx(profit)


def test_an_infeasible_outcome_leaves_the_expectation_standing(cli):
    result = cli("clear", "single-node", "--realized", "I1=0", "--realized", "demand=150", "--json").json
    assert (result["feasible"], result["expected_cost"]) == (True, 815.365)
    assert list(result["scenarios"]) == ["low", "high"]
    assert result["realized"]["violations"][0]["shortfall"] == {"the system": 20}
    assert result["settlement"]["real_time"]["realized"]["operator_surplus"] is None
    assert result["settlement"]["real_time"]["expected"]["operator_surplus"] == 0


def test_names_stay_text(cli, tmp_path):
    text = (data_folder() / "cases" / "clearing" / "single-node.toml").read_text(encoding="utf-8")
    (tmp_path / "odd.toml").write_text(text.replace('"F1"', '"=[red]\\u001b"'), encoding="utf-8")
    assert "=[red]?" in cli("clear", tmp_path / "odd.toml").out
    assert ",'=[red]" in cli("clear", tmp_path / "odd.toml", "--csv").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--design myopic --network unconstrained", "cannot be unconstrained"),
        ("--compare --design myopic", "--compare and --design do not go together"),
        ("--search wind --design stochastic", "--search is for the myopic design"),
        ("--search load", "'load' is a load"),
        ("--transfer 10", "--transfer only applies to --network zonal"),
        ("--offer wnd=5", "Did you mean 'wind'?"),
        ("--offer wind", "is not like wind=150"),
        ("--offer wind=nan", "is not like wind=150"),
        ("--offer wind=-1", "less than its min_mw"),
        ("--offer wind=1,2", "has 2 values, but three-node has 1 interval."),
        ("--realized load=100", "lacks wind"),
        ("--realized wind=-5", "cannot be negative"),
        ("--node 1", "--node only applies to --place and --save-tree"),
        ("--place", "such as --node 1"),
        ("--place --node 7", "has no node '7'"),
    ],
)
def test_bad_usage_is_explained(cli, arguments, message):
    assert message in cli("clear", "three-node", *arguments.split(), code=2).err
