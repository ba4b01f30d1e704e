"""The runner at the practice exchange, on loopback."""

import numpy as np
import pytest

from adapters.exchanges.practice.rules import Reading
from desk.automation.runner import Runner
from desk.errors import USER_ERRORS
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.saving import new_version, save_version
from desk.jobs.book.order import Order
from desk.jobs.submitting.practice import end_auction
from desk.jobs.submitting.submit import Request, submit
from strategies.market.blocks import Block
from strategies.market.curves import OfferCurve
from tests.desk.automation.rig import EVE
from tests.desk.jobs.book.orders import booked
from tests.desks import DAY, put


def state(rig):
    return rig.status()["gates"][0]["orders"][0]["state"]


def test_it_sends_each_version_and_settles_on_the_exchanges_result(connect, webhook):
    rig, auction = connect("submit = true")
    for mw in (30, 20):
        rig.forecast(mw)
        rig.run()
        assert state(rig) == "confirmed" and len(auction.live_orders("farm")) == 1
    for clock in ("11:00", "11:06", "11:51", "12:01"):
        rig.run(clock)
    assert webhook.alerts == []
    rig.set_clock("12:56")
    end_auction(rig.desk, rig.desk.market.day(DAY), np.full(24, 50.0))
    rig.run()
    rig.set_clock("01:00", DAY.replace(day=11))
    put(rig.desk, "imbalance-price", 50)
    put(rig.desk, "production", 20)
    rig.run()
    assert booked(rig.desk) == {"day-ahead": 24 * 20 * 50}


def test_without_submit_it_sends_nothing_and_alerts_in_time(connect, webhook):
    rig, auction = connect()
    rig.forecast(30)
    for clock in ("09:00", "11:00"):
        rig.run(clock)
    assert (state(rig), auction.live_orders("farm"), webhook.alerts) == ("exported", [], [])
    for clock in ("11:06", "11:09"):
        rig.run(clock, EVE)
    (alert,) = webhook.alerts
    assert "does not hold the version in force" in alert and f"desk submit --date {DAY}" in alert
    submit(rig.desk, DAY)
    assert (state(rig), rig.must_act()) == ("confirmed", "")


def test_it_does_not_start_to_submit_without_an_exchange(make_rig):
    rig = make_rig()
    rig.runner.close()
    settings = rig.folder / "desk.toml"
    settings.write_text(settings.read_text() + "[automation]\nsubmit = true\n")
    with pytest.raises(USER_ERRORS, match=r"\[exchange\]"):
        Runner(rig.folder, rig.clock)


def test_its_first_run_fetches_the_results_of_an_order_sent_by_hand(connect):
    rig, _ = connect()
    rig.forecast(30)
    bid(rig.desk, DAY)
    submit(rig.desk, DAY)
    rig.set_clock("14:00")
    end_auction(rig.desk, rig.desk.market.day(DAY), np.full(24, 50.0))
    assert (f"fetch of results for {DAY}", "final.") in [(one.task, one.remark) for one in rig.run()]


def test_late_results_are_asked_for_more_often_as_the_next_gate_nears(connect):
    rig, _ = connect("submit = true")
    rig.forecast(30)
    rig.run()
    rig.run("11:40", DAY)
    end_auction(rig.desk, rig.desk.market.day(DAY), np.full(24, 50.0))
    assert (f"fetch of results for {DAY}", "final.") in [
        (one.task, one.remark) for one in rig.run("11:45", DAY)
    ]


def test_an_order_that_the_runner_could_not_send_before_it_went_down_is_told(connect, webhook):
    rig, auction = connect("submit = true")
    rig.forecast(30)
    rig.runner.gates()
    rig.run("12:30")
    (alert,) = webhook.alerts
    assert (
        "was not confirmed in time" in alert and alert in rig.must_act() and not auction.live_orders("farm")
    )


def test_a_withdrawn_order_stays_withdrawn_and_status_says_so(connect):
    rig, auction = connect("submit = true")
    rig.forecast(30)
    rig.run()
    submit(rig.desk, DAY, request=Request(cancel=True))
    rig.forecast(20)
    rig.run("11:06")
    assert not auction.live_orders("farm") and not rig.must_act()
    assert any("was withdrawn" in one["message"] for one in rig.status()["concerns"])


def test_it_steps_down_once_and_alerts_once(connect, webhook):
    rig, auction = connect("submit = true", reading=Reading(zeros=False))
    farm, day = rig.desk.config.asset("farm"), rig.desk.market.day(DAY)
    curves = (OfferCurve((day.rules.price_floor,), (5.0,)),) * 24
    blocks = (Block(name="gap", price=40, mw=(7, 0, 7, *[0] * 21)),)
    rig.forecast(30)
    save_version(rig.desk, new_version(rig.desk, farm, Order(day, curves, blocks)))
    for clock in ("09:00", "09:30", "11:00", "11:06", "11:51", "12:01"):
        rig.run(clock)
        assert clock > "12" or state(rig) == "confirmed"
    (alert,), (order,) = webhook.alerts, auction.live_orders("farm")
    assert "cut down" in alert and len(order.versions) == 1
