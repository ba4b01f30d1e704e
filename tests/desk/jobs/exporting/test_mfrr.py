import re
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from adapters.exchanges.mfrr.answers import is_answer, read_answer
from adapters.exchanges.mfrr.bids import whole_mw_steps
from benchmarks.unattended.world import net_ledger
from desk.errors import DeskError
from desk.intervals import TimeAxis, utc
from desk.jobs.exporting.regulation import export_regulation, export_regulation_of_day
from desk.jobs.importing.fetch import fetch_source
from desk.jobs.settling.settle import settle
from desk.jobs.upkeep.undo import undo
from desk.store.orders.offers import save_regulation
from desk.store.tables import OperatorDocument, Regulation
from desk.store.tasks import recent_incidents
from tests.desk.jobs.exporting.operator_documents import BidBook, acknowledgement, activation, bids_in, clock
from tests.desk.jobs.submitting.rig import offer, stored
from tests.desks import BATTERY, Clock, make_desk, only, put

DAY = date(2026, 2, 4)
START = int(datetime(2026, 2, 4, 13, 15, tzinfo=UTC).timestamp())
EARLY = datetime(2026, 2, 4, tzinfo=UTC)
DIRECT = (START + 9 * 60, START + 1800)  # from 13:24 to 13:45 UTC


def settings(zone="SE1", schema="7.4", resource='id = "ZZZ", production_type = "B20"'):
    return f"""[market]\nzone = "{zone}"\n{BATTERY}
[sources.inbox]\nadapter = "inbox"\nquiet_seconds = 0
[export]\nregulation_formats = ["mfrr"]
[export.mfrr]\nsender = "99999"\nsender_scheme = "NSE"\nresource_scheme = "NSE"\nschema = "{schema}"
resources.battery = {{ {resource} }}\n"""


@pytest.fixture
def desk(tmp_path):
    with make_desk(tmp_path, settings(), Clock(datetime(2026, 2, 4, 12, tzinfo=UTC))) as desk:
        yield desk


def regulate(desk, up, down=(), minutes=15, start=START, asset="battery"):
    """The root of the document that is written, or None."""
    with desk.store.writing() as session:
        when = {"start": start, "minutes": minutes, "created_at": desk.now()}
        save_regulation(session, Regulation(asset=asset, paper=False, up=up, down=list(down), **when))
    files = [file for file in export_regulation(desk, start).files if file.changed]
    return etree.parse(files[0].path).getroot() if files else None


def bids(root):
    fields = ("flowDirection.direction", "quantity.quantity", "energy_Price.amount")
    return {
        bid.findtext("{*}mRID"): tuple(bid.findtext(f".//{{*}}{name}") for name in fields)
        for bid in root.findall("{*}Bid_TimeSeries")
    }


def drop(desk, text):
    (desk.folder / "inbox").mkdir(exist_ok=True)
    (desk.folder / "inbox" / "answer.xml").write_text(text)
    return fetch_source(desk, "inbox", DAY, DAY)


def activated(desk, quarters=2, asset="battery"):
    return stored(desk, "activation", TimeAxis(START, quarters, 15), asset).tolist()


def sell(desk, product, by_hour):
    """Capacity won in the hours of the day that `by_hour` has. START is at 14:15."""
    put(desk, f"{product}-capacity-price", 5, DAY, minutes=60)
    put(
        desk,
        f"{product}-sold",
        [by_hour.get(hour, 0) for hour in range(24)],
        DAY,
        minutes=60,
        asset="battery",
    )


@pytest.mark.parametrize(
    ("zone", "schema", "resource"),
    [
        ("SE1", "7.4", 'id = "ZZZ"'),
        ("NO2", "7.4", 'id = "ZZZ"'),
        ("NO2", "nbm-7.2", 'id = "ZZZ"'),
        ("DK1", "7.4", 'id = "", production_type = "B20"'),
    ],
)
def test_bids_and_cancellations_pass_the_published_schemas(tmp_path, shared, zone, schema, resource):
    file = "iec62325-451-7-reservebiddocument_v7_4" if schema == "7.4" else "nbm-ediel-reservebiddocument-7-2"
    valid = etree.XMLSchema(
        etree.parse(shared / f"replies/mfrr/{file}.xsd", etree.XMLParser(no_network=True))
    )
    with make_desk(tmp_path, settings(zone, schema, resource), Clock(EARLY)) as desk:
        sell(desk, "mfrr-up", {14: 9})
        for up in ([[50, 3], [80, 9]], []):
            root = regulate(desk, up, [[-5.5, 4]], 60, START - 900)
            valid.assertValid(root)
            assert len(bids(root)) == 12


def test_a_bid_has_its_elements_in_the_order_of_the_schema(tmp_path):
    text = settings("DK2", "urn:example:7:4", 'id = "", production_type = "B20"') + "direct_activation = true"
    with make_desk(tmp_path, text, Clock(EARLY)) as desk:
        root = regulate(desk, [[50, 3], [80, 9]])
    assert etree.QName(root).namespace == "urn:example:7:4"
    assert " ".join(etree.QName(element).localname for element in root[-1].iter()) == (
        "Bid_TimeSeries mRID auction.mRID businessType acquiring_Domain.mRID connecting_Domain.mRID "
        "quantity_Measurement_Unit.name currency_Unit.name divisible linkedBidsIdentification "
        "multipartBidIdentification status value registeredResource.mRID flowDirection.direction "
        "energyPrice_Measurement_Unit.name standard_MarketProduct.marketProductType mktPSRType.psrType "
        "Period timeInterval start end resolution Point position quantity.quantity minimum_Quantity.quantity "
        "energy_Price.amount"
    )


def test_a_revision_keeps_ids_unless_the_steps_change(desk):
    first = regulate(desk, [[50, 2.7], [60, 2.9], [80, 9.9]], [[-5.5, 4]])
    assert list(bids(first).values()) == [("A01", "2", "50.00"), ("A01", "7", "80.00"), ("A02", "4", "-5.50")]
    cheap, dear, down = bids_in(first).values()
    assert cheap.multipart and cheap.multipart == dear.multipart and down.multipart is None
    assert regulate(desk, [[50, 2.8], [80, 9.9]], [[-5.5, 4]]) is None
    assert list(bids(regulate(desk, [[51, 3], [81, 5]], [[-5.5, 4]]))) == list(bids(first))
    last = regulate(desk, [[55, 3]], [[-5.5, 4]])
    assert list(bids(last))[:3] == list(bids(first)) and last.findtext("{*}mRID") != first.findtext("{*}mRID")
    assert [mw for _, mw, _ in bids(last).values()] == ["0", "0", "4", "3"]
    desk.now.now += timedelta(minutes=7)  # too old for the operator, and still in the outbox
    assert bids(regulate(desk, [[55, 3]], [[-5.5, 4]])) == bids(last)
    desk.now.now += timedelta(minutes=30)
    assert not export_regulation(desk, START).warnings
    assert regulate(desk, []) is None and "has closed" in export_regulation(desk, START).warnings[0]


def test_any_run_of_versions_leaves_the_operator_with_the_last(tmp_path):
    random, book = np.random.default_rng(0), BidBook()
    with make_desk(tmp_path, settings("NO1"), Clock(EARLY)) as desk:
        sell(desk, "mfrr-up", {14: 5, 15: 2})
        for _ in range(25):
            totals = random.integers(1, 4, random.integers(0, 4)).cumsum().tolist()
            steps = [[50 + 10 * n + int(random.integers(2)), mw] for n, mw in enumerate(totals)]
            if (root := regulate(desk, steps, minutes=60, start=START - 900)) is not None:
                book.receive(root)
            for limit, total_mw in [*steps, [9999, max(totals, default=0)]]:
                assert sum(bid.mw for bid in book.bids.values() if bid.price <= limit) == 4 * total_mw


def test_simple_bids_of_the_last_release_are_cancelled_before_a_multipart_one(desk):
    old = {"asset": "battery", "resource": "ZZZ", "production_type": "B20", "divisible": True, "start": START}
    old = [old | {"id": f"old{mw}", "direction": "up", "mw": mw, "price": 50.0 + mw} for mw in (2, 7)]
    with desk.store.writing() as session:
        keys = {"created_at": desk.now(), "kind": "bids", "reference": "old", "start": START}
        session.add(OperatorDocument(content={"bids": old}, **keys))
    sent = bids_in(regulate(desk, [[52, 2], [57, 9]]))
    assert [(bid.mw, bool(bid.multipart)) for bid in sent.values()] == [(0, 0), (0, 0), (2, 1), (7, 1)]


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 300)), min_size=1, max_size=6), st.booleans())
def test_whole_megawatts_never_offer_more_than_the_steps(rises, is_up):
    sign = 1 if is_up else -1
    steps = [(sign * mills / 1000, tenths / 10) for mills, tenths in np.cumsum(rises, axis=0).tolist()]
    found = whole_mw_steps(steps, sign, -sign * 10000, sign * 10000)
    assert all(mw >= 1 for _, mw in found) and len({price for price, _ in found}) == len(found)
    for cents in range(20):
        offered = max((mw for price, mw in steps if sign * price <= cents / 100), default=0)
        assert sum(mw for price, mw in found if sign * price <= cents / 100) == int(offered)


def test_in_norway_sold_capacity_is_direct_and_cannot_be_called_twice(tmp_path):
    book, starts = BidBook(), range(START - 900, START + 8 * 900, 900)
    with make_desk(tmp_path, settings("NO2"), Clock(EARLY)) as desk:
        sell(desk, "mfrr-up", {14: 6, 15: 2})
        for start in starts:
            book.receive(regulate(desk, [[50, 3], [80, 8]], [[10, 4]], start=start))
    quarters = [[bid for bid in book.bids.values() if bid.start == clock(start)] for start in starts]
    assert [sum(bid.mw for bid in found) for found in quarters] == [12] * 9
    direct = [[bid for bid in found if bid.kind == "A07"] for found in quarters]
    assert [sum(bid.mw for bid in found) for found in direct] == [6, 6, 6, 2, 2, 2, 2, 0, 0]
    for called, following in zip(direct, quarters[1:], strict=False):
        for link in {bid.link for bid in called}:
            blocked_mw = sum(bid.mw for bid in following if bid.link == link)
            assert blocked_mw == sum(bid.mw for bid in called if bid.link == link)


def test_in_norway_bids_ask_more_than_the_day_ahead_price(tmp_path):
    with make_desk(tmp_path, settings("NO2"), Clock(EARLY)) as desk:
        put(desk, "day-ahead-price", 40.07, DAY)
        sent = bids(regulate(desk, [[30, 1], [40.07, 3], [60, 8]], [[40.07, 1]]))
    assert list(sent.values()) == [("A01", "3", "40.08"), ("A01", "5", "60.00"), ("A02", "1", "40.06")]


def test_all_that_is_left_out_is_told(desk):
    sell(desk, "afrr-up", {14: 2})
    sell(desk, "mfrr-down", {14: 3})
    assert list(bids(regulate(desk, [[50, 3], [60, 5.5], [12000, 9]], [[10, 0.4]])).values()) == [
        ("A01", "1", "50.00"),
        ("A01", "2", "60.00"),
    ]
    regulate(desk, [[50, 2.7]], [[10, 3]], start=START + 900)
    with desk.store.writing() as session:
        keys = {"start": START, "minutes": 15, "created_at": desk.now(), "paper": False}
        save_regulation(session, Regulation(asset="gone", up=[[50, 3]], down=[], **keys))
    warnings = export_regulation_of_day(desk, DAY).warnings
    expected = [
        "gone is not in desk.toml",
        r"up: 2 MW .* sold as aFRR \(2026-02-04, 14:15-14:45\)",
        r"up: 3.5 MW .* limit of 10000 \(2026-02-04, 14:15-14:30\)",
        "up: up to 0.7 MW .* whole MW",
        "down: 0.4 MW .* whole MW",
        "down: 3 MW of the mFRR capacity that was sold have no bid",
    ]
    assert all(re.search(*pair) for pair in zip(expected, warnings, strict=True)), warnings


def test_every_example_answer_is_read(shared):
    folder = shared / "replies/mfrr"
    accepted = {path.name: read_answer(path).accepted for path in folder.glob("*Acknowledgement*")}
    assert len(accepted) == 6 and all(is_so == ("Positive" in name) for name, is_so in accepted.items())
    assert all(is_answer(path) for path in folder.glob("S*_A*.xml"))
    calls = read_answer(folder / "SN_Activation_MarketDocument_Scheduled_Request.xml").calls
    calls += read_answer(folder / "SVK_Activation_MarketDocument_Direct_Request.xml").calls
    assert [(call.resource, call.end - call.start, call.mw) for call in calls] == [
        ("NOKG90901", 900, 15),
        ("NOKG90901", 900, 57),
        ("ZZZ", 21 * 60, 10),
    ]


def test_a_rejection_alerts_and_the_bids_can_go_again(desk):
    first = regulate(desk, [[50, 3]])
    drop(desk, acknowledgement(first.findtext("{*}mRID"), "The resource is not prequalified."))
    with desk.store.reading() as session:
        (incident,) = recent_incidents(session, desk.now())
    assert "2026-02-04 14:15: The resource is not prequalified" in incident.message
    assert bids(regulate(desk, [[50, 3]])) == bids(first)


def test_an_activation_settles_and_nothing_else_is_inferred(desk):
    offer(desk, "battery", [], day=DAY)
    for start in (START, START + 900, START + 1800):
        drop(desk, acknowledgement(regulate(desk, [[50, 10]], start=start).findtext("{*}mRID")))
    desk.now.now = utc(START)
    text = activation(("bid", *DIRECT, 10))
    assert not drop(desk, text).rejected
    assert not any(series.new or series.revised for series in drop(desk, text).series)
    assert activated(desk) == [4, 10]
    drop(desk, activation(("bid", *DIRECT, 5), revision=2))
    drop(desk, text)
    desk.now.now += timedelta(days=2)
    for name, price in {"day-ahead": 40, "up": 100, "down": 40, "imbalance": 100}.items():
        put(desk, f"{name}-price", price, DAY)
    put(desk, "production", 0, DAY, asset="battery")
    only(settle(desk, DAY, DAY))
    cents = sum(amount for (_, _, kind), amount in net_ledger(desk).items() if kind == "balancing")
    assert cents == 100 * 100 * 5 * 21 / 60  # 5 MW for 21 minutes at 100 EUR


def test_the_parts_of_a_multipart_bid_add_up_and_one_can_end_early(desk):
    first, second = bids(regulate(desk, [], [[10, 5], [5, 7]]))
    desk.now.now = utc(START)
    drop(desk, activation((first, *DIRECT, -5), (second, *DIRECT, -1.5)))
    assert activated(desk) == [-2.6, -6.5]
    drop(desk, activation((second, DIRECT[0], START + 1200, -1.5), revision=2, kind="Z38"))
    assert activated(desk) == [-2.6, -5.5]


def test_a_heartbeat_books_nothing_and_a_response_is_no_order(desk):
    beat = drop(desk, activation(("ACTIVATION_HEARTBEAT", START, START + 900, 0), resource="DUMMY_RESOURCE"))
    assert not beat.rejected and not beat.series
    (file,) = drop(desk, activation(("bid", *DIRECT, 10), kind="A41")).rejected
    assert "A41" in file.reason


def test_an_activation_that_is_taken_back_counts_no_more(desk):
    def activate(order):
        return drop(desk, activation(("bid", *DIRECT, 10), order=order))

    desk.now.now = utc(START)
    first = activate("a").series[0].import_id
    activate("b")
    assert activated(desk)[1] == 20
    undo(desk, first)
    assert activated(desk)[1] == 10
    activate("c")
    assert activated(desk)[1] == 20
    activate("a")
    assert activated(desk)[1] == 30


def test_an_activation_of_an_unknown_resource_is_set_aside(desk):
    (file,) = drop(desk, activation(("bid", *DIRECT, 10), resource="ELSEWHERE")).rejected
    assert "ELSEWHERE" in file.reason


@pytest.mark.parametrize("substations", ["", ",".join(["Nordby 150"] * 8)])
def test_danish_assets_share_their_substations(tmp_path, substations):
    resource = f'id = "{substations}", production_type = "B20"'
    text = settings("DK1", resource=resource) + f"resources.twin = {{ {resource} }}\n"
    with make_desk(tmp_path, text + BATTERY.replace("battery", "twin"), Clock(EARLY)) as desk:
        regulate(desk, [[50, 3]])
        sent = bids_in(regulate(desk, [[50, 4]], asset="twin"))
        assert [(bid.resource, bid.mw) for bid in sent.values()] == [(substations, 3), (substations, 4)]
        desk.now.now = utc(START)
        drop(desk, activation((list(sent)[1], START, START + 900, 4), kind="A39", resource=substations))
        assert activated(desk, 1, "twin") == [4] and np.isnan(activated(desk, 1)).all()
        (file,) = drop(desk, activation(("bid", *DIRECT, 4), order="next", resource=substations)).rejected
        assert "battery and twin" in file.reason


@pytest.mark.parametrize(("zone", "resource", "message"), [("DK1", "Z", "Energinet"), ("FI", "", "1 to 60")])
def test_a_resource_that_the_operator_would_refuse_is_named(tmp_path, zone, resource, message):
    with (
        make_desk(tmp_path, settings(zone, resource=f'id = "{resource}"')) as desk,
        pytest.raises(DeskError, match=message),
    ):
        regulate(desk, [[50, 3]])
