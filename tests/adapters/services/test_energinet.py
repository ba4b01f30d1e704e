"""Records made here are invented."""

import json

import pytest

from adapters.errors import AdapterError
from adapters.services.energinet import Energinet
from tests.adapters.services.loopback import at, query, values_of


def fetch(server, asked, *series, **keys):
    return list(Energinet(series=series, area="DK1", base_url=server.url, **keys).fetch(asked))


def serve(server, page=None, **datasets):
    def answer(request):
        records = datasets[request.path.removeprefix("/dataset/")]
        return {"total": len(records), "records": records[int(request.query["offset"]) :][:page]}

    server.answer = answer


def record(**fields):
    return {"PriceArea": "DK1"} | fields


def test_a_range_over_the_change_to_quarter_hours_asks_each_set_once_in_utc(server):
    serve(
        server,
        Elspotprices=[record(HourUTC="2025-09-30T21:00:00", SpotPriceDKK=700.099998)],
        DayAheadPrices=[record(TimeUTC="2025-09-30T22:00:00", DayAheadPriceDKK=650.5)],
    )
    pieces = fetch(server, query("2025-09-29T22:00Z", "2025-10-01T22:00Z", currency="DKK"), "day-ahead-price")
    assert [(one.minutes[0], one.values[0], one.currency) for one in pieces] == [
        (15, 650.5, "DKK"),
        (60, 700.1, "DKK"),
    ]
    assert [(one.query["start"], one.query["end"], one.query["timezone"]) for one in server.requests] == [
        ("2025-09-30T22:00", "2025-10-01T22:00", "UTC"),
        ("2025-09-29T22:00", "2025-09-30T22:00", "UTC"),
    ]


def test_hourly_imbalance_prices_end_where_quarter_hours_begin(server):
    hours = [record(HourUTC=f"2025-03-04T{hour}:00:00", ImbalancePriceEUR=hour) for hour in (11, 12, 13)]
    serve(
        server,
        RegulatingBalancePowerdata=hours,
        ImbalancePrice=[record(TimeUTC="2025-03-04T12:15:00", ImbalancePriceEUR=1)],
    )
    _, hourly = fetch(server, query("2025-03-03T23:00Z", "2025-03-04T23:00Z"), "imbalance-price")
    assert (hourly.values.tolist(), hourly.minutes.tolist()) == ([11, 12], [60, 15])


def test_pages_are_followed_and_nulls_are_gaps(server):
    prices = {"00": 5, "15": None, "30": 0, "45": -7}
    rows = [
        record(TimeUTC=f"2026-10-25T00:{minute}:00", ImbalancePriceEUR=price)
        for minute, price in prices.items()
    ]
    serve(server, page=3, ImbalancePrice=rows)
    found = values_of(
        fetch(server, query("2026-10-25T00:00Z", "2026-10-26T00:00Z"), "imbalance-price"), "imbalance-price"
    )
    assert found == {at("2026-10-25T00:00Z"): 5, at("2026-10-25T00:30Z"): 0, at("2026-10-25T00:45Z"): -7}


def test_an_empty_reply_is_no_error_but_another_layout_is(server):
    asked = query("2026-10-25T00:00Z", "2026-10-26T00:00Z")
    serve(server, ImbalancePrice=[])
    assert fetch(server, asked, "imbalance-price") == []
    serve(server, ImbalancePrice=[record(TimeUTC="2026-10-25T00:00:00")])
    with pytest.raises(AdapterError, match="no field 'ImbalancePriceEUR'"):
        fetch(server, asked, "imbalance-price")


def test_recorded_prices(server, shared):
    def recorded(name):
        return json.loads((shared / f"replies/energinet/excerpt_{name}.json").read_text())

    rows = [*recorded("ImbalancePrice_DK1_2026-10-20")["records"], recorded("ImbalancePrice_null_record")]
    serve(server, ImbalancePrice=rows, Elspotprices=recorded("Elspotprices")["records"])
    pieces = fetch(
        server, query("2026-10-01T00:00Z", "2026-10-22T00:00Z"), "imbalance-price", "up-price", "down-price"
    )
    assert [len(one.starts) for one in pieces] == [6, 6, 6]
    assert values_of(pieces, "down-price")[at("2026-10-20T22:15Z")] == 151.13
    assert len(server.requests) == 1
    (spot,) = fetch(server, query("2024-08-29T00:00Z", "2024-08-30T00:00Z"), "day-ahead-price")
    assert spot.values.tolist() == [110.1]


def test_the_recorded_forecast_is_stamped_after_the_gate(server, shared):
    server.replies((shared / "replies/energinet/Forecasts_5Min_DK1.json").read_bytes())
    asked = query("2025-02-20T23:00Z", "2025-02-21T23:00Z")
    (forecast,) = fetch(server, asked, "forecast", technologies=("onshore-wind", "offshore-wind"), share=0.5)
    assert (len(forecast.starts), forecast.values[-1]) == (288, (935 + 1631) / 2)
    assert set(forecast.issued) == {at("2025-02-20T18:00+01:00")}


def test_recorded_drivers_keep_the_days_energy(server, shared):
    reply = json.loads((shared / "replies/energinet/Forecasts_5Min_DK1.json").read_text())
    server.replies(reply)
    wind, solar = fetch(
        server, query("2025-02-20T23:00Z", "2025-02-21T23:00Z"), "driver-wind", "driver-solar"
    )
    day = [row for row in reply["records"] if row["Minutes5DK"].startswith("2025-02-21")]
    for driver, word in ((wind, "Wind"), (solar, "Solar")):
        mwh = sum(row["ForecastDayAhead"] for row in day if word in row["ForecastType"]) / 12
        assert (len(driver.starts), driver.values.sum() / 4) == (96, pytest.approx(mwh))
    assert len(server.requests) == 1


def test_capacity_prices_are_the_areas_own(server):
    hour = "2026-07-01T00:00:00"
    serve(
        server,
        AfrrReservesNordic=[
            record(TimeUTC=hour, UpPriceEUR=9, DownPriceEUR=2),
            record(TimeUTC=hour, PriceArea="FI"),
        ],
        MfrrCapacityMarket=[record(TimeUTC=hour, UpPriceEUR=0.540001)],
        FcrDK1=[{"HourUTC": hour, "FCRdk_EUR": 14.5}],
    )
    names = [f"{product}-capacity-price" for product in ("afrr-up", "afrr-down", "mfrr-up", "fcr")]
    pieces = fetch(server, query("2026-07-01T00:00Z", "2026-07-02T00:00Z"), *names)
    assert [(one.name, *one.values) for one in pieces] == list(zip(names, (9, 2, 0.54, 14.5), strict=True))
    assert len(server.requests) == 3 and "PriceArea" not in str(server.requests[-1].query)


def test_three_balancing_prices_take_one_request(server):
    columns = ("ImbalancePriceEUR", "mFRRMarginalPriceUpEUR", "mFRRMarginalPriceDownEUR")
    known = record(TimeUTC="2026-03-02T09:00:00", **dict(zip(columns, (70.5, 80.25, -3), strict=True)))
    serve(server, ImbalancePrice=[record(TimeUTC="2026-03-02T09:15:00", **dict.fromkeys(columns)), known])
    asked = query("2026-03-02T00:00Z", "2026-03-03T00:00Z")
    pieces = fetch(server, asked, "imbalance-price", "up-price", "down-price")
    assert [piece.values.tolist() for piece in pieces] == [[70.5], [80.25], [-3]]
    assert len(server.requests) == 1


def test_five_minute_forecasts_are_summed_and_drivers_averaged(server):
    by_type = {"Offshore Wind": (100, 130, 160), "Onshore Wind": (300, 300, 330), "Solar": (0, 3, 9)}
    rows = [
        record(Minutes5UTC=f"2026-03-02T09:{5 * n:02}:00", ForecastType=kind, ForecastDayAhead=mw)
        for kind, values in by_type.items()
        for n, mw in enumerate(values)
    ]
    serve(server, Forecasts_5Min=rows[::-1])
    asked, keys = query("2026-03-01T23:00Z", "2026-03-02T23:00Z"), {"share": 0.5}
    keys["technologies"] = ("onshore-wind", "offshore-wind")
    pieces = fetch(server, asked, "forecast", "driver-wind", "driver-solar", **keys)
    assert [(piece.minutes[0], piece.values.tolist()) for piece in pieces] == [
        (5, [200, 215, 245]),
        (15, [440]),
        (15, [4]),
    ]
    assert {piece.issued[0] for piece in pieces} == {at("2026-03-01T18:00+01:00")}
    assert len(server.requests) == 1
