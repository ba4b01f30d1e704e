"""A market series loads from its packs. An asset's loads from its observations, and is the reference."""

import itertools

import numpy as np
import pytest
from alembic import command
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import text

from desk.store.connection.schema import alembic_config
from desk.store.knowledge import Rows, SeriesKey
from desk.store.packs import BLOCK_SECONDS
from desk.store.series import EVER, add_rows, find_series, load_rows
from desk.store.tables import Batch, Undo
from tests.desks import FARM, LATER, MARKET, make_desk

EDGE = 600 * BLOCK_SECONDS
# Quarter-hours around the edges of two blocks.
STARTS = st.builds(lambda k, n: EDGE + k * BLOCK_SECONDS + 900 * n, st.integers(0, 1), st.integers(-5, 5))
ROW = st.tuples(st.sampled_from([15, 60]), st.integers(0, 3), st.floats(-1e4, 1e4).map(lambda x: x + 0.0))
IMPORT = st.dictionaries(STARTS, ROW, min_size=1, max_size=8)
COLUMNS = ("starts", "minutes", "known_at", "batches", "values", "quantiles")
NAMES = (f"series-{k}" for k in itertools.count())


def new_batch(session):
    session.add(batch := Batch(created_at=LATER, origin="test", currency="EUR"))
    session.flush()
    return batch.id


def store_twice(session, name, drawn):
    batch = new_batch(session)
    minutes, known_at, values = map(np.array, zip(*drawn.values(), strict=True))
    starts = np.array(list(drawn))
    rows = Rows(starts, minutes, known_at * 1.0, starts * 0, values, np.full(len(starts), None), 60)
    for owner in ("", "farm"):
        add_rows(session, SeriesKey(name, owner), rows, batch)
    return batch


def both(session, name, *arguments):
    loaded = (
        load_rows(session, find_series(session, SeriesKey(name, one)), *arguments) for one in ("", "farm")
    )
    return [[getattr(rows, column).tolist() for column in COLUMNS] for rows in loaded]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with make_desk(tmp_path_factory.mktemp("packs")) as desk:
        yield desk


@given(st.lists(st.tuples(IMPORT, st.booleans()), min_size=1, max_size=4), STARTS, STARTS, st.integers(0, 3))
def test_packs_give_the_rows_of_any_span_at_any_import(desk, imports, one, other, back):
    name = next(NAMES)
    with desk.store.writing() as session:
        for drawn, is_undone in imports:
            last = batch = store_twice(session, name, drawn)
            if is_undone:
                session.add(Undo(undone_id=batch, batch_id=(last := new_batch(session))))
        session.flush()
        for span in (sorted((one, other)), (0, EVER)):
            packs, observations = both(session, name, *span, last - back)
            assert packs == observations


def test_the_upgrade_packs_what_was_stored_before(tmp_path, database_table):
    with make_desk(tmp_path, MARKET + FARM + database_table) as desk, desk.store.writing() as session:
        store_twice(session, "price", {EDGE - 900: (15, 1, 0.1), EDGE: (60, 1, -2.5)})
        store_twice(session, "price", {EDGE: (15, 0, 7.0), EDGE + BLOCK_SECONDS: (15, 2, 1 / 3)})
        connection = session.connection()
        connection.execute(text("DROP TABLE pack"))
        connection.execute(text("UPDATE alembic_version SET version_num = '0003'"))
        command.upgrade(alembic_config(connection), "0004")
        packs, observations = both(session, "price", 0, EVER)
    assert packs == observations and packs[COLUMNS.index("values")] == [0.1, 7.0, -2.5, 1 / 3]
