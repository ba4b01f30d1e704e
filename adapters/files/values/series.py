"""Turns a table into checked series, with notes that tell the user how it was read."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.reshaping import unfold_days
from adapters.files.layout.row_filters import distinguishing_advice, filter_rows
from adapters.files.layout.table import DataTable
from adapters.files.parsers.words import words
from adapters.files.request import ReadRequest, SeriesReading
from adapters.files.tidy import Floats, Integers, distinct_rows
from adapters.files.time.clock import Clock
from adapters.files.time.timeline import Timeline, TimeReader
from adapters.files.values.columns import Selection, require_subject, select_columns
from adapters.files.values.conversion import Conversion, conversion_for, energy_per_interval
from adapters.files.values.measures import require_possible
from adapters.files.values.vocabulary import kind, marks
from adapters.series import (
    Kind,
    TidySeries,
    Timing,
    is_forecast,
    is_water,
    is_zone_activation,
    kind_of,
    timing_of,
)

# Plants do run a little above their nameplate.
MOST_OF_CAPACITY = 1.2
# Of capacity. Quantiles that are fitted one by one often cross by a little.
_SLIGHT_CROSSING = 0.02
_GAPS_SHOWN = 3


def read_table(table: DataTable, request: ReadRequest) -> SeriesReading:
    table = unfold_days(table)
    request = request.completed_by(table.layout)
    table = filter_rows(table, request)
    times = TimeReader(table, request)
    free = [column for column in range(len(table.headers)) if column not in times.columns.all]
    selections = select_columns(table, free, request)
    for selection in selections:
        require_subject(table, selection, request)
    read_numbers = partial(table.numbers, decimal=request.decimal, among=free)
    numbers = [np.column_stack(list(map(read_numbers, selection.columns))) for selection in selections]
    filled = ~np.all([np.isnan(values).all(axis=1) for values in numbers], axis=0)
    levels = [timing_of(selection.series) is Timing.LEVEL for selection in selections]
    if any(levels) and not all(levels):
        raise AdapterError("A level or state of charge holds at a moment. Import it without other series.")
    timeline = times.moments(filled) if any(levels) else times.intervals(filled)
    origin = f"{table.layout.name} export, " if table.layout.name else ""
    notes = [f"File: {origin}{table.sheet.form}", *table.notes, *timeline.notes]
    if timeline.minutes_assumed:
        notes.append("Resolution: the market's, as the rows are too few to show it (--minutes)")
    found = []
    for selection, values in zip(selections, numbers, strict=True):
        name, columns = selection.series, selection.columns
        units = [conversion_for(table, column, free, name, request) for column in columns]
        if _is_energy_meter(name) and len(columns) == 1:
            values, told = energy_per_interval(table, columns[0], values, units[0], timeline, request)
            notes += told
        series, blank = _build_series(table, free, selection, values, units, timeline, request, notes)
        found.append(series)
        notes += describe(series, _describe_source(table, selection, units[0]), request, blank)
    return SeriesReading(tuple(found), tuple(notes))


def _is_energy_meter(series: str) -> bool:
    return kind_of(series) is Kind.POWER and timing_of(series) is Timing.METER


def _describe_source(table: DataTable, selection: Selection, unit: Conversion) -> str:
    first, *rest = (repr(table.labels[column]) for column in selection.columns)
    columns = f"{len(rest) + 1} columns, {first} to {rest[-1]}" if rest else first
    how = " (assumed; see --unit)" if unit.assumed else ""
    if unit.per_interval:
        mean = "mean m3/s" if is_water(selection.series) else "mean MW"
        how = " per interval, as " + ("a price per hour" if "/" in unit.text else mean)
    return f"{columns} in {unit.text}{how}"


def _build_series(
    table: DataTable,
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
    values = _convert_units(values, units, hours)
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

    def conflict(first: int, second: int) -> str:
        column = int((values[first] != values[second]).argmax())
        same = starts[first] == starts[second] and minutes[first] == minutes[second]
        line = f"{table.sheet.row_word} {table.sheet.lines[table.rows[rows[first]]]}"
        fault = f"the interval overlaps that of {line}, which lasts {minutes[first]} minutes"
        if same:
            here, there = values[second, column], values[first, column]
            fault = f"{name} is {here:.10g}, but {line} has {there:.10g} for the same interval"
        unread = [column for column in free if column not in selection.columns]
        # The advice names the smaller plant where the other is too large to be the asset.
        large = np.abs(values[first]).max() > (request.capacity_mw or np.inf)
        pair = (rows[second], rows[first]) if large else (rows[first], rows[second])
        advice = distinguishing_advice(table, *pair, unread, lambda cell: marks(cell, name))
        return f"{place(second)}: {fault}. {advice}"

    notes += sort_quantiles(values, selection.percents, request.capacity_mw, place)
    kept = distinct_rows(starts, minutes, values, issued, conflict)
    require_within_capacity(name, values, request.capacity_mw, place)
    require_possible(name, values, request.capacity_mwh, place)
    if is_zone_activation(name) and values.min() < 0 < values.max():
        raise AdapterError(f"{table.name}: {name} has both signs. Give each direction a column of its own.")
    values = values[kept] if name == "quantiles" else values[kept, 0]
    issued = None if issued is None else issued[kept]
    percents, currency = selection.percents, units[0].currency
    return TidySeries(name, starts[kept], minutes[kept], values, percents, issued, currency), blank


def _convert_units(values: Floats, units: list[Conversion], hours: Floats) -> Floats:
    for index, unit in enumerate(units):
        if unit.factor != 1 or unit.per_interval or unit.offset:
            scaled = values[:, index] * unit.factor / (hours[:, 0] if unit.per_interval else 1) + unit.offset
            values[:, index] = scaled.round(9)  # 1234.5 kW is then the same number as 1.2345 MW
    return values + 0.0  # no minus zero


def _require_known_span(table: DataTable, selection: Selection, unit: Conversion, timeline: Timeline) -> None:
    """Refuses a price per MW in rows under an hour: it may be for the row, the hour or the block."""
    lengths = set(timeline.minutes[timeline.exists].tolist())
    stated = table.layout.capacity_minutes
    known = lengths == {stated} if stated else min(lengths) >= 60 and not timeline.minutes_assumed
    if unit.per_interval and unit.assumed and not known:
        raise AdapterError(
            f"{table.name}: {table.labels[selection.columns[0]]!r} is per MW, and does not say for how long. "
            f"Give --unit {unit.text}/h if for an hour, or --unit {unit.text} if for each row's interval."
        )


def _require_known_unit(table: DataTable, selection: Selection, unit: Conversion, timeline: Timeline) -> None:
    """Refuses values that could be MW or MWh, which are the same number only in rows of an hour."""
    label = table.labels[selection.columns[0]]
    if unit.per_interval and timeline.minutes_assumed:
        raise AdapterError(
            f"{table.name}: {label!r} is energy, and the rows are too few to show their length. "
            f"Give --minutes."
        )
    one_value = selection.percents or len(selection.columns) == 1
    hourly = one_value and (timeline.minutes[timeline.exists] == 60).all()
    if kind(selection.series) is not Kind.POWER or not unit.assumed or hourly:
        return
    is_power = re.search("power|leistung", words(label))
    metered = (_is_energy_meter(selection.series) or selection.series == "imbalance") and not is_power
    if metered or re.search("energ|volume", words(label)):
        raise AdapterError(
            f"{table.name}: {label!r} has no unit, and could be power or energy per interval. "
            "Say which with --unit MW, kW, MWh or kWh."
        )


def sort_quantiles(
    values: Floats, percents: tuple[float, ...], capacity_mw: float | None, place: Callable[[int], str]
) -> list[str]:
    """Sorts slightly crossing quantiles in place, and returns a note. Refuses those that cross grossly."""
    fall = np.maximum.accumulate(values, axis=1) - values
    crossing = np.flatnonzero((fall > 1e-9).any(axis=1))
    if not len(crossing):
        return []
    descending = bool((np.diff(values, axis=1) <= 0).all())
    gross = fall > _SLIGHT_CROSSING * (capacity_mw or np.abs(values).max())
    for row, column in np.argwhere(fall > 1e-9 if descending and len(crossing) > 1 else gross)[:1]:
        higher = values[row, :column].argmax()
        advice = "If these are chances of exceeding a value, head P90 as q10 and so on."
        raise AdapterError(
            f"{place(row)}: the quantiles cross: {percents[higher]:g}% is {values[row, higher]:g} MW, but "
            f"{percents[column]:g}% is {values[row, column]:g} MW. "
            f"{advice if descending else 'Correct the forecast.'}"
        )
    values.sort(axis=1)
    return [f"Quantiles: sorted in {len(crossing):,} rows where they cross, by up to {fall.max():.3g} MW"]


def require_within_capacity(
    series: str, values: Floats, capacity_mw: float | None, place: Callable[[int], str]
) -> None:
    if capacity_mw is None or (kind_of(series) is not Kind.POWER and series != "trades"):
        return
    # A store that turns from charging to discharging is activated, or trades, by twice its capacity.
    most = capacity_mw * MOST_OF_CAPACITY * (2 if series in ("activation", "trades") else 1)
    for row, column in np.argwhere(np.abs(values) > most)[:1]:
        raise AdapterError(
            f"{place(row)}: {series} of {values[row, column]:,.10g} MW is far beyond the capacity of "
            f"{capacity_mw:,g} MW. Check the value, the unit (--unit) and the asset."
        )


def describe(series: TidySeries, source: str, request: ReadRequest, blank: int = 0) -> list[str]:
    """The lines that sum up a series for the user, with times on the market's clock."""
    clock, heading = Clock(request.market_timezone), f"{request.statement_kind or series.name}: {source}"
    if not len(series.starts):
        return [heading, f"  no values: the file marks all {blank:,} as missing"]
    if timing_of(series.name) is Timing.LEVEL:
        measure = "Mm3" if is_water(series.name) else "MWh"
        last = f"{series.values[-1]:,.7g} {measure} at {clock.text(series.starts[-1])}"
        return [heading, f"  {_count(len(series.starts), 'reading')}, the last of {last}"]
    reach = np.maximum.accumulate(series.starts + series.minutes * 60)
    gaps = np.flatnonzero(series.starts[1:] > reach[:-1])
    span = f"{clock.text(series.starts[0])} to {clock.text(reach[-1])}"
    lines = [
        heading,
        f"  {_count(len(series.starts), 'interval')} of {_describe_lengths(series.minutes)}, {span}",
        f"  values from {series.values.min():,.7g} to {series.values.max():,.7g}"
        + (f", {blank:,} missing" if blank else "")
        + (f", {_count(len(gaps), 'gap')}:" if len(gaps) else ", no gaps"),
    ]
    for gap in gaps[:_GAPS_SHOWN]:
        lines.append(f"    {clock.text(reach[gap])} to {clock.text(series.starts[gap + 1])}")
    if len(gaps) > _GAPS_SHOWN:
        lines[-1] += f", and {len(gaps) - _GAPS_SHOWN:,} more"
    if series.name in ("production", "forecast") and series.values.max() <= 0 and series.values.min() < 0:
        lines.append("  no value is above zero: check the sign, since output counts as positive")
    return lines


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _describe_lengths(minutes: Integers) -> str:
    distinct = list(dict.fromkeys(minutes.tolist()))
    if all(1380 <= length <= 1500 for length in distinct):
        return "a day"
    if all(27 * 1440 <= length <= 32 * 1440 for length in distinct):
        return "a month"
    if all(364 * 1440 <= length <= 367 * 1440 for length in distinct):
        return "a year"
    if len(distinct) > 3:
        return f"{min(distinct)} to {max(distinct)} minutes"
    return f"{' and '.join(map(str, distinct))} minutes"
