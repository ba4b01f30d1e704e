"""Fallbacks, holds, manual curves and pauses, through the commands that a trader uses."""

from datetime import date, timedelta

import numpy as np
import pytest

from desk.errors import DeskError
from desk.jobs.bidding.fallback import fallback_order
from desk.store.ledger import settlements
from desk.workspace import open_desk
from tests.desk.automation.rig import EVE
from tests.desks import BATTERY, DAY, MARKET, UNIT, make_desk, put

pytestmark = pytest.mark.long

NEXT = DAY + timedelta(days=1)


def write_curves(rig, steps="{start},-500,10", header="start,price,mw", hours=range(24)):
    rows = [steps.format(start=f"{DAY} {hour:02}:00") for hour in hours]
    (rig.folder / "curves.csv").write_text("\n".join([header, *rows]) + "\n")
    return "import", "curves.csv", "--series", "curve"


def test_an_old_forecast_is_used_marked_and_alerted_until_a_fresh_one_comes(trader, webhook):
    rig = trader()
    rig.forecast(30, issued="D-2 10:30")
    rig.run()
    assert rig.in_force().origin == "automatic"
    rig.run("10:59")
    assert webhook.alerts == []
    rig.run("11:00")
    assert rig.in_force().origin == "fallback" and rig.exported_mw() == {30}
    assert "issued at 2026-03-08 10:30" in webhook.alerts[0]
    for command, code in (("status", 1), ("offers", 0), ("bid", 0)):
        assert "issued at 2026-03-08 10:30" in rig.cli(command, code=code)
    rig.forecast(35)
    rig.run("11:05")
    assert rig.in_force().origin == "automatic" and rig.exported_mw() == {35}
    assert "Nothing needs doing" in rig.cli("status")


def test_a_solar_farms_unchanged_nights_do_not_make_its_forecast_old(make_rig):
    rig = make_rig()
    sun = np.where(abs(np.arange(24) - 12) < 4, 1.0, 0)
    rig.forecast(20 * sun, issued="D-3 09:00")
    rig.forecast(np.where(sun, 25, np.nan))
    rig.run("11:00")
    assert rig.in_force().origin == "automatic"


def test_the_configured_fallback_goes_out_at_the_final_bid(make_rig, webhook):
    rig = make_rig("fallback = 12.5\n[automation]\nfinal_bid_minutes = 30\n")
    rig.run("11:29")
    assert rig.versions() == []
    rig.run("11:30")
    rig.run("11:45")
    assert rig.exported_mw() == {12.5} and [one.origin for one in rig.versions()] == ["fallback"]
    (alert,) = webhook.alerts
    assert "12.5 MW at any price" in alert and "Missing a forecast of farm" in alert
    rig.forecast(40)
    rig.run()
    assert rig.exported_mw() == {40}


def test_without_a_fallback_the_trader_is_told_before_the_gate(make_rig, webhook):
    rig = make_rig()
    rig.run("11:00")
    (alert,) = webhook.alerts
    assert "farm has no bid for 2026-03-10" in alert and "closes at 2026-03-09 12:00" in alert


@pytest.mark.parametrize(
    ("before", "hours", "expected"),
    [
        (date(2026, 3, 28), 24, [0, 1, *range(3, 24)]),
        (date(2026, 3, 29), 23, [0, 1, 1, *range(2, 23)]),
        (date(2026, 10, 24), 24, [0, 1, 2, 2, *range(3, 24)]),
        (date(2026, 10, 25), 25, [0, 1, 2, *range(4, 25)]),
    ],
)
def test_the_previous_day_is_laid_on_the_local_clock(make_rig, before, hours, expected):
    rig = make_rig('fallback = "previous-day"\n')
    rig.set_clock("09:00", before - timedelta(days=1))
    rig.forecast(np.arange(float(hours)), before)
    rig.run()
    offer = fallback_order(rig.desk, rig.desk.config.asset("farm"), before + timedelta(days=1), "")
    assert [steps[0][1] for steps in offer.steps] == expected


def test_a_jump_is_held_until_approved(trader, webhook):
    rig = trader("max_change_mw = 20\n")
    for mw in (30, 50, 71):
        rig.forecast(mw)
        rig.run()
    assert rig.exported_mw() == {50}
    (alert,) = webhook.alerts
    assert "differs from version 2 by 21 MW" in alert and alert.endswith("--date 2026-03-10 --version 3")
    assert "version 3 held" in rig.cli("status", code=1)
    assert "Version 3 of farm is held" in rig.cli("offers")
    rig.forecast(90)
    rig.run()
    assert "Versions 3, 4 are held" in rig.cli("approve", code=2)
    rig.cli(*alert.partition(": desk ")[2].split())
    rig.run()
    assert rig.exported_mw() == {71}
    rig.cli("withdraw")
    rig.run("11:00")
    listed = rig.cli("offers", "--json")["assets"]
    # The final bid offers 90 MW again, which is now within the limit.
    assert [one["status"] for one in listed] == [*["replaced"] * 3, "withdrawn", "in force"]


def test_a_held_bid_made_by_hand_cannot_be_approved_after_the_gate(trader):
    rig = trader("max_offer_mw = 45\n")
    rig.run()
    rig.forecast([45] * 7 + [45.1] + [45] * 16)
    shown = rig.cli("bid")
    assert "45.1 MW at 07:00" in shown and "Version 1 of farm is held" in shown
    rig.run("12:00")
    assert "gate for 2026-03-10 closed" in rig.cli("approve", code=1)
    assert "was not approved" in rig.must_act()
    assert rig.in_force() is None and not rig.order_path().exists()


def test_a_relaxed_limit_releases_the_same_curves(make_rig):
    rig = make_rig("max_offer_mw = 45\n")
    rig.forecast(50)
    rig.run()
    path = rig.folder / "desk.toml"
    path.write_text(path.read_text().replace("max_offer_mw = 45", "max_offer_mw = 50"))
    rig.run()
    rig.desk.store.close()
    rig.desk = open_desk(rig.folder, clock=rig.clock)  # as `desk status` would, with the new limit
    assert rig.exported_mw() == {50} and not rig.must_act()


def test_a_manual_curve_wins_until_it_is_withdrawn(trader):
    rig = trader()
    rig.forecast(40)
    rig.run()
    command = write_curves(rig, "{start};20,5;10\n{start};60;25,5", "Start;Price;MW")
    rig.cli(*command, "--dry-run")
    assert len(rig.versions()) == 1
    rig.cli(*command)
    rig.cli(*command)
    rig.forecast(45)
    rig.run()
    manual = rig.in_force()
    assert manual.steps == [[[-500, 0], [20.5, 10], [60, 25.5]]] * 24 and "expected" not in manual.result
    assert rig.exported_mw() == {0, 10, 25.5} and len(rig.versions()) == 3
    assert "Version 2 (live, manual) stays in force" in rig.cli("bid")
    rig.cli("withdraw")
    rig.run()
    assert rig.exported_mw() == {45}
    rig.cli(*command)
    assert rig.in_force().origin == "manual"


@pytest.mark.parametrize("assets", [UNIT, BATTERY], ids=["thermal", "storage"])
def test_a_manual_curve_is_dispatched_balanced_and_settled(trader, assets):
    rig = trader(assets=assets)
    rig.cli(*write_curves(rig, "{start},0", "start,mw"))
    rig.set_clock("13:00")
    put(rig.desk, "day-ahead-price", 50)
    rig.cli("dispatch", "--date", DAY)
    rig.cli("balance", "--at", f"{DAY}T10:00")
    rig.set_clock("09:00", NEXT)
    put(rig.desk, "imbalance-price", 50)
    put(rig.desk, "production", 0)
    rig.cli("settle", "--date", DAY)
    with rig.desk.store.reading() as session:
        assert [(one.paper, one.account["realized_profit"]) for one in settlements(session)] == [(False, 0)]


@pytest.mark.parametrize("written_by", ["bid", "csv", "xlsx"])
def test_the_desks_own_files_read_back(trader, cli, written_by):
    rig = trader(assets=UNIT + 'portfolio = "north"\n')
    path = rig.folder / "bid.csv"
    path.write_text(cli("bid", "--csv").out)
    if written_by != "bid":
        path = rig.cli("export", "--format", written_by, "--json")["files"][0]["path"]
    rig.cli("import", path, "--series", "curve")
    automatic, manual = rig.versions()
    assert manual.steps == automatic.steps and any(len(steps) > 1 for steps in manual.steps)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"steps": "{start},-500,101"}, "line 2: 101 MW is not within 0 to 100"),
        ({"steps": "{start},-500,10.03"}, "not a multiple of the lot"),
        ({"steps": "{start},0,20\n{start},10,5"}, "cannot fall"),
        ({"steps": "{start},-500,"}, "line 2: mw is missing"),
        ({"steps": "{start}:30,-500,1"}, "does not start one of the day's"),
        ({"steps": "{start},-500,1\n2026-03-11 00:00,-500,1"}, "one delivery day"),
        ({"steps": "soon,-500,1"}, "not a time"),
        ({"header": "start,price_eur,mw"}, "name the column of prices"),
        ({"header": "time,price,volume"}, "names the columns start, price and mw"),
        ({"header": "asset,start,mw", "steps": "other,{start},5"}, "has curves of other"),
        ({"hours": []}, "has no curves"),
    ],
)
def test_a_bad_curve_is_refused_whole(trader, table, message):
    rig = trader()
    assert message in rig.cli(*write_curves(rig, **table), code=1)
    assert rig.versions() == []


def test_limits_hold_a_manual_curve_too(trader):
    rig = trader("max_offer_mw = 5\n")
    assert "is held" in rig.cli(*write_curves(rig))
    assert rig.in_force() is None


def test_withdrawing_the_only_offer_points_to_its_file(trader):
    rig = trader()
    rig.cli(*write_curves(rig))
    rig.run()
    assert "No bid is in force" in rig.cli("withdraw")
    rig.run()
    assert "day-ahead-2026-03-10-farm.csv is no longer an order in force" in rig.cli("status")


def test_a_pause_stops_new_bids_and_leaves_the_order(trader, webhook):
    rig = trader()
    rig.forecast(40)
    rig.run()
    assert "Version 1 for 2026-03-10 stays in force" in rig.cli("pause", "--reason", "[red]cable")
    rig.forecast(50)
    rig.run("11:30")
    for command in ("status", "offers", "bid"):
        assert "[red]cable" in rig.cli(command)
    assert rig.cli("bid", "--json")["paused"] == ["farm"]
    assert rig.exported_mw() == {40} and len(rig.versions()) == 1
    rig.cli("resume")
    rig.run()
    assert rig.exported_mw() == {50}
    rig.cli("pause")
    rig.set_clock("13:00")
    put(rig.desk, "day-ahead-price", 50)
    rig.run("12:30", DAY)
    assert rig.versions(NEXT) == [] and webhook.alerts == []


def test_status_notices_a_runner_that_has_stopped(trader):
    rig = trader()
    assert "has never run here" in rig.cli("status")
    rig.forecast(40)
    rig.run("09:00")
    document = rig.cli("status", "--json")
    assert {"task": "bid", "at": "2026-03-09T10:00:00Z"} in document["next_runs"]
    forecast = {"series": "forecast", "asset": "farm", "until": "2026-03-10T23:00:00Z"}
    assert forecast | {"received": "2026-03-09T07:00:01Z"} in document["data"]
    rig.set_clock("09:16", EVE)
    assert "has done nothing since 2026-03-09 09:00" in rig.cli("status", code=1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('fallback = "yesterday"', '"previous-day" or a number'),
        ("fallback = 500", "between 0 and 120 MW"),
        ("max_change_mw = -1", "cannot be negative"),
        ("[automation]\nfinal_bid_minute = 5", "Did you mean 'final_bid_minutes'"),
        ('[alerts]\nwebhook_variable = "https://hooks.invalid/s3cret"', "not the address itself"),
    ],
)
def test_bad_keys_are_named(tmp_path, keys, message):
    with pytest.raises(DeskError, match=message) as raised:
        make_desk(tmp_path, MARKET + UNIT + keys)
    assert "s3cret" not in str(raised.value)
