import csv

import pytest

from desk.jobs.bidding.decisions import pause
from desk.jobs.bidding.quotes import quote
from tests.desk.automation.rig import Rig
from tests.desk.jobs.bidding.test_quotes import CELL, QUARTERS, fill, hours
from tests.desk.jobs.book.orders import order
from tests.desks import DAY, only, put

CONTINUOUS = 'markets = ["continuous"]\nregulation = false\n'


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path, QUARTERS + CELL + CONTINUOUS)
    yield rig
    rig.close()


def test_the_file_follows_an_outage_a_fill_a_pause_and_the_settings(rig, cli):
    path = rig.folder / "outbox" / "quotes-cell.csv"

    def rows():
        return list(csv.DictReader(path.read_text().splitlines()))

    def required():
        return [(row["start"][11:16], row["side"], row["mw"]) for row in rows() if row["required"] == "True"]

    order(rig.desk, "day-ahead", hours(h21=10))
    rig.set_clock("19:10", DAY)
    put(rig.desk, "day-ahead-price", 50)
    rig.run()
    assert rows() and not required()
    printed = cli("quote", "--desk", rig.folder, "--at", f"{DAY}T19:10", "--csv").out
    assert path.read_text().splitlines() == printed.splitlines()

    written = path.stat().st_mtime_ns
    put(rig.desk, "imbalance-price", 31, DAY.replace(day=1))
    assert "quotes" in [attempt.task for attempt in rig.run()]
    assert path.stat().st_mtime_ns == written

    put(rig.desk, "availability", 4, issued="now")
    rig.run()
    assert required() == [("20:00", "buy", "6.0")]
    fill(rig.desk, "cell", [own for own in only(quote(rig.desk)).orders if own.required])
    rig.run()
    assert not required() and rows()[0]["start"][11:16] == "19:00"
    rig.run("19:56", DAY)  # the gate alone takes an interval out
    assert rows()[0]["start"][11:16] == "20:00"

    pause(rig.desk, "cell")
    rig.run()
    assert not rows()
    (rig.folder / "desk.toml").write_text(QUARTERS + CELL)
    rig.run("20:15", DAY)
    assert not path.exists()


def test_a_quote_that_cannot_be_made_leaves_no_orders_and_is_told(rig):
    rig.run()
    path = rig.folder / "outbox" / "quotes-cell.csv"
    assert len(path.read_text().splitlines()) > 1
    rig.run("08:00", DAY)
    assert len(path.read_text().splitlines()) == 1
    assert any("desk quote" in concern["message"] for concern in rig.status()["concerns"])
