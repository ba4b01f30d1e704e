from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.adapters.files.reading import at, expected, hourly, intervals, read, refusal, rows, workbook

SPRING, AUTUMN, PLAIN = "2023-03-26", "2023-10-29", "2023-06-14"


def serial(moment):
    return (moment.replace(tzinfo=UTC) - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1)


def by_the_old_clock(start, end):
    return start.replace(tzinfo=None) + timedelta(seconds=end.timestamp() - start.timestamp())


def number(start, end):
    midnight = start.replace(hour=0, minute=0, fold=0)
    return round((start.timestamp() - midnight.timestamp()) / (end.timestamp() - start.timestamp())) + 1


SPELLINGS = {
    "offset": ("time", lambda s, e: s.isoformat()),
    "far offset": ("time", lambda s, e: f"{s.astimezone(UTC) - timedelta(hours=5):%Y-%m-%d %H:%M}-05:00"),
    "utc in the header": ("TimeUTC", lambda s, e: f"{s.astimezone(UTC):%Y-%m-%d %H:%M:%S}"),
    "fixed offset in the header": (
        "Time (UTC+1)",
        lambda s, e: f"{s.astimezone(UTC) + timedelta(hours=1):%Y-%m-%d %H:%M}",
    ),
    "local": ("time", lambda s, e: f"{s:%Y-%m-%d %H:%M}"),
    "dots": ("Zeit", lambda s, e: f"{s:%d.%m.%y %H:%M}"),
    "day first": ("time", lambda s, e: f"{s:%d/%m/%Y %H:%M}"),
    "month first": ("time", lambda s, e: f"{s.month}/{s.day}/{s:%Y %I:%M:%S %p}"),
    "month name": ("time", lambda s, e: f"{s:%a %d-%b-%Y %H:%M}"),
    "abbreviation": ("time", lambda s, e: f"{s:%Y-%m-%d %H:%M %Z}"),
    "serial": ("time", lambda s, e: f"{serial(s):.5f}"),
    "unix": ("timestamp", lambda s, e: f"{s.timestamp():.0f}"),
    "digits": ("time", lambda s, e: f"{s:%Y%m%d%H%M}"),
    "range": ("MTU", lambda s, e: f"{s:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}"),
    "range by the old clock": (
        "MTU",
        lambda s, e: f"{s:%d.%m.%Y %H:%M} - {by_the_old_clock(s, e):%d.%m.%Y %H:%M}",
    ),
    "short range": ("when", lambda s, e: f"{s:%Y-%m-%d %H:%M}-{e:%H:%M}"),
    "iso range": ("when", lambda s, e: f"{s.isoformat()}/{e.isoformat()}"),
    "two columns": ("from;to", lambda s, e: f"{s:%Y-%m-%d %H:%M};{e:%Y-%m-%d %H:%M}"),
    "date and time": ("date;time", lambda s, e: f"{s:%Y-%m-%d};{s:%H:%M}"),
    "date and range": ("date;hours", lambda s, e: f"{s:%Y-%m-%d};{s:%H:%M} - {e:%H:%M}"),
    "date, from, to": ("Datum;von;bis", lambda s, e: f"{s:%d.%m.%Y};{s:%H:%M};{e:%H:%M}"),
    "date with zone column": ("Datum;Zeitzone;von", lambda s, e: f"{s:%d.%m.%Y};{s:%Z};{s:%H:%M}"),
    "date once a day": ("date;time", lambda s, e: f"{f'{s:%Y-%m-%d}' * (number(s, e) == 1)};{s:%H:%M}"),
    "period": ("date;period", lambda s, e: f"{s:%Y%m%d};{number(s, e)}"),
    "parts": ("year;month;day;hour;minute", lambda s, e: f"{s:%Y;%m;%d;%H;%M}"),
    "end": ("Interval end", lambda s, e: f"{e:%Y-%m-%d %H:%M}"),
    "end with offset": ("period_end", lambda s, e: e.isoformat()),
    "end by the old clock": ("end", lambda s, e: f"{by_the_old_clock(s, e):%Y-%m-%d %H:%M}"),
    "24:00": ("date;time", lambda s, e: f"{s:%Y-%m-%d};{f'{e:%H:%M}'.replace('00:00', '24:00')}"),
    "utc beside local": ("local;utc", lambda s, e: f"{s:%Y-%m-%d %H:%M};{s.astimezone(UTC):%Y-%m-%d %H:%M}"),
}


def table(spelling, spans):
    header, write = SPELLINGS[spelling]
    return [f"{header};price", *(f"{write(start, end)};{value}" for start, end, value in spans)]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_intervals_through_clock_changes(spelling):
    for day, minutes in ((SPRING, 60), (SPRING, 15), (AUTUMN, 60), (AUTUMN, 15), (PLAIN, 30)):
        spans = intervals(day, minutes, days=2)
        header, *lines = table(spelling, spans)
        assert rows(read("\n".join([header, *lines]))) == expected(spans), (day, minutes)
        if spelling != "date once a day":
            assert rows(read("\n".join([header, *lines[::-1]]))) == expected(spans), (
                day,
                minutes,
                "reversed",
            )


@given(
    st.sampled_from(["offset", "utc in the header", "range", "two columns"]),
    st.sets(st.integers(0, 95), max_size=5),
)
def test_absent_rows_are_gaps_and_never_longer_intervals(spelling, absent):
    spans = [span for n, span in enumerate(intervals(PLAIN, 15, days=2)) if n - 48 not in absent]
    text = "\n".join(table(spelling, spans))
    if {n for n in absent if {n + 2, n + 4} <= absent} and "UTC" in text + "UTC" * (spelling == "offset"):
        assert rows(read(text, minutes=15)) == expected(spans)  # every other row: could be half-hours
    else:
        assert rows(read(text)) == expected(spans)


@pytest.mark.parametrize("spelling", ["offset", "local", "period", "end", "range"])
def test_a_resolution_may_change(spelling):
    spans = intervals("2025-09-29", 60, days=2) + intervals("2025-10-01", 15)
    del spans[30]
    assert rows(read("\n".join(table(spelling, spans)))) == expected(spans)


@pytest.mark.parametrize("day", [SPRING, AUTUMN, PLAIN])
@pytest.mark.parametrize("hour", [lambda s, e: s.hour, lambda s, e: s.hour + 1, number])
def test_hours_may_be_counted_or_named_by_the_clock(day, hour):
    spans = intervals(day)
    text = "\n".join(["Date,Hour,Price", *(f"{day},{hour(s, e)},{value}" for s, e, value in spans)])
    assert rows(read(text)) == expected(spans)


def test_hours_and_their_quarters():
    spans = intervals(AUTUMN, 15)
    lines = (f"{AUTUMN},{s.hour + 1},{s.minute // 15 + 1},{value}" for s, _, value in spans)
    assert rows(read("\n".join(["date,hour,quarter,price", *lines]))) == expected(spans)


def test_the_quarter_of_the_year_is_no_quarter_hour():
    fuel = read("date,quarter,gas\n2024-01-15,1,30\n2024-01-16,1,31", "fuel-price")
    assert rows(fuel) == [(at("2024-01-15T00:00+01"), 1440, 30), (at("2024-01-16T00:00+01"), 1440, 31)]


def test_a_few_hour_numbers_need_stamps():
    text = "date,hour,price\n2024-01-15,8,1\n2024-01-15,9,2"
    assert "--stamps" in refusal(text)
    assert read(text, stamps="start").starts[0] == at("2024-01-15T08:00+01")
    assert read(text, stamps="end").starts[0] == at("2024-01-15T07:00+01")


def test_part_of_a_day_of_periods_needs_minutes():
    text = "date,period,price\n" + "\n".join(f"2024-01-15,{n},1" for n in range(1, 25))
    assert "--minutes" in refusal(text, interval_minutes=30)
    assert read(text, minutes=30).starts[-1] == at("2024-01-15T11:30+01")


@pytest.mark.parametrize(
    "header", [lambda n: f"H{n + 1}", lambda n: f"Hour {n + 1}", lambda n: n + 1, lambda n: f"{n + 1:02}"]
)
def test_a_day_per_row(header):
    days = [intervals(day) for day in (SPRING, PLAIN, AUTUMN)]
    lines = [["Date", *map(header, range(25)), "Sum"]]
    lines += [[f"{d[0][0]:%d.%m.%Y}", *(v for _, _, v in d), *[""] * (25 - len(d)), 999] for d in days]
    wanted = expected([span for day in days for span in day])
    assert rows(read("\n".join(";".join(map(str, line)) for line in lines))) == wanted
    assert rows(read(workbook(Prices=lines))) == wanted


def test_a_day_per_row_with_a_column_for_the_second_autumn_hour():
    spring, autumn = ([v for _, _, v in intervals(day)] for day in (SPRING, AUTUMN))
    lines = [
        ["Day", 1, 2, "3A", "3B", *range(4, 25)],
        [SPRING, *spring[:2], "", "", *spring[2:]],
        [AUTUMN, *autumn],
    ]
    text = "\n".join(",".join(map(str, line)) for line in lines)
    assert rows(read(text)) == expected(intervals(SPRING) + intervals(AUTUMN))


@pytest.mark.parametrize("side", [0, 1])
def test_a_day_per_row_under_times_of_day(side):
    spans = intervals(PLAIN, 30)
    header = ",".join(["Date", *(f"{span[side]:%H:%M}" for span in spans)])
    text = f"Output in kWh\n{header}\n{PLAIN},{','.join(str(v * 500) for _, _, v in spans)}"
    assert rows(read(text, "production")) == expected(spans)


def test_the_skipped_spring_hour_may_be_a_blank_row_but_not_a_value():
    text = "time,price\n2023-03-26 01:00,1\n2023-03-26 02:00,{}\n2023-03-26 03:00,3"
    assert rows(read(text.format(""))) == [(at("2023-03-26T00:00Z"), 60, 1), (at("2023-03-26T01:00Z"), 60, 3)]
    assert "line 3" in refusal(text.format(2)) and "--timezone" in refusal(text.format(2))
    assert len(read(text.format(2), timezone="UTC+1").starts) == 3


def test_an_autumn_hour_given_once_is_refused():
    assert "only once" in refusal("time,price\n" + "\n".join(f"{AUTUMN} 0{n}:00,1" for n in range(5)))
    assert "only once" in refusal("date,hour,price\n" + "\n".join(f"{AUTUMN},{n},1" for n in range(1, 25)))


def test_autumn_rows_sorted_by_the_clock():
    spans = intervals(AUTUMN, 15)
    header, *lines = table("local", spans)
    assert rows(read("\n".join([header, *sorted(lines, key=lambda line: line[:16])]))) == expected(spans)


def test_day_and_month_that_could_be_either_way():
    text = "time,price\n01/02/2024 00:00,1\n01/02/2024 01:00,2"
    assert "--date-order" in refusal(text)
    assert read(text, date_order="dmy").starts[0] == at("2024-02-01T00:00+01")
    assert read(text, date_order="mdy").starts[0] == at("2024-01-02T00:00+01")
    assert "--date-order" in refusal("date,gas\n01/01/2024,1\n01/02/2024,2\n01/03/2024,3", "fuel-price")


@pytest.mark.parametrize("spelling", ["day first", "month first"])
def test_consecutive_days_show_the_order(spelling):
    spans = intervals("2024-02-01", days=3)
    assert rows(read("\n".join(table(spelling, spans)))) == expected(spans)


def test_dates_that_a_spreadsheet_half_swapped():
    text = "date,gas\n2024-11-01,1\n2024-12-01,2\n13/01/2024,3\n14/01/2024,4"
    assert "swapped" in refusal(text, "fuel-price")


def test_times_that_look_like_ends_are_not_taken_for_starts():
    spans = intervals(PLAIN, 15)
    text = "\n".join(["time,price", *(f"{end:%Y-%m-%d %H:%M},{value}" for _, end, value in spans)])
    assert "--stamps" in refusal(text)
    assert rows(read(text, stamps="end")) == expected(spans)
    assert rows(read(f"Timestamps mark the end of the interval\n\n{text}")) == expected(spans)


def test_too_few_rows_to_show_a_resolution():
    one = hourly("time,production_mw", 5)
    assert "--minutes" in refusal(one, "production")
    assert "--minutes" in refusal(one, "production", interval_minutes=15)
    assert "--minutes" in refusal(one.replace("mw", "mwh"), "production", interval_minutes=60)
    assert rows(read(one.replace("mw", "mwh"), "production", minutes=15)) == [
        (at("2024-01-14T23:00Z"), 15, 20)
    ]
    assert read(one, "production", interval_minutes=60).minutes.tolist() == [60]


@pytest.mark.parametrize(
    ("clocks", "cause"),
    [
        ("00:00 03:00 06:00 09:00", "--minutes"),
        ("00:30 01:30 02:30 03:30", "grid"),
        ("00:00 01:00 02:07 03:00", "line 4"),
        ("00:00 00:15 01:00 02:00 03:00 04:00 04:15", "--minutes 15"),
        ("00:00 01:00 25:00", "line 4"),
        ("00:00 01:00:20", "whole minute"),
    ],
)
def test_irregular_times(clocks, cause):
    assert cause in refusal("time,price\n" + "\n".join(f"2024-01-15 {clock},1" for clock in clocks.split()))


def test_daily_and_monthly_values_last_their_local_day_or_month():
    assert read("date,gas\n2023-03-25,1\n2023-03-26,2", "fuel-price").minutes.tolist() == [1440, 1380]
    for months in ("2023-02,1\n2023-03,2", "2023-02-01,1\n2023-03-01,2", "Feb 2023,1\nMar 2023,2"):
        carbon = read(f"month,EUA (EUR/t)\n{months}", "carbon-price")
        assert rows(carbon) == [
            (at("2023-02-01T00:00+01"), 28 * 1440, 1),
            (at("2023-03-01T00:00+01"), 31 * 1440 - 60, 2),
        ]
    assert "no times of day" in refusal("date,price\n2023-03-25,1\n2023-03-26,2")


def test_an_outage_with_a_start_and_an_end():
    outage = read("from,to,available_mw\n2023-03-25 06:00,2023-03-27 00:00,40", "availability")
    assert rows(outage) == [(at("2023-03-25T06:00+01"), 41 * 60, 40)]
    assert "last day" in refusal("from,to,available_mw\n2023-03-25,2023-03-27,40", "availability")


def test_time_zones_that_contradict_each_other():
    assert "--timezone" in refusal(hourly("time_utc,price", 1, 2), timezone="Europe/Berlin")
    assert "--timezone" in refusal("time,price\n2024-07-15 00:00 CET,1\n2024-07-15 01:00 CET,2")
    assert "--timezone" in refusal("time,price\n2024-07-15T00:00Z,1\n2024-07-15T03:00,2")
    assert "not a time zone" in refusal(hourly("time,price", 1, 2), timezone="Mars/Olympus")


def test_a_title_gives_the_time_zone_but_an_export_time_does_not():
    body = hourly("time,price", 1, 2)
    assert read(f"Time zone:,UTC\n\n{body}").starts[0] == at("2024-01-15T00:00Z")
    assert read(f"Exported 2024-02-01 10:00 UTC\n\n{body}").starts[0] == at("2024-01-15T00:00+01")


def test_two_unrelated_time_columns():
    text = "a,b,price\n2024-01-15 00:00,2024-01-20 00:00,1\n2024-01-15 01:00,2024-01-20 01:00,2"
    assert "--time-column" in refusal(text)
    assert read(text, time_column="B").starts[0] == at("2024-01-20T00:00+01")


def test_an_interval_occurs_once_for_each_issue_time():
    lines = [
        f"2024-01-14T{issue}:00Z,2024-01-15T0{hour}:00Z,{issue}" for issue in (11, 10) for hour in (0, 1)
    ]
    forecast = read("\n".join(["issue_time,valid_time,mw", *lines]), "forecast")
    assert forecast.values.tolist() == [10, 11, 10, 11]
    assert forecast.issued.tolist() == [at("2024-01-14T10:00Z"), at("2024-01-14T11:00Z")] * 2
    assert forecast.minutes.tolist() == [60] * 4


@pytest.mark.parametrize(
    "header", ["time (EST)", "time (UTC+1/UTC+2)", "(UTC+01:00) Amsterdam", "Normalzeit"]
)
def test_a_clock_that_is_named_unclearly(header):
    text = hourly(f"{header},price", 1, 2)
    assert "--timezone" in refusal(text)
    assert read(text, timezone="Europe/Helsinki").starts[0] == at("2024-01-15T00:00+02")


@pytest.mark.parametrize(
    "text",
    [
        "date,hour,timezone,price\n2024-01-15,0,UTC,1\n2024-01-15,1,UTC,2",
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Preis\n15.01.2024;00:00;UTC;01:00;UTC;1",
        "enddate,price\n2024-01-15T01:00Z,1\n2024-01-15T02:00Z,2",
        hourly("Time (UK),price", 1, 2),
        hourly("time,price", 1, 2) + "\nAll times are UTC",
    ],
)
def test_what_a_file_says_about_its_times_is_heeded(text):
    assert rows(read(text))[0] == (at("2024-01-15T00:00Z"), 60, 1)
