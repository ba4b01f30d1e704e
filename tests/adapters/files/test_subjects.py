"""Files that hold something other than what is asked for. The wrong value must never be stored."""

import json
from datetime import UTC
from itertools import accumulate

import numpy as np
import pytest

from tests.adapters.files.reading import PRICE, at, hourly, intervals, read, refusal, rows, workbook

PRICES = [61.42, 88.98, 73.3, 94.35]
HOME = {"zone": "DE-LU", "currency": "EUR"}


def table(header, row="{}"):
    return hourly(f"time,{header}", *map(row.format, PRICES))


@pytest.mark.parametrize(
    ("header", "series"),
    [
        ("Imbalance state", "imbalance-price"),
        ("System direction", "imbalance-price"),
        ("Up regulation flag", "up-price"),
        ("Price status", PRICE),
        ("Spot area code", PRICE),
        ("seq_no", PRICE),
        ("Regeltoestand", "imbalance-price"),
        ("Meter number", "production"),
        ("Operating mode", "production"),
    ],
)
def test_a_code_is_no_value(header, series):
    assert "no column is plainly" in refusal(hourly(f"time,{header}", 1, -1, 2, 1), series)
    value = "MW" if series == "production" else "value"
    assert read(table(f"{header},{value}", "1,{}"), series).values.tolist() == PRICES


def test_beside_prices_of_other_series_a_nameless_figure_is_no_price():
    assert "no column is plainly" in refusal(table("up_price,NRV", "50,{}"), "imbalance-price")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (table("Country,Price", "Italy,{}"), "Italy"),
        (table("iso3,price", "POL,{}"), "POL"),
        (table("geo,price", "ESP,{}"), "ESP"),
        (table("Bidding zone,price", "NO2 (Kristiansand),{}"), "NO2"),
        (table("out_Domain.mRID,price", "10YFR-RTE------C,{}"), "10YFR"),
        (table("Market,price", "EPEX France,{}"), "France"),
        (table("French day-ahead price (EUR/MWh)"), "FR"),
        (table("price_ES"), "ES"),
        (table("Price Czech Republic (EUR/MWh)"), "CZ"),
        ("Day-ahead prices for the Netherlands\n\n" + table("price"), "NL"),
        ("# Prices - Auction - austria - Currency: EUR\n" + table("price"), "AT"),
        ("# bidding_zone=SE3\n" + table("price"), "SE3"),
        ("Country:,NO\n" + table("price"), "NO"),
        ("// Strompreise Schweiz\n" + table("price"), "CH"),
        (table("price") + "\nAll prices are for Belgium.", "BE"),
        (json.dumps({"bzn": "FR", "data": [{"time": "2024-01-15T00:00Z", "price": 1}]}), "FR"),
        (workbook(France=[["time", "price"], ["2024-01-15 00:00", 1]]), "FR"),
    ],
    ids=range(17),
)
def test_another_zone(text, named):
    message = refusal(text, **HOME)
    assert named in message
    assert "zone is DE-LU" in message


@pytest.mark.parametrize(
    "text",
    [
        table("Country,Price", "Germany,{}"),
        table("Country,Price", "France,1") + "\n" + table("Country,Price", "Germany,{}"),
        "# germany_luxembourg\n" + table("price"),
        "EPEX SPOT SE, Day-Ahead\nSource: Energinet, Denmark\n\n" + table("price"),
        "PRICES AT THE AUCTION\n\n" + table("price"),
        "Times in Europe/Oslo\n\n" + table("price"),
        "Germany and France\n\n" + table("DE,FR", "{},1"),
        "Day-ahead and intraday prices\n\n" + table("price"),
        "Intraday report\n\n" + table("Day-ahead price,Intraday price", "{},1"),
        table("Auction,Price", "IDA1,1") + "\n" + table("Auction,Price", "Day-Ahead,{}"),
        table("sequence,price", "2,1") + "\n" + table("sequence,price", "1,{}"),
    ],
    ids=range(11),
)
def test_the_desks_own_zone_and_auction(text):
    assert read(text, **HOME).values.tolist() == PRICES


def test_a_country_covers_its_zones_and_a_sheet_is_chosen_by_its_name():
    assert read("Prices in Denmark\n\n" + table("price"), zone="DK2").values.tolist() == PRICES
    assert "DK1" in refusal("Prices in Denmark, DK1\n\n" + table("price"), zone="DK2")
    sheets = {name: [["time", "price"], ["2024-01-15 00:00", n]] for n, name in enumerate(["FR", "DE"])}
    assert read(workbook(**sheets), minutes=60, **HOME).values.tolist() == [1]


@pytest.mark.parametrize(
    ("text", "series", "cause"),
    [
        ("# EPEX Spot Intraday Auction 15 min\n" + table("price"), PRICE, "Intraday"),
        ("Intraday continuous, ID3\n\n" + table("price"), "ida1-price", "continuous"),
        ("Results of IDA2\n\n" + table("price"), "ida1-price=price", "IDA2"),
        ("Day-ahead prices\n\n" + table("price"), "ida1-price", "Day-ahead"),
        ("Day-ahead prices\n\n" + table("price"), "imbalance-price", "Day-ahead"),
        ("Imbalance prices\n\n" + table("price"), PRICE, "Imbalance"),
        ("aFRR negative\n\n" + table("price"), "afrr-up-capacity-price", "negative"),
        (table("market,price", "SIDC_IntradayAuction1,{}"), PRICE, "SIDC"),
        (table("contract_MarketAgreement.type,price", "A07,{}"), PRICE, "A07"),
        (table("Sequence,price", "2,{}"), PRICE, "coupled auction"),
        (table("IDA1 spot price"), PRICE, "no column is plainly"),
        (table("ida2_eur_mwh"), "ida1-price", "no column is plainly"),
        (table("spot price"), "ida1-price", "no column is plainly"),
        (table("afrr_up_average"), "afrr-up-capacity-price", "no column is plainly"),
        (table("FCR price (EUR/MW)"), PRICE, "no column is plainly"),
    ],
    ids=range(15),
)
def test_another_auction(text, series, cause):
    assert cause in refusal(text, series)


def test_a_price_unit_in_two_columns():
    text = table("price,Currency,Price unit", "{},EUR,kWh")
    assert read(text).values.tolist() == pytest.approx([1000 * price for price in PRICES])


def two_clocks(header, day="2024-10-27", utc="%Y-%m-%d %H:%M"):
    lines = (f"{s.astimezone(UTC):{utc}},{s:%Y-%m-%d %H:%M},{v}" for s, _, v in intervals(day))
    return "\n".join([f"{header},price", *lines])


@pytest.mark.parametrize("day", ["2024-06-17", "2024-10-27"])
@pytest.mark.parametrize(
    ("title", "header", "column"),
    [
        ("", "time,local_time", None),
        ("", "time,local_time", "time"),
        ("", "time,local_time", "local_time"),
        ("", "Timestamp,Ortszeit", "Timestamp"),
        ("", "time,time (CET)", "time"),
        ("", "time_utc,time", "time"),
        ("# All times in UTC\n", "time,local_time", "local_time"),
        ("# All times in UTC\n", "time_utc,time", "time"),
        ("# time in UTC, local_time in Europe/Berlin\n", "time,local_time", "time"),
    ],
)
def test_utc_beside_local_time(day, title, header, column):
    series = read(title + two_clocks(header, day), time_column=column)
    assert series.starts.tolist() == [start.timestamp() for start, _, _ in intervals(day)]


def test_a_flag_that_the_other_clock_contradicts():
    text = two_clocks("time,local_time", "2024-06-17")
    assert "beside it" in refusal(text, time_column="local_time", timezone="UTC")
    assert "beside it" in refusal(text, time_column="time", timezone="Europe/Berlin")
    assert "--timezone" in refusal(text, time_column="time", market_timezone="Europe/Helsinki")
    assert read(text, time_column="time", timezone="UTC").starts[0] == at("2024-06-17T00:00+02")


KWH = np.random.default_rng(1).integers(1, 900, 23).tolist()


@pytest.mark.parametrize("header", ["Zählerstand (kWh)", "Cumulative energy (kWh)", "export_counter_kwh"])
def test_a_register_is_differenced(header):
    text = hourly(f"time,{header}", *accumulate([4_000_000, *KWH]))
    series = read(text, "production", capacity_mw=1)
    assert series.values.tolist() == [kwh / 1000 for kwh in KWH]
    assert series.starts[0] == at("2024-01-15T00:00+01")
    assert rows(read(text.replace("time", "end", 1), "production")) == rows(series)


def test_a_register_with_a_gap_or_a_reset():
    series = read(hourly("time,Zählerstand (MWh)", 10, 11, "", 15, 18), "production")
    assert rows(series) == [(at("2024-01-15T00:00+01"), 60, 1), (at("2024-01-15T03:00+01"), 60, 3)]
    assert "line 4" in refusal(hourly("time,Zählerstand (MWh)", 10, 11, 0, 2), "production")


@pytest.mark.parametrize(
    ("header", "start", "count"), [("Energy (kWh)", 0, 23), ("kWh", 9000, 9), ("Meter reading (kWh)", 0, 4)]
)
def test_values_that_only_rise_are_asked_about(header, start, count):
    text = hourly(f"time,{header}", *accumulate([start, *KWH[:count]]))
    assert "--meter register" in refusal(text, "production")
    assert read(text, "production", meter="register").values[0] == KWH[0] / 1000
    assert read(text, "production", meter="interval").values[0] == start / 1000


def test_a_sunny_morning_and_ordinary_readings_are_no_register():
    assert (
        len(read(hourly("time,kWh", 0, 0, 3, 40, 150, 400, 700, 950, 1100, 1180), "production").values) == 10
    )
    assert len(read(hourly("time,Meter reading (kWh)", *KWH), "production").values) == 23
