from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from adapters.exchanges.mfrr.answers import read_answer
from adapters.exchanges.mfrr.bids import whole_mw_steps
from benchmarks.unattended.world import net_ledger
from desk.errors import DeskError
from desk.intervals import Grid
from desk.jobs.exporting.regulation import export_regulation
from desk.jobs.importing.fetch import fetch_source
from desk.jobs.settling.settle import settle
from desk.jobs.upkeep.undo import undo
from desk.store.orders.offers import save_regulation
from desk.store.tables import Regulation
from desk.store.tasks import recent_incidents
from tests.desk.jobs.sending.rig import offer, stored
from tests.desks import BATTERY, Clock, make_desk, only, put

DAY = date(2026, 2, 4)
START = int(datetime(2026, 2, 4, 13, 15, tzinfo=UTC).timestamp())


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


def regulate(desk, up, down=(), minutes=15, start=START):
    """The root of the document that is written, or None."""
    with desk.store.writing() as session:
        when = {"start": start, "minutes": minutes, "created_at": desk.now()}
        save_regulation(session, Regulation(asset="battery", paper=False, up=up, down=list(down), **when))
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


def example(shared, name):
    return (shared / f"replies/mfrr/{name}.xml").read_text()


@pytest.mark.parametrize(
    ("schema", "file"),
    [("7.4", "iec62325-451-7-reservebiddocument_v7_4"), ("nbm-7.2", "nbm-ediel-reservebiddocument-7-2")],
)
def test_bids_and_cancellations_are_valid(tmp_path, shared, schema, file):
    valid = etree.XMLSchema(
        etree.parse(shared / f"replies/mfrr/{file}.xsd", etree.XMLParser(no_network=True))
    )
    with make_desk(tmp_path, settings(schema=schema), Clock(datetime(2026, 2, 4, tzinfo=UTC))) as desk:
        for up in ([[50, 3], [80, 9]], []):
            root = regulate(desk, up, [[-5.5, 4]], 60, START - 900)
            valid.assertValid(root)
            assert len(bids(root)) == 12


def test_a_revision_keeps_ids_and_cancels_what_is_gone(desk):
    first = regulate(desk, [[50, 2.7], [60, 2.9], [80, 9.9]], [[-5.5, 4]])
    assert list(bids(first).values()) == [("A01", "2", "50.00"), ("A01", "7", "80.00"), ("A02", "4", "-5.50")]
    assert regulate(desk, [[50, 2.8], [80, 9.9]], [[-5.5, 4]]) is None
    second = regulate(desk, [[55, 3]], [[-5.5, 4]])
    assert list(bids(second)) == list(bids(first)) and second.findtext("{*}mRID") != first.findtext("{*}mRID")
    assert [mw for _, mw, _ in bids(second).values()] == ["3", "0", "4"]
    desk.now.now += timedelta(minutes=7)  # too old for the operator, and still in the outbox
    assert bids(regulate(desk, [[55, 3]], [[-5.5, 4]])) == bids(second)
    desk.now.now += timedelta(minutes=30)
    assert regulate(desk, []) is None and "has closed" in export_regulation(desk, START).warnings[0]


@given(
    st.lists(st.integers(1, 300), min_size=1, max_size=6), st.sampled_from([1, 10]), st.sampled_from([1, -1])
)
def test_whole_megawatts_never_offer_more_than_the_steps(tenths, min_mw, sign):
    steps = [(sign * 10.0 * k, sum(tenths[: k + 1]) / 10) for k in range(len(tenths))]
    found = list(whole_mw_steps(steps, "up" if sign > 0 else "down", min_mw, 10000))
    assert all(mw >= min_mw for _, mw in found)
    for limit, total_mw in steps:
        assert 0 <= total_mw - sum(mw for price, mw in found if sign * price <= sign * limit) < min_mw


def test_every_example_answer_is_read(shared):
    folder = shared / "replies/mfrr"
    accepted = {path.name: read_answer(path).accepted for path in folder.glob("*Acknowledgement*")}
    assert len(accepted) == 6 and all(is_so == ("Positive" in name) for name, is_so in accepted.items())
    calls = read_answer(folder / "SN_Activation_MarketDocument_Scheduled_Request.xml").calls
    assert [(call.resource, call.end - call.start, call.mw) for call in calls] == [
        ("NOKG90901", 900, 15),
        ("NOKG90901", 900, 57),
    ]


def test_a_rejection_alerts_and_the_bids_can_go_again(desk, shared):
    first = regulate(desk, [[50, 3]])
    text = example(shared, "SVK_Negative_Acknowledgement_MarketDocument_TimeSeries_level")
    drop(desk, text.replace("783ae5d5-4a2b-4024-9867-596b09822ea6", first.findtext("{*}mRID")))
    with desk.store.reading() as session:
        (incident,) = recent_incidents(session, desk.now())
    assert "2026-02-04 14:15: Minimum quantity required" in incident.message
    assert bids(regulate(desk, [[50, 3]])) == bids(first)


def test_an_activation_settles_and_nothing_else_is_inferred(desk, shared):
    offer(desk, "battery", [], day=DAY)
    for start in (START, START + 900, START + 1800):
        name = regulate(desk, [[50, 10]], start=start).findtext("{*}mRID")
        text = example(shared, "SN_Positive_Acknowledgement_MarketDocument")
        drop(desk, text.replace("e8c4962e-9abf-4be2-9606-eade69506fc7", name))
    desk.now.now = datetime(2026, 2, 4, 13, 15, tzinfo=UTC)
    text = example(shared, "SVK_Activation_MarketDocument_Direct_Request").replace("2022-", "2026-")
    assert not drop(desk, text).rejected and not any(
        one.new or one.revised for one in drop(desk, text).series
    )
    assert stored(desk, "activation", Grid(START, 2, 15), "battery").tolist() == [
        4,
        10,
    ]  # from 13:24 to 13:45
    revised = text.replace("Document.revisionNumber>1", "Document.revisionNumber>2").replace(
        "<quantity>10", "<quantity>5"
    )
    drop(desk, revised)
    drop(desk, text)
    desk.now.now += timedelta(days=2)
    for name, price in {"day-ahead": 40, "up": 100, "down": 40, "imbalance": 100}.items():
        put(desk, f"{name}-price", price, DAY)
    put(desk, "production", 0, DAY, asset="battery")
    only(settle(desk, DAY, DAY))
    cents = sum(amount for (_, _, kind), amount in net_ledger(desk).items() if kind == "balancing")
    assert cents == 100 * 100 * 5 * 21 / 60  # 5 MW for 21 minutes at 100 EUR


def test_an_activation_that_is_taken_back_counts_no_more(desk, shared):
    def activate(order):
        text = example(shared, "SVK_Activation_MarketDocument_Direct_Request").replace("2022-", "2026-")
        return drop(desk, text.replace("<order_MarketDocument.mRID>", f"<order_MarketDocument.mRID>{order}"))

    def mw():
        return stored(desk, "activation", Grid(START + 900, 1, 15), "battery").item()

    desk.now.now = datetime(2026, 2, 4, 13, 15, tzinfo=UTC)
    first = activate("a").series[0].import_id
    activate("b")
    assert mw() == 20
    undo(desk, first)
    assert mw() == 10
    activate("c")
    assert mw() == 20
    activate("a")
    assert mw() == 30


def test_an_activation_of_an_unknown_resource_is_set_aside(desk, shared):
    (file,) = drop(desk, example(shared, "SN_Activation_MarketDocument_Scheduled_Request")).rejected
    assert "NOKG90901" in file.reason


def test_denmark_needs_the_production_type(tmp_path):
    with (
        make_desk(tmp_path, settings("DK1", resource='id = "Z"')) as desk,
        pytest.raises(DeskError, match="Energinet"),
    ):
        regulate(desk, [[50, 3]])
