import json
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.errors import AdapterError
from adapters.files.reader import read_trade_bytes
from tests.adapters.files.reading import at, request, workbook

NOON, QUARTER = at("2025-02-11T12:00+01"), 900
SPAN = "2025-02-11 12:00,2025-02-11 12:15"
BOUGHT = [(NOON, NOON + QUARTER, -5, 61.42)]


def reading(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_trade_bytes(content, "file", request(currency="EUR", zone="DE-LU", **options))


def trades(content, **options):
    return [(t.start, t.end, t.mw, t.price) for t in reading(content, **options).trades if not t.cancelled]


COLUMNS = {
    "Trade ID": "T7",
    "Trade time": "11.02.2025 09:31:07",
    "Delivery start": "11.02.2025 12:00",
    "Delivery end": "11.02.2025 12:15",
    "Buy/Sell": "Buy",
    "Quantity (MW)": "5,0",
    "Price (EUR/MWh)": "61,42",
    "Total (EUR)": "76,78",
    "Order ID": "991",
    "State": "NOT_CANCELLED",
    "Portfolio": "north",
}


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.permutations(list(COLUMNS)))
def test_columns_in_any_order(order):
    text = ";".join(order) + "\n" + ";".join(COLUMNS[name] for name in order)
    (trade,) = reading(text).trades
    assert trades(text) == BOUGHT
    assert (trade.id, trade.traded_at, trade.portfolio) == ("T7", at("2025-02-11T09:31:07+01"), "north")


@pytest.mark.parametrize(
    "text",
    [
        f"start,end,mw,price\n{SPAN},-5,61.42",
        f"start,end,type,quantity,price\n{SPAN},purchase,5,61.42",
        f"start,end,side,mw,price\n{SPAN},BUY,-5,61.42",
        f"start,end,Buy MW,Sell MW,price\n{SPAN},5,,61.42",
        f"start,end,side,Volume (MWh),Price (ct/kWh)\n{SPAN},B,1.25,6.142",
        f"start,end,side,MW,MWh,Limit price,Price\n{SPAN},B,5,1.25,70,61.42",
        f"Trades\n\nstart,end,quantity,price\n,,kW,EUR/MWh\n{SPAN},-5000,61.42\nTotal,,-5000,",
        f"start,end,area,mw,price\n{SPAN},DE-LU,-5,61.42\n{SPAN},FR,9,70",
        f"time,start,end,mw,price\n2025-02-11 09:00,{SPAN},-5,61.42",
        "time,minutes,mw,price\n2025-02-11T11:00Z,15,-5,61.42",
        "start (UTC),duration (h),mw,price\n2025-02-11 11:00,0.25,-5,61.42",
        "delivery period,mw,price\n2025-02-11 12:00 - 2025-02-11 12:15,-5,61.42",
        "Trade date,Trade time,Delivery day,Product,mw,price\n"
        "2025-02-10,16:00,2025-02-11,12:00-12:15,-5,61.42",
        "Datum;von;bis;Kauf/Verkauf;Menge;Preis\n11.02.2025;12:00;12:15;Kauf;5;61,42",
        f"start,end,mw,price,phase\n{SPAN},-5,61.42,done\n{SPAN},3,60,Cancelled",
        '```json\n// copied\n[{"start": "2025-02-11T11:00Z", "minutes":15,"mw": -5, "price": 61.42}]\n```\n',
        "date,quarter,mw,price\n2025-02-11,49,-5,61.42",
    ],
)
def test_ways_to_write_a_purchase(text):
    assert trades(text) == BOUGHT


def test_a_workbook_and_an_exchanges_json():
    rows = [
        ["Price", "MW", "From", "To", "Id"],
        [
            61.42,
            -5,
            datetime.fromisoformat("2025-02-11 12:00"),
            datetime.fromisoformat("2025-02-11 12:15"),
            45001,
        ],
    ]
    assert trades(workbook(About=[["Nothing here"]], Trades=rows)) == BOUGHT
    leg = {"deliveryStart": "2025-02-11T11:00:00Z", "deliveryEnd": "2025-02-11T11:15:00Z", "side": "BUY"}
    leg |= {
        "portfolioId": "P1",
        "deliveryAreaId": 3,
        "contractId": "NX_1",
        "quantity": 5000,
        "unitPrice": 6142,
    }
    trade = {"tradeId": "A", "tradeTime": "2025-02-11T08:00:01.250Z", "state": "COMPLETED", "revisionNo": 2}
    text = json.dumps([trade | {"currency": "EUR", "legs": [leg]}])
    with pytest.raises(AdapterError, match="cents"):
        reading(text, unit="kW")
    assert trades(text, unit="kW,ct/MWh") == BOUGHT
    (row,) = reading(text, unit="kW,ct/MWh").trades
    assert (row.id, row.revision, row.traded_at) == ("A", 2, at("2025-02-11T08:00:01Z"))


def test_revisions_cancellations_and_repeats():
    rows = [f"a,2,,{SPAN},4,60", f"a,1,,{SPAN},9,60", f"b,1,,{SPAN},1,50", f"b,2,cancelled,{SPAN},1,50"]
    rows += (
        [f"c,,,{SPAN},2,50"] * 2
        + [f",,,{SPAN},3,50"] * 2
        + [f"d,,,{SPAN},7,50", "d,,cancelled,,,,", "e,,cancelled,,,,"]
    )
    found = reading("\n".join(["id,revision,state,start,end,mw,price", *rows]))
    assert [(t.id, t.mw, t.cancelled) for t in found.trades] == [
        ("a", 4, False),
        ("b", 1, True),
        ("c", 2, False),
        (None, 3, False),
        (None, 3, False),
        ("d", 7, True),
    ]
    assert found.cancelled_ids == ("e",)
    assert reading("id,cancelled\n7,yes").cancelled_ids == ("7",)
    assert reading("start,end,mw,price\n").trades == ()


def test_a_cancellation_leaves_the_same_id_of_another_day():
    rows = [
        "id,state,start,end,mw,price",
        f"1,cancelled,{SPAN.replace('-11', '-10')},4,60",
        f"1,,{SPAN},-5,61.42",
    ]
    assert trades("\n".join(rows)) == BOUGHT


def test_a_trade_across_the_clock_change():
    text = "start,end,mw,price\n2024-10-27 00:00,2024-10-27 04:00,1,50"
    assert trades(text) == [(at("2024-10-27T00:00+02"), at("2024-10-27T04:00+01"), 1, 50)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"start,end,mw\n{SPAN},5", "a quantity and a price"),
        ("start,mw,price\n2025-02-11 12:00,5,60\n2025-02-11 13:00,5,60", "how long"),
        (f"start,end,mw,price\n{SPAN},5,", "line 2, 'price' has no value"),
        (f"start,end,mw,price\n{SPAN},5,60,5", "5 fields where 4"),
        (f"start,end,mw,price\n{SPAN},5,60\n,,5,60", "line 3"),
        (f"start,end,side,mw,price\n{SPAN},both,5,60", "not buy or sell"),
        (f"start,end,side,mw,price\n{SPAN},sell,5,60\n{SPAN},sell,-5,60", "do not follow"),
        (f"start,end,state,mw,price\n{SPAN},pending,5,60", "not a state"),
        (f"start,end,mw,price,currency\n{SPAN},5,60,GBP", "is in GBP"),
        (f"start,end,mw,price,area\n{SPAN},5,60,DK1", "DK1"),
        (f"id,start,end,mw,price\n1,{SPAN},5,60\n1,{SPAN},6,60", "differs from file, line 2"),
        ("start,end,mw,price\n2025-02-11 12:00,2025-02-11 11:00,5,60", "ends after"),
        ("start,minutes,mw,price\n2024-10-27 02:00,15,5,60\n2024-10-27 02:00,15,4,60", "comes twice"),
        ("start,minutes,mw,price\n01/02/2025 12:00,15,5,60", "--date-order"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(AdapterError) as caught:
        reading(text, capacity_mw=20)
    assert cause in str(caught.value)
