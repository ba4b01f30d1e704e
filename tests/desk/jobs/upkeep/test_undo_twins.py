"""Any imports and undos leave what a twin holds that saw only the surviving imports. Values are invented."""

import itertools
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from adapters.files.request import TradeReading, TradeRow
from adapters.series import TidySeries
from desk.jobs.importing.storing import store_series
from desk.jobs.importing.trades import store_trades
from desk.jobs.inputs.series_keys import series_key
from desk.jobs.upkeep.undo import undo
from desk.store.series import load_knowledge
from tests.desks import DAY, FARM, LATER, grid_of_days, make_desk


class File(NamedTuple):
    values: tuple[int, ...]  # a zero is a gap
    issued: int | None = None  # hours before the day
    minutes: int = 60
    unattended: bool = False


@pytest.fixture(scope="module")
def unused_days(tmp_path_factory):
    """A twin is another day of the same desk, which is quicker than another desk."""
    with make_desk(tmp_path_factory.mktemp("desk"), '[market]\nzone = "DE-LU"\n' + FARM) as desk:
        yield ((desk, DAY - timedelta(days=ago)) for ago in itertools.count(0, 3))


def store(desk, name, start, file):
    given = np.flatnonzero(file.values)
    starts, values = start + 60 * file.minutes * given, np.array(file.values, float)[given]
    if name == "trades":
        shared = {"start": start, "end": start + 3600, "price": 50.0, "traded_at": start - 3600}
        rows = [
            TradeRow("", id=str(k), mw=mw, market="ida1" if mw == 3 else None, **shared)
            for k, mw in zip(given, values, strict=True)
        ]
        return store_trades(desk, TradeReading(tuple(rows), ()), origin="f", force=True).import_id
    issued = None
    if file.issued or name == "forecast":
        issued = np.full(len(given), start - 3600 * file.issued if file.issued else desk.now().timestamp())
    series = TidySeries(name, starts, np.full(len(given), file.minutes), values, issued=issued)
    return store_series(desk, [series], origin="f", unattended=file.unattended)[0].import_id


def play(desk, name, day, steps):
    """A step an hour: a file, a pause, or which of the standing imports to undo. Returns the survivors."""
    start, ids, gone = grid_of_days(desk, day).start, {}, set()
    for hour, step in enumerate(steps):
        desk.now.now = LATER + timedelta(hours=hour)
        standing = sorted(set(ids.values()) - gone)
        if isinstance(step, File):
            copied = (ids[k] for k in reversed(ids) if steps[k][:3] == step[:3] and ids[k] in standing)
            ids[hour] = store(desk, name, start, step) or next(copied)
        elif step is not None and standing:
            gone.add(undo(desk, standing[step % len(standing)]).taken_back.id)
    return [step if ids.get(hour) not in (None, *gone) else None for hour, step in enumerate(steps)]


def as_known_over_time(desk, name, day, hours):
    grid, key = grid_of_days(desk, day), series_key(desk.config, name, None)
    with desk.store.reading() as session:
        known = load_knowledge(session, ["farm"], grid.start, grid.end)
    moments = [grid.start + 3600 * hour for hour in (-19, -13, 0, 9)]
    moments += [LATER.timestamp() + 3600 * hour for hour in range(hours)]
    if name != "trades":
        return [known.at(moment).values(key, grid)[:12] for moment in moments]
    held = (known.at(moment).trades_in("farm", None, grid) for moment in moments)
    return [sorted((one.reference, one.market, one.mw) for one in trades) for trades in held]


def check_against_the_twin(unused_days, name, steps):
    (desk, day), (_, twin) = next(unused_days), next(unused_days)
    play(desk, name, twin, play(desk, name, day, steps))
    np.testing.assert_equal(*(as_known_over_time(desk, name, one, len(steps)) for one in (day, twin)))


def steps_of(most=2, **fields):
    values = st.tuples(*[st.integers(0, most)] * 3).filter(any)
    files = st.builds(
        File, values, **{key: st.just(value) for key, value in File._field_defaults.items()} | fields
    )
    first, rest = st.lists(files, min_size=2, max_size=3), st.lists(files | st.integers(0, 3), max_size=3)
    return st.builds(lambda first, undone, rest: [*first, undone, *rest], first, st.integers(0, 2), rest)


@settings(max_examples=4)
@given(st.sampled_from(["day-ahead-price", "fuel-price"]), steps_of(3, minutes=st.sampled_from([60, 60, 30])))
@example("day-ahead-price", [File((1, 1, 0)), File((1, 2, 2)), 0])
@example("day-ahead-price", [File((1, 1, 1)), File((1, 1, 0)), 0])  # the right file only repeats
@example("day-ahead-price", [File((1, 0, 0)), File((2, 0, 0)), File((2, 1, 0)), 1, 0])
@example("day-ahead-price", [File((1, 3, 0), minutes=30), File((2, 1, 0)), 0])  # only the mean of finer ones
def test_measured_series(unused_days, name, steps):
    check_against_the_twin(unused_days, name, steps)


@settings(max_examples=4)
@given(st.sampled_from(["forecast", "availability"]), steps_of(issued=st.sampled_from([20, 14])))
@example("forecast", [File((1, 1, 1), 20), File((2, 2, 2), 14), File((1, 2, 2), 20), 0])
@example("forecast", [File((1, 1, 1), 20), File((1, 2, 2)), 0])
@example("forecast", [File((1, 1, 1), 20), File((1, 2, 0), 20), File((2, 0, 0), 20), 0, 1])
@example("forecast", [File((1, 1, 1), 20, unattended=True), File((1, 2, 2), 20, unattended=True), 0])
@example("forecast", [File((0, 2, 0)), File((2, 1, 0), 14), File((1, 2, 0), 20, unattended=True), 1])
def test_series_with_issue_times(unused_days, name, steps):
    check_against_the_twin(unused_days, name, steps)


@settings(max_examples=4)
@given(steps_of(3))
@example([File((3, 1, 0)), File((1, 1, 0)), 0])  # in the wrong market
@example([File((1, 0, 0)), File((1, 1, 0)), File((1, 1, 1)), 0, 0])
@example([File((2, 1, 0)), File((2, 2, 0)), File((3, 2, 0)), 1, 0])
@example([File((1,)), File((2,)), File((1,)), File((2,)), 2, 1])
def test_trades(unused_days, steps):
    check_against_the_twin(unused_days, "trades", steps)
