"""Capacity prices, drivers, reference prices and states of charge."""

import pytest

from adapters.series import Kind, kind_of
from tests.adapters.files.reading import at, hourly, read, reading, refusal, rows

FCR, UP, DOWN = (f"{product}-capacity-price" for product in ("fcr", "afrr-up", "afrr-down"))
CHARGE = "state-of-charge"


def test_a_names_ends_tell_its_kind():
    names = ["driver-gas-price", "fuel-price", "night-price", "ffr-capacity-price", "ida1-sold", "price"]
    kinds = [Kind.DRIVER, Kind.COMMODITY, Kind.PRICE, Kind.CAPACITY_PRICE, Kind.POWER, None]
    assert list(map(kind_of, names)) == kinds


def test_columns_by_auction():
    text = hourly(
        "time,da price,ida1 price,Intraday auction 2 price,night_price,ida1_sold_mw,sold_mw",
        *["1,2,3,4,5,6"] * 2,
    )
    names = [
        "day-ahead-price=da price",
        "ida1-price=ida1 price",
        "ida2-price=Intraday auction 2 price",
        "night-price",
        "ida1-sold",
        "sold",
    ]
    assert [series.values[0] for series in reading(text, *names).series] == [1, 2, 3, 4, 5, 6]
    assert [read(text, name).values[0] for name in ("day-ahead-price", "ida1-price", "ida2-price")] == [
        1,
        2,
        3,
    ]


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 3), ("2025-06-01", 4), ("2025-10-26", 5)])
def test_a_price_per_block_becomes_one_per_hour(day, hours):
    text = "DATE_FROM;DATE_TO;PRODUCT_TYPE;PRODUCTNAME;CROSSBORDER_SETTLEMENTCAPACITY_PRICE_[EUR/MW];"
    text += "GERMANY_DEMAND_[MW];GERMANY_SETTLEMENTCAPACITY_PRICE_[EUR/MW];"
    text += "DENMARK_SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
    text += "".join(f"\n{day};{day};FCR;NEGPOS_{block};1;570;60;120" for block in ("00_04", "04_08", "20_24"))
    series = read(text, FCR, zone="DE-LU")
    assert series.minutes.tolist() == [60 * hours, 240, 240]
    assert series.values.tolist() == [60 / hours, 15, 15]
    assert read(text, FCR, zone="DK1").values[1] == 30


def test_directions_one_below_the_other_and_the_marginal_price():
    text = "date;product;average price [(EUR/MW)/h];marginal price [(EUR/MW)/h]\n"
    text += "2025-06-01;POS_00_04;1;2\n2025-06-01;NEG_00_04;3;4"
    assert [rows(read(text, name)) for name in (UP, DOWN)] == [
        [(at("2025-06-01T00:00+02"), 240, v)] for v in (2, 4)
    ]
    assert "line 4" in refusal(text + "\n2025-06-01;P0S_04_08;3;4", UP)
    assert "one series at a time" in refusal(text, f"{UP}=marginal price", f"{DOWN}=marginal price")


def test_a_price_per_mw_in_quarter_hours():
    lines = "\n2024-01-15 00:00;{0}\n2024-01-15 00:15;{0}"
    plain = "start;price (EUR/MW)" + lines.format(3)
    assert "for how long" in refusal(plain, FCR)
    assert read(plain, FCR, unit="EUR/MW").values.tolist() == [12, 12]
    assert read(plain, FCR, unit="EUR/MW/h").values.tolist() == [3, 3]
    smard = "Start date;Procurement price [€/MW] Original resolutions"
    assert read(smard + lines.format(3), FCR).values.tolist() == [12, 12]
    assert "marks all 24 as missing" in reading(smard + lines.format("-") * 12, FCR).notes[-1]


@pytest.mark.parametrize(
    ("header", "cell", "value"),
    [
        ("load_mw", 60_000, 60_000),
        ("Load (GW)", 60, 60_000),
        ("Load [MWh]", 15_000, 60_000),
        ("exog1", 60_000, 60_000),
        ("Temperature (°C)", -3.5, -3.5),
        ("Cloud cover (%)", 80, 80),
        ("French gas price (p/therm)", 80, 80),
        ("Gas (GBP/MWh)", 30, 30),
        ("load_actual_mw,load_forecast_mw,wind_mw", "1,2,3", 2),
    ],
)
def test_a_driver_of_any_unit_and_size(header, cell, value):
    text = f"time,{header}\n2024-01-15 00:00,{cell}\n2024-01-15 00:15,{cell}"
    series = read(text, "driver-load", capacity_mw=20, currency="EUR", zone="DE-LU")
    assert (series.values.tolist(), series.currency) == ([value, value], None)


def test_a_driver_by_the_day_with_issue_times_from_abroad():
    text = "issued,date,country,value\n2024-01-14 09:00,2024-01-15,France,5"
    series = read(text, "driver-nuclear", zone="DE-LU")
    assert (rows(series), series.issued.tolist()) == (
        [(at("2024-01-15T00:00+01"), 1440, 5)],
        [at("2024-01-14T09:00+01")],
    )


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        ("month,price\n2024-03,31.61", "2024-03-01T00:00+01", "2024-04-01T00:00+02"),
        ("date,price\n2024-03-01,31.61", "2024-03-01T00:00+01", "2024-04-01T00:00+02"),
        ("start,end,price\n2024-03-01,2024-03-31,31.61", "2024-03-01T00:00+01", "2024-04-01T00:00+02"),
        ("Jahr;Monat;Marktwert (ct/kWh)\n2024;März;3,1610", "2024-03-01T00:00+01", "2024-04-01T00:00+02"),
        ("year,price\n2024,31.61", "2024-01-01T00:00+01", "2025-01-01T00:00+01"),
        ("start,end,price\n2024-01-01,2025-01-01,31.61", "2024-01-01T00:00+01", "2025-01-01T00:00+01"),
        ("date,price\n2024-01-01,31.61\n2025-01-01,40", "2024-01-01T00:00+01", "2025-01-01T00:00+01"),
    ],
)
def test_a_reference_price_lasts_its_month_or_year(text, start, end):
    assert rows(read(text, "reference-price"))[0] == (at(start), (at(end) - at(start)) // 60, 31.61)


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("SoC (%)", 25, {}),
        ("SoC %", 25, {}),
        ("soc_pct", 25, {}),
        ("State of charge", "25%", {}),
        ("soc,unit", "25,%", {}),
        ("soc", 25, {"unit": "%"}),
        ("Stored energy (kWh)", 5000, {}),
        ("value", 5, {}),
        ("power_mw,SoH (%),SoC (%)", "1,98,25", {}),
    ],
)
def test_a_single_state_of_charge(header, cell, options):
    series = read(f"time,{header}\n2024-01-15 09:47,{cell}", CHARGE, capacity_mwh=20, **options)
    assert rows(series) == [(at("2024-01-15T09:47+01"), 1, 5)]


def test_readings_hold_at_their_own_time():
    text = "end,level_mwh\n2024-01-15 09:00:10,1\n2024-01-15 09:00:40,2\n"
    text += "2024-01-15 09:15:00,3\n2024-01-17 24:00,4"
    times = ["2024-01-15T09:00+01", "2024-01-15T09:15+01", "2024-01-18T00:00+01"]
    assert rows(read(text, CHARGE)) == [
        (at(time), 1, mwh) for time, mwh in zip(times, (2, 3, 4), strict=True)
    ]
    ranged = "start,end,{}\n2024-01-15 09:00,2024-01-15 09:15,3"
    assert read(ranged.format("level_mwh"), CHARGE).starts[0] == at(times[0])
    assert read(ranged.format("level at end (MWh)"), CHARGE).starts[0] == at(times[1])


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [("soc", 0.5, "--unit MWh, kWh or %"), ("SoC (%)", 130, "capacity of 20"), ("MWh", -3, "from 0")],
)
def test_a_doubtful_state_of_charge(header, cell, cause):
    assert cause in refusal(f"time,{header}\n2024-01-15 09:47,{cell}", CHARGE, capacity_mwh=20)
