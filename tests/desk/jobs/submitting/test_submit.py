import json
import logging
from dataclasses import replace

import pytest

from adapters.exchanges.nordpool import listed_contracts
from adapters.exchanges.practice import exchange as practice
from adapters.exchanges.practice import routes
from adapters.exchanges.practice.rules import Refusal
from adapters.services import secrets
from desk.api.documents.check import check_document
from desk.errors import DeskError
from desk.jobs.exporting.export import export_orders
from desk.jobs.review.order_sheet import order_sheets
from desk.jobs.submitting.settings import exchange_settings
from desk.store.connection.locks import AnotherRunnerError, database_lock
from desk.store.tasks import recent_incidents
from tests.desk.jobs.submitting.rig import (
    CLIENT_SECRET,
    DAY,
    EARLY,
    PASSWORD,
    block,
    offer,
    pair,
    settings,
    stored,
)
from tests.desks import make_desk


def bid(rig, mw=10, **keys):
    offer(rig.desk, "a", [(30, mw)], **keys)
    offer(rig.desk, "b", [], blocks=[block("plain", 40, 7), *pair()])


def test_an_order_goes_changes_in_place_and_is_withdrawn(rig):
    assert rig.state() == "none"
    bid(rig)
    assert rig.state() == "computed"
    export_orders(rig.desk, DAY)
    assert rig.submit(dry_run=True).outcome == "planned" and not rig.orders() and rig.state() == "exported"
    assert rig.submit().outcome == rig.state() == "confirmed"
    ids = {kind: order.id for kind, order in rig.orders().items()}
    assert len(ids) == 3 and rig.submit().outcome == "unchanged"
    offer(rig.desk, "a", [(30, 4)])
    export_orders(rig.desk, DAY)
    assert rig.state() == "stale"
    assert [(call["action"], call["kind"]) for call in rig.submit().calls] == [("change", "curveorders")]
    assert rig.sold_at_cap() == 4 and ids == {kind: order.id for kind, order in rig.orders().items()}
    assert rig.submit(cancel=True).outcome == rig.state() == "cancelled" and not rig.orders()
    offer(rig.desk, "a", [(30, 5)])
    assert rig.submit(unattended=True).outcome == "unchanged" and not rig.orders()
    assert rig.submit().outcome == "confirmed" and rig.sold_at_cap() == 5


def test_contracts_go_by_delivery_time_where_hours_are_numbered_first(rig):
    for asset in "ab":
        offer(rig.desk, asset, [(20, 0), (60, 3)], "ida3", at_floor=-2)
    rig.submit("ida3")
    curves, terms = rig.orders("ida3")["curveorders"].listed, rig.auction("ida3").terms
    noon = 1782900000  # 2026-07-01 10:00 UTC
    assert [terms.contracts[one["contractId"]] for one in curves] == [
        (noon + 900 * k, noon + 900 * k + 900) for k in range(48)
    ]
    assert [tuple(point.values()) for point in curves[0]["curvePoints"]] == [
        (-9999, 4), (19.99, 4), (20, 0), (59.99, 0), (60, -6), (9999, -6),
    ]  # fmt: skip


@pytest.mark.parametrize("fault", ["drop", "expire", "busy", "fail", "fail_after"])
def test_no_fault_makes_a_second_order(rig, fault):
    bid(rig)
    rig.stage("POST", fault, 2)
    assert rig.submit().outcome == "confirmed"
    assert rig.server.staged[fault] == 2 and len(rig.auction().orders) == 3


def test_an_order_that_arrived_twice_is_thinned_to_one(rig):
    bid(rig)
    rig.submit()
    first = rig.orders()["blockorders"]
    late = replace(first, id="late", versions=[first.versions[-1] | {"orderId": "late"}])
    rig.auction().orders.append(late)
    assert [call["action"] for call in rig.submit().calls] == ["cancel"]
    assert len(rig.auction().live_orders("North")) == 3


def test_a_call_that_arrives_after_the_desk_has_asked_about_it(rig, monkeypatch):
    post, delayed = rig.server.exchange.post, []

    def late(*call):
        delayed.append(call)
        if len(delayed) == 1:
            raise Refusal("Gateway timeout.", 504)
        post(*delayed[0])
        return post(*call)

    monkeypatch.setattr(rig.server.exchange, "post", late)
    offer(rig.desk, "a")
    assert rig.submit(partial=True).outcome == "confirmed" and len(rig.auction().orders) == 1


def test_an_exchange_that_stays_down_is_not_taken_for_one_that_has_the_order(rig):
    bid(rig)
    rig.stage("POST", "fail", 99)
    assert (rig.submit().outcome, rig.state()) == ("unavailable", "failed")
    rig.server.faults = None
    assert rig.submit().outcome == rig.state() == "confirmed"


@pytest.mark.parametrize("deed", ["made", "changed", "cancelled"])
def test_what_someone_else_did_stays_unless_the_user_says_otherwise(rig, deed):
    bid(rig)
    auction, exchange = rig.auction(), rig.server.exchange
    points = [{"price": -600, "volume": -77}, {"price": 4000, "volume": -77}]
    curves = (
        []
        if deed == "cancelled"
        else [{"contractId": next(iter(auction.terms.contracts)), "curvePoints": points}]
    )
    if deed == "made":
        body = {"auctionId": auction.terms.id, "portfolio": "North", "areaCode": "DK1", "curves": curves}
        exchange.post("curveorders", body, "colleague")
    else:
        rig.submit()
        order = rig.orders()["curveorders"]
        exchange.patch(
            order.kind, order.id, {"curves": curves, "comment": order.versions[-1]["comment"]}, "colleague"
        )
    before = [len(order.versions) for order in auction.orders]
    bid(rig, 11)
    for _ in range(2):
        result = rig.submit()
        assert result.outcome == "conflict" and ("colleague" in result.reason) == (deed != "cancelled")
    assert [len(order.versions) for order in auction.orders] == before and rig.state() == "failed"
    assert rig.submit(overwrite=True).outcome == "confirmed" and rig.sold_at_cap() == 11
    assert rig.submit().outcome == "unchanged"


def test_an_order_that_reads_back_otherwise_is_not_confirmed(rig, monkeypatch):
    bid(rig)
    monkeypatch.setattr(practice, "check_curves", lambda curves, terms: curves.pop())
    result = rig.submit(overwrite=True)
    assert "is not as this desk sent it" in result.reason and rig.state() == "failed"


def test_an_exchange_that_keeps_omitted_blocks_ends_without_them(rig, monkeypatch):
    offer(rig.desk, "a", blocks=[block("x", 40, 7), block("y", 50, 7)])
    offer(rig.desk, "b")
    rig.submit()
    patch, kept = rig.server.exchange.patch, rig.orders()["blockorders"].listed[1:]
    monkeypatch.setattr(
        rig.server.exchange,
        "patch",
        lambda kind, name, body, user: patch(
            kind, name, body | {"blocks": body["blocks"] and body["blocks"] + kept}, user
        ),
    )
    offer(rig.desk, "a", blocks=[block("x", 41, 7)])
    assert rig.submit().outcome == "confirmed"
    assert [(one["name"], one["price"]) for one in rig.orders()["blockorders"].listed] == [("a/x", 41)]


def test_an_exchange_that_wants_a_cancelled_order_changed(rig, monkeypatch):
    bid(rig)
    rig.submit()
    rig.submit(cancel=True)
    exchange = rig.server.exchange

    def refuse(*_):
        raise Refusal("There is an order already.")

    monkeypatch.setattr(exchange, "post", refuse)
    monkeypatch.setattr(
        exchange, "patch", lambda kind, name, *rest: exchange._change(*exchange.find(kind, name), *rest)
    )
    assert rig.submit().outcome == "confirmed" and rig.sold_at_cap() == 10 and len(rig.orders()) == 3


def test_refused_blocks_do_not_hold_back_the_curves_or_other_blocks(rig, monkeypatch):
    bid(rig)
    rig.submit()
    monkeypatch.setattr("adapters.exchanges.practice.rules.BLOCK_MW", 8)
    offer(rig.desk, "a", [(30, 1)], blocks=[block("big", 40, 9)])
    result = rig.submit()
    assert "beyond the limit of 8 MW" in result.steps[0]["cause"] and rig.sold_at_cap() == 1
    assert result.outcome == "confirmed" and len(rig.orders()) == 3


def test_paper_held_and_partial_orders(make_rig):
    rig = make_rig(settings("abc"))
    offer(rig.desk, "b", [(30, 200)], paper=True)
    offer(rig.desk, "c", [(30, 400)], held="too much")
    assert rig.submit(partial=True).outcome == "withheld"
    offer(rig.desk, "a")
    assert rig.submit().outcome == "withheld" and not rig.orders()
    gate = rig.desk.market.day(DAY).gate_closure
    assert rig.at(gate - 3600).submit().outcome == "confirmed" and rig.sold_at_cap() == 10
    with rig.desk.store.reading() as session:
        (incident,) = recent_incidents(session, EARLY)
    assert "c: its bid is held" in incident.message and rig.state() == "partial"
    offer(rig.desk, "a", [(30, 11)])
    assert "gate closed" in rig.at(gate).submit().reason and rig.sold_at_cap() == 10


def test_the_record_of_a_partial_order_follows_what_was_sent_last(make_rig):
    rig, records = make_rig(settings("abc")), []
    for asset in "abc":
        offer(rig.desk, asset)
        rig.submit(partial=True)
        with rig.desk.store.reading() as session:
            records.append([one.message.count("no bid") for one in recent_incidents(session, EARLY)])
    assert records == [[2], [1], []]


def test_an_order_that_lacks_an_asset_never_replaces_one_that_has_it(rig):
    bid(rig)
    rig.submit()
    offer(rig.desk, "a", [(30.001, 10)])  # off the tick
    late = rig.at(rig.desk.market.day(DAY).gate_closure - 60)
    assert late.submit(partial=True).outcome == "withheld" and rig.sold_at_cap() == 10


def test_a_renamed_portfolio_does_not_sell_twice(make_rig):
    bid(rig := make_rig())
    rig.submit()
    rig.auction().terms.portfolios.append("South")
    assert make_rig(settings(portfolio="South")).submit().outcome == "confirmed"
    assert {order.portfolio for order in rig.auction().orders if order.listed} == {"South"}


@pytest.mark.parametrize(
    ("term", "value", "said"),
    [
        ("price_floor", -500, "prices run from -500"),
        ("currency", "DKK", "trades in DKK"),
        ("max_curve_mw", 9, "sell up to 10 MW"),
        ("portfolios", ["Other"], "no portfolio 'North'"),
        ("area", "DK2", "no auction that closes at"),
    ],
)
def test_the_auctions_own_terms_are_checked_before_anything_goes(rig, term, value, said):
    bid(rig)
    object.__setattr__(rig.auction().terms, term, value)
    assert said in rig.submit().reason and not rig.auction().orders


def test_two_submissions_do_not_run_at_once(rig):
    lock = database_lock(rig.desk.store, "submit")
    with pytest.raises(AnotherRunnerError, match="desk submit"):
        rig.submit()
    lock.release()


def test_secrets_reach_no_log_error_or_database(rig, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)

    def repeat_them(*_):
        raise Refusal(f"{PASSWORD} {CLIENT_SECRET} {' '.join(rig.server._logins)}")

    monkeypatch.setattr(rig.server.exchange, "post", repeat_them)
    bid(rig)
    reason = rig.submit().reason
    files = b"".join(path.read_bytes() for path in rig.desk.folder.iterdir()).decode(errors="replace")
    assert "*** *** Bearer ***" in reason
    tokens = [key.split()[1] for key in rig.server._logins]
    for secret in (PASSWORD, json.dumps(PASSWORD)[1:-1], CLIENT_SECRET, *tokens):
        assert secret not in reason + caplog.text + files


def test_a_redirect_is_not_followed(rig, monkeypatch):
    asked, handler = [], rig.server.RequestHandlerClass
    end_headers = handler.end_headers
    monkeypatch.setattr(rig.server, "reply", lambda method, target, *_: asked.append(target) or (307, None))
    monkeypatch.setattr(
        handler,
        "end_headers",
        lambda self: (self.send_header("Location", f"{rig.server.url}/moved"), end_headers(self)),
    )
    bid(rig)
    assert "redirects" in rig.submit().reason and asked == ["/connect/token"]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('url = "http://exchange.invalid"\ntoken_url = "http://127.0.0.1:1"', "loopback only"),
        ('url = "http://127.0.0.1:1"\ntoken_url = "http://127.0.0.1.invalid"', "loopback only"),
        ('url = "http://127.0.0.1:1"', "together"),
        ('password = "x"', "unknown key"),
    ],
)
def test_unsafe_settings_are_refused_when_they_are_read(tmp_path, keys, said):
    text = f'{settings()}[exchange]\nname = "nordpool"\n{keys}'
    with make_desk(tmp_path, text) as desk, pytest.raises(DeskError, match=said):
        exchange_settings(desk.config)


def test_the_test_system_is_the_default(tmp_path):
    with make_desk(tmp_path, f'{settings()}[exchange]\nname = "nordpool"') as desk:
        assert ".test." in exchange_settings(desk.config).address


@pytest.mark.parametrize("area", [{"code": "TTG"}, {"code": "Tennet", "eicCode": "10YDE-EON------1"}])
def test_a_german_order_goes_to_its_portfolios_control_area(make_rig, monkeypatch, area):
    rig, portfolio = make_rig(settings(market='zone = "DE-LU"')), routes._portfolio
    object.__setattr__(rig.auction().terms, "area", area["code"])
    areas = [{"code": "FR"}, area, {"code": "AMP"}]
    monkeypatch.setattr(routes, "_portfolio", lambda *asked: portfolio(*asked) | {"areas": areas})
    bid(rig)
    assert "set area in [export]" in rig.submit().reason and not rig.orders()
    areas.pop()
    assert rig.submit().outcome == "confirmed" and rig.sold_at_cap() == 10
    rig.server.exchange.clear(rig.auction(), [35.0] * 96)
    assert rig.fetch().state == "final"
    assert set(stored(rig.desk, "sold", rig.desk.market.day(DAY).grid, "a")) == {10}


def test_flat_contracts_are_read_too():
    hour = {"id": "H", "deliveryStart": "1970-01-01T00:00:00.000Z", "deliveryEnd": "1970-01-01T01:00:00.000Z"}
    grouped = [
        {"areaCode": "DK1", "contracts": [hour]},
        {"areaCode": "DK2", "contracts": [hour | {"id": "X"}]},
    ]
    for contracts in ([hour], grouped):
        assert listed_contracts({"contracts": contracts}, "DK1") == {(0, 3600): "H"}


def test_a_password_that_occurs_in_a_reply_does_not_change_its_meaning(rig, monkeypatch):
    monkeypatch.setattr(secrets, "_spellings", {"pen"})
    bid(rig)
    assert rig.submit().outcome == "confirmed"


def test_a_token_is_renewed_when_its_time_is_up(rig, monkeypatch):
    reply, logins = rig.server.reply, []

    def short_lived(method, target, *rest):
        status, body = reply(method, target, *rest)
        if target == "/connect/token":
            logins.append(body := body | {"expires_in": 0})
        return status, body

    monkeypatch.setattr(rig.server, "reply", short_lived)
    bid(rig)
    assert rig.submit(dry_run=True).outcome == "planned" and len(logins) > 1


def test_a_long_run_does_not_pile_up_old_tokens(rig):
    bid(rig)
    rig.submit(dry_run=True)
    known = set(secrets._spellings)
    rig.stage("GET", "expire")
    rig.submit(dry_run=True)
    assert secrets._spellings == known


def test_sending_on_postgresql(make_rig, postgres_table, monkeypatch):
    rig = make_rig(settings() + postgres_table)
    bid(rig)
    rig.stage("POST", "drop")
    assert [rig.submit().outcome for _ in range(2)] == ["confirmed", "unchanged"]
    assert len(rig.auction().orders) == 3 and rig.state() == "confirmed"
    lock = database_lock(rig.desk.store, "submit")
    with pytest.raises(AnotherRunnerError):
        rig.submit(cancel=True)
    with (
        monkeypatch.context() as slow_to_end
    ):  # a session that outlives its closing frees the lock all the same
        session = lock._connection
        for name in ("invalidate", "close"):
            slow_to_end.setattr(session, name, lambda: None)
        lock.release()
        assert rig.submit().outcome == "unchanged"
    session.close()
    rig.server.exchange.clear(rig.auction(), [35.0] * 96)
    assert rig.fetch().state == "final" and rig.desk.store.sqlite_path is None
    assert set(stored(rig.desk, "sold", rig.desk.market.day(DAY).grid, "a")) == {10}


def test_the_order_sheet_shows_what_the_exchange_has_instead(rig):
    for asset in "ab":
        offer(rig.desk, asset, [], at_floor=10)
    rig.submit()
    offer(rig.desk, "a", [], at_floor=25)
    (portfolio,) = check_document(order_sheets(rig.desk, DAY))["portfolios"]
    assert {(row["expected_mw"], row["exchange_mw"]) for row in portfolio["intervals"]} == {(35, 20)}
    assert [
        (asset["orders"][0]["version"], asset["orders"][0]["at_exchange"]) for asset in portfolio["assets"]
    ] == [(2, [1]), (1, [1])]
