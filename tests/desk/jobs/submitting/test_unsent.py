"""Imported prices clear what the exchange got, and not what the desk meant to send."""

import pytest

from desk.jobs.bidding.saving import new_version, save_version
from desk.jobs.book.order import Order
from desk.jobs.book.stored import book_of, knowledge_for
from desk.jobs.submitting.states import order_states
from strategies.market.curves import OfferCurve
from tests.desk.jobs.submitting.rig import DAY, EARLY, block, offer, settings
from tests.desks import Clock, make_desk, put


def sold(desk, asset="a", market="day-ahead"):
    """The MW in the first interval at a price of 50, and what the desk remarks."""
    desk.now.now = desk.now.now.replace(month=8)
    put(desk, f"{market}-price", 50, DAY)
    if market != "day-ahead":
        put(desk, "day-ahead-price", 50, DAY)
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [asset], DAY, DAY)
        book = book_of(session, desk.config, desk.config.asset(asset), DAY, knowledge)
    return book.position(knowledge).sold_mw()[0], " ".join(book.remarks)


@pytest.fixture
def rig(make_rig):
    return make_rig(settings("a"))


@pytest.mark.parametrize("market", ["day-ahead", "ida1"])
def test_a_withdrawn_order_trades_nothing(rig, market):
    offer(rig.desk, "a", market=market, blocks=[block("x", 40, 7)])
    rig.submit(market)
    rig.submit(market, cancel=True)
    mw, remark = sold(rig.desk, market=market)
    assert mw == 0 and "withdrawn or never accepted" in remark


@pytest.mark.parametrize(("route", "mw"), [("orders", 0), ("blockorders", 10), ("nowhere", 17)])
def test_only_the_parts_that_were_accepted_trade(rig, route, mw):
    offer(rig.desk, "a", blocks=[block("x", 40, 7)])
    rig.stage("POST", "fail", 99, route)
    rig.submit()
    found, remark = sold(rig.desk)
    assert (found, bool(remark)) == (mw, mw < 17)


def test_the_version_that_was_sent_trades_and_the_exchanges_result_wins(rig):
    offer(rig.desk, "a")
    rig.submit()
    offer(rig.desk, "a", [(30, 99)])
    assert sold(rig.desk)[0] == 10
    put(rig.desk, "sold", 3, DAY, asset="a")
    assert sold(rig.desk) == (3, "")


def test_an_order_that_was_found_cancelled_at_the_exchange_trades_nothing(rig):
    offer(rig.desk, "a")
    rig.submit()
    rig.server.exchange.patch("curveorders", rig.orders()["curveorders"].id, {"curves": []}, "colleague")
    assert rig.submit().outcome == "conflict" and sold(rig.desk)[0] == 0


def test_an_asset_that_a_partial_order_lacked_trades_nothing(make_rig):
    rig = make_rig()
    offer(rig.desk, "a")
    rig.submit(partial=True)
    offer(rig.desk, "b")
    assert [sold(rig.desk, asset)[0] for asset in "ab"] == [10, 0]


def test_a_past_order_stays_booked_when_its_asset_changes_portfolio(make_rig):
    offer((rig := make_rig(settings("a"))).desk, "a")
    rig.submit()
    assert sold(make_rig(settings("a", portfolio="South")).desk) == (10, "")


@pytest.mark.parametrize("made_for_exchange", [False, True])
def test_an_order_that_never_left_trades_only_if_it_was_to_go_by_file(make_rig, tmp_path, made_for_exchange):
    rig = make_rig(settings("a"))
    with make_desk(tmp_path, settings("a"), Clock(EARLY)) as by_hand:
        desk = rig.desk if made_for_exchange else by_hand
        day = desk.market.day(DAY)
        curves = (OfferCurve((day.rules.price_floor,), (10.0,)),) * day.grid.count
        save_version(desk, new_version(desk, desk.config.asset("a"), Order(day, curves)))
        assert sold(by_hand) == (10, "")
    assert sold(rig.desk)[0] == (0 if made_for_exchange else 10)


def test_confirmed_says_when_the_exchange_was_last_asked(rig):
    def asked():
        (state,) = order_states(rig.desk, rig.desk.market.day(DAY))
        return state.checked_at and state.checked_at.timestamp() - EARLY.timestamp()

    offer(rig.desk, "a")
    times = [asked()]
    for seconds, fault in ((0, None), (600, None), (900, "fail")):
        rig.stage("GET", fault, 99)
        rig.at(EARLY.timestamp() + seconds).submit()
        times.append(asked())
    assert times == [None, 0, 600, 600] and rig.state() == "confirmed"
    assert sold(rig.desk)[0] == 10
