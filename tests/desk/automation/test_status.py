"""The verdict of `desk status` is true, and one asset's gap hides nothing else. Its page stays fresh."""

import shutil
from datetime import timedelta

import pytest

from benchmarks.pictures import chromium
from desk.cli import unattended
from desk.errors import DeskError
from desk.jobs.bidding.bid import bid
from tests.desk.automation.conftest import PLAIN_FARM
from tests.desk.automation.rig import EVE
from tests.desk.automation.test_markets import LATE_FARM, TIMETABLE
from tests.desk.automation.test_staleness import CELL, report_charge
from tests.desk.jobs.book.orders import order
from tests.desks import DAY, only, put

ENGINE = '[assets.engine]\nkind = "thermal"\ncapacity_mw = 10\nblocks = [{ mw = 10, price = 30 }]\n'
SPINNING = CELL + 'markets = ["spin", "day-ahead"]\nspin_mw = 10\n'
HOSTILE = "<img src=x onerror=alert(1)>"


def test_an_order_that_an_outage_breaks_calls_for_action_and_the_verdict_is_first(trader):
    rig = trader(assets=ENGINE)
    order(rig.desk, "day-ahead", 10)
    rig.set_clock("11:59")
    assert "not in the outbox" in rig.cli("status", code=1)
    assert [one["command"] for one in rig.status()["concerns"]] == [f"desk export --date {DAY}"]
    rig.cli("export")
    assert rig.cli("status").startswith("Nothing needs doing.")
    put(rig.desk, "availability", 0, issued="now")
    shown = rig.cli("status", code=1)
    assert (
        shown.startswith("Someone must act: 1 problem. - engine:")
        and "10 MW beyond the available power" in shown
    )


def test_an_empty_battery_that_owes_reserve_is_flagged_and_an_award_needs_no_price(make_rig):
    rig = make_rig(TIMETABLE + "storage_mwh_per_mw = 1\n", SPINNING)
    put(rig.desk, "spin-sold", 10, EVE), put(rig.desk, "sold", 0, EVE)
    rig.set_clock("06:00")
    report_charge(rig, 20)
    assert not rig.must_act() and len(rig.status()["gates"]) == 2
    report_charge(rig, 0)
    assert "will leave 10 MW of reserve" in rig.must_act()


def test_what_cannot_be_checked_is_not_calm_and_hides_no_gate(make_rig, monkeypatch):
    def fail(*_):
        raise DeskError("It broke.")

    rig = make_rig(assets=ENGINE + PLAIN_FARM)
    order(rig.desk, "day-ahead", 10, asset="engine")
    rig.set_clock("08:00")
    monkeypatch.setattr("desk.jobs.checking.findings.check_days", fail)
    assert rig.must_act() == "It is not known whether engine can keep its promises. It broke."
    monkeypatch.setattr("desk.automation.status.order_states", fail)
    assert f"orders for {DAY} failed" in rig.must_act() and rig.status()["gates"][0]["date"] == DAY


def test_an_asset_without_a_forecast_hides_no_position(make_rig):
    coast = "".join(PLAIN_FARM.replace("farm", name) + 'portfolio = "coast"\n' for name in ("farm", "west"))
    rig = make_rig("[automation]\nmax_open_mw = 5\n", coast)
    rig.forecast(30, EVE, issued="D-1 10:00")
    put(rig.desk, "sold", 10, EVE, asset="farm"), put(rig.desk, "sold", 7, EVE, asset="west")
    (position,) = rig.status()["positions"]
    assert (position["sold_mwh"], position["open_mwh"]) == pytest.approx((17 * 16, 20 * 16))
    assert [row["asset"] for row in position["left_out"]] == ["west"] and "20.0 MW long" in rig.must_act()


def test_by_hand_a_missed_gate_calls_for_action_while_mw_are_open(make_rig):
    rig = make_rig(TIMETABLE, LATE_FARM + ENGINE)
    rig.forecast(10, EVE, issued="D-1 10:00")
    assert not rig.must_act()  # the desk's first day
    rig.forecast(10)
    rig.set_clock("12:30")
    assert rig.must_act().startswith(f"Missed the gate for {DAY}: farm offered nothing. 240 MWh are open")
    assert rig.must_act().endswith(f"desk bid --date {DAY} --market late")
    only(bid(rig.desk, DAY, market="late"))
    assert "120 MWh are open" in rig.must_act()
    put(rig.desk, "sold", [10] * 12 + [0] * 12, asset="farm")
    assert not rig.must_act()


def test_the_runner_renews_the_page_until_it_is_deleted_or_replaced(trader):
    rig = trader()
    page = rig.folder / "status.html"
    rig.cli("status", "--html", page)
    rig.forecast(40)
    rig.run("08:30")
    assert "As of 2026-03-09 08:30" in page.read_text() and "farm: exported" in page.read_text()
    page.write_text("mine")
    rig.run("08:35")
    assert page.read_text() == "mine"
    page.unlink()
    rig.run("08:40")
    assert not page.exists()


def test_watching_shows_each_change_and_outlasts_a_bad_edit(trader, monkeypatch):
    rig = trader()
    path = rig.folder / "desk.toml"
    text = path.read_text()
    edits = [text, text + "[x"]

    def wait(_):
        if not edits:
            raise KeyboardInterrupt
        path.write_text(edits.pop()), rig.set_clock("11:30")

    monkeypatch.setattr(unattended, "sleep", wait)
    shown = rig.cli("status", "--watch", code=1)
    assert all(words in shown for words in ("Nothing needs doing", "is not known", "farm has no bid"))


@pytest.mark.long
def test_the_page_fits_a_phone_keeps_text_as_text_and_says_when_it_is_old(trader):
    pytest.importorskip("playwright")
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on PATH")
    rig = trader(assets=PLAIN_FARM.replace("farm", f'"{HOSTILE}"'))
    put(rig.desk, "sold", 10, EVE)
    rig.set_clock("11:30")
    rig.cli("status", "--html", rig.folder / "status.html", code=1)
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 360, "height": 740})
        for minutes, is_old, left in (
            (1, False, "29 min 00 s"),
            (7, True, "23 min 00 s"),
            (31, True, "closed"),
        ):
            page.clock.set_fixed_time(rig.clock.now + timedelta(minutes=minutes))
            page.goto((rig.folder / "status.html").as_uri())
            assert (page.locator("#old").is_visible(), page.locator("time").inner_text()) == (is_old, left)
        assert page.locator("img").count() == 0 and f"{HOSTILE}: none" in page.inner_text("main")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_of_several_shortfalls_one_that_can_still_be_mended_is_named(make_rig):
    rig = make_rig(assets=ENGINE)
    put(rig.desk, "sold", 10, EVE)
    put(rig.desk, "availability", [10] * 8 + [0] + [10] * 9 + [0] + [10] * 5, EVE, issued="D 07:00")
    (concern,) = rig.status()["concerns"]
    assert "18:00-19:00" in concern["message"] and concern["command"] == "desk quote --asset engine"
