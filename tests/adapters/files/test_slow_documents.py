"""Small files that would cost minutes or gigabytes are refused before they are parsed."""

import json
import tomllib

import pytest

from adapters.errors import AdapterError
from adapters.files import limits
from adapters.files.containers.text import decode, read_toml
from desk.clearing.cases.case_file import parse_case
from desk.errors import DeskError
from tests.adapters.files.reading import refusal

SLOW = {
    "key": ("x = 1\n" + "a." * 5000 + "a = 1", "line 2: a key has 5,001 parts"),
    "quoted key": ("\"a\" . 'b' . " * 50 + "a = 1", "101 parts"),
    "header": ("[[" + "a." * 50 + "a]]", "51 parts"),
    "inline": ('x = { y = "#", ' + "a." * 50 + "a = 1 }", "51 parts"),
    "after a long string": ('x = """\n"a"\\"""\n"""\n' + "a." * 50 + "a = 1", "line 4"),
    "number": ("x = 0x" + "f" * 900, "more than 200 characters"),
    "string": ("x = '" + "f" * 30_000 + "'", "characters in one string"),
    "tables": ("".join(f"k{n}.a.a.a = 1\n" for n in range(40)), "120 tables"),
    "nesting": ("x = " + "[" * 5000 + "]" * 5000, "tables and lists"),
}


@pytest.mark.parametrize("kind", SLOW)
def test_toml_built_to_be_slow(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SETTINGS_TABLES", 100)
    text, cause = SLOW[kind]
    (path := tmp_path / "desk.toml").write_text(text)
    with pytest.raises(AdapterError, match=cause):
        read_toml(path)


def test_dots_in_strings_comments_and_numbers_are_no_keys(tmp_path):
    dots = "a." * 300
    text = f"# {dots}\na.b = \"{dots}\\\"\"\nc = '''\n{dots}''''\n\"{dots}\" = [{'1.5, ' * 300}]\n"
    (path := tmp_path / "desk.toml").write_text(text)
    assert read_toml(path) == tomllib.loads(text)


def test_line_ends():
    assert decode(b"a\r\r\nb\r\rc\r\n", "file")[0] == "a\nb\n\nc\n"


def test_json_built_to_be_slow(monkeypatch):
    assert "1,001 tables" in refusal(json.dumps({f"k{n}": [[1]] for n in range(2000)}))
    assert "1,001 tables" in refusal(json.dumps([{f"k{n}": [{"a": 1}] for n in range(2000)}]))
    monkeypatch.setattr(limits, "JSON_CONTAINERS", 10)
    assert "objects and lists" in refusal(json.dumps([[]] * 10))


def test_a_case_that_multiplies_out():
    scenarios = [{"name": str(number), "probability": 0.001} for number in range(1000)]
    offers = [{"name": str(number), "node": "n", "price": 1, "max_mw": [1] * 1000} for number in range(11)]
    with pytest.raises(DeskError, match="11 x 1000 x 1000"):
        parse_case({"nodes": ["n"], "scenarios": scenarios, "offers": offers})
