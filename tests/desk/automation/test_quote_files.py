import csv
from datetime import timedelta

import numpy as np
import pytest

from desk.automation.runner import Runner
from desk.jobs.bidding.decisions import pause
from desk.jobs.bidding.quotes import quote
from tests.desk.automation.rig import Rig, local
from tests.desk.jobs.bidding.test_quotes import CELL, QUARTERS, fill, hours
from tests.desk.jobs.book.orders import order
from tests.desks import DAY, SMALL_TREES, Clock, make_desk, only, put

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


@pytest.mark.long
def test_each_zone_is_quoted_at_its_own_gate_by_hand_and_under_the_runner(tmp_path, cli):
    cells = {"north": ("DK1", 4), "south": ("DE-LU", 7)}
    text = '[market]\nzone = "DK1"\n[zones.DE-LU]\n' + SMALL_TREES
    for name, (zone, _) in cells.items():
        text += f'{CELL.replace("cell", name)}{CONTINUOUS}zone = "{zone}"\n'
    clock = Clock()
    with make_desk(tmp_path, text, clock) as desk:
        for name, (zone, mw) in cells.items():
            own = desk.in_zone(zone)
            order(own, "day-ahead", np.repeat(hours(h22=10), 4), asset=name)
            for series in ("day-ahead-price", "imbalance-price"):
                put(own, series, 50, DAY - timedelta(days=6), DAY)
            put(own, "availability", mw, asset=name, issued="D 08:00")
    flags = ("--desk", tmp_path, "--at", f"{DAY}T21:20")
    bought = {
        own["zone"]: [(one["start"][11:16], one["mw"]) for one in own["orders"] if one["required"]]
        for own in cli("quote", *flags, "--json").json["assets"]
    }
    assert bought["DK1"] == [("21:30", 6), ("21:45", 6)]  # in UTC; its gate is an hour ahead
    assert bought["DE-LU"] == [(f"21:{minute:02}", 3) for minute in range(0, 60, 15)]

    position = cli("position", "--desk", tmp_path, "--date", DAY, "--json").json
    open_mwh = sum(one["open_mw"] / 4 for own in position["portfolios"] for one in own["intervals"])
    assert position["total"] == {"sold_mwh": 20, "expected_mwh": 20 + open_mwh, "open_mwh": open_mwh}

    clock.now, runner = local(DAY, "21:20"), Runner(tmp_path, clock)
    try:
        runner.run_once(patience_seconds=60)
    finally:
        runner.close()
    for name in cells:
        (path,) = tmp_path.glob(f"**/quotes-{name}.csv")
        assert (
            path.read_text().splitlines() == cli("quote", *flags, "--asset", name, "--csv").out.splitlines()
        )
