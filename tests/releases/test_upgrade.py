"""Upgrading the database of release 1.0.0, on SQLite and PostgreSQL."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import MetaData, create_engine, select, text

from desk.config.load import load_config
from desk.store.connection.database import Store, _create_engine
from desk.store.connection.schema import alembic_config
from desk.workspace import open_desk
from tests.desks import DAY

RELEASE = Path(__file__).parent / "1.0.0"


def rows(engine, columns=None):
    """Of every table; with `columns`, of those tables and columns alone."""
    tables = MetaData()
    tables.reflect(engine)
    columns = columns or {
        one.name: one.columns.keys() for one in tables.sorted_tables if one.name != "alembic_version"
    }
    with engine.connect() as connection:
        found = {
            name: connection.execute(select(tables.tables[name].c[tuple(keys)])).all()
            for name, keys in columns.items()
        }
    return tables, columns, {name: sorted(map(tuple, one), key=repr) for name, one in found.items()}


@pytest.fixture
def old_desk(tmp_path, database_table):
    """The release's desk, in the release's format, in either kind of database."""
    folder = shutil.copytree(RELEASE, tmp_path / "desk")
    settings = folder / "desk.toml"
    if "postgres" in database_table:
        settings.write_text(settings.read_text().replace("[database]\nurl", "# url") + database_table)
        source, store = (
            create_engine(f"sqlite:///{folder}/desk.db"),
            Store(_create_engine(folder, load_config(folder).database_url)),
        )
        with store.writing() as session:
            command.upgrade(alembic_config(session.connection()), "0002")
        (_, columns, content), target = rows(source), rows(store.engine)[0]
        with store.engine.begin() as connection:
            connection.execute(text("SET TIME ZONE 'UTC'"))
            for name, keys in columns.items():
                if content[name]:
                    connection.execute(
                        target.tables[name].insert(),
                        [dict(zip(keys, row, strict=True)) for row in content[name]],
                    )
        source.dispose()
        store.close()
    return folder


def test_every_value_survives_and_stays_protected(old_desk, cli):
    engine = _create_engine(old_desk, load_config(old_desk).database_url)
    _, columns, before = rows(engine)
    with open_desk(old_desk) as desk:
        assert before["offer"] and rows(desk.store.engine, columns)[2] == before
        for table in ("offer", "dispatch", "settlement"):
            with pytest.raises(Exception, match="append-only"), desk.store.writing() as session:
                session.connection().execute(text(f"UPDATE {table} SET version = version + 9"))
    engine.dispose()
    shown = cli("explain", "--date", DAY, "--asset", "unit", "--desk", old_desk, "--json").json
    assert (shown["market"], shown["inputs"]["release"], len(shown["offers"])) == ("day-ahead", "1.0.0", 24)


def test_a_british_desk_keeps_the_days_that_it_stored(tmp_path):
    folder = shutil.copytree(RELEASE, tmp_path / "desk")
    with closing(sqlite3.connect(folder / "desk.db")) as connection:
        (last,) = connection.execute("SELECT max(day) FROM offer").fetchone()
    (folder / "desk.toml").write_text('[market]\nzone = "GB"\ncurrency = "EUR"\n')
    with open_desk(folder) as desk:
        assert str(desk.config.market.eras[0].terms.midnight_days_until) == last
        assert desk.market.day(DAY).labels[:2] == ("00:00", "00:30")
        assert desk.market.day(DAY.replace(year=2027)).labels[:2] == ("23:00", "00:00")
