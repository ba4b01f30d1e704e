"""Alerts are grouped by the typed causes of errors, whatever their words."""

import hashlib
import itertools
import json
import sqlite3
from contextlib import closing
from datetime import timedelta
from functools import partial

from hypothesis import given
from hypothesis import strategies as st

from adapters.errors import ServiceUnavailableError
from adapters.services.http import Http
from desk.errors import MissingDataError
from desk.store.tasks import IncidentKey
from tests.desk.automation.conftest import PLAIN_FARM
from tests.desk.automation.rig import EVE
from tests.desks import DAY, put

TWO_FARMS = PLAIN_FARM + PLAIN_FARM.replace("farm", "east")
PROMPT_SETTLEMENT = "[automation]\nsettlement_overdue_days = 0.25\n"
DAY_AFTER = DAY + timedelta(days=1)


def source(server, series, more=""):
    return (
        f'[sources.{series}]\nadapter = "url"\nurl = "{server.url}/{series}"\nseries = ["{series}"]\n{more}\n'
    )


def causes(rig):
    return {alert["key"]: alert["cause"] for alert in rig.status()["concerns"]}


def notified(caplog):
    return [line for line in caplog.messages if line.startswith("ALERT")]


def test_rewording_messages_does_not_regroup_alerts(make_rig, server, monkeypatch, caplog):
    monkeypatch.setattr("desk.jobs.importing.fetch.Http", partial(Http, sleep=lambda seconds: None))
    server.code = 503

    def groups():
        caplog.clear()
        rig = make_rig(source(server, "forecast", 'asset = "east"') + source(server, "long-price"), TWO_FARMS)
        for clock in ("11:00", "11:05", "11:10", "12:00"):
            rig.run(clock)
        return causes(rig), len(notified(caplog))

    as_written, count = groups()
    outage = f"{server.url.removeprefix('http://')} is out of reach"
    assert as_written == {
        "failing:poll:forecast": outage,
        "failing:poll:long-price": outage,
        f"missed gate:east:{DAY}": outage,
        f"missed gate:farm:{DAY}": "missing forecast",
    }
    # No two alike, and each seems to name another series and host.
    words = (f"Nothing is sold. {'x' * n}.example cannot be reached." for n in itertools.count(1))

    def reword(error_type):
        original = error_type.__init__
        monkeypatch.setattr(
            error_type, "__init__", lambda self, _, *rest, **keys: original(self, next(words), *rest, **keys)
        )

    reword(MissingDataError), reword(ServiceUnavailableError)
    assert groups() == (as_written, count) and count == 2
    assert all("Nothing is sold" in line for line in notified(caplog))


def unsettled(make_rig, more=""):
    """A farm whose settlement of DAY lacks both the imbalance price and the meter."""
    rig = make_rig(more + PROMPT_SETTLEMENT)
    rig.forecast(40)
    rig.forecast(40, DAY_AFTER)
    rig.run("11:00")
    rig.set_clock("13:00")
    put(rig.desk, "day-ahead-price", 50, DAY, DAY_AFTER)
    rig.forecast(41, DAY_AFTER)
    rig.run()
    return rig


def test_two_missing_series_are_one_alert_and_the_second_is_no_news_later(make_rig, caplog):
    rig = unsettled(make_rig)
    rig.run("07:00", DAY_AFTER)
    (alert,) = notified(caplog)
    assert "imbalance prices" in alert and "production of farm" in alert
    put(rig.desk, "imbalance-price", 50)
    rig.run("08:00", DAY_AFTER)
    assert causes(rig) == {f"overdue:farm:{DAY}": "missing production"} and len(notified(caplog)) == 1


def test_a_second_missing_series_is_not_hidden_by_the_cause_of_the_first(make_rig, server, caplog):
    server.code = 403
    rig = unsettled(make_rig, source(server, "imbalance-price"))
    rig.run("14:00")
    assert ["HTTP 403" in alert for alert in notified(caplog)] == [True]
    rig.run("07:00", DAY_AFTER)
    assert ["production of farm" in alert for alert in notified(caplog)] == [False, True]


def test_tasks_of_release_1_1_0_open_and_get_their_causes_at_the_first_run(make_rig, caplog):
    rig = make_rig(assets=TWO_FARMS)
    rig.run("11:00", EVE)
    rig.close()
    document = json.dumps(rig.desk.config.document, sort_keys=True, default=str)
    with closing(sqlite3.connect(rig.folder / "desk.db")) as database, database:
        database.execute("UPDATE task SET cause = NULL")  # as the migration leaves them
        database.execute("UPDATE schedule SET settings = ?", [hashlib.sha256(document.encode()).hexdigest()])
    assert len(causes(rig)) == 2 and len(set(causes(rig).values())) == 1
    rig.restart()
    rig.run("11:00:10")
    assert set(causes(rig).values()) == {"missing forecast"} and len(notified(caplog)) == 1


LINE = st.text(st.characters(exclude_characters="\n"), max_size=8)


@given(LINE, st.lists(st.tuples(LINE, LINE), max_size=3))
def test_an_incidents_key_reads_back(alert, its_causes):
    assert IncidentKey.parse(str(IncidentKey(alert, its_causes))) == (alert, its_causes)


def test_an_incidents_key_of_release_1_1_0_reads():
    stored = "missed gate:farm:2026-03-10\ndesk run was not working\n"
    assert IncidentKey.parse(stored) == ("missed gate:farm:2026-03-10", [("desk run was not working", "")])
