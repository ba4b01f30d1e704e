"""What each release stored must open, whole, in this one."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from desk.errors import DeskError
from desk.jobs.exporting.export import check_export
from desk.jobs.importing.fetch import check_sources
from desk.workspace import open_desk
from tests.desks import DAY

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/desk.db"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "desk")


def row_counts(folder):
    with closing(sqlite3.connect(folder / "desk.db")) as connection:
        tables = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {
            name: connection.execute(f'SELECT count(*) FROM "{name}"').fetchone()[0] for (name,) in tables
        }


def as_far_as(then, now):
    """`now` without the fields that were added since `then`."""
    if isinstance(then, dict):
        fields = {key: as_far_as(value, now[key]) for key, value in then.items()}
        # A baseline is not stored. It is bid again, and may round a lot the other way.
        replayed = [key for key in ("baseline_profit", "gain_over_baseline") if fields.get(key) is not None]
        return fields | {key: pytest.approx(fields[key], abs=1) for key in replayed}
    return [as_far_as(*pair) for pair in zip(then, now, strict=True)] if isinstance(then, list) else now


def test_it_opens_with_every_row_and_shows_what_it_showed(folder, cli):
    before = row_counts(folder)
    with open_desk(folder) as desk:
        assert check_sources(desk.config)
        check_export(desk.config, DAY)
    assert before["ledger_line"] and before.items() <= row_counts(folder).items()
    for record in json.loads((folder / "shown.json").read_text()):
        shown = cli(*record["command"], "--desk", folder, "--json").json
        assert as_far_as(record["shows"], shown) == record["shows"]


@pytest.mark.parametrize("folder", RELEASES[:-1], indirect=True, ids=lambda folder: folder.name)
def test_it_is_copied_before_the_upgrade_or_left_as_it_is(folder):
    def contents(folder):
        with closing(sqlite3.connect(folder / "desk.db")) as connection:
            return list(connection.iterdump())

    before = contents(folder)
    (folder / "backups").write_text("in the way")
    with pytest.raises(DeskError, match="backup could not be written"):
        open_desk(folder)
    assert contents(folder) == before
    (folder / "backups").unlink()
    for _ in range(2):
        open_desk(folder).store.close()
    (copy,) = (folder / "backups").iterdir()
    assert contents(copy) == before != contents(folder) and (copy / "desk.toml").exists()


def test_work_goes_on_from_it(folder, cli):
    if "release 1.0.0" in (text := (folder / "desk.toml").read_text()):
        # The Danish preset was corrected since, which would add lines.
        as_then = "[market]\nimbalance_fee_per_mwh = 0\nregulation_at_imbalance_price = true"
        (folder / "desk.toml").write_text(text.replace("[market]", as_then))
    settled = cli("settle", "--date", DAY, "--desk", folder, "--json").json["assets"]
    # 1.1.0 booked the trade fee on energy that netted within the portfolio. Only that is corrected.
    with closing(sqlite3.connect(folder / "desk.db")) as connection:
        newest = "SELECT kind, amount FROM ledger_line ORDER BY id DESC LIMIT ?"
        added = connection.execute(newest, [sum(one["lines_added"] for one in settled)]).fetchall()
    assert {kind for kind, _ in added} <= {"fees"} and settled[1]["lines_added"] == 0
    assert sum(cents for _, cents in added) == (201 if "release 1.1.0" in text else 0)
    tree = ("--scenarios", folder / "scenarios.json")
    assert cli("bid", "--date", DAY, "--asset", "unit", *tree, "--desk", folder, "--json").json["assets"]
    assert cli("clear", folder / "case.toml", "--json").json["expected_cost"] > 0


@pytest.mark.parametrize("strategy", ["co-optimized", "profiles"])
def test_rows_of_nines_that_release_1_0_0_took_still_bid(tmp_path, cli, strategy):
    """Beyond all that is stored and the next day's end, a larger number changes nothing."""

    def offered(days, hours):
        folder = shutil.copytree(RELEASES[0], tmp_path / str(hours))
        text = (folder / "desk.toml").read_text().replace("history_days = 8", f"history_days = {days}")
        (folder / "desk.toml").write_text(text.replace("min_up_hours = 2", f"min_up_hours = {hours}"))
        bid = ("bid", "--date", DAY, "--asset", "unit", "--strategy", strategy, "--desk", folder)
        (found,) = cli(*bid, "--json").json["assets"]
        return found["offers"], found["blocks"]

    assert offered(999_999, 99_999) == offered(60, 49)


def test_a_desk_with_too_many_cost_blocks_opens_and_its_bid_says_why_not(tmp_path, cli):
    folder = shutil.copytree(RELEASES[0], tmp_path / "desk")
    text, steps = (folder / "desk.toml").read_text(), "{ mw = 0.04, price = 35 }, " * 1000
    (folder / "desk.toml").write_text(text.replace("{ mw = 40, price = 35 }, ", steps))
    assert cli("offers", "--date", DAY, "--desk", folder, "--json").json["assets"]
    assert "Merge those" in cli("bid", "--date", DAY, "--asset", "unit", "--desk", folder, code=1).err
