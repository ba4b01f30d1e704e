"""One cause gives one alert, and no alert is lost to another's cause."""

import shlex
from dataclasses import replace
from datetime import timedelta
from functools import partial

import pytest

from adapters.services.http import Http
from desk.automation.status import status
from desk.config.load import parse_config
from desk.config.zones import deep_merge
from desk.errors import DeskError
from desk.reports.status import print_status
from tests.desk.automation.conftest import PLAIN_FARM
from tests.desk.automation.rig import EVE, Server
from tests.desk.automation.test_schedule import patch_strategy
from tests.desks import DAY, put

DAYS = [EVE + timedelta(days=ahead) for ahead in range(16)]
THREE_FARMS = "".join(PLAIN_FARM.replace("farm", name) for name in ("farm", "east", "west"))
INBOX = """[sources.inbox]
adapter = "inbox"
quiet_seconds = 0
rules = [{ pattern = "wind*", series = ["forecast"] }, { pattern = "meter*", series = ["production"] }]
"""


def drop(rig, name, text="nothing of use\n"):
    (rig.folder / "inbox").mkdir(exist_ok=True)
    (rig.folder / "inbox" / name).write_text(text)


def live_through(rig, days, clocks=("11:00", "12:00")):
    for day in days:
        for clock in clocks:
            rig.run(clock, day)
        rig.restart()


@pytest.mark.long
def test_an_outage_that_misses_forty_gates_is_one_alert_and_one_screen(make_rig, webhook, capsys):
    rig = make_rig(assets=THREE_FARMS)
    rig.run()  # the bids wait for forecasts, but that is not why they are missed
    live_through(rig, DAYS[14:15], ("08:00", "09:00"))
    (alert,) = webhook.alerts
    assert "since desk run was not working" in alert and "behind 39 more" in alert
    print_status(rig.desk.market, rig.status())
    shown = capsys.readouterr().out
    assert len(shown.splitlines()) <= 60 and "\n    desk position --date" in shown
    rig.run("13:00", DAYS[15])
    assert len(webhook.alerts) == 2


@pytest.mark.long
def test_a_service_that_blocks_bids_and_settlements_is_one_alert_each_time(make_rig, webhook, monkeypatch):
    monkeypatch.setattr("desk.jobs.importing.fetch.Http", partial(Http, sleep=lambda seconds: None))
    service = Server()
    sources = "".join(
        f'[sources.{name}]\nadapter = "url"\nurl = "{service.url}/{name}"\nseries = ["{name}"]\n'
        for name in ("forecast", "production")
    )
    rig = make_rig(f"{sources}[automation]\nsettlement_overdue_days = 0.25\n")
    rig.forecast(40)
    rig.run("11:00")
    rig.set_clock("13:00")
    put(rig.desk, "day-ahead-price", 50)
    service.code = 503
    live_through(rig, DAYS[:1], ("13:00", "13:05", "13:10"))
    put(rig.desk, "imbalance-price", 50)
    live_through(rig, DAYS[1:3], ("11:00", "11:59"))
    (alert,) = webhook.alerts
    assert f"the next at {DAY} 12:00" in alert and "desk fetch --source forecast" in alert
    matters = {one["key"].partition(":")[0] for one in rig.status()["concerns"] if "reach" in one["cause"]}
    assert matters == {"failing", "no bid", "missed gate", "overdue"} and len(webhook.alerts) == 1
    service.code = 403  # another cause
    rig.run("13:00", DAYS[2])
    assert any("HTTP 403" in one for one in webhook.alerts[1:])
    service.close()


@pytest.mark.long
def test_a_forecast_that_stays_away_is_one_alert_until_it_has_come(make_rig, webhook):
    rig = make_rig(assets=THREE_FARMS)
    for name in ("east", "west"):
        put(rig.desk, "forecast", 40, DAYS[1], DAYS[2], asset=name, issued="now")
    live_through(rig, DAYS[:1])
    assert len(webhook.alerts) == 1
    rig.set_clock("12:56")
    put(rig.desk, "day-ahead-price", 50, DAYS[1], DAYS[4])
    rig.set_clock("09:00", DAY)
    rig.forecast(41, DAYS[2], asset="east")
    live_through(rig, DAYS[1:2])  # farm still has none, and that of west has grown old
    assert [one.split()[0] for one in webhook.alerts] == ["farm", "west's"]
    rig.set_clock("09:00", DAYS[2])
    for name in ("farm", "east"):
        rig.forecast(42, DAYS[3], asset=name)
    live_through(rig, DAYS[2:3])
    assert len(webhook.alerts) == 2
    rig.set_clock("09:00", DAYS[3])
    rig.forecast(43, DAYS[4], asset="east")
    live_through(rig, DAYS[3:4])
    assert [one.split()[0] for one in webhook.alerts[2:]] == ["farm"]


def test_a_bad_file_is_one_alert_with_its_repeats_and_the_bid_that_it_costs(make_rig, webhook):
    rig = make_rig(INBOX)
    for clock, name in (("09:00", "wind-0900.csv"), ("10:00", "wind-0900.csv"), ("11:00", "wind-1100.csv")):
        drop(rig, name)
        live_through(rig, [EVE], [clock])
    assert len(webhook.alerts) == 1 and "has no bid" in rig.must_act()
    drop(rig, "prices.csv")
    rig.run("11:05")
    assert "No rule fits" in webhook.alerts[1]
    for path in rig.folder.glob("inbox/failed/*"):
        path.unlink()
    rig.forecast(40)
    rig.run("11:10")
    drop(rig, "wind-1150.csv")
    rig.run("11:50")
    assert [one.split()[0] for one in webhook.alerts] == ["wind-0900.csv", "prices.csv", "wind-1150.csv"]


def test_a_failure_is_one_alert_for_all_assets_and_tries_and_another_is_not_hidden(
    make_rig, webhook, monkeypatch
):
    rig, faults = make_rig(assets=THREE_FARMS), ["The license server is away."]

    def fail(_):
        if faults:
            raise DeskError(faults[-1])

    patch_strategy(monkeypatch, "point-forecast", fail)
    for name in rig.desk.config.assets:
        put(rig.desk, "forecast", 40, DAYS[1], DAYS[2], asset=name, issued="now")
    live_through(rig, [EVE], ("09:00", "10:00", "11:00", "12:00", "13:00"))
    assert len(webhook.alerts) == 1 and "Missed the gate" in rig.must_act()
    faults.append("The license has run out.")
    rig.run("14:00")
    faults.clear()
    rig.run("15:00")
    faults.append("The license has run out.")
    rig.forecast(30, DAYS[2])
    rig.run("15:40")
    assert ["run out" in one for one in webhook.alerts] == [False, True, True]


def test_a_held_bid_is_never_hidden_and_its_next_versions_are_not_news(make_rig, webhook):
    rig = make_rig("max_offer_mw = 10\n" + INBOX)
    drop(rig, "wind.csv")
    for mw in (40, 41):
        rig.forecast(mw)
        live_through(rig, [EVE], ["09:00"])
    rig.run("12:00")
    assert sorted(one.split()[0] for one in webhook.alerts) == ["Version", "wind.csv"]


def test_the_same_bad_edit_is_told_again_once_it_was_mended(make_rig, webhook):
    rig = make_rig()
    path = rig.folder / "desk.toml"
    text = path.read_text()
    for ending in ("[x", "[x", "", "[x"):
        path.write_text(text + ending)
        rig.run()
    assert len(webhook.alerts) == 2


def test_gates_missed_while_the_database_was_locked_are_no_second_alert(make_rig, webhook, monkeypatch):
    monkeypatch.setattr("desk.store.connection.database.LOCK_WAIT_SECONDS", 0.01)
    rig = make_rig()
    rig.run()
    with rig.desk.store.writing():
        rig.run("10:00"), rig.run("12:20")
    rig.run("12:21")
    assert len(webhook.alerts) == 1 and "Missed the gate" in rig.must_act()


def test_by_hand_an_outdated_order_and_a_late_result_are_shown_after_the_gate(trader):
    rig = trader()
    for mw, commands in ((40, ("bid", "export")), (30, ("bid",))):
        rig.forecast(mw)
        for command in commands:
            rig.cli(command)
    rig.set_clock("12:30")
    assert "did not leave the desk" in rig.must_act() and "has not come" not in rig.must_act()
    rig.set_clock("14:00")
    put(rig.desk, "sold", 40)
    assert (
        rig.must_act().endswith("desk import FILE --series day-ahead-price") and "leave" not in rig.must_act()
    )
    put(rig.desk, "day-ahead-price", 50)
    assert not rig.must_act()


def test_by_hand_a_bid_is_stale_while_its_forecast_is_not_the_one_that_counts(trader):
    def shown():
        status = rig.status()
        return status["gates"][0]["orders"][0]["state"], [one["message"] for one in status["concerns"]]

    rig = trader()
    rig.forecast(40)
    rig.cli("bid")
    assert shown() == ("computed", [])
    rig.forecast(30)
    state, (message,) = shown()
    assert state == "stale" and "was made: forecast." in message
    rig.cli(*message.partition("with: desk ")[2].split())
    assert shown() == ("computed", [])
    rig.cli("undo", rig.cli("imports", "--json")["imports"][-1]["id"])
    assert shown()[0] == "stale"
    rig.cli("bid")
    assert shown() == ("computed", [])


def test_a_day_with_trades_and_no_bid_is_a_pending_settlement(make_rig):
    rig = make_rig()
    put(rig.desk, "sold", 5, EVE - timedelta(days=1))
    assert [one["date"] for one in rig.status()["pending_settlements"]] == [EVE - timedelta(days=1)]


def commands_in(rig, capsys):
    print_status(rig.desk.market, rig.status(), everything=True)
    lines = capsys.readouterr().out.splitlines()
    return {line.split()[1]: shlex.split(line)[1:] for line in lines if line.startswith("    desk ")}


def test_the_commands_that_status_gives_mend_the_problems(trader, capsys):
    rig = trader("[automation]\nsettlement_overdue_days = 0.25\n")
    rig.run("11:00")
    rig.forecast(40)
    rig.cli(*commands_in(rig, capsys)["bid"])
    assert not rig.must_act()
    rig.run(), rig.cli("pause"), rig.run("14:00")
    put(rig.desk, "day-ahead-price", 50)
    rig.cli(*commands_in(rig, capsys)["dispatch"])
    rig.run("07:00", DAYS[2])
    put(rig.desk, "imbalance-price", 50), put(rig.desk, "production", 40)
    commands = commands_in(rig, capsys)
    rig.cli(*commands["settle"]), rig.cli(*commands["resume"])
    assert rig.status()["pending_settlements"] == rig.status()["paused"] == []
    rig.run()
    assert not rig.must_act()


def test_a_retired_asset_is_not_nagged_for_its_last_meter(trader):
    rig = trader("[automation]\nsettlement_overdue_days = 0.25\n")
    rig.forecast(40)
    rig.run("11:00")
    put(rig.desk, "day-ahead-price", 50)
    rig.run("09:00", DAY + timedelta(days=1))
    assert any(one["key"].startswith("overdue") for one in rig.status()["concerns"])
    retired = replace(
        rig.desk,
        config=parse_config(deep_merge(rig.desk.config.document, {"assets": {"farm": {"retired": True}}})),
    )
    assert not any(one["key"].startswith("overdue") for one in status(retired)["concerns"])
