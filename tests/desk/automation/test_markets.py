"""The runner in every market of the timetable."""

import numpy as np

from desk.automation.alerting.state_checks import current_alerts
from desk.reports.status import print_status
from desk.store.orders.offers import version_in_force
from desk.store.orders.standing import standings_by_market
from strategies.market.ladders import CapacityBidCurve
from tests.desk.automation.conftest import PLAIN_FARM
from tests.desk.automation.rig import EVE
from tests.desk.jobs.book.orders import booked, order
from tests.desks import BATTERY, DAY, put

TIMETABLE = """
[market.auctions.late]
gate = "D 10:00"
results = "D 10:20"
from_hour = 12

[market.auctions.spin]
product = "capacity"
gate = "D-1 09:00"
results = "D-1 09:30"
symmetric = true
"""
LATE_FARM = PLAIN_FARM + 'markets = ["day-ahead", "late"]\n'


def sold_day_ahead(rig, mw=30):
    rig.forecast(mw)
    rig.run("11:00")
    rig.set_clock("12:56")
    put(rig.desk, "day-ahead-price", 50)
    rig.run()


def test_it_bids_exports_and_settles_a_later_auction(make_rig):
    rig = make_rig(TIMETABLE, LATE_FARM)
    rig.run()
    with rig.desk.store.reading() as session:
        assert not standings_by_market(session, DAY)
    sold_day_ahead(rig)
    rig.set_clock("08:00", DAY)
    rig.forecast(42)
    rig.run()
    lines = (rig.folder / "outbox" / f"late-{DAY}-farm.csv").read_text().splitlines()[1:]
    assert {float(line.rpartition(",")[2]) for line in lines} == {12}
    assert [(one["market"], one["orders"][0]["state"]) for one in rig.status()["gates"]] == [
        ("late", "exported"),
        ("day-ahead", "none"),
    ]
    rig.set_clock("01:00", DAY.replace(day=11))
    put(rig.desk, "late-price", [np.nan] * 12 + [60] * 12)
    put(rig.desk, "imbalance-price", 50)
    put(rig.desk, "production", [30] * 12 + [42] * 12)
    rig.run()
    assert booked(rig.desk) == {"day-ahead": 24 * 30 * 50, "late": 12 * 12 * 60}


def test_a_later_gate_that_was_missed_is_told(make_rig):
    rig = make_rig(TIMETABLE, LATE_FARM)
    rig.run("10:30")
    rig.run("10:30", DAY)
    assert f"Missed the gate for {DAY} in late: farm offered nothing" in rig.must_act()
    with rig.desk.store.reading() as session:
        assert version_in_force(session, DAY, "farm", "late") is None


def test_a_gate_that_was_missed_in_a_market_added_during_downtime_is_told(make_rig):
    rig = make_rig(TIMETABLE, LATE_FARM)
    path, text = rig.folder / "desk.toml", (rig.folder / "desk.toml").read_text()
    path.write_text(text.replace(', "late"]', "]"))
    rig.run("10:30")
    rig.run("09:00", DAY)
    path.write_text(text)
    rig.run("10:30", DAY)
    assert f"Missed the gate for {DAY} in late: farm offered nothing" in rig.must_act()


def test_an_open_position_alerts_once_with_its_next_gate_and_ends_when_closed(make_rig, webhook):
    rig = make_rig(TIMETABLE + "[automation]\nmax_open_mw = 5\n", LATE_FARM)
    rig.run("10:30")
    sold_day_ahead(rig)
    rig.set_clock("06:00", DAY)
    rig.forecast([30] * 15 + [18] * 9)
    rig.run()
    rig.run("06:30", DAY)
    (alert,) = (one for one in webhook.alerts if "max_open_mw" in one)
    assert "12.0 MW short at 15:00" in alert and f"in late, whose gate is at {DAY} 10:00" in alert
    assert rig.status()["positions"][0]["open_mwh"] == -12 * 9
    rig.set_clock("10:21", DAY)
    put(rig.desk, "late-price", [np.nan] * 12 + [60] * 12)
    rig.run()
    assert "max_open_mw" not in rig.must_act()


def test_an_outage_that_breaks_an_obligation_alerts_at_once(make_rig, webhook):
    rig = make_rig(TIMETABLE, BATTERY + 'markets = ["spin"]\nspin_mw = 6\nregulation = false\n')
    order(rig.desk, "spin", ladders=(CapacityBidCurve(product="spin", period=18, prices=(1,), mw=(6,)),))
    rig.set_clock("09:31")
    put(rig.desk, "spin-capacity-price", 20)
    rig.run()
    assert not any("of reserve" in one for one in webhook.alerts)
    put(rig.desk, "availability", 2, issued="now")
    rig.run("09:32")
    (alert,) = (one for one in webhook.alerts if "of reserve" in one)
    assert "award in spin will leave 4 MW of reserve" in alert and f"{DAY} 18:00-19:00" in alert
    put(rig.desk, "availability", 10, issued="2026-03-09T09:32")
    rig.run("09:33")
    assert not any("of reserve" in alert.message for alert in current_alerts(rig.desk))


def test_status_never_shows_a_stale_or_partial_order_as_well(make_rig):
    coast = "".join(PLAIN_FARM.replace("farm", name) + 'portfolio = "coast"\n' for name in ("farm", "west"))
    rig = make_rig(assets=coast)

    def state():
        return rig.status()["gates"][0]["orders"][0]["state"]

    rig.forecast(10)
    rig.run()
    assert state() == "partial" and "lacks west" in rig.status()["concerns"][0]["message"]
    rig.forecast(5, asset="west")
    rig.run()
    assert (state(), rig.status()["concerns"]) == ("exported", [])
    order(rig.desk, "day-ahead", 3, asset="west")
    rig.set_clock("08:05", EVE)
    assert state() == "stale" and f"desk export --date {DAY}" in rig.must_act()


def test_an_alert_carries_a_card_for_teams(make_rig, webhook):
    make_rig().run("11:30")
    (post,) = webhook.posts
    (attachment,) = post["attachments"]
    assert (post["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert [line["inlines"][0]["text"] for line in attachment["content"]["body"]] == post["text"].split("\n")


def test_status_fits_a_screen_with_many_assets_in_trouble(make_rig, capsys):
    rig = make_rig(assets="".join(PLAIN_FARM.replace("farm", f"farm-{k}") for k in range(70)))
    rig.set_clock("11:30")
    print_status(rig.desk.market, rig.status())
    shown = capsys.readouterr().out
    assert len(shown.splitlines()) <= 61 and "30 min" in shown and "same cause is behind 68 more" in shown
