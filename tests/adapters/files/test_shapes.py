"""Ordinary exports in less usual shapes."""

import json
from datetime import UTC

import pytest

from tests.adapters.files.reading import PRICE, at, expected, hourly, intervals, read, refusal, rows, workbook

DAYS = ["2024-06-17", "2024-03-31", "2024-10-27"]
BODY = "2024-01-15 00:00,61.42\n2024-01-15 01:00,88.98\n"
TWO_HOURS = [(at("2024-01-15T00:00+01"), 60, 61.42), (at("2024-01-15T01:00+01"), 60, 88.98)]


@pytest.mark.parametrize(
    "text",
    [
        '# {"a": 1, "from": "2019-06-17", "b": "unclosed}\n# 1,2,3,2020-01-01\ntime,price\n' + BODY,
        "// made by a script; 3; 4\n% and; another; one\ntime,price\n" + BODY + "# end, 2 rows",
        "# a note\n# time,price\n" + BODY,
        '"# saved by a spreadsheet, again",\ntime,price\n' + BODY,
        "time,price\n" + BODY.replace("\n", "\n# 2024-01-15 00:00,5\n", 1),
        "#,time,price\n" + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.splitlines(), 1)),
        "time,Price per hour\n" + BODY,
        "time,Hour-ahead value\n" + BODY,
        "date,hour,price this hour\n2024-01-15,0,61.42\n2024-01-15,1,88.98",
        "date,time,hour value\n2024-01-15,00.00,61.42\n2024-01-15,01.00,88.98",
        "Delivery day: 15.01.2024\nExported: 16.01.2024\n\nHour;Price\n"
        "00:00 - 01:00;61,42\n01:00 - 02:00;88,98",
        "# Prices for 15 January 2024\nhour,price\n0,61.42\n1,88.98",
        "Date,2024-01-15\nTime,Price\n00:00,61.42\n01:00,88.98\nAverage,75.2",
        "Year,Month,Day,Hour,Price\n2024,Jan,15,0,61.42\n2024,Jan,15,1,88.98",
        workbook(**{"2024-01-15": [["Time", "Price"], ["00:00", 61.42], ["01:00", 88.98]]}),
    ],
    ids=range(15),
)
def test_comments_dates_apart_and_prices_that_look_like_times(text):
    assert rows(read(text)) == TWO_HOURS


@pytest.mark.parametrize(
    "form",
    [
        "15 01 2024 {}",
        "2024 01 15 {}",
        "15.01.2024/{}",
        "2024-01-15-{}",
        "15JAN2024:{}:00",
        "15. 1. 2024 {}",
        "2024. 01. 15. {}",
        "2024-Jan-15 {}",
        "January 15th, 2024 at {}",
        "15 de enero de 2024 {}",
        "15.01.2024 kl. {}",
        "{} 15/01/2024",
        "Mon Jan 15 {}:00 CET 2024",
        "2024年1月15日 {}",
        "2024-01-15T{}+01:00[Europe/Berlin]",
        "'2024-01-15 {}",
    ],
)
def test_spellings_of_a_time(form):
    assert rows(read(f"time;price\n{form.format('00:00')};61.42\n{form.format('01:00')};88.98")) == TWO_HOURS


def by_clock(spans):
    """The values by (hour, quarter, second pass)."""
    return {(start.hour, start.minute // 15, start.fold): value for start, _, value in spans}


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("label", ["Hour {h}{ab} Q{q}", "H{h:02}{ab}_Q{q}", "{c:02}{ab}:{m:02}"])
def test_a_wide_day_of_quarter_hours_with_a_doubled_autumn_hour(day, label):
    spans = intervals(day, 15)
    slots = [(hour, q, fold) for hour in range(24) for fold in range(1 + (hour == 2)) for q in range(4)]
    header = [label.format(h=h + 1, c=h, q=q + 1, m=15 * q, ab="AB"[f] * (h == 2)) for h, q, f in slots]
    cells = [str(by_clock(spans).get(slot, "")) for slot in slots]
    assert rows(read(f"Delivery day,{','.join(header)},Baseload\n{day},{','.join(cells)},55")) == expected(
        spans
    )


@pytest.mark.parametrize("day", DAYS)
def test_a_series_per_row_under_a_dated_title(day):
    spans = intervals(day, 15)
    header = "".join(f";H{n // 4 + 1}Q{n % 4 + 1}" for n in range(len(spans)))
    values = "".join(f";{value}" for _, _, value in spans)
    text = f"Issued 2024-01-01;{day}\n\n{header}\nPrice France (EUR/MWh){';1' * len(spans)}\n"
    text += f"Price Germany (EUR/MWh){values}\nVolume Germany (MW){';30000' * len(spans)}"
    assert rows(read(text, zone="DE-LU")) == expected(spans)


def test_a_column_per_day_and_a_date_over_each_days_rows():
    spans = intervals("2024-10-26", days=2)
    first, second = by_clock(spans[:24]), by_clock(spans[24:])
    lines = [
        f"{h:02} - {h + 1:02};{second[h, q, fold]};{first.get((h, q, fold), '')}" for h, q, fold in second
    ]
    assert rows(read("\n".join(["EUR/MWh;27.10.2024;26.10.2024", *lines, "Min;1;1"]))) == expected(spans)
    lines = [f"{s:%d.%m.%Y};\n" * (s.hour == 0) + f"{s:%H:%M};{value}" for s, _, value in spans]
    assert rows(read("\n".join(["Time;Price", *lines]))) == expected(spans)


def test_titles_with_two_days_do_not_date_the_rows():
    assert "--date" in refusal("2024-01-15 to 2024-01-16\n\nTime,Price\n00:00,1\n01:00,2")


POINTS = [(start.astimezone(UTC).isoformat(), 61.42 + start.hour) for start, _, _ in intervals("2024-01-15")]
RECORDS = [{"start": time, "value": value} for time, value in POINTS]
VALUES = [value for _, value in POINTS]
OTHER = [record | {"value": 1} for record in RECORDS]


@pytest.mark.parametrize(
    "document",
    [
        {"areas": [{"area": "FR", "prices": OTHER}, {"area": "DE-LU", "prices": RECORDS}]},
        {"result": {"FR": OTHER, "DE-LU": RECORDS}},
        [{"date": "2024-01-15", "averagePrice": 72.9, "unit": "EUR/MWh", "points": RECORDS}],
        [{"date": "2024-01-15", "hours": [{"hour": n, "price": value} for n, value in enumerate(VALUES)]}],
        {"data": [{"attributes": {"series": [{"name": "Day-ahead", "data": POINTS}]}}]},
        {"series": [{"times": [time for time, _ in POINTS], "prices": VALUES}]},
        {"series": [{"id": 7, "values": dict(POINTS)}]},
        {"start": POINTS[0][0], "resolution": "PT1H", "prices": VALUES},
        {"date": "2024-01-15", "prices": [{"hour": n, "price": value} for n, value in enumerate(VALUES)]},
        [record | {"tags": [{"name": "final"}]} for record in RECORDS],
    ],
)
def test_nested_json(document):
    assert rows(read(json.dumps(document), zone="DE-LU")) == [(at(time), 60, value) for time, value in POINTS]


def test_signs_that_several_currencies_share():
    assert read(hourly("time,Price ($/MWh)", 1, 2), currency="NZD").currency == "NZD"
    assert "is in $" in refusal(hourly("time,Price ($/MWh)", 1, 2), currency="EUR")
    assert "is in USD" in refusal(hourly("time,Price (US$/MWh)", 1, 2), currency="AUD")
    assert read(hourly("time,Oslo,Kr.sand", "1,2", "1,2"), PRICE, zone="NO2", currency="EUR").values[0] == 2
