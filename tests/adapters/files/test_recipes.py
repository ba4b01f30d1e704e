"""The flags that say how to read a table, and the layouts that need none."""

from datetime import UTC, date

import pytest

from adapters.files.request import Recipe, operator_recipes
from adapters.files.time.clock import Clock
from tests.adapters.files.reading import expected, hourly, intervals, read, refusal, rows, workbook

DAY = intervals("2025-02-18")
HOURS = [f"{n},{v}" for n, (_, _, v) in enumerate(DAY, 1)]


def lines(*parts):
    return "\n".join(line for part in parts for line in ([part] if isinstance(part, str) else part))


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ("%Y~%j~%H", "no known spelling"),
        ("%Y-%m-%d %H:%M o'clock", 'ends in "o\'clock"'),
        ("%H%M hrs %d~%m~%y", "no known spelling"),
        ("%d/%m %H:%M", "has no year"),
    ],
)
def test_a_time_in_an_unknown_spelling_is_named_and_then_read_by_its_format(form, cause):
    text = lines("Report 7", "when;price", (f"{start:{form}};{v}" for start, _, v in DAY))
    message = refusal(text)
    assert f"{DAY[0][0]:{form}}" in message and "line 3" in message and cause in message
    flags = {"date": "2025-01-31"} if "--date" in message else {}
    assert rows(read(text, time_format=form, **flags)) == expected(DAY)


def test_a_format_reads_ends_and_midnight():
    text = lines("to;price", (f"{s:%Y-%d-%m} {n:02}:00;{v}" for n, (s, _, v) in enumerate(DAY, 1)))
    assert rows(read(text, time_format="%Y-%d-%m %H:%M")) == expected(DAY)
    assert "'2025-02-19 01:00' is not written like" in refusal(
        text + "\n2025-02-19 01:00;1", time_format="%Y-%d-%m %H:%M"
    )
    assert "no cell that is written like" in refusal(text, time_format="%d.%m.%Y")


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (lines("Hour,Price", HOURS), {}),
        (lines("Price,Time", (f"{v},{s:%R}" for s, _, v in DAY)), {}),
        (lines("Valanda,Price", HOURS), {"time_column": "Valanda"}),
    ],
    ids=range(3),
)
def test_rows_without_a_date_take_it_as_advised(text, flags):
    assert "--date" in refusal(text)
    assert rows(read(text, date="2025-02-18", **flags)) == expected(DAY)


def test_a_date_is_not_taken_for_rows_that_have_their_own():
    assert "Leave out --date" in refusal(hourly("time,price", 1, 2), date="2025-02-18")


def test_one_of_two_tables_is_chosen_by_rows():
    first = [f"{s:%F %R},{1000 + n}" for n, (s, _, _) in enumerate(DAY[:3])]
    second = [f"{s.astimezone(UTC):%F %R},{v}" for s, _, v in DAY[:3]]
    text = lines("Times in UTC", "", "time,Power (kW)", first, "", "time,Output", second)
    assert "--rows 4-6" in refusal(text, "production")
    assert read(text, "production", rows="4-6").values.tolist() == [1, 1.001, 1.002]
    for flags in ({"header_row": 8}, {"rows": "9-"}, {"header_row": 8, "rows": "9-11"}):
        assert rows(read(text, "production", **flags)) == expected(DAY[:3])
    assert "nothing in line 7" in refusal(text, header_row=7)


def test_a_header_far_above_its_rows_or_among_comments():
    data = [f"{s:%F %R},9,{v}" for s, _, v in DAY]
    text = lines("# time,volume,price", "# made by a logger", "tag,A 1,B 2", data)
    assert rows(read(text, header_row=1, rows="4-")) == expected(DAY)


@pytest.mark.parametrize(
    "header",
    [
        '# time,"Wind, mean (m/s)",Power (MW)',
        '"# Date, time","Wind, mean (m/s)","Power (MW)"',
        '// time,"Wind, mean (m/s)",Power (MW)\n// ------',
    ],
)
def test_a_header_in_a_comment(header):
    text = lines("# Turbine 1", header, (f"{s:%F %R},9,{v}" for s, _, v in DAY))
    assert rows(read(text, "production")) == expected(DAY)


@pytest.mark.parametrize(
    "head",
    [
        [["Hodina", "Cena (EUR/MWh)", "Množství (MWh)"], [None, None, "Prodej"]],
        [["Stunde", "Preis", "Menge"], [None, "EUR/MWh", "MWh"]],
    ],
)
def test_a_day_with_a_second_header_row_and_indexes_below(head):
    body = [[n, v, 900 + n] for n, (_, _, v) in enumerate(DAY, 1)]
    below = [[], ["Index 18.02.2025"], ["Name", "EUR/MWh"], ["Grundlast", 8.25], ["Spitze", 10.5]]
    assert rows(read(workbook(Day=[["Results 18.02.2025"], [], *head, *body, *below]))) == expected(DAY)


def week(title, days, first="2024-12-30", repeat=True):
    spans = intervals(first, days=3)
    sheet = [[title], [], ["Hours", None, *days]]
    for n in range(24):
        sheet.append([f"H{n + 1}", "MWh", 3000, 3001, 3002])
        sheet.append([f"H{n + 1}" if repeat else None, "EUR/MWh", *(v for _, _, v in spans[n::24])])
    return workbook(Week=sheet), expected(spans)


@pytest.mark.parametrize(
    "days",
    [
        ["Mon 30/12", "Tue 31/12", "Wed 01/01"],
        ["Mo 30.12.", "Di 31.12.", "Mi 01.01."],
        ["12/30", "12/31", "1/1"],
    ],
)
def test_days_without_a_year_take_it_from_a_title_or_the_flag(days):
    content, right = week(date(2025, 1, 1), days)
    assert rows(read(content)) == right
    content, right = week("Prices and volumes", days, repeat=False)
    assert f"'{days[0]}' in row 3, which has no year" in refusal(content)
    assert rows(read(content, date="2024-12-30")) == right


def test_weekdays_that_do_not_fit_the_year_stop_the_import():
    assert "Mon 30/12" in refusal(week(date(2026, 1, 1), ["Mon 30/12", "Tue 31/12", "Wed 01/01"])[0])


def test_a_flag_outranks_its_recipe():
    text, own = hourly("time,output", 500, 700), {"logger": Recipe(unit="kW", timezone="UTC")}
    assert rows(read(text, "production", recipe="logger", recipes=own)) == rows(
        read(text, "production", unit="kW", timezone="UTC")
    )
    assert read(text, "production", recipe="logger", recipes=own, unit="MW").values.tolist() == [500, 700]
    assert "logger" in refusal(text, recipe="loger", recipes=own)


def test_a_shipped_recipe_is_recognized_or_named():
    body = [
        f"{s:%d-%m-%Y;%T};{e:%d-%m-%Y;%T};Injectie Dag;{v};MWh" for s, e, v in intervals("2025-06-10")[:5]
    ]
    text = lines("Van datum;Van tijdstip;Tot datum;Tot tijdstip;Register;Volume;Eenheid", body)
    right = expected(intervals("2025-06-10")[:5])
    assert rows(read(text, "production", market_timezone="UTC")) == right
    assert (
        rows(read(text.replace("Register", "Telwerk"), "production", market_timezone="UTC", recipe="fluvius"))
        == right
    )


def test_every_shipped_recipe_has_a_name_a_signature_and_a_real_clock():
    assert all(
        recipe.name and recipe.signature and Clock(recipe.clock or "UTC")
        for recipe in operator_recipes().values()
    )


@pytest.mark.parametrize(
    "flags", [{"rows": "9-5"}, {"rows": "a"}, {"header_row": 0}, {"date": "18.02."}, {"time_format": "DD.MM"}]
)
def test_a_malformed_flag_is_named(flags):
    assert f"--{min(flags).replace('_', '-')}" in refusal(hourly("time,price", 1, 2), **flags)


def test_where_matches_accents_however_they_are_composed():
    text = hourly("time,plant,MW", "Su\u0308d,1", "S\u00fcd,2")
    assert read(text, "production", where=("plant=Süd",)).values.tolist() == [1, 2]


@pytest.mark.parametrize("form", ["%d~%m~%Y %H:%M %Z", "%d~%m~%Y %H:%MZ", "%d~%m~%Y %H:%M%z"])
def test_a_format_keeps_the_zone_of_the_times(form):
    text = lines("when;price", (f"{start.astimezone(UTC):{form}};{v}" for start, _, v in DAY))
    assert rows(read(text, time_format=form)) == expected(DAY)
