"""Files made here are invented."""

import json
import os
import time
from datetime import date, datetime
from pathlib import Path

import pytest
from sqlmodel import select

from desk.jobs.importing import inbox as inbox_job
from desk.jobs.importing.fetch import fetch_source
from desk.jobs.importing.fetch_sources import check_sources
from desk.store.connection.database import StoreError
from desk.store.tables import Observation, Series, Tree
from desk.workspace import open_desk

DAY = date(2026, 7, 1)
NOW = datetime.fromisoformat("2026-06-30T11:30+02:00")
DESK = """
[market]
zone = "DK1"
[assets]
farm-1 = {kind = "wind", capacity_mw = 100}
farm-10 = {kind = "wind", capacity_mw = 100}
[sources.drop]
adapter = "inbox"
quiet_seconds = 100
rules = [
  {pattern = "{asset}_{issued:%Y%m%dT%H%MZ}.csv", series = ["forecast=mw"]},
  {pattern = "daily*{asset}*.csv", series = ["forecast=mw"], issued = "D-1 09:00"},
  {pattern = "latest*", series = ["forecast=mw"], asset = "farm-1"},
  {pattern = "local*", series = ["forecast"], asset = "farm-1", timezone = "Asia/Tokyo", decimal = "comma"},
  {pattern = "tree*.json", series = ["scenarios"]},
]
"""


@pytest.fixture
def desk(tmp_path):
    (tmp_path / "desk.toml").write_text(DESK)
    (tmp_path / "inbox").mkdir()
    with open_desk(tmp_path, clock=lambda: NOW) as desk:
        yield desk


def forecast(mw):
    return f"time,mw\n2026-07-01T00:00+02:00,{mw}\n2026-07-01T00:15+02:00,{mw}\n"


def drop(desk, name, text, age_seconds=200):
    path = desk.folder / "inbox" / name
    path.write_text(text)
    os.utime(path, (time.time() - age_seconds,) * 2)


def poll(desk):
    return fetch_source(desk, "drop", DAY, DAY)


def stored(desk):
    """(asset, local time known, MW) of the first interval, in order of import."""
    rows = select(Series.asset, Observation.known_at, Observation.value).join(Series)
    rows = rows.where(Observation.start == desk.market.day(DAY).grid.start).order_by(Observation.batch_id)
    with desk.store.reading() as session:
        return [(asset, f"{desk.market.local(known):%H:%M}", mw) for asset, known, mw in session.exec(rows)]


def names(desk, part=""):
    return sorted(
        path.name.split("--")[-1] for path in (desk.folder / "inbox" / part).iterdir() if path.is_file()
    )


def test_rules_give_the_asset_and_the_issue_time(desk):
    drop(desk, "farm-10_20260630T0615Z.CSV", forecast(1), 300)
    drop(desk, "daily-farm-1-a.csv", forecast(2), 250)
    drop(desk, "daily-farm-1-b.csv", forecast(3), 200)
    assert poll(desk).rejected == []
    assert stored(desk) == [("farm-10", "08:15", 1), ("farm-1", "09:00", 2), ("farm-1", "11:30", 3)]
    assert (names(desk), len(names(desk, "done"))) == ([], 3)


def test_reading_options_reach_the_reader(desk):
    drop(desk, "local.csv", "time;mw\n2026-07-01 07:00;1,250\n2026-07-01 07:15;1,500\n")
    assert poll(desk).rejected == []
    assert stored(desk) == [("farm-1", "11:30", 1.25)]


def test_half_written_files_wait(desk):
    drop(desk, "latest-fresh.csv", forecast(1), 0)
    drop(desk, "latest-cut.csv", forecast(25)[:-2])
    drop(desk, "latest-empty.csv", "")
    drop(desk, "latest.csv.part", forecast(1), 9999)
    assert (len(poll(desk).waiting), stored(desk), len(names(desk))) == (4, [], 4)
    drop(desk, "latest-cut.csv", forecast(25)[:-1], 700)
    poll(desk)
    assert stored(desk) == [("farm-1", "11:30", 25)]


def test_bad_files_are_set_aside_with_the_reason(desk):
    drop(desk, "latest.csv", "no table\n", 300)
    drop(desk, "daily-farm-100.csv", forecast(1), 250)
    drop(desk, "latest-good.csv", forecast(4))
    rejected = poll(desk).rejected
    assert [file.name for file in rejected] == ["latest.csv", "daily-farm-100.csv"]
    assert "No rule fits" in rejected[1].reason
    assert set(inbox_job.rejected_files(desk, check_sources(desk.config)["drop"].adapter)) == set(rejected)
    assert stored(desk) == [("farm-1", "11:30", 4)] and poll(desk).rejected == []


def test_a_file_moved_back_is_read_under_its_own_name(desk):
    drop(desk, "latest.csv", "no table\n")
    poll(desk)
    (failed,) = (desk.folder / "inbox/failed").glob("*.csv")
    drop(desk, failed.name, forecast(4))
    assert poll(desk).series[0].new == 2


class Killed(BaseException):
    pass


@pytest.mark.parametrize("moves", range(4))
def test_a_kill_before_any_move_loses_and_doubles_nothing(desk, monkeypatch, moves):
    drop(desk, "latest-b.csv", forecast(1), 300)
    drop(desk, "latest-a.csv", forecast(2), 200)
    left = iter(range(moves))

    def dying(move):
        def run(path, target):
            if next(left, None) is None:
                raise Killed
            return move(path, target)

        return run

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Path, "rename", dying(Path.rename))
        patch.setattr(Path, "replace", dying(Path.replace))
        poll(desk)
    poll(desk)
    assert [mw for _, _, mw in stored(desk)] == [1, 2]
    assert (names(desk, "done"), names(desk, "reading")) == (["latest-a.csv", "latest-b.csv"], [])


def test_a_locked_database_does_not_make_a_file_bad(desk, monkeypatch):
    def locked(*_, **__):
        raise StoreError("locked")

    drop(desk, "latest.csv", forecast(1))
    with monkeypatch.context() as patch, pytest.raises(StoreError):
        patch.setattr(inbox_job, "store_series", locked)
        poll(desk)
    assert poll(desk).series[0].new == 2 and names(desk, "failed") == []


def test_a_scenario_tree_is_stored_once(desk):
    tree = {
        "start": "2026-06-30T22:00:00Z",
        "interval_minutes": 15,
        "day_ahead": [{"probability": 1, "prices": [9] * 96}],
    }
    for _ in range(2):
        drop(desk, "tree.json", json.dumps(tree))
        assert poll(desk).rejected == []
    with desk.store.reading() as session:
        assert session.exec(select(Tree.known_at)).all() == [NOW.timestamp()]
    assert names(desk, "done") == ["tree.json"] * 2
