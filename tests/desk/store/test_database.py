import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from desk.errors import DeskError
from desk.jobs.bidding.bid import bid
from desk.jobs.settling.settle import settle
from desk.store.connection.database import has_wal_race
from desk.store.series import last_batch
from desk.store.tables import BaseTable
from tests.desks import DAY, FARM, MARKET, fill, make_desk, put


def test_the_migrations_give_the_tables_of_the_code(tmp_path, database_table):
    with make_desk(tmp_path, MARKET + FARM + database_table) as desk, desk.store.reading() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), BaseTable.metadata) == []


def test_the_database_itself_refuses_to_overwrite(tmp_path, database_table):
    with make_desk(tmp_path, MARKET + FARM + database_table) as desk:
        fill(desk)
        bid(desk, DAY)
        settle(desk, DAY)
        for statement in (
            "UPDATE ledger_line SET amount = 0",
            "DELETE FROM ledger_line",
            "UPDATE offer SET strategy = 'x'",
            "DELETE FROM observation",
            "DELETE FROM pack",
        ):
            with pytest.raises(Exception, match="append-only"), desk.store.writing() as session:
                session.connection().execute(text(statement))


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE alembic_version SET version_num = '9999'", "newer release"),
        ("DROP TABLE alembic_version", "not a desk's database"),
    ],
)
def test_a_database_that_is_not_ours_is_refused_untouched(tmp_path, statement, message):
    make_desk(tmp_path).store.close()
    with closing(sqlite3.connect(tmp_path / "desk.db", isolation_level=None)) as connection:
        connection.execute(statement)
        connection.execute("PRAGMA journal_mode = DELETE")
    before = (tmp_path / "desk.db").read_bytes()
    with pytest.raises(DeskError, match=message):
        make_desk(tmp_path)
    assert (tmp_path / "desk.db").read_bytes() == before


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / "desk.db").write_bytes(b"not a database " * 100)
    with pytest.raises(DeskError, match="desk.db: file is not a database"):
        make_desk(tmp_path)


def test_a_password_in_the_url_is_refused_and_not_repeated(tmp_path):
    with pytest.raises(DeskError, match="PGPASSWORD") as error:
        make_desk(tmp_path, MARKET + '[database]\nurl = "postgresql://me:secret@127.0.0.1:1/desk"')
    assert "secret" not in str(error.value)


def test_the_currency_cannot_change_under_stored_prices(tmp_path):
    with make_desk(tmp_path) as desk:
        put(desk, "day-ahead-price", 40)
    with pytest.raises(DeskError, match="are in EUR"):
        make_desk(tmp_path, MARKET + 'currency = "DKK"\n' + FARM)


def test_the_releases_of_sqlite_with_the_wal_race():
    racy = [(3, 40, 1), (3, 44, 5), (3, 45, 0), (3, 49, 9), (3, 50, 6), (3, 51, 0), (3, 51, 2)]
    mended = [(3, 44, 6), (3, 50, 7), (3, 51, 3), (3, 52, 0), (4, 0, 0)]
    assert [version for version in racy + mended if has_wal_race(version)] == racy


def test_wal_is_left_on_a_release_with_the_race_and_nothing_is_lost(tmp_path, monkeypatch):
    for day, (version, mode) in enumerate([((3, 51, 3), "wal"), ((3, 51, 2), "delete")], 1):
        monkeypatch.setattr(sqlite3, "sqlite_version_info", version)
        with make_desk(tmp_path) as desk:
            put(desk, "day-ahead-price", 40, DAY.replace(day=day))
            with desk.store.reading() as session:
                assert session.connection().exec_driver_sql("PRAGMA journal_mode").scalar() == mode
                assert last_batch(session) == day
