"""Records made here are invented."""

import json

import pytest

from adapters.services.elia import Elia
from tests.adapters.services.loopback import at, query, values_of


def fetch(server, asked, *series, **keys):
    return list(Elia(series=series, base_url=server.url, **keys).fetch(asked))


def serve(server, **datasets):
    server.answer = lambda request: datasets.get(request.path.split("/")[3], [])


def record(time, mw, **fields):
    forecasts = {}
    for issue, factor in (("dayahead11h", 1), ("dayahead", 2), ("mostrecent", 3)):
        for column, part in (("confidence10", 0.5), ("forecast", 1), ("confidence90", 1.5)):
            forecasts[issue + column] = mw and mw * factor * part
    return {"datetime": time, "region": "Belgium", "monitoredcapacity": 1000} | forecasts | fields


@pytest.mark.parametrize(
    ("issue", "factor", "issued"),
    [
        ("dayahead11h", 1, "2026-06-30T11:00+02:00"),
        ("dayahead", 2, "2026-06-30T18:00+02:00"),
        ("mostrecent", 3, "2026-07-01T00:15+02:00"),
    ],
)
def test_wind_is_summed_where_every_part_is_known(server, issue, factor, issued):
    def part(minute, mw, region, place="Onshore"):
        return record(f"2026-07-01T00:{minute}+02:00", mw, region=region, offshoreonshore=place)

    whole = [part("00", 10, "Flanders"), part("00", 30, "Wallonia"), part("00", 500, "Federal", "Offshore")]
    serve(
        server,
        ods031=[*whole, part("15", 10, "Flanders"), part("30", 10, "Flanders"), part("30", None, "Wallonia")],
    )
    asked = query("2026-06-30T22:00Z", "2026-07-01T22:00Z")
    (found,) = fetch(server, asked, "quantiles", technology="onshore-wind", issue=issue, share=0.5)
    assert (found.percents, found.values.tolist()) == (
        (10, 50, 90),
        [[10 * factor, 20 * factor, 30 * factor]],
    )
    assert found.issued.tolist() == [at(issued)]


def test_solar_over_the_change_of_datasets(server):
    old, new = "2026-10-25T12:00+01:00", "2026-10-26T12:00+01:00"
    serve(
        server,
        ods032=[record(old, 100, measured=90), record(old, 40, measured=30, region="Flanders")],
        ods209=[
            record(new, 200, measured_upscaled="180,5", gridconnectiontype="Total"),
            record(new, 50, measured_upscaled="40,0", gridconnectiontype="Dso"),
        ],
    )
    pieces = fetch(
        server, query("2026-10-24T22:00Z", "2026-10-26T23:00Z"), "forecast", "production", technology="solar"
    )
    assert values_of(pieces, "forecast") == {at(old): 100, at(new): 200}
    assert values_of(pieces, "production") == {at(old): 90, at(new): 180.5}


def test_history_replaces_near_real_time_where_it_has_a_price(server):
    times = [f"2026-11-30T10:{minute}:00+00:00" for minute in ("00", "15")]
    recent, history = (
        [{"datetime": t, "imbalanceprice": p} for t, p in zip(times, prices, strict=True)]
        for prices in ((1, 2), (5, None))
    )
    serve(server, ods162=recent, ods134=history)
    (prices,) = fetch(server, query("2026-11-30T00:00Z", "2026-12-01T00:00Z"), "imbalance-price")
    assert prices.values.tolist() == [5, 2]
    assert (
        server.requests[0].query["where"]
        == 'datetime >= "2026-11-30T00:00:00Z" and datetime < "2026-12-01T00:00:00Z"'
    )


def test_old_imbalance_prices_and_empty_exports(server):
    serve(
        server,
        ods047=[
            {"datetime": "2023-05-23T05:15+02:00", "positiveimbalanceprice": 4, "negativeimbalanceprice": 4}
        ],
    )
    pieces = fetch(server, query("2023-05-01T00:00Z", "2023-09-01T00:00Z"), "imbalance-price")
    assert values_of(pieces, "imbalance-price") == {at("2023-05-23T03:15Z"): 4}


def test_recorded_replies(server, shared):
    prices, solar = (
        json.loads((shared / f"replies/elia/excerpt_{name}.json").read_text())
        for name in ("ods134_export", "ods032_record")
    )
    serve(server, ods134=prices, ods032=[solar])
    pieces = fetch(server, query("2025-10-08T00:00Z", "2025-10-10T00:00Z"), "imbalance-price")
    assert values_of(pieces, "imbalance-price") == {
        at("2025-10-08T11:00Z"): 100.06,
        at("2025-10-09T03:30Z"): 87.773,
    }
    pieces = fetch(
        server,
        query("2024-10-28T00:00Z", "2024-10-29T00:00Z"),
        "quantiles",
        technology="solar",
        region="Namur",
    )
    assert values_of(pieces, "quantiles") == {at("2024-10-28T18:15Z"): [0, 0, 0]}


@pytest.mark.parametrize(
    ("region", "before", "after"), [("East-Flanders", 7, 2), ("OostVlaanderen", 7, 2), ("Flanders", 40, 15)]
)
def test_a_solar_region_goes_on_under_its_new_names(server, region, before, after):
    old, new, partial = "2026-10-25T12:00+01:00", "2026-10-26T12:00+01:00", "2026-10-27T12:00+01:00"
    provinces = ("Antwerpen", "OostVlaanderen", "Limburg", "VlaamsBrabant", "WestVlaanderen", "Namur")
    datasets = {
        "ods032": [record(old, 7, region="East-Flanders"), record(old, 40, region="Flanders")],
        "ods209": [record(new, mw, region=name) for mw, name in enumerate(provinces, 1)]
        + [record(partial, 1, region="Limburg")],
    }
    server.answer = lambda request: [
        row for row in datasets[request.path.split("/")[3]] if f'"{row["region"]}"' in request.query["where"]
    ]
    asked = query("2026-10-24T22:00Z", "2026-10-27T23:00Z")
    pieces = fetch(server, asked, "forecast", technology="solar", region=region)
    assert values_of(pieces, "forecast") == {at(old): before, at(new): after}


def test_a_part_that_joins_at_midnight_leaves_the_day_before_whole(server):
    before, after = "2026-06-30T23:45+02:00", "2026-07-01T00:00+02:00"
    parts = [(before, "Flanders"), (after, "Flanders"), (after, "Wallonia")]
    serve(server, ods031=[record(time, 10, region=name, offshoreonshore="Onshore") for time, name in parts])
    asked = query("2026-06-29T22:00Z", "2026-07-01T22:00Z")
    pieces = fetch(server, asked, "forecast", technology="onshore-wind")
    assert values_of(pieces, "forecast") == {at(before): 10, at(after): 20}


def test_a_provinces_solar_quantiles_come_from_its_own_record(server):
    noon = "2024-06-03T10:15:00+00:00"
    serve(server, ods032=[record(noon, 900), record(noon, 40, region="Namur", resolutioncode="PT15M")])
    asked = query("2024-06-03T00:00Z", "2024-06-04T00:00Z")
    pieces = fetch(server, asked, "quantiles", technology="solar", region="Namur")
    assert values_of(pieces, "quantiles") == {at(noon): [20, 40, 60]}
