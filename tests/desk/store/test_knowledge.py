import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from desk.intervals import TimeAxis
from desk.store.knowledge import Knowledge, Rows, SeriesKey

KEY = SeriesKey("day-ahead-price")
ROW = st.tuples(
    st.integers(-8, 40), st.sampled_from([5, 10, 15, 60]), st.integers(0, 5), st.integers(-99, 99)
)


@settings(max_examples=200)
@given(st.lists(ROW, min_size=1, max_size=25), st.integers(0, 5), st.sampled_from([15, 30, 60]))
def test_revisions_at_any_resolution_read_as_if_painted_minute_by_minute(drawn, moment, minutes):
    table = sorted(
        (300 * slot, known, batch, length, value) for batch, (slot, length, known, value) in enumerate(drawn)
    )
    starts, known_at, batches, lengths, values = map(np.array, zip(*table, strict=True))
    rows = Rows(starts, lengths, known_at * 1.0, batches, values * 1.0, np.full(len(table), None), 60)
    painted = {}
    for start, known, _, length, value in sorted(table, key=lambda row: row[1:3]):
        if known <= moment:
            painted |= dict.fromkeys(range(start // 60, start // 60 + length), value)
    expected = (
        np.array([painted.get(minute, np.nan) for minute in range(180)]).reshape(-1, minutes).mean(axis=1)
    )
    found = Knowledge({KEY: rows}).at(moment).values(KEY, TimeAxis(0, 180 // minutes, minutes))
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_cut_off_cannot_be_moved_later():
    assert Knowledge({}).at(5).at(9).moment == 5
