import re

import pytest

from desk import data_folder
from desk.clearing.cases.case_file import read_case
from desk.errors import DeskError

THREE_NODE = (data_folder() / "cases" / "clearing" / "three-node.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("transfers =", "transfer =", "unknown key 'transfer'. Did you mean 'transfers'?"),
        ("up_price", "upprice", "offer 'thermal': unknown key 'upprice'. Did you mean 'up_price'?"),
        (
            "capacity_mw = 5000",
            "capacity = 5000",
            "line 1: unknown key 'capacity'. Did you mean 'capacity_mw'?",
        ),
        ('node = "3"', 'node = "4"', "offer 'hydro-3': unknown node '4'. Choose from: 1, 2, 3."),
        ('to = "2"', 'to = "two"', "line 1: unknown node 'two'"),
        ('to = "2"', 'to = "1"', "both ends are at node '1'"),
        ('["2", "3"]', '["2", "9"]', "zone 'supply': unknown node '9'"),
        ('["2", "3"]', '["2"]', "node '3' is in no zone"),
        ('["2", "3"]', '["2", "3", "1"]', "node '1' is already in zone 'load'"),
        ('to = "supply"', 'to = "suply"', "unknown zone 'suply'. Did you mean 'supply'?"),
        ("0.2", "0.1", "probabilities add up to 0.9, not 1 (low 0.1, medium 0.5, high 0.3)"),
        ("0.2", "-0.2", "scenario 'low': probability must be at least"),
        ("low = 0,", "", "real_time_max_mw has no value for scenario 'low'"),
        ("low = 0,", "lwo = 0,", "unknown key 'lwo'. Did you mean 'low'?"),
        ("low = 0,", "low = -1,", "above real_time_max_mw in scenario 'low'"),
        ("low = 0, medium = 7000", "low = [0, 1], medium = [1, 2, 3]", "medium has 3 values, but"),
        ("hydro-2", "hydro-3", "two offers or loads are named 'hydro-3'"),
        ('"medium", p', '"low", p', "two scenarios are named 'low'"),
        ('nodes = ["1",', 'nodes = ["1", "1",', "two nodes are named '1'"),
        ("reactance = 1", "reactance = 0", "reactance must be above zero"),
        ("up_price = 36", "up_price = 29", "up_price cannot be below price"),
        ("up_price = 36", "down_price = 31", "down_price cannot be above price"),
        ("up_price = 36", "min_mw = 5001", "min_mw (0 unless given) is above max_mw"),
        ("up_slope = 0.1", "up_slope = 0.001", "up_slope cannot be below slope"),
        ("price = 30", 'price = "30"', "price must be a number, not '30'"),
        ("price = 30", "price = nan", "price must be a number"),
        ("price = 30", "price = inf", "price must lie within"),
        ("price = 30", "price = { low = 1 }", "price cannot differ by scenario"),
        ("max_mw = 10000, ", "", "offer 'nuclear': max_mw is missing"),
        (
            "flexible = false",
            "flexible = false, up_price = 3",
            "up_price has no effect with flexible = false",
        ),
        ("flexible = false", "steps = []", "price does not go with steps"),
        (
            "max_mw = 10000, price = 2",
            "steps = [{ price = 2, mw = 9 }, { price = 1, mw = 9 }]",
            "prices cannot fall",
        ),
        ("max_mw = 10000, price = 2", "steps = [{ price = 2, mw = 9 }, { price = 3, mw = 8 }]", "total sold"),
        ("nodes =", "interval_minutes = 20\nnodes =", "interval_minutes must be 15, 30 or 60"),
        ("loads = [", "loads = [3, ", "entry 1 of loads must be a table"),
    ],
)
def test_a_faulty_case_is_refused_by_name(tmp_path, old, new, message):
    assert old in THREE_NODE
    path = tmp_path / "mine.toml"
    path.write_text(THREE_NODE.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(DeskError, match=f"mine.toml.*{re.escape(message)}"):
        read_case(path)


def test_a_file_from_a_windows_editor_loads(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_bytes(THREE_NODE.replace("\n", "\r\n").encode("utf-16"))
    assert read_case(path).scenarios == ("low", "medium", "high")


def test_an_unknown_case_lists_the_examples():
    with pytest.raises(DeskError, match="day, overbooking, single-node, three-node, two-node"):
        read_case("four-node")
