import csv
import io
import subprocess
import sys

import pytest
import typer

from desk import __version__
from desk.cli.main import app
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, UNIT, fill, make_desk


@pytest.fixture
def desk(tmp_path, cli):
    with make_desk(tmp_path, MARKET + SMALL_TREES + FARM + UNIT) as opened:
        fill(opened)
    return lambda *arguments, **options: cli(*arguments, "--desk", tmp_path, **options)


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_every_command_has_an_example(cli, name):
    assert f"desk {name}" in cli(name, "--help").out.split("Example")[1]


def test_help_loads_nothing_heavy(cli):
    code = "import sys, desk.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "sqlalchemy", "pydantic", "ortools", "httpx"} & set(loaded)
    listed = cli("--help").out
    assert "..." not in listed.partition("Starting")[2] and len(listed.splitlines()) <= 60
    assert cli("--version").out == f"desk {__version__}\n"


@pytest.mark.parametrize(
    ("command", "unloaded"),
    [
        ("status", {"pandas", "ortools", "plotly", "jinja2", "httpx"}),
        ("clear two-node", {"pandas", "sqlalchemy", "jinja2"}),
    ],
)
def test_a_command_loads_only_what_it_needs(tmp_path, command, unloaded):
    make_desk(tmp_path, MARKET + FARM).store.close()
    code = (
        "import atexit, sys, desk.cli.main as cli; atexit.register(lambda: print(*sys.modules)); cli.main()"
    )
    arguments = [sys.executable, "-c", code, *command.split(), "--desk", tmp_path]
    loaded = set(subprocess.run(arguments, capture_output=True, text=True).stdout.splitlines()[-1].split())
    assert "numpy" in loaded and not unloaded & loaded


def test_the_json_fields_of_the_contract(desk):
    (value, *_) = desk("series", "day-ahead-price", "--from", DAY, "--to", DAY, "--json").json["values"]
    assert (value["start"], value["minutes"]) == ("2026-03-09T23:00:00Z", 60)
    for asset in desk("bid", "--date", DAY, "--json").json["assets"]:
        assert {"asset", "strategy", "objective", "bound", "expected_profit", "solve_seconds"} <= asset.keys()
        assert len(asset["offers"]) == 24 and asset["offers"][0]["steps"][0]["price"] == -500
    for asset in desk("settle", "--date", DAY, "--json").json["assets"]:
        revenue = sum(asset[f"{kind}_revenue"] for kind in ("day_ahead", "balancing", "imbalance"))
        assert revenue - asset["fees"] - asset["production_cost"] == pytest.approx(asset["realized_profit"])
        assert (asset["date"], asset["intervals"]) == (str(DAY), 24)
    tested = desk("backtest", "--from", "2026-03-13", "--to", "2026-03-14", "--strategy", "median", "--json")
    (result,) = tested.json["results"]
    assert (result["asset"], result["days"], result["skipped"][0]["date"]) == ("farm", 1, "2026-03-14")
    assert "2/2" in tested.err


def test_every_table_fits_80_columns_and_comes_as_csv(desk):
    for command in (
        ("series",),
        ("series", "forecast", "--asset", "farm", "--from", DAY, "--to", DAY),
        ("scenarios", "--date", DAY),
        ("bid", "--date", DAY),
        ("offers", "--date", DAY),
        ("frontier", "--date", DAY, "--asset", "farm", "--weight", 0, "--weight", 1),
        ("dispatch", "--date", DAY),
        ("balance", "--at", f"{DAY}T12:00"),
        ("settle", "--date", DAY, "--lines"),
        ("report", "--by", "month"),
        ("backtest", "--from", DAY, "--to", DAY),
    ):
        assert max(map(len, desk(*command).out.splitlines())) <= 80, command
        header, *rows = csv.reader(io.StringIO(desk(*command, "--csv").out))
        assert {len(row) for row in rows} == {len(header)}, command


def test_a_saved_tree_gives_the_same_bid_supplied_or_imported(desk, tmp_path):
    tree, day = tmp_path / "tree.json", ("--date", DAY, "--asset", "unit")
    desk("scenarios", *day, "--save", tree)
    (supplied,) = desk("bid", *day, "--scenarios", tree, "--json").json["assets"]
    assert "--issued" in desk("import", tree, "--series", "scenarios", code=1).err
    desk("import", tree, "--series", "scenarios", "--issued", "D-1 10:00")
    (imported,) = desk("bid", *day, "--json").json["assets"]
    assert (imported["version"], imported["objective"]) == (1, supplied["objective"])
    assert "Check --date" in desk("bid", "--date", "2026-03-11", "--scenarios", tree, code=1).err


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("bid", "--date", "10/03/2026"), 2, "YYYY-MM-DD"),
        (("bid", "--asset", "fram"), 2, "Did you mean 'farm'"),
        (("bid", "--strategy", "best"), 2, "Unknown strategy"),
        (("bid", "--date", DAY, "--asset", "farm", "--strategy", "passive"), 1, "not for a wind asset"),
        (("bid", "--date", DAY, "--scenarios", "nowhere.json"), 1, "nowhere.json"),
        (("settle",), 2, "--date"),
        (("settle", "--date", DAY), 1, "no bid"),
        (("dispatch", "--date", DAY), 1, "no bid"),
        (("report", "--from", DAY, "--to", "2026-01-01"), 2, "before"),
        (("series", "prices"), 2, "Unknown series"),
        (("backtest", "--from", "2020-01-01", "--to", "2020-01-02"), 1, "No day could be scored"),
        (("init",), 1, "exists already"),
    ],
)
def test_errors_name_the_cause(desk, arguments, code, message):
    assert message in desk(*arguments, code=code).err


def test_the_demo_leaves_a_folder_in_use_alone(cli, tmp_path):
    cli("init", tmp_path)
    assert "in use" in cli("demo", tmp_path, code=1).err
    assert [path.name for path in tmp_path.iterdir()] == ["desk.toml"]
    assert "desk init" in cli("bid", "--desk", tmp_path / "elsewhere", code=1).err
