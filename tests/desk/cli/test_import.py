"""`desk import` as a user runs it, on invented files."""

import pytest

from tests.adapters.files.reading import workbook

DESK = """[market]
timezone = "Europe/Berlin"
currency = "EUR"
interval_minutes = 60
imbalance = "single"

[assets.farm]
kind = "wind"
capacity_mw = 10
"""
METER = ["--asset", "farm", "--series", "production"]
FIRST = {"start": "2024-01-31T23:00:00Z", "minutes": 60, "value": 1.5}
ROWS = [["time", "output_mw"], ["2024-02-01 00:00", 1.5], ["2024-02-01 01:00", 2]]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "desk.toml").write_bytes(DESK.replace("\n", "\r\n").encode("utf-8-sig"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def stored(cli, name="production", *more):
    return cli("series", name, *(more or ("--asset", "farm")), "--json").json["values"]


@pytest.mark.parametrize(
    ("content", "flag", "value"),
    [
        ("time,mw\n01/02/2024 00:00,1.5\n01/02/2024 01:00,2", "--date-order", "dmy"),
        ("time;kw\n2024-02-01 00:00;1.500\n2024-02-01 01:00;2.000", "--decimal", "comma"),
        ("date,hour,mw\n2024-02-01,1,1.5\n2024-02-01,2,2", "--stamps", "end"),
        ("time,mwh\n2024-02-01 00:00,1.5", "--minutes", "60"),
        ("time,output\n2024-02-01 00:00,1500\n2024-02-01 01:00,2000", "--unit", "kW"),
        ("time (EST),mw\n2024-01-31 18:00,1.5\n2024-01-31 19:00,2", "--timezone", "America/New_York"),
        (
            "a,b,mw\n2024-03-01 00:00,2024-02-01 00:00,1.5\n2024-03-01 01:00,2024-02-01 01:00,2",
            "--time-column",
            "b",
        ),
        (
            "time,site,mw\n2024-02-01 00:00,x,7\n2024-02-01 00:00,y,1.5\n2024-02-01 01:00,y,2",
            "--where",
            "site=y",
        ),
        (None, "--sheet", "Final"),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(cli, folder, content, flag, value):
    (folder / "meter").write_bytes(content.encode() if content else workbook(Draft=ROWS[:2], Final=ROWS))
    assert flag in cli("import", "meter", *METER, code=1).err
    cli("import", "meter", *METER, flag, value)
    assert stored(cli)[0].items() >= FIRST.items()


def test_a_code_page(cli, folder):
    (folder / "meter").write_bytes("time,Łąka MW\n2024-02-01 00:00,1.5\n2024-02-01 01:00,2".encode("cp1250"))
    cli("import", "meter", "--asset", "farm", "--series", "production=Łąka MW", "--encoding", "cp1250")
    assert stored(cli)[0].items() >= FIRST.items()


def test_a_dry_run_tells_how_it_reads_and_stores_nothing(cli, folder):
    (folder / "meter.xlsx").write_bytes(workbook(Data=ROWS))
    shown = cli("import", "meter.xlsx", *METER, "--dry-run").out
    assert all(fact in shown for fact in ("'output_mw' in MW", "Europe/Berlin", "60 minutes", "no gaps"))
    assert stored(cli) == []


def test_one_bad_series_stores_none(cli, folder):
    (folder / "both.csv").write_text("time,price,output_mw\n2024-02-01 00:00,50,1\n2024-02-01 01:00,60,900")
    assert "line 3" in cli("import", "both.csv", "--series", "day-ahead-price", *METER, code=1).err
    assert stored(cli) == [] and stored(cli, "day-ahead-price", "--from", "2024-02-01") == []


def test_a_column_headed_value_is_not_taken_for_areas(tmp_path, cli):
    """In Finnish an area is an "alue"."""
    (tmp_path / "desk.toml").write_text('[market]\nzone = "DE-LU"\n')
    (file := tmp_path / "zeros.csv").write_text("start,value\n2025-01-15 00:00,0\n2025-01-15 01:00,0\n")
    assert cli("import", file, "--series", "afrr-down-capacity-price=value", "--desk", tmp_path).code == 0
