"""Documents made here are invented."""

import io
import zipfile

import pytest

from adapters.errors import AdapterError
from adapters.services.entsoe import Entsoe
from adapters.utc_text import utc_text
from tests.adapters.services.loopback import at, query, values_of

NO_DATA = "<Acknowledgement_MarketDocument><Reason><text>{}</text></Reason></Acknowledgement_MarketDocument>"


@pytest.fixture
def fetch(server, monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", "invented-entsoe-token")

    def run(asked, *series, area="DK1", **keys):
        return list(Entsoe(series=series, area=area, base_url=server.url, **keys).fetch(asked))

    return run


def document(kind, series):
    return f"<Document><type>{kind}</type>{''.join(series)}</Document>"


def day(start, value, amount="price.amount", extra="", resolution="PT60M"):
    return (
        f"<TimeSeries>{extra}<curveType>A03</curveType><Period><timeInterval><start>{utc_text(start)}</start>"
        f"<end>{utc_text(start + 86400)}</end></timeInterval><resolution>{resolution}</resolution>"
        f"<Point><position>1</position><{amount}>{value}</{amount}></Point></Period></TimeSeries>"
    )


def test_long_ranges_are_split_and_paged_without_losing_an_hour(server, fetch):
    def answer(request):
        start, end = (at(request.query[key][:8] + "T00:00Z") for key in ("periodStart", "periodEnd"))
        assert end - start <= 365 * 86400
        days = range(start, end + 1, 86400)[int(request.query["offset"]) :][:100]  # one more than asked
        return document("A44", (day(midnight, midnight // 86400) for midnight in days))

    server.answer = answer
    asked = query("2023-01-01T00:00Z", "2024-02-01T00:00Z")
    prices = values_of(fetch(asked, "day-ahead-price"), "day-ahead-price")
    assert prices == {hour: hour // 86400 for hour in range(asked.start, asked.end, 3600)}
    sent = server.requests[0].query
    assert sent["in_Domain"] == sent["out_Domain"] == "10YDK-1--------W"
    assert sent["securityToken"] == "invented-entsoe-token"


def test_the_second_auction_is_no_substitute(server, fetch):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    server.replies(document("A44", [day(at("2026-07-01T00:00Z"), 5, extra=f"<{tag}>2</{tag}>")]))
    assert fetch(query("2026-07-01T00:00Z", "2026-07-02T00:00Z"), "day-ahead-price") == []


def test_no_data_and_a_refusal_are_told_apart_by_their_text(server, fetch):
    asked = query("2026-07-01T00:00Z", "2026-07-02T00:00Z")
    server.replies((400, NO_DATA.format("No matching data found"), {}))
    assert fetch(asked, "day-ahead-price") == []
    server.replies((400, NO_DATA.format("Bad domain for invented-entsoe-token"), {}))
    with pytest.raises(AdapterError, match=r"refused the request: Bad domain for \*\*\*"):
        fetch(asked, "day-ahead-price")


def test_up_and_down_prices_take_one_request(server, fetch):
    start, tag = at("2026-07-01T00:00Z"), "flowDirection.direction"
    sides = [
        day(start, price, "activation_Price.amount", f"<{tag}>{side}</{tag}>")
        for side, price in (("A01", 90), ("A02", 10))
    ]
    server.replies(document("A84", sides))
    pieces = fetch(query("2026-07-01T00:00Z", "2026-07-02T00:00Z"), "up-price", "down-price")
    assert [(one.name, one.values[0]) for one in pieces] == [("up-price", 90), ("down-price", 10)]
    assert [request.query["businessType"] for request in server.requests] == ["A97"]


def test_forecasts_are_summed_scaled_and_stamped_after_the_gate(server, fetch):
    start, kind = at("2026-06-30T22:00Z"), "<MktPSRType><psrType>{}</psrType></MktPSRType>".format
    parts = [(100, "B18", "PT60M"), (300, "B19", "PT15M"), (7, "B16", "PT15M")]
    server.replies(
        document("A69", (day(start, mw, "quantity", kind(code), step) for mw, code, step in parts))
    )
    asked = query("2026-06-30T22:00Z", "2026-07-01T22:00Z")
    (forecast,) = fetch(asked, "forecast", technologies=("onshore-wind", "offshore-wind"), share=0.1)
    assert forecast.values.tolist() == [40] * 96
    assert set(forecast.issued) == {at("2026-06-30T18:00+02:00")}


def test_a_missing_token_is_named_before_any_request(server, fetch, monkeypatch):
    monkeypatch.delenv("ENTSOE_TOKEN")
    with pytest.raises(AdapterError, match="ENTSOE_TOKEN"):
        fetch(query("2026-07-01T00:00Z", "2026-07-02T00:00Z"), "day-ahead-price")
    assert not server.requests


@pytest.mark.parametrize(
    ("file", "series", "start", "end", "rows"),
    [
        ("a44_ES.xml", "day-ahead-price", "2025-09-28T22:00Z", "2025-10-02T22:00Z", 48 + 192),
        ("a44_NL_hourly.xml", "day-ahead-price", "2024-09-01T22:00Z", "2024-09-02T22:00Z", 24),
        ("a85_AT_2024-01-01_4days.zip", "imbalance-price", "2023-12-31T00:00Z", "2024-01-09T00:00Z", 384),
        ("a69_NL.xml", "forecast", "2024-09-01T22:00Z", "2024-09-02T22:00Z", 96),
        ("ack_no_data_a44.xml", "day-ahead-price", "2024-09-01T22:00Z", "2024-09-02T22:00Z", 0),
        ("ack_no_data_a84.xml", "up-price", "2024-09-01T22:00Z", "2024-09-02T22:00Z", 0),
    ],
)
def test_recorded_replies(server, fetch, shared, file, series, start, end, rows):
    server.replies((shared / "replies/entsoe" / file).read_bytes())
    keys = {"technologies": ("solar", "onshore-wind")} if series == "forecast" else {}
    assert len(values_of(fetch(query(start, end), series, **keys), series)) == rows


def test_recorded_refusal_of_a_token(server, fetch, shared):
    server.replies((401, (shared / "replies/entsoe/error_unauthorized.html").read_bytes(), {}))
    with pytest.raises(AdapterError, match="Unauthorized.*Check the token"):
        fetch(query("2026-07-01T00:00Z", "2026-07-02T00:00Z"), "day-ahead-price")


def test_forecasts_are_asked_for_in_pieces_that_fit_into_february(server, fetch):
    server.replies(NO_DATA.format("No matching data found"))
    fetch(query("2026-02-01T00:00Z", "2026-04-01T00:00Z"), "driver-solar")
    spans = [(one.query["periodStart"][4:8], one.query["periodEnd"][4:8]) for one in server.requests]
    assert spans == [("0201", "0301"), ("0301", "0329"), ("0329", "0401")]


@pytest.mark.parametrize(
    ("area", "control_area"), [("DE-LU", "10YDE-VE-------2"), ("10YDE-EON------1", "10YDE-EON------1")]
)
def test_each_german_document_has_its_own_area(server, fetch, area, control_area):
    server.replies(NO_DATA.format("No matching data found"))
    asked = query("2026-07-01T00:00Z", "2026-07-02T00:00Z")
    fetch(asked, "day-ahead-price", "imbalance-price", "up-price", area=area, reserve="afrr")
    prices, imbalance, balancing = (request.query for request in server.requests)
    assert (prices["in_Domain"], imbalance["controlArea_Domain"]) == ("10Y1001A1001A82H", "10Y1001A1001A83F")
    sent = [balancing[key] for key in ("controlArea_Domain", "Standard_MarketProduct", "businessType")]
    assert sent == [control_area, "A01", "A96"]


def test_idle_german_quarter_hours_are_gaps(server, fetch, shared):
    server.replies((shared / "replies/entsoe/a84_DE_afrr.xml").read_bytes())
    (up,) = fetch(query("2026-01-05T00:00Z", "2026-01-06T00:00Z"), "up-price", area="DE-LU", reserve="afrr")
    assert 0 < len(up.values) < 96 and up.values.all()


def test_each_intraday_auction_is_asked_for_by_its_number(server, fetch):
    kind, tag = "contract_MarketAgreement.type", "classificationSequence_AttributeInstanceComponent.position"

    def answer(request):
        extra = f"<{kind}>{request.query[kind]}</{kind}><{tag}>{request.query.get(tag, 1)}</{tag}>"
        return document("A44", [day(at("2026-07-01T00:00Z"), request.query.get(tag, 50), extra=extra)])

    server.answer = answer
    pieces = fetch(
        query("2026-07-01T00:00Z", "2026-07-02T00:00Z"), "day-ahead-price", "ida1-price", "ida3-price"
    )
    assert {one.name: one.values[0] for one in pieces} == {
        "day-ahead-price": 50,
        "ida1-price": 1,
        "ida3-price": 3,
    }


def test_drivers_are_the_whole_zones_with_their_own_issue_times(server, fetch):
    start, kind = at("2026-06-30T22:00Z"), "<MktPSRType><psrType>{}</psrType></MktPSRType>".format
    plants = [day(start, mw, "quantity", kind(code)) for mw, code in ((300, "B19"), (7, "B16"))]
    server.replies(document("A69", plants), document("A65", [day(start, 2500, "quantity")]))
    asked = query("2026-06-30T22:00Z", "2026-07-01T22:00Z")
    names = ("forecast", "driver-wind", "driver-solar", "driver-load")
    pieces = fetch(asked, *names, technologies=("onshore-wind",), share=0.1)
    assert [(one.name, one.values[0]) for one in pieces] == list(zip(names, (30, 300, 7, 2500), strict=True))
    assert [one.issued[0] for one in pieces[2:]] == [
        at("2026-06-30T18:00+02:00"),
        at("2026-06-30T10:00+02:00"),
    ]
    assert server.requests[1].query["outBiddingZone_Domain"] == "10YDK-1--------W"


def test_a_page_that_refuses_the_token_is_quoted(server, fetch):
    server.replies((401, "<html><body><h1>Unauthorized</h1> No such token</body></html>", {}))
    with pytest.raises(AdapterError, match="Unauthorized No such token.*Check the token"):
        fetch(query("2026-07-01T00:00Z", "2026-07-02T00:00Z"), "day-ahead-price")


def test_imbalance_prices_come_as_a_zip_of_documents(server, fetch):
    start, saved = at("2026-07-01T00:00Z"), io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for n, price in enumerate((12.5, -4)):
            series = day(start + n * 86400, price, "imbalance_Price.amount", resolution="PT15M")
            archive.writestr(f"{n}.xml", document("A85", [series]))
    server.replies(saved.getvalue())
    (prices,) = fetch(query("2026-07-01T00:00Z", "2026-07-03T00:00Z"), "imbalance-price")
    assert prices.values.tolist() == [12.5] * 96 + [-4] * 96


def test_prices_go_from_hours_to_quarter_hours_within_one_reply(server, fetch):
    start = at("2025-09-29T22:00Z")
    server.replies(document("A44", [day(start, 60), day(start + 86400, 15, resolution="PT15M")]))
    (prices,) = fetch(query("2025-09-29T22:00Z", "2025-10-01T22:00Z"), "day-ahead-price")
    assert prices.minutes.tolist() == prices.values.tolist() == [60] * 24 + [15] * 96


def test_a_point_without_a_price_makes_the_quarter_hours_from_it_gaps(server, fetch):
    start = at("2026-07-01T00:00Z")
    up = day(
        start,
        90,
        "activation_Price.amount",
        "<flowDirection.direction>A01</flowDirection.direction>",
        "PT15M",
    )
    server.replies(
        document("A84", [up.replace("</Period>", "<Point><position>3</position></Point></Period>")])
    )
    pieces = fetch(query("2026-07-01T00:00Z", "2026-07-02T00:00Z"), "up-price", area="DE-LU", reserve="afrr")
    assert values_of(pieces, "up-price") == {start: 90, start + 900: 90}
