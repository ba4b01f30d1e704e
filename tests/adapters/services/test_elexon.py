"""Records made here are invented."""

import pytest

from adapters.errors import AdapterError
from adapters.services.elexon import Elexon
from adapters.utc_text import utc_text
from tests.adapters.services.loopback import at, query, values_of


def fetch(server, asked, *series, **keys):
    return list(Elexon(series=series, base_url=server.url, **keys).fetch(asked))


def test_a_day_of_fifty_periods_and_no_request_for_the_future(server):
    starts = range(at("2026-10-24T23:00Z"), at("2026-10-26T00:00Z"), 1800)
    server.replies(
        {"data": [{"startTime": utc_text(s), "systemSellPrice": 8, "systemBuyPrice": 8} for s in starts]}
    )
    (prices,) = fetch(
        server, query("2026-10-24T23:00Z", "2026-10-29T00:00Z", now="2026-10-26T00:00Z"), "imbalance-price"
    )
    assert (len(prices.starts), prices.currency) == (50, "GBP")
    assert [request.path for request in server.requests] == ["/balancing/settlement/system-prices/2026-10-25"]


def test_two_prices_are_not_passed_off_as_one(server):
    server.replies(
        {"data": [{"startTime": "2015-01-01T00:00:00Z", "systemSellPrice": 30, "systemBuyPrice": 50}]}
    )
    asked = query("2015-01-01T00:00Z", "2015-01-02T00:00Z")
    assert [one.values[0] for one in fetch(server, asked, "long-price", "short-price")] == [30, 50]
    with pytest.raises(AdapterError, match="long-price and short-price"):
        fetch(server, asked, "imbalance-price")


def test_the_index_comes_a_week_at_a_time_without_untraded_periods(server):
    def answer(request):
        start, end = at(request.query["from"]), at(request.query["to"])
        assert end - start <= 7 * 86400
        rows = [
            {"startTime": utc_text(s), "price": 9, "volume": s % 86400} for s in range(start, end + 1, 1800)
        ]
        return {"data": [row | {"dataProvider": "APXMIDP"} for row in rows]}

    server.answer = answer
    pieces = fetch(
        server, query("2026-01-01T00:00Z", "2026-01-11T00:00Z"), "day-ahead-price", market_index="APXMIDP"
    )
    assert len(values_of(pieces, "day-ahead-price")) == 10 * 47


def test_the_index_must_be_asked_for_by_name(server):
    with pytest.raises(AdapterError, match="no auction prices"):
        Elexon(series=("day-ahead-price",), base_url=server.url)


def test_recorded_replies(server, shared):
    server.replies((shared / "replies/elexon/system_prices_2026-08-01_period5.json").read_bytes())
    pieces = fetch(server, query("2026-07-31T23:00Z", "2026-08-01T23:00Z"), "imbalance-price")
    assert values_of(pieces, "imbalance-price") == {at("2026-08-01T01:00Z"): 160}
    server.replies((shared / "replies/elexon/excerpt_MID_2026-05-06.json").read_bytes())
    for index, prices in (("APXMIDP", [105.43]), ("N2EXMIDP", [])):
        (found,) = fetch(
            server, query("2026-05-06T00:00Z", "2026-05-07T00:00Z"), "day-ahead-price", market_index=index
        )
        assert found.values.tolist() == prices


def test_only_the_index_that_is_asked_for_counts(server):
    row = {"dataset": "MID", "startTime": "2026-03-02T09:30:00Z", "settlementPeriod": 20}
    server.replies(
        {
            "data": [
                row | {"dataProvider": "APXMIDP", "price": 71.5, "volume": 800.2},
                row | {"dataProvider": "N2EXMIDP", "price": 0.0, "volume": 0.0},
            ]
        }
    )
    asked = query("2026-03-02T00:00Z", "2026-03-03T00:00Z")
    for index, prices in (("APXMIDP", {at("2026-03-02T09:30Z"): 71.5}), ("N2EXMIDP", {})):
        pieces = fetch(server, asked, "day-ahead-price", market_index=index)
        assert values_of(pieces, "day-ahead-price") == prices
