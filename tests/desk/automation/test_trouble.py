"""Alerts, slow and failing services, a locked database and a full disk."""

import sqlite3
import threading
from contextlib import closing
from datetime import timedelta

import pytest
from sqlalchemy import event

from adapters.services.http import Http
from desk.automation.runner import Runner
from desk.automation.workers import books, polls
from desk.errors import DeskError
from desk.jobs.importing.storing import Fetched
from desk.store.connection import database
from desk.store.tables import TaskKey, TaskType
from tests.desks import DAY

HELD = "max_offer_mw = 10\n"
INBOX = """[sources.inbox]
adapter = "inbox"
quiet_seconds = 0
rules = [{ pattern = "*.csv", series = ["forecast"] }]
"""


def source_at(server):
    return f'[sources.prices]\nadapter = "url"\nurl = "{server.url}/p.csv"\nseries = ["imbalance-price"]\n'


def test_an_alert_goes_out_once_and_is_repeated_only_after_hours(make_rig, webhook, caplog):
    rig = make_rig(HELD + "[alerts]\nrepeat_hours = 2\n")
    rig.forecast(40)
    for clock in ("09:00", "09:01", "10:59"):
        rig.run(clock)
        rig.restart()  # as under cron
    assert len(webhook.posts) == caplog.text.count("ALERT") == 1
    assert webhook.posts[0]["text"].startswith("Desk desk-0:\nVersion 1 of farm's bid")
    rig.run("11:00")
    assert len(webhook.posts) == 2


def test_a_failing_webhook_is_retried_and_its_address_stays_secret(make_rig, webhook, caplog):
    caplog.set_level("DEBUG")
    rig = make_rig(HELD)
    webhook.code = 503
    rig.forecast(40)
    for clock in ("09:00:00", "09:00:29", "09:00:30", "09:01:29"):
        rig.run(clock)
    assert webhook.requests == 2 and "The webhook fails (HTTP 503)" in rig.must_act()
    webhook.code = 200
    rig.restart()
    rig.run()
    assert len(webhook.alerts) == 1 and "webhook" not in rig.must_act()
    assert "s3cret" not in caplog.text + (rig.folder / ".desk-alerts.json").read_text()


def test_a_named_webhook_variable_must_be_set(make_rig, server, monkeypatch):
    with pytest.raises(DeskError, match="names TRADING_HOOK"):
        make_rig('[alerts]\nwebhook_variable = "TRADING_HOOK"\n')
    monkeypatch.setenv("TRADING_HOOK", server.url)
    make_rig('[alerts]\nwebhook_variable = "TRADING_HOOK"\n').run("11:00")
    assert "has no bid" in server.alerts[0]


def test_a_runner_that_cannot_start_says_so(tmp_path, webhook):
    (tmp_path / "desk.toml").write_text("[market\n")
    for _ in range(2):
        with pytest.raises(Exception, match="not valid TOML"):
            Runner(tmp_path)
    (alert,) = webhook.alerts
    assert "cannot start" in alert


@pytest.mark.parametrize("slow", ["poll", "webhook", "settlement"])
def test_slow_work_does_not_cost_a_gate(make_rig, server, monkeypatch, slow):
    if slow == "webhook":
        monkeypatch.setenv("DESK_WEBHOOK_URL", server.url)
    rig = make_rig(source_at(server) if slow == "poll" else "")
    if slow == "settlement":
        monkeypatch.setitem(books._WORK, "settlement", lambda *_: Http().get(server.url) and books.Done())
        with rig.desk.store.writing() as session:
            books.request(
                session, TaskKey(TaskType.SETTLEMENT, "farm", rig.desk.market.day(DAY).grid.start), 0
            )
    rig.set_clock("11:50")
    server.may_answer.clear()
    stuck = threading.Thread(target=rig.runner.run_once, args=(0.01,))
    stuck.start()
    assert server.asked.wait(60)
    rig.forecast(40)
    for _ in range(3000):
        if rig.order_path().exists():
            break
        stuck.join(0.01)
    was_stuck = stuck.is_alive()
    server.may_answer.set()
    stuck.join()
    assert was_stuck and rig.exported_mw() == {40}


def test_a_failing_source_backs_off_alerts_and_recovers(make_rig, server, caplog):
    rig = make_rig(source_at(server))
    server.code = 403
    for clock in ("09:00:00", "09:00:29", "09:00:30", "09:01:29"):
        rig.run(clock)
    assert server.requests == 2 and not rig.must_act() and rig.status()["failures"][0]["failures"] == 2
    rig.run("09:01:30")
    assert "poll of prices has failed 3 times" in caplog.text and "HTTP 403" in rig.must_act()
    server.code, server.body = 200, b"start,price_eur_mwh\n2026-03-09T00:00Z,5\n2026-03-09T01:00Z,6\n"
    attempt = rig.run("09:03:30")[0]
    assert attempt.remark == "2 new imbalance-price." and not rig.must_act()
    assert rig.run("09:14:59") == [] and len(rig.run("09:15:00")) == 1


def test_a_poll_after_downtime_reaches_back_over_it(make_rig, monkeypatch):
    rig, spans = make_rig(INBOX), []
    monkeypatch.setattr(polls, "fetch_source", lambda _, name, *span: spans.append(span) or Fetched(name, []))
    rig.run()
    rig.run("13:00", DAY + timedelta(days=9))
    assert spans == [(DAY - timedelta(5), DAY), (DAY - timedelta(5), DAY + timedelta(11))]


def test_a_file_that_was_set_aside_needs_action_until_it_is_removed(make_rig):
    rig = make_rig(INBOX)
    (rig.folder / "inbox").mkdir()
    (rig.folder / "inbox" / "wind.csv").write_text("nothing of use\n")
    rig.run()
    assert "wind.csv was set aside" in rig.must_act()
    next(rig.folder.glob("inbox/failed/*wind.csv")).unlink()
    assert not rig.must_act()


def test_a_held_write_lock_is_alerted_and_outlasted(database_table, make_rig, webhook, monkeypatch):
    monkeypatch.setattr(database, "LOCK_WAIT_SECONDS", 0.05)
    rig = make_rig(database_table)
    rig.forecast(40)
    with rig.desk.store.writing():
        rig.run("09:00")
        rig.restart()
        rig.run("09:01")
        assert "cannot work, and keeps trying" in rig.must_act()
    (alert,) = webhook.alerts
    assert "lock" in alert and rig.versions() == []
    rig.run("09:02")
    assert rig.exported_mw() == {40} and not rig.must_act()


def test_a_full_database_is_alerted_and_nothing_is_lost(make_rig, webhook):
    rig = make_rig(INBOX)
    rig.run()
    with closing(sqlite3.connect(rig.folder / "desk.db")) as connection:
        (pages,) = connection.execute("PRAGMA page_count").fetchone()
    engine = rig.runner._open().store.engine
    engine.dispose()
    event.listen(
        engine, "connect", lambda connection, _: connection.execute(f"PRAGMA max_page_count = {pages}")
    )
    rows = "".join(f"{DAY + timedelta(day)} {hour:02}:00,40\n" for day in range(9) for hour in range(24))
    (rig.folder / "inbox" / "wind.csv").write_text("start,forecast_mw\n" + rows)
    rig.run("09:00")
    assert "database or disk is full" in webhook.alerts[0] and rig.versions() == []
    rig.restart()
    rig.run("09:01")
    assert rig.exported_mw() == {40} and not rig.must_act()


def test_an_outbox_that_cannot_be_written_is_alerted_and_retried(make_rig, webhook):
    rig = make_rig()
    (rig.folder / "outbox").write_text("a file in the way")
    rig.forecast(40)
    rig.run("09:00")
    assert "export for 2026-03-10 has failed: Cannot write" in webhook.alerts[0]
    (rig.folder / "outbox").unlink()
    rig.run("09:01")
    assert rig.exported_mw() == {40}
