import json
import subprocess
import sys
from pathlib import Path

import pytest

from adapters.errors import AdapterError
from adapters.files import limits
from adapters.files.trees import read_tree, tree_from_json, tree_to_json, write_tree

CASE = Path(__file__).parents[3] / "data" / "cases" / "vpp-300" / "scenarios.json"
TREE = {
    "start": "2024-01-14T23:00:00Z",
    "interval_minutes": 60,
    "day_ahead": [
        {
            "probability": 0.25,
            "prices": [10, 11],
            "balancing": [{"probability": 0.4, "prices": [8, 9]}, {"probability": 0.6, "prices": [12, 13]}],
        },
        {"probability": 0.75, "prices": [20, 21.5]},
    ],
    "production": [
        {"probability": 0.5, "per_unit": {"North-1": [0.1, 0.2]}},
        {"probability": 0.5, "per_unit": {"North-1": [0.3, 0.4]}},
    ],
}
TABLE = """time;DA 2;day_ahead_1;balancing_1_1;balancing_1_2;production_1_North-1;production_2_North-1
Probability;75%;0,25;0,4;0,6;;
15.01.2024 00:00;20;10;8;12;0,1;0,3
15.01.2024 01:00;21,5;11;9;13;0,2;0,4
"""


def from_text(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "tree").write_bytes(text.encode(encoding))
    return read_tree(path, "Europe/Berlin")


def test_branches_are_padded_and_written_without_padding(tmp_path):
    tree = from_text(tmp_path, json.dumps(TREE), "utf-16")
    assert tree.balancing_probabilities.tolist() == [[0.4, 0.6], [1, 0]]
    assert tree.balancing_prices[1].tolist() == [[20, 21.5]] * 2
    assert tree.production["North-1"].tolist() == [[0.1, 0.2], [0.3, 0.4]]
    assert json.loads(tree_to_json(tree))["day_ahead"][1]["balancing"] == [
        {"probability": 1, "prices": [20, 21.5]}
    ]


def test_writing_loses_nothing(tmp_path):
    write_tree(tmp_path / "copy.json", read_tree(CASE, "UTC"))
    assert json.loads((tmp_path / "copy.json").read_text()) == json.loads(CASE.read_text())


def test_a_table_gives_the_same_tree(tmp_path):
    assert tree_to_json(from_text(tmp_path, TABLE)) == tree_to_json(
        tree_from_json(json.dumps(TREE).encode(), "")
    )
    without = "\n".join(line for line in TABLE.split("\n") if "Probability" not in line)
    assert from_text(tmp_path, without).day_ahead_probabilities.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.75", "0.7", "add up to 0.95"),
        ("[8, 9]", "[8]", r"day_ahead\[0\].balancing\[0\].prices has 1 values"),
        ("21.5", "NaN", r"prices\[1\] must be a number"),
        ("21.5", "true", "must be a number"),
        ('"balancing"', '"balancng"', "Did you mean 'balancing'"),
        ("00Z", "00", "offset"),
        ("0.3,", "30,", "share of capacity"),
        ('"probability": 0.75', '"probability": 0.1, "probability": 0.75', "twice"),
    ],
)
def test_faults_in_json(tmp_path, old, new, cause):
    with pytest.raises(AdapterError, match=cause):
        from_text(tmp_path, json.dumps(TREE).replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("DA 2", "mean", "'mean' is not a scenario"),
        ("DA 2", "da_1", "twice"),
        ("balancing_1_2", "balancing_3_1", "lacks the column day_ahead_3"),
        (";21,5;", ";;", "line 4, 'DA 2' has no value"),
        ("75%", "", "probability of 'DA 2' is missing"),
        ("Probability", "Chance", "line 2"),
        ("0,2;0,4\n", "0,2;0,4\n15.01.2024 03:00;1;1;1;1;1;1", "line 5 is not 60 minutes after"),
    ],
)
def test_faults_in_a_table(tmp_path, old, new, cause):
    with pytest.raises(AdapterError, match=cause):
        from_text(tmp_path, TABLE.replace(old, new))


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TREE_VALUES", 15)
    with pytest.raises(AdapterError, match="16 values"):
        from_text(tmp_path, json.dumps(TREE))


def test_settings_and_trees_load_nothing_heavy():
    script = (
        "import sys, adapters.files.containers.text; assert 'numpy' not in sys.modules; "
        "import adapters.files.trees, adapters.files.reader; assert 'pandas' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
