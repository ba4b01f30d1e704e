import contextlib
import io
import json
import zipfile
from datetime import UTC, datetime, time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.errors import AdapterError
from adapters.files import limits
from adapters.files.containers.text import read_json, read_toml
from tests.adapters.files.reading import PRICE, at, hourly, read, reading, refusal, rows, workbook

CLEAN = hourly("time,price", 1.5, -2.25, 3)
WANTED = [(at(f"2024-01-15T0{n}:00+01"), 60, value) for n, value in enumerate([1.5, -2.25, 3])]
TIMES, PRICES = [f"2024-01-15T0{n}:00:00+01:00" for n in range(3)], [1.5, -2.25, 3]
RECORDS = [{"time": moment, "price": price} for moment, price in zip(TIMES, PRICES, strict=True)]
HEADER, *LINES = CLEAN.split("\n")
BODY = "\n".join(LINES)


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.replace("price", "Preis (€/MWh)").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "bars": CLEAN.replace(",", " | "),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": "t price\n" + BODY.replace(" ", "T").replace(",", "  "),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.split("\n")),
    "wrapped lines": "\n".join(f'"{line}"' for line in CLEAN.split("\n")),
    "titles": f"Report\nFrom:,2024-01-15\nVersion:,3\n\n{CLEAN}",
    "blank rows": CLEAN.replace("\n", "\n,\n \n"),
    "footers": f"{CLEAN}\nTotal,2.25\n\nSource: a meter, invented",
    "unlabeled total": f"{CLEAN}\n,2.25",
    "repeated header": "\n".join([HEADER, LINES[0], HEADER, *LINES[1:]]),
    "no header": BODY,
    "row numbers": "\n".join([f",{HEADER}", *(f"{n},{line}" for n, line in enumerate(LINES))]),
    "remarks on some rows": "\n".join([f"{HEADER},remark", f'{LINES[0]},"two\nlines"', *LINES[1:]]),
    "zip": zipped(prices=CLEAN),
    "json records": json.dumps({"unit": "EUR/MWh", "data": {"records": RECORDS}}, indent=1),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json columns": json.dumps({"hourly": {"time": TIMES, "price": PRICES}}),
    "json by time": json.dumps(dict(zip(TIMES, PRICES, strict=True))),
    "json rows": json.dumps(list(zip(TIMES, PRICES, strict=True))),
    "json of pandas": json.dumps({"price": {str(start * 1000): value for start, _, value in WANTED}}),
    "json split": json.dumps({"columns": ["price"], "index": TIMES, "data": [[price] for price in PRICES]}),
    "json with lengths": json.dumps(
        [{"start": r["time"], "minutes": 60, "value": r["price"]} for r in RECORDS]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_file(form):
    assert rows(read(FORMS[form], currency="EUR")) == WANTED


def test_workbooks():
    midnight = datetime.fromisoformat("2024-01-15")
    data = [[None, "Date", "Time", "Price"], *([None, midnight, time(n), p] for n, p in enumerate(PRICES))]
    assert rows(read(workbook(Notes=[["Invented"]], Data=[["Prices"], [], *data]))) == WANTED
    assert "--sheet" in refusal(workbook(January=data, Draft=data))
    assert rows(read(workbook(Draft=data[:2], January=data), sheet="january")) == WANTED


def test_parquet():
    pyarrow = pytest.importorskip("pyarrow")
    parquet = pytest.importorskip("pyarrow.parquet")
    times = pyarrow.array(
        [datetime.fromtimestamp(row[0], UTC) for row in WANTED], pyarrow.timestamp("ns", "Asia/Tokyo")
    )
    prices = pyarrow.array([1.234, None, 20.96], pyarrow.float32())
    parquet.write_table(pyarrow.table({"time": times, "price": prices}), content := io.BytesIO())
    assert rows(read(content.getvalue(), minutes=60)) == [
        (WANTED[0][0], 60, 1.234),
        (WANTED[2][0], 60, 20.96),
    ]
    assert "Parquet" in refusal(content.getvalue()[:-20])


def test_two_header_rows():
    text = hourly(",DK1,,DK2,\ntime,Up,Down,Up,Down", "1,2,3,4", "1,2,3,4")
    assert [one.values[0] for one in reading(text, "up-price", "down-price", zone="DK2").series] == [3, 4]
    assert read(text, "down-price=DK1").values[0] == read(text, "up-price=dk1 down").values[0] == 2


def test_another_code_page():
    content = hourly("time,Цена,Другая", "1,2", "1,2").encode("cp1251")
    assert "--encoding" in refusal(content, f"{PRICE}=Цена")
    assert read(content, f"{PRICE}=цена", encoding="cp1251").values.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (CLEAN.replace(".", ","), "line 2 has 3 fields where 2"),
        (hourly("time,price,up", "1,2", "2", "1,2"), "line 3 has 2 fields where 3"),
        (hourly("time,a,b,c", "1;2,3", "1;2,3"), "mixes separators"),
        (hourly("time,remark,price", '"open,1', "x,2", "x,3"), "never closed"),
        (CLEAN.replace("2024-01-15 01:00", "later"), "line 3"),
        (CLEAN.replace("2024-01-15 01:00", ""), "line 3"),
        (CLEAN.replace("2024-01-15 00:00", "first"), "line 2"),
        (CLEAN.replace("2024-01-15 00:00", "2024-01-15 0x:00"), "line 2"),
        (CLEAN.replace("2024-01-15 02:00", "2024-01-15 0x:00"), "line 4"),
        (CLEAN.replace("2024-01-15 02:00", "2024-02-30 02:00"), "line 4"),
        (f"{CLEAN}\ntime,volume\n2024-01-15 03:00,4", "second table"),
        (f"{CLEAN}\n,4.5\n,5.5", "values but no time"),
        ("from,to,price\n2024-01-14 01:00,2024-02-14 02:00,5", "more than a day"),
        ("<html><body>Sign in</body></html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (zipped(prices=CLEAN)[:-30], "damaged"),
        (json.dumps(RECORDS)[:-9], "line 1"),
        (json.dumps({"time": TIMES, "price": PRICES[1:]}), "differ in length"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_damage_is_named(content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize(
    ("limit", "content", "what"),
    [
        ("FILE_BYTES", CLEAN, "bytes"),
        ("ROWS", CLEAN, "rows"),
        ("CELLS", CLEAN, "cells"),
        ("UNPACKED_BYTES", zipped(prices=CLEAN), "bytes when unpacked"),
    ],
    ids=["file", "rows", "cells", "unpacked"],
)
def test_limits(monkeypatch, limit, content, what):
    monkeypatch.setattr(limits, limit, 2)
    assert f"{what}, and the limit is 2" in refusal(content)


def test_a_stray_cell_in_a_far_corner_is_refused_before_the_sheet_is_loaded():
    with zipfile.ZipFile(io.BytesIO(workbook(a=[[1], [2]]))) as archive:
        members = {name: archive.read(name).replace(b'"A2"', b'"XFD1048576"') for name in archive.namelist()}
    assert "too large" in refusal(zipped(**members))


@settings(max_examples=300)
@given(
    st.sampled_from(sorted(FORMS)),
    st.integers(0, 200),
    st.integers(0, 12),
    st.text('0123456789,;:.-/"\n TZ{[', max_size=4),
)
def test_a_mangled_file_is_read_or_refused_and_never_crashes(form, place, cut, insert):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    place %= len(content)
    with contextlib.suppress(AdapterError):
        series = read(content[:place] + insert.encode() + content[place + cut :])
        assert (series.starts[1:] >= series.starts[:-1] + series.minutes[:-1] * 60).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_as_windows_saves_them(tmp_path, encoding):
    (path := tmp_path / "file").write_bytes('name = "Rødsand"\r\n'.encode(encoding))
    assert read_toml(path) == {"name": "Rødsand"}
    path.write_bytes('{"name":\r\n"Rødsand"}'.encode(encoding))
    assert read_json(path) == {"name": "Rødsand"}


def test_faulty_settings_name_the_line_but_not_the_value(tmp_path):
    (path := tmp_path / "desk.toml").write_text("[database]\nurl = postgresql://me:hunter2@host/db")
    with pytest.raises(AdapterError, match=r"line 2 \(url\).*in quotes") as caught:
        read_toml(path)
    assert "hunter2" not in str(caught.value)
    with pytest.raises(AdapterError, match="Cannot read"):
        read_toml(tmp_path / "absent.toml")
