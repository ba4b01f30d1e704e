"""What a file says beside its values is understood or stops the import, and advice leads to the values."""

import re
from datetime import UTC

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.errors import AdapterError
from adapters.files.reader import read_trade_bytes
from tests.adapters.files.reading import (
    at,
    expected,
    hourly,
    intervals,
    read,
    reading,
    refusal,
    request,
    rows,
)


def table(header, line, spans, separator=","):
    lines = (
        line.format(s=s, e=e, us=s.astimezone(UTC), ue=e.astimezone(UTC), v=v, n=n, h=n - 1)
        for n, (s, e, v) in enumerate(spans, 1)
    )
    return "\n".join([header, *lines]).replace(",", separator)


def advised_rows(message):
    return tuple(re.findall(r'--where "([^"]+)"', message))


@pytest.mark.parametrize("day", ["2025-01-15", "2025-07-15", "2025-03-30"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("stamp,span,price", "{e:%F %R},{s:%R} - {e:%R},{v}"),
        ("Preis,Zeitraum,Zeitstempel", "{v},{s:%R}-{e:%R},{e:%d.%m.%Y %R}"),
        ("stamp,span,price", "{s:%F %R},{s:%R} - {e:%R},{v}"),
        ("stamp_utc,span_utc,price", "{ue:%F %R},{us:%R} - {ue:%R},{v}"),
        ("stamp,von,bis,price", "{e:%F %R},{s:%R},{e:%R},{v}"),
        ("Date,Time,Interval,price", "{e:%F},{e:%R},{s:%R}-{e:%R},{v}"),
        ("stamp,hour,price", "{s:%F %R},{s:%H},{v}"),
    ],
)
def test_a_second_time_column_shows_which_end_the_times_mark(header, line, minutes, day):
    spans = intervals(day, minutes)[: 600 // minutes]
    assert rows(read(table(header, line, spans))) == expected(spans)


def test_period_numbers_show_ends():
    spans = intervals("2025-01-15", 15)[:10]
    assert rows(read(table("stamp,period,price", "{e:%F %R},{n},{v}", spans))) == expected(spans)
    assert rows(read(table("stamp,period,price", "{s:%F %R},{n},{v}", spans))) == expected(spans)


@pytest.mark.parametrize(
    ("header", "line", "minutes"),
    [
        ("Date,Time,Period,price", "{e:%F},{e:%R},{n},{v}", 15),
        ("stamp,Quarter,price", "{e:%F %R},{n},{v}", 15),
        ("stamp,Hour ending,price", "{e:%F %R},{n},{v}", 60),
        ("stamp,Hour ending,price", "{s:%F %R},{n},{v}", 60),
        ("stamp,End,price", "{e:%F %R},{e:%F %R},{v}", 60),
        ("stamp,End,price", "{us:%FT%RZ},{ue:%FT%RZ},{v}", 60),
        ("time_utc,End (local),price", "{ue:%F %R},{e:%F %R},{v}", 60),
        ("time_utc,End (local),price", "{us:%F %R},{e:%F %R},{v}", 60),
        ("stamp,Window,price", "{ue:%FT%RZ},{s:%F %R} - {e:%F %R},{v}", 15),
    ],
)
def test_numbers_ends_and_dated_ranges_beside_the_times(header, line, minutes):
    spans = intervals("2025-01-15", minutes)[:8]
    assert rows(read(table(header, line, spans))) == expected(spans)


def test_hours_counted_from_one_ask_for_stamps():
    spans = intervals("2025-01-15")
    text = table("stamp,Hour,price", "{e:%F %R},{n},{v}", spans[:8])
    assert "--stamps end" in refusal(text)
    assert rows(read(text, stamps="end")) == expected(spans[:8])
    for line in ("{e:%F %R},{n},{v}", "{s:%F %R},{n},{v}", "{s:%F %R},{s:%H},{v}"):
        assert rows(read(table("stamp,Hour,price", line, spans))) == expected(spans)


def test_a_range_that_fits_either_clock_asks_for_stamps():
    spans = intervals("2025-01-15")[2:9]
    text = table("stamp_utc,span,price", "{ue:%F %R},{s:%R}-{e:%R},{v}", spans)
    assert "--stamps end" in refusal(text)
    assert rows(read(text, stamps="end")) == expected(spans)


def test_a_header_cannot_contradict_a_range():
    spans = intervals("2025-01-15", 15)[2:9]
    text = table("start,span,price", "{e:%F %R},{s:%R}-{e:%R},{v}", spans)
    assert "marks the other end" in refusal(text)
    assert rows(read(text, stamps="end")) == expected(spans)


def test_stamps_cannot_contradict_a_range():
    text = table("stamp,span,price", "{e:%F %R},{s:%R}-{e:%R},{v}", intervals("2025-01-15")[2:9])
    assert "Leave out --stamps" in refusal(text, stamps="start")


@pytest.mark.parametrize(
    ("header", "line", "column"),
    [
        ("time_utc,time_local,price", "{us:%F %R},{e:%F %R},{v}", "time_utc"),
        ("stamp,time (CET),price", "{us:%FT%RZ},{us:%F} {e:%R},{v}", "stamp"),
        ("stamp,span,price", "{s:%F %R},17:00-17:15,{v}", "stamp"),
        ("stamp,Delivery date,price", "{s:%F %R},2025-01-17,{v}", "stamp"),
        ("stamp,time,price", "{s:%F %R},{us:%R},{v}", "stamp"),
    ],
)
def test_time_columns_that_disagree_stop_the_import(header, line, column):
    spans = intervals("2025-01-15", 15)[8:16]
    text = table(header, line, spans)
    assert "disagree" in refusal(text) and "--time-column" in refusal(text)
    assert rows(read(text, time_column=column, stamps="start")) == expected(spans)


@pytest.mark.parametrize(
    ("minutes", "late"), [(60, "{s:%F %H}:01"), (15, "{s:%F %R}:01"), (60, "{s:%F %R}*")]
)
def test_a_repeated_hour_that_is_written_a_little_late(minutes, late):
    spans = intervals("2024-10-27", minutes)
    lines = [f"{(late if s.fold else '{s:%F %R}').format(s=s)},{v}" for s, _, v in spans]
    assert rows(read("\n".join(["Tid,Pris", *lines]))) == expected(spans)


def spring(filler):
    spans = intervals("2025-03-30", 15)[:20]
    lines = table("Datum;Zeit;Preis", "{s:%d.%m.%Y};{s:%R};{v}", spans).split("\n")
    lines[9:9] = [f"30.03.2025;02:{15 * n:02};{value}" for n, value in enumerate(filler)]
    return "\n".join(lines), spans


@pytest.mark.parametrize("filler", [[4.75, 5.75, 6.75, 7.75], [0.75, 1.75, 2.75, 3.75]])
def test_a_skipped_hour_that_copies_its_neighbor_is_left_out(filler):
    text, spans = spring(filler)
    found = reading(text)
    assert rows(found.series[0]) == expected(spans) and "hour that spring skips" in " ".join(found.notes)


def test_a_skipped_hour_with_other_values_is_skipped_as_advised():
    text, spans = spring([0, 0, 0, 0])
    assert re.search("line 10.*remove that hour.*--rows", refusal(text))
    assert rows(read(text, rows="2-9,14-")) == expected(spans)


def test_a_calm_night_on_another_clock_is_no_copy():
    text = "\n".join(["time,MW", *(f"2025-03-30 0{hour}:00,{mw}" for hour, mw in enumerate("110045"))])
    assert "does not exist" in refusal(text, "production")


@pytest.mark.parametrize(
    "zone", ["CEST+0200", "CEST +02:00", "+0200 CEST", "GMT+0200 (Central European Summer Time)"]
)
def test_a_zone_name_beside_its_offset(zone):
    spans = intervals("2025-06-10")[:3]
    text = table("time;price", f"{{s:%F %T}} {zone};{{v}}", spans)
    assert rows(read(text, market_timezone="UTC")) == expected(spans)


def test_a_zone_name_that_contradicts_its_offset():
    assert "CEST+0100" in refusal("time,price\n2025-06-10 08:00 CEST+0100,1\n2025-06-10 09:00 CEST+0100,2")


@pytest.mark.parametrize(
    ("header", "code"),
    [
        ("Elområde", "SN1"),
        ("Price area", "Q7"),
        ("Gebotszone", "Nord"),
        ("Area", "3"),
        ("in_Domain", "10YXX-1--------A"),
        ("MapCode", "XX_SUD"),
    ],
)
def test_an_area_that_is_not_known_to_be_the_desks(header, code):
    text = hourly(f"time,{header},price", f"{code},41.5", f"{code},42.5")
    assert repr(code) in refusal(text, zone="SE3")
    if code != "SN1":
        assert read(text, zone="SE3", where=(f"{header}={code}",)).values.tolist() == [41.5, 42.5]


@pytest.mark.parametrize(
    ("text", "series", "named"),
    [
        (hourly("time,Product,price", "FCR-N,1", "FCR-N,2"), "up-price", "FCR-N"),
        (hourly("time,Produkt,price", "FFR,1", "FFR,2"), "fcr-capacity-price", "FFR"),
        (hourly("time,Reserve type,price", "XYZ,1", "XYZ,2"), "afrr-up-capacity-price", "XYZ"),
        (hourly("time,businessType,Up price", "A95,1", "A95,2"), "up-price", "A95"),
        (hourly("time,Product,price", "R1,1", "R1,2"), "up-price", "R1"),
        (hourly("time,Register,kWh", "Afname Dag,1", "Afname Dag,2"), "production", "consumption"),
        (hourly("time,Type,MW", "Unavailable,1", "Unavailable,2"), "availability", "MW that remain"),
        (hourly("time,Installed (MW),Unavailable (MW)", "9,1", "9,2"), "availability", "MW that remain"),
        (hourly("time,FCR up price", 1, 2), "up-price=FCR up price", "is not up-price"),
        ("FCR activation prices\n\n" + hourly("time,Up price", 1, 2), "up-price", "FCR"),
    ],
)
def test_another_or_an_unknown_product_or_quantity(text, series, named):
    assert named in refusal(text, series)


def test_the_regulation_price_is_chosen_among_products():
    text = "time,Product,Up price\n" + "\n".join(
        f"2024-01-15 0{h}:00,{p}" for h in (0, 1) for p in ("FCR,1", "mFRR,7")
    )
    assert read(text, "up-price").values.tolist() == [7, 7]


@pytest.mark.parametrize(
    "header",
    [
        "Unavailable capacity (MW)",
        "Non-available MW",
        "Nicht verfügbare Leistung [MW]",
        "Puissance indisponible",
        "OutageMW",
    ],
)
def test_unavailable_power_is_not_availability(header):
    text = hourly(f"time,{header}", 70, 70)
    assert "MW that remain" in refusal(text, f"availability={header}") and header in refusal(
        text, "availability"
    )
    both = hourly(f"time,{header},Available (MW)", "70,30", "70,30")
    assert read(both, "availability").values.tolist() == [30, 30]


def test_a_title_that_says_unavailable():
    text = "Planned outages\n\n" + hourly("time,MW", 70, 70)
    assert "Planned outages" in refusal(text, "availability")


def test_the_advice_for_several_registers_names_those_of_feed_in():
    lines = [
        f"2024-01-15 0{hour}:00,{way} {tariff},{mw + hour}"
        for hour, tariff in enumerate(["NT", "NT", "HT", "HT"])
        for way, mw in (("Bezug", 0), ("Einspeisung", 5))
    ]
    text = "\n".join(["time,Zählwerk,MW", *lines])
    where = advised_rows(refusal(text, "production"))
    assert read(text, "production", where=where).values.tolist() == [5, 6, 7, 8]
    sunday = reading(text, "production", where=("Zählwerk=Einspeisung NT", "Zählwerk=Einspeisung XT"))
    assert "Rows: none has 'Zählwerk=Einspeisung XT'" in sunday.notes


def test_the_advice_for_several_plants_names_the_one_that_fits():
    lines = [f"2024-01-15 0{hour}:00,{cells}" for hour in (0, 1) for cells in ("Gas,400", "Hill,4")]
    text = "\n".join(["time,Unit,MW", *lines])
    where = advised_rows(refusal(text, "production", capacity_mw=20))
    assert read(text, "production", capacity_mw=20, where=where).values.tolist() == [4, 4]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 100), min_size=3, max_size=3))
def test_quantiles_are_sorted_only_where_they_cross_slightly(hundredths):
    mw = [5 + value / 100 for value in hundredths]
    text = hourly("time,q10,q50,q90", ",".join(map(str, mw)), "1,2,3")
    if max(hundredths[i] - hundredths[j] for i, j in ((0, 1), (0, 2), (1, 2))) > 41:
        assert "quantiles cross" in refusal(text, "quantiles", capacity_mw=20.75)
    else:
        found = reading(text, "quantiles", capacity_mw=20.75)
        assert np.array_equal(found.series[0].values, [sorted(mw), [1, 2, 3]])
        assert any("sorted" in note for note in found.notes) == (mw != sorted(mw))


def trade_ids(*ids):
    lines = [f"{text};2025-01-15 18:00;15;4;180" for text in ids]
    content = "\n".join(["trade id;start;minutes;MW;price", *lines]).encode()
    trades = read_trade_bytes(content, "file", request("trades")).trades
    assert {trade.start for trade in trades} == {at("2025-01-15T17:00Z")}
    return [trade.id for trade in trades]


def test_ids_lose_only_the_point_that_pandas_adds():
    assert trade_ids("7001.0", "7002,0", "A7.0", "7.001", "12E45") == [
        "7001",
        "7002",
        "A7.0",
        "7.001",
        "12E45",
    ]


@pytest.mark.parametrize(
    "altered", ["1.23457E+11", "1,23457E+11", "1.2345678901234e+17", "123456789012345000"]
)
def test_rounded_ids_are_refused(altered):
    with pytest.raises(AdapterError, match=re.escape(f"rounded the id {altered!r}")):
        trade_ids(altered, altered)
