import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.errors import AdapterError
from adapters.files.formats.curve_table import read_curve_rows
from adapters.files.parsers.numbers import parse_numbers
from tests.adapters.files.reading import PRICE, at, hourly, read, reading, refusal, rows, workbook


def values(header, *cells, series=PRICE, **options):
    return read(hourly(header, *cells, separator=";"), series, **options).values.tolist()


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1), st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"])
)
def test_money_survives_every_convention(cents, marks):
    cells = [f"{cent / 100:,.2f}".translate(str.maketrans(",.", marks)) for cent in cents]
    assert parse_numbers(cells, str).tolist() == [cent / 100 for cent in cents]


@pytest.mark.parametrize(
    "cell", ["−12.5", "(12.5)", "12.5-", "-1.25E+01", "-１２.５", "-12.5 EUR/MWh", "-€12.50"]
)
def test_spellings_of_a_number(cell):
    assert values("time;price", cell, 1) == [-12.5, 1]


@pytest.mark.parametrize("cell", ["", "-", "n/e", "N/A", "NaN", "null", "#DIV/0!"])
def test_missing_is_never_zero(cell):
    series = read(hourly("time,price", 1, cell, 3))
    assert rows(series) == [(at("2024-01-15T00:00+01"), 60, 1), (at("2024-01-15T02:00+01"), 60, 3)]


@pytest.mark.parametrize(
    "cell", ["inf", "1e999", "about 12", "1_0", "12 5", "1.2.3", "--5", "12 apples", "0x10"]
)
def test_what_is_no_number_is_named(cell):
    assert "line 3, 'price'" in refusal(hourly("time;price", 1, cell, 3, separator=";"))


def test_a_mark_that_could_be_decimal_or_thousands():
    assert "--decimal" in refusal(hourly("time;price", "1.234", "950", separator=";"))
    assert "--decimal" in refusal(hourly("time,price", '"1,234"', "950"))
    assert values("time;price", "1.234", "950", decimal="comma") == [1234, 950]
    assert values("time;price", "1.234", "950", decimal="point") == [1.234, 950]
    assert values("time;price", "1.234", "9,5") == [1234, 9.5]
    assert values("time;price;wind_mw", "1.234;0,5", "950;1") == [1234, 950]
    assert "one way" in refusal(hourly("time;price", "12.5", "12,5", separator=";"))


def test_a_workbooks_own_numbers_say_nothing_about_its_text():
    sheet = [["time", "price"], ["2024-01-15 00:00", 1.234], ["2024-01-15 01:00", 12.5]]
    assert read(workbook(a=sheet), decimal="comma").values.tolist() == [1.234, 12.5]
    assert "--decimal" in refusal(workbook(a=[*sheet, ["2024-01-15 02:00", "1.234"]]))


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("output_mw", 2),
        ("Output [kW]", 2000),
        ("OutputMWh", 0.5),
        ("output_kwh", 500),
        ("Output (K Wh)", 500),
        ("Output (MW h)", 0.5),
        ("Output in kilowatt-hours", 500),
        ("Output (MWh/h)", 2),
        ("Output (W)", 2_000_000),
        ("Output (Wh)", 500_000),
        ("Power of Park W", 2),
        ("Output of the 160 MW park (kWh)", 500),
        ("Output", "500 kWh"),
        ("Output,Unit", "500,kWh"),
        ("Output\n,kWh", 500),
    ],
)
def test_power_and_energy_become_mw(header, cell):
    text = f"time,{header}\n2024-01-15 00:00,{cell}\n2024-01-15 00:15,{cell}"
    assert read(text, "production").values.tolist() == [2, 2]


def test_a_meter_without_a_unit():
    text = "time,output\n2024-01-15 00:00,500\n2024-01-15 00:15,500"
    assert "--unit" in refusal(text, "production")
    assert "--unit" in refusal(f"North Bank, 160 MW\n\n{text}", "production")
    assert read(text, "production", unit="kwh").values.tolist() == [2, 2]
    assert read(f"Unit:,kWh\n{text}", "production").values.tolist() == [2, 2]


def test_prices_become_per_mwh():
    assert values("time;Preis (ct/kWh)", "8,5", 9) == [85, 90]
    assert values("time;price", "0,085", "0,09", unit="EUR/kWh") == [85, 90]
    assert values("time;Pris (øre/kWh)", 85, 90, currency="DKK") == [850, 900]


@pytest.mark.parametrize(
    ("header", "series", "options", "cause"),
    [
        ("output_mw", "production", {"unit": "kW"}, "Leave out --unit"),
        ("output (%)", "production=output", {}, "cannot be converted"),
        ("gas (p/therm)", "fuel-price", {}, "cannot be converted"),
        ("price_eur_mwh", "production=price_eur_mwh", {}, "holds money"),
        ("wind_mw", f"{PRICE}=wind_mw", {}, "not plainly a price"),
        ("price_kwh", PRICE, {}, "--unit"),
        ("price", PRICE, {"unit": "MW"}, "fits none"),
        ("price", PRICE, {"unit": "furlongs"}, "unknown"),
        ("SpotPriceDKK", PRICE, {"currency": "EUR"}, "is in DKK"),
        ("Price (£/MWh)", PRICE, {"currency": "EUR"}, "is in GBP"),
        ("DK2", PRICE, {"zone": "DK1"}, "is for DK2"),
        ("up_price", PRICE, {}, "no column is plainly"),
        ("forecast_mw", "production", {}, "no column is plainly"),
        ("temperature", "production", {}, "no column is plainly"),
        ("output_mw", "production", {"capacity_mw": 1.5}, "line 3 (2024-01-15 01:00): production of 2 MW"),
        ("price", f"{PRICE}=prise", {}, "has no column 'prise'"),
    ],
)
def test_the_wrong_kind_of_column(header, series, options, cause):
    assert cause in refusal(hourly(f"time,{header}", 1, 2), series, **options)


def test_a_currency_column_and_a_title_are_checked():
    assert "is in PLN" in refusal(hourly("time,price,Currency", "1,PLN", "2,PLN"), currency="EUR")
    assert "is in DKK" in refusal("Prices in DKK/MWh\n" + hourly("time,price", 1, 2), currency="EUR")


def test_the_column_is_found_by_kind_zone_and_currency():
    text = hourly("time,DK1 (DKK),DK1 (EUR),DK2 (EUR),wind_mw", "1,2,3,4", "1,2,3,4")
    assert read(text, zone="DK1", currency="EUR").values[0] == 2
    assert read(text, "production").values[0] == 4
    assert read(text, f"{PRICE}=dk2_eur").values[0] == 3
    assert "'DK1 (EUR)', 'DK2 (EUR)'" in refusal(text, currency="EUR")
    assert "both" in refusal(hourly("time,price", 1, 2), "up-price", "down-price")


def test_an_empty_column_is_not_replaced_by_its_neighbor():
    assert "no values" in refusal(hourly("time,production,other", ",1", ",2"), "production")


def test_kilowatts_that_look_like_serial_dates_and_a_column_named_position():
    assert values("time;Day-ahead forecast kW", 45000, 46000, series="forecast") == [45, 46]
    assert values("time;Position", 5, 6, series="sold=Position") == [5, 6]


def test_rows_of_several_zones_or_meters():
    zones = "time,PriceArea,price\n" + "\n".join(
        f"2024-01-15 0{n}:00,DK{z},{z}" for n in (0, 1) for z in (1, 2)
    )
    assert read(zones, zone="DK2").values.tolist() == [2, 2]
    assert "--where" in refusal(zones)
    assert "zone is SE3" in refusal(zones, zone="SE3")
    meters = zones.replace("PriceArea,price", "site,mw")
    assert '--where "site=DK1"' in refusal(meters, "production")
    assert read(meters, "production", where=("Site=dk2",)).values.tolist() == [2, 2]


def test_duplicates_count_once_or_conflict():
    text = hourly("time,price", 1, 2)
    assert read(f"{text}\n2024-01-15 00:00,1").values.tolist() == [1, 2]
    assert "line 4 (2024-01-15 00:00): day-ahead-price is 7, but line 2 has 1" in refusal(
        f"{text}\n2024-01-15 00:00,7"
    )
    assert "overlaps" in refusal(text, minutes=120)


@pytest.mark.parametrize(
    ("header", "series"),
    [
        ("q90_mw,q2.5_mw,q50_mw", "quantiles=q*_mw"),
        ("Q90 MW,Q2.5 MW,Q50 MW", "quantiles=q*_mw"),
        ("P90,P2.5,P50", "quantiles"),
        ("q0.9,q0.025,q0.5", "quantiles=q*"),
        ("90%,2.5%,50%", "quantiles"),
    ],
)
def test_quantiles_take_their_percent_from_the_header(header, series):
    found = read(hourly(f"time,{header},quality", "3,1,2,7", "6,4,5,7", "9,,8,7"), series)
    assert found.percents == (2.5, 50, 90)
    assert found.values.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_quantiles_that_cross_or_come_in_two_sets():
    assert "10% is 5 MW, but 90% is 4 MW" in refusal(hourly("time,q10,q90", "1,2", "5,4"), "quantiles")
    assert "exceeding" in refusal(hourly("time,P10,P90", "3,2", "5,4"), "quantiles")
    assert "pattern" in refusal(hourly("time,a_q10,a_q90,b_q20,b_q80", *["1,4,2,3"] * 2), "quantiles")


def test_columns_for_the_quarters_of_an_hour():
    text = hourly("time,e_q1_mwh,e_q2_mwh,e_q3_mwh,e_q4_mwh", "1,2,3,4", "5,,7,8")
    series = read(text, "production=e_q*_mwh")
    assert series.values.tolist() == [4, 8, 12, 16, 20, 28, 32]
    assert np.diff(series.starts).tolist() == [900] * 4 + [1800, 900]
    assert "not plainly the parts" in refusal(text.replace("e_q", "turbine"), "production=turbine*")


def test_a_statement_has_money_and_imbalance():
    text = "time,Imbalance (MWh),Amount (EUR)\n2024-01-15 00:00,-1,-80\n2024-01-15 00:15,2,90"
    amount, imbalance = reading(text, "amount", "imbalance", capacity_mw=1).series
    assert (amount.values.tolist(), imbalance.values.tolist()) == ([-80, 90], [-4, 8])


def test_the_notes_say_how_it_was_read():
    notes = "\n".join(reading(hourly("time,Output (kW)", 1000, "", 3000), "production").notes)
    for fact in (
        "'Output (kW)' in kW",
        "Europe/Berlin",
        "2 intervals of 60 minutes",
        "01:00 to 2024-01-15 02:00",
    ):
        assert fact in notes


@pytest.mark.parametrize(
    "text",
    [
        hourly("time,output", 2000, 2000) + "\n\nAll values in kW",
        hourly("Installed capacity 160 MW and values in kW\n\ntime,output", 2000, 2000),
        hourly("Output (kWh) and prices (EUR/MWh)\n\ntime,output", 2000, 2000),
        hourly("time,Leistung kWel", 2000, 2000),
        hourly("time,prodkwhnet", 2000, 2000),
    ],
)
def test_a_unit_is_found_wherever_it_stands(text):
    assert read(text, "production").values.tolist() == [2, 2]


@pytest.mark.parametrize(
    ("header", "series", "cause"),
    [
        ("time,imbalance,price", "imbalance-price", "no column is plainly"),
        ("time,meter,kwh", "production", "no column is plainly"),
        ("Meter 1 kWh\n\ntime,output,id", "production", "--unit"),
        ("time,price_ct,id", PRICE, "--unit"),
        ("time,amount (kEUR),id", "amount", "cannot be converted"),
        ("time,price (TRY/MWh),id", PRICE, "is in TRY"),
        ("Day-ahead prices DK2\n\ntime,price,id", PRICE, "is for DK2"),
    ],
)
def test_a_doubtful_hint_is_never_passed_over(header, series, cause):
    assert cause in refusal(hourly(header, "1,2", "3,4"), series, currency="EUR", zone="DK1")


def test_a_curves_comma_is_never_guessed(tmp_path):
    (path := tmp_path / "curve.csv").write_text("start;price;mw\n2026-03-10 00:00;1,500;7\n")
    with pytest.raises(AdapterError, match="decimals or thousands"):
        read_curve_rows(path, "UTC")
    path.write_text("start;price;mw\n2026-03-10 00:00;1,500;7,5\n")
    assert read_curve_rows(path, "UTC")[0].price == 1.5
