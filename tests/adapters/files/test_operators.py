"""Operators' real exports, against each other and against files aligned by other means."""

import csv
from collections import Counter
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from adapters.errors import AdapterError
from adapters.files.reader import read_file
from tests.adapters.files.reading import PRICE, at, read, refusal, request, rows

# file, series, zone, hours on each clock-change day
EXPORTS = [
    ("entsoe/GUI*", PRICE, "FI", {"2025-03-30": 23, "2025-10-26": 25}),
    ("entsoe/*PL*", PRICE, "PL", {"2022-03-27": 23, "2022-10-30": 25}),
    ("entsoe/*AT*", PRICE, "AT", {"2022-03-27": 23, "2022-10-30": 0}),
    ("entsoe/Imbalance*", "short-price", "FR", {"2022-03-27": 23, "2022-10-30": 24}),  # two rows are blank
    ("entsoe/Actual*", "production=Wind Onshore", "PL", {"2022-03-27": 23, "2022-10-30": 25}),
    ("energinet/Elspot*", PRICE, "DK1", {"2024-10-27": 25, "2025-03-30": 23}),
    ("energinet/Regulating*", "up-price", "DK1", {"2024-10-27": 25}),
    ("energinet/Imbalance*", "imbalance-price", "DK1", {"2025-03-30": 23}),
    ("energinet/Forecasts*", "forecast=ForecastDayAhead", "DK1", {"2024-10-27": 25, "2025-03-30": 23}),
    ("omie/*0330.1", PRICE, "ES", {"2025-03-30": 23}),
    ("omie/*0930.1", PRICE, "ES", {"2025-09-30": 24}),
    ("omie/*1001.1", PRICE, "PT", {"2025-10-01": 24}),
    ("omie/*1026.1", PRICE, "ES", {"2025-10-26": 25}),
    ("elexon/*", "imbalance-price", "GB", {"2021-03-28": 23, "2021-10-31": 25}),
    ("smard/prices*", PRICE, "DE-LU", {"2023-03-26": 23, "2023-10-29": 25}),
    ("smard/forecast*", "forecast=Wind Offshore", "DE-LU", {"2023-03-26": 23, "2023-10-29": 25}),
    ("smard/balancing*", "imbalance-price", "DE-LU", {"2023-03-26": 23, "2023-10-29": 25}),
    ("smard/Gro*", PRICE, "DE-LU", {"2025-12-01": 24, "2025-12-31": 24}),
    ("smard/REBAP*", "imbalance-price", "DE-LU", {"2025-12-01": 24, "2025-12-31": 24}),
    ("../be_2023/ods047.csv", "imbalance-price", "BE", {"2023-03-26": 23}),
]


def load(shared, pattern, series, zone):
    path = next((shared / "data" / "exports").glob(pattern))
    # No export may lean on the market's clock, so that is set far off.
    known = {"zone": zone, "currency": "GBP" if zone == "GB" else "EUR", "market_timezone": "America/Chicago"}
    return read_file(path, request(series, **known)).series[0]


def aligned(shared, folder, *columns):
    with next((shared / "data" / folder).glob("aligned*")).open() as file:
        return {
            at(row["period_start_utc"]) + 900 * quarter: float(row[column])
            for row in csv.DictReader(file)
            for quarter, column in enumerate(columns)
            if row[column]
        }


def by_start(series):
    return {start: value for start, _, value in rows(series)}


@pytest.mark.parametrize(("pattern", "series", "zone", "hours"), EXPORTS, ids=[one[0] for one in EXPORTS])
def test_days_have_their_hours(shared, pattern, series, zone, hours):
    clock, found = ZoneInfo("Europe/London" if zone == "GB" else "Europe/Berlin"), Counter()
    for start, minutes, _ in rows(load(shared, pattern, series, zone)):
        found[str(datetime.fromtimestamp(start, clock).date())] += minutes / 60
    assert {day: found[day] for day in hours} == hours


@pytest.mark.parametrize(
    ("pattern", "series", "column"),
    [
        ("elspot*", PRICE, "da_eur_mwh"),
        ("reg*", "up-price", "up_eur_mwh"),
        ("reg*", "down-price", "down_eur_mwh"),
    ],
)
def test_nord_pool_equals_the_aligned_file(shared, pattern, series, column):
    found = by_start(load(shared, f"../dk1_2017/{pattern}", series, "DK1"))
    assert len(found) == 8760
    assert found == aligned(shared, "dk1_2017", column)


@pytest.mark.parametrize(
    ("pattern", "series", "columns"),
    [
        ("smard/prices*", PRICE, ["da_eur_mwh"]),
        ("smard/forecast*", "forecast=Wind Onshore", ["onshore_forecast_mwh"]),
        ("smard/balancing*", "imbalance-price", [f"imbalance_q{n}_eur_mwh" for n in range(1, 5)]),
        (
            "../de_2023/al*",
            "imbalance-price=imbalance_q*_eur_mwh",
            [f"imbalance_q{n}_eur_mwh" for n in range(1, 5)],
        ),
    ],
)
def test_smard_equals_the_aligned_file(shared, pattern, series, columns):
    found = by_start(load(shared, pattern, series, "DE-LU"))
    assert len(found) >= 1488 and found.items() <= aligned(shared, "de_2023", *columns).items()


def test_the_damaged_elia_file_is_refused(shared):
    with pytest.raises(AdapterError, match=r"line 2 .*mixes separators.*damaged"):
        load(shared, "elia/*", "imbalance-price=POS", "BE")


def test_only_the_coupled_auction_is_the_day_ahead_price():
    span = "15/01/2024 00:00:00 - 15/01/2024 00:15:00"
    lines = ["MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh)"]
    lines += [f"{span},BZN|AT,Sequence Sequence {n},{n}" for n in (2, 1)]  # invented
    assert read("\n".join(lines)).values.tolist() == [1]
    assert "not the coupled auction" in refusal("\n".join(lines[:2]))
    assert read("\n".join(lines), where=("Sequence=Sequence Sequence 2",)).values.tolist() == [2]


def test_capacity_prices_agree_with_the_plain_text_of_their_files(shared):
    def prices(path, product, zone):
        return read_file(
            shared / "data" / path, request(f"{product}-capacity-price", zone=zone, currency="EUR")
        ).series[0]

    path = "exports/regelleistung/afrr_capacity_2025.cut.csv"
    with (shared / "data" / path).open(encoding="utf-8-sig") as file:
        lines = [line for line in csv.DictReader(file, delimiter=";") if line["PRODUCT"].startswith("NEG")]
    down = prices(path, "afrr-down", "DE-LU")
    column = "GERMANY_MARGINAL_CAPACITY_PRICE_[(EUR/MW)/h]"
    assert down.values.tolist() == [float(line[column].replace(",", ".")) for line in lines]
    assert down.minutes[::6].tolist() == [240, 180, 240, 300]
    exported = rows(prices("exports/energinet/mfrr_capacity_2024.cut.csv", "mfrr-up", "DK2"))
    assert len(exported) == 48
    assert set(exported) <= set(rows(prices("dk_markets/reserves.csv", "mfrr-up", "DK2")))
