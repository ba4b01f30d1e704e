"""From a table to checked series."""

import re

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.day_rows import unfold_days
from adapters.files.layout.row_filters import distinguishing_advice, filter_rows
from adapters.files.layout.table import Table
from adapters.files.request import Reading, ReadRequest
from adapters.files.spelling.words import words
from adapters.files.tidy import Floats, distinct_rows
from adapters.files.time.clock import Clock
from adapters.files.time.columns import find_time_columns
from adapters.files.time.timeline import Timeline, read_moments, read_timeline
from adapters.files.values.checks import require_within_capacity, require_within_storage, sort_quantiles
from adapters.files.values.columns import Selection, select_columns
from adapters.files.values.conversion import Conversion, conversion_for
from adapters.files.values.notes import describe
from adapters.files.values.registers import energy_per_interval
from adapters.files.values.subject import require_subject
from adapters.files.values.vocabulary import kind, marks
from adapters.series import Kind, TidySeries, is_forecast


def read_table(table: Table, request: ReadRequest) -> Reading:
    table = unfold_days(table)
    request = request.completed_by(table.layout)
    table = filter_rows(table, request)
    times = find_time_columns(table, request.time_column)
    free = [column for column in range(len(table.headers)) if column not in times.all]
    selections = select_columns(table, free, request)
    for selection in selections:
        require_subject(table, selection, request)
    numbers = [
        np.column_stack([table.numbers(column, request.decimal, free) for column in selection.columns])
        for selection in selections
    ]
    filled = ~np.all([np.isnan(values).all(axis=1) for values in numbers], axis=0)
    levels = [kind(selection.series) is Kind.LEVEL for selection in selections]
    if any(levels) and not all(levels):
        raise AdapterError("A state of charge holds at a moment, unlike other series. Import it by itself.")
    timeline = (read_moments if any(levels) else read_timeline)(table, times, filled, request)
    origin = f"{table.layout.name} export, " if table.layout.name else ""
    notes = [f"File: {origin}{table.grid.form}", *table.notes, *timeline.notes]
    if timeline.minutes_assumed:
        notes.append("Resolution: the market's, as the rows are too few to show it (--minutes)")
    found = []
    for selection, values in zip(selections, numbers, strict=True):
        units = [
            conversion_for(table, column, free, selection.series, request) for column in selection.columns
        ]
        if selection.series == "production" and not selection.columns[1:]:
            values, told = energy_per_interval(
                table, selection.columns[0], values, units[0], timeline, request
            )
            notes += told
        series, blank = _series(table, free, selection, values, units, timeline, request, notes)
        found.append(series)
        notes += describe(series, _source(table, selection, units[0]), request.market_timezone, blank)
    return Reading(tuple(found), tuple(notes))


def _source(table: Table, selection: Selection, unit: Conversion) -> str:
    first, *rest = (repr(table.labels[column]) for column in selection.columns)
    columns = f"{len(rest) + 1} columns, {first} to {rest[-1]}" if rest else first
    how = " (assumed; see --unit)" if unit.assumed else ""
    if unit.per_interval:
        how = " per interval, as " + ("a price per hour" if "/" in unit.text else "mean MW")
    return f"{columns} in {unit.text}{how}"


def _series(
    table: Table,
    free: list[int],
    selection: Selection,
    values: Floats,
    units: list[Conversion],
    timeline: Timeline,
    request: ReadRequest,
    notes: list[str],
) -> tuple[TidySeries, int]:
    """The series, and how many of its rows had no value. Adds to `notes`."""
    name, market = selection.series, Clock(request.market_timezone)
    parts = 1 if name == "quantiles" else len(selection.columns)
    if parts > 1 and (timeline.minutes[timeline.exists] != 60).any():
        raise AdapterError(
            f"{table.name}: columns for the parts of an hour need hourly rows. Name one column."
        )
    if kind(name) is Kind.CAPACITY_PRICE:
        _require_known_span(table, selection, units[0], timeline)
    else:
        _require_known_unit(table, selection, units[0], timeline)
    hours = np.maximum(timeline.minutes, 1)[:, None] / parts / 60
    values = _scaled(values, units, hours)
    rows = np.repeat(np.arange(len(values)), parts)
    minutes = timeline.minutes[rows] // parts
    starts = timeline.starts[rows] + np.tile(np.arange(parts), len(values)) * minutes * 60
    values = values.reshape(len(rows), -1)
    known = timeline.exists[rows] & ~np.isnan(values).any(axis=1)
    blank = int((timeline.exists[rows] & ~known).sum())
    rows, starts, minutes, values = rows[known], starts[known], minutes[known], values[known]
    if not len(rows) and kind(name) is Kind.CAPACITY_PRICE and table.layout.name and not selection.named:
        return TidySeries(name, starts, minutes, values[:, 0]), blank  # the operator has published none
    if not len(rows):
        lacking = "no row with every quantile" if name == "quantiles" else "no values"
        raise AdapterError(
            f"{table.name}, {table.labels[selection.columns[0]]!r} has {lacking}. Name another column."
        )
    issued = timeline.issued[rows] if timeline.issued is not None and is_forecast(name) else None

    def place(row: int) -> str:
        return f"{table.place(rows[row])} ({market.text(starts[row])})"

    def conflict(one: int, other: int) -> str:
        column = int((values[one] != values[other]).argmax())
        same = starts[one] == starts[other] and minutes[one] == minutes[other]
        line = f"{table.grid.row_word} {table.grid.lines[table.rows[rows[one]]]}"
        fault = f"the interval overlaps that of {line}, which lasts {minutes[one]} minutes"
        if same:
            here, there = values[other, column], values[one, column]
            fault = f"{name} is {here:.10g}, but {line} has {there:.10g} for the same interval"
        unread = [column for column in free if column not in selection.columns]
        # The advice names the smaller plant where the other is too large to be the asset.
        large = np.abs(values[one]).max() > (request.capacity_mw or np.inf)
        pair = (rows[other], rows[one]) if large else (rows[one], rows[other])
        advice = distinguishing_advice(table, *pair, unread, lambda cell: marks(cell, name))
        return f"{place(other)}: {fault}. {advice}"

    notes += sort_quantiles(values, selection.percents, request.capacity_mw, place)
    kept = distinct_rows(starts, minutes, values, issued, conflict)
    require_within_capacity(name, values, request.capacity_mw, place)
    require_within_storage(name, values, request.capacity_mwh, place)
    values = values[kept] if name == "quantiles" else values[kept, 0]
    issued = None if issued is None else issued[kept]
    return TidySeries(
        name, starts[kept], minutes[kept], values, selection.percents, issued, units[0].currency
    ), blank


def _scaled(values: Floats, units: list[Conversion], hours: Floats) -> Floats:
    for index, unit in enumerate(units):
        if unit.factor != 1 or unit.per_interval:
            scaled = values[:, index] * unit.factor / (hours[:, 0] if unit.per_interval else 1)
            values[:, index] = scaled.round(9)  # 1234.5 kW is then the same number as 1.2345 MW
    return values + 0.0  # no minus zero


def _require_known_span(table: Table, selection: Selection, unit: Conversion, timeline: Timeline) -> None:
    """In rows shorter than an hour, a price per MW may be that of the row, the hour or the block."""
    lengths = set(timeline.minutes[timeline.exists].tolist())
    stated = table.layout.capacity_minutes
    known = lengths == {stated} if stated else min(lengths) >= 60 and not timeline.minutes_assumed
    if unit.per_interval and unit.assumed and not known:
        raise AdapterError(
            f"{table.name}: {table.labels[selection.columns[0]]!r} is per MW, and does not say for how long. "
            f"Give --unit {unit.text}/h if for an hour, or --unit {unit.text} if for each row's interval."
        )


def _require_known_unit(table: Table, selection: Selection, unit: Conversion, timeline: Timeline) -> None:
    """MW and MWh are the same number only in rows of an hour, and meters write either."""
    label = table.labels[selection.columns[0]]
    if unit.per_interval and timeline.minutes_assumed:
        raise AdapterError(
            f"{table.name}: {label!r} is energy, and the rows are too few to show their length. "
            f"Give --minutes."
        )
    hourly = (timeline.minutes[timeline.exists] == 60).all() and (
        selection.percents or not selection.columns[1:]
    )
    if kind(selection.series) is not Kind.POWER or not unit.assumed or hourly:
        return
    metered = selection.series in ("production", "imbalance") and not re.search(
        "power|leistung", words(label)
    )
    if metered or re.search("energ|volume", words(label)):
        raise AdapterError(
            f"{table.name}: {label!r} has no unit, and could be power or energy per interval. "
            "Say which with --unit MW, kW, MWh or kWh."
        )
