"""Finds the columns that say when a row applies, and gathers each start and end from their cells."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.table import DataTable, column_named
from adapters.files.parsers import times
from adapters.files.parsers.time_zones import is_local, zone_mentioned
from adapters.files.parsers.units import unit_in
from adapters.files.parsers.words import says, words
from adapters.files.tidy import Integers
from adapters.files.time.stamps import Parts, split_ranges, split_stamps

START = re.compile(r"\b(start\w*|begin\w*|from|von|fra|från|van|ab|hb)\b")
END = re.compile(
    r"\b((period|interval|hour)?end(s|ing|ed|e|time\w*|date\w*|zeit\w*|datum|utc)?"
    r"|to|until|till?|bis|tot|slut\w*|eind\w*|fin|stop|he)\b"
)
HOUR = re.compile(rf"\b({times.HOUR_WORDS})\b")
_DELIVERY = re.compile(r"\b(delivery|valid|target|mtu|period|interval|settlement|liefer\w*)\b")
_ISSUE = re.compile(
    r"\b(issue\w*|creat\w+|publi\w+|run|reference|init\w*|as ?of"
    r"|vintage|updated?|generated|made|erstell\w*)\b"
)
_TIMING = re.compile(
    r"time|date|dat[ou]|zeit|stamp|\b(day|tag|tid|start|end|from|to|von|bis|utc|ts|dt|mtu|unix|epoch)\b|period"
)
_ABOUT_THE_FILE = re.compile(r"\b(modified|export\w*|download\w*|received|loaded|inserted)\b")
_COUNT = re.compile(r"[A-Za-z]{0,3} ?([0-9]{1,3})")
_FILLER = (
    r"(?:(?:delivery|settlement|trading|local|of|day|the|no|nr|number|id|index"
    r"|ending|end|beginning|start|utc|cet|cest)\b ?)*"
)
_COUNTERS = {
    "year": "year|jahr|år|yyyy|año",
    "month": "month|monat|måned|mes",
    "day": "day|tag|dag|dia|día",
    "minute": "minutes?|min",
    "quarter": "quarter|quarter hour|qh|viertelstunde",
    "hour": times.HOUR_WORDS,
    "period": "period[eo]?|sp|isp|ptu|pte|mtu|interval|position|slot|half hour|hh",
    "length": "minutes|dauer|duration(?: in)?(?: min\\w*| h| hours)?"
    "|resolution(?: ?code| min\\w*)?|interval minutes|length",
    "offset": "(?:time ?zone|zeitzone|tz|offset)(?: von| from)?",
}


@dataclass
class TimeColumns:
    """The columns that say when a row applies, by role."""

    main: int | None = None  # a date, a time or a range; None where year, month and day stand apart
    is_range: bool = False
    clock: int | None = None  # a time of day, or a range of them, beside a date
    end: int | None = None  # a date and time, or a time of day
    end_clock: int | None = None
    issue: int | None = None
    counters: dict[str, int] = field(default_factory=dict)  # year, hour, period and so on
    twins: list[int] = field(default_factory=list)  # the same times on another clock
    others: list[int] = field(default_factory=list)  # the other columns of starts, twins or not
    beside: list[int] = field(default_factory=list)  # times of day or periods beside a full time
    ends: list[int] = field(default_factory=list)  # dated ends beside times not headed as starts
    days: list[int] = field(default_factory=list)  # dates of delivery beside a full time
    all: set[int] = field(default_factory=set)  # every column about time, used or not

    @property
    def numbered(self) -> bool:
        """Whether rows are placed in their day by a number."""
        return self.clock is None and bool(self.counters.keys() & {"hour", "period", "quarter"})

    @property
    def used(self) -> list[int]:
        """The columns that give the start."""
        kinds = ["year", "month", "day"] if self.main is None else []
        kinds += ["hour", "minute", "quarter", "period"] if self.numbered else []
        found = [self.main, *map(self.counters.get, kinds), self.clock]
        return [column for column in found if column is not None]


def find_time_columns(table: DataTable, named: str | None) -> TimeColumns:
    headers = [words(label) for label in table.labels]
    chosen = None if named is None else column_named(table, named, "--time-column")
    counters = _find_counters(table, headers)
    dated = [c for c in range(len(headers)) if table.mostly(c, times.is_dated)]
    numeric = [
        c for c, text in enumerate(headers) if c == chosen or _heads_numbered_dates(text, c, bool(dated))
    ]
    dated += [c for c in numeric if table.mostly(c, times.date_from_number)]
    counters = {kind: column for kind, column in counters.items() if column not in dated}
    clocks = [c for c in range(len(headers)) if c not in dated and _holds_clocks(table, c, headers[c])]
    counters = {kind: c for kind, c in counters.items() if c not in clocks or kind in ("length", "offset")}
    clocks = [c for c in clocks if c not in counters.values()]
    found = TimeColumns(counters=counters, all={*dated, *clocks, *counters.values()})
    split_date = {"year", "month", "day"} <= counters.keys()
    issues = [c for c in dated if _ISSUE.search(headers[c]) and c != chosen]
    if not issues and any(_DELIVERY.search(headers[c]) for c in dated):
        issues = [c for c in dated if re.match(r"forecast (date ?)?time", headers[c]) and c != chosen]
    if issues and (len(issues) < len(dated) or split_date):
        found.issue = min(issues, key=lambda c: ("issue" not in headers[c], not _is_absolute(table, c)))
        dated = [c for c in dated if c not in issues]
    clocks = [c for c in clocks if not _ISSUE.search(headers[c])]
    if chosen is not None and chosen not in dated:  # it places the rows within their day
        dated = [c for c in dated if not _has_times(table, c)]
        numbers = [int(match[1]) for cell in set(table.cells(chosen)) if (match := _COUNT.fullmatch(cell))]
        if not (dated or split_date) or not (numbers or chosen in clocks):
            raise AdapterError(
                f"{table.name}: {table.labels[chosen]!r} holds no dates. Correct --time-column."
            )
        clocks = [c for c in clocks if chosen in clocks and (c == chosen or END.search(headers[c]))]
        if not clocks and chosen not in counters.values():
            counters["hour" if max(numbers) <= 25 else "period"] = chosen
        found.all.add(chosen)
    if not dated and not split_date and ("year" not in counters or counters.keys() & {"day", "hour"}):
        raise AdapterError(
            f"{table.name} has no column that is plainly the time. Give --time-column or --time-format."
        )
    if dated:
        _choose_main(table, headers, dated, chosen, found)
    if found.main is None or not (found.is_range or _has_times(table, found.main)):
        _choose_clocks(table, headers, clocks, found)
    else:
        found.counters = {kind: c for kind, c in counters.items() if kind in ("length", "offset")}
        found.all -= {c for c in counters.values() if headers[c] in ("position", "min")}  # so, values
        if found.end is None and not END.search(headers[found.main]):
            found.end = next((c for c in clocks if END.search(headers[c])), None)
        clocks = [c for c in clocks if c != found.end or range_pattern(table, c)]
    if not (found.numbered or found.is_range):
        plain = rf"{_FILLER}({times.HOUR_WORDS}|from|von)? ?{_FILLER}"
        timing = [c for c in clocks if re.fullmatch(plain, headers[c])]
        timing += [c for c in clocks if range_pattern(table, c) is times.CLOCK_RANGE]
        timing += [counters[kind] for kind in ("hour", "period", "quarter") if kind in counters]
        found.beside = [c for c in timing if c not in (found.clock, found.end_clock)]
    return found


def _heads_numbered_dates(header: str, column: int, has_written_dates: bool) -> bool:
    """Whether numbers under this header are dates: 45,000 is one under "Time", but not under "kW"."""
    if not header:
        return column == 0 and not has_written_dates
    timing = [bool(_TIMING.search(word) or _ISSUE.search(word)) for word in header.split()]
    return all(timing) if has_written_dates else any(timing) and not unit_in(header)


def _counts_within_days(table: DataTable, column: int) -> bool:
    """Whether a column's numbers change within a day, unlike the quarter of the year."""
    cells = table.cells(column)
    return len(cells) == 1 or 20 * sum(above != below for above, below in pairwise(cells)) >= len(cells)


def _find_counters(table: DataTable, headers: list[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for column, header in enumerate(headers):
        bare = re.sub(r"( \d+)+$", "", header)  # "Hour (1-24)"
        for kind, names in _COUNTERS.items():
            if table.samples[column] and re.fullmatch(rf"{_FILLER}(?:{names})\b ?{_FILLER}", bare):
                found.setdefault(kind, column)
    for kind in ("period", "quarter"):
        if kind in found and not _counts_within_days(table, found[kind]):
            found[f"unused {kind}"] = found.pop(kind)
    if "minute" in found and found["minute"] == found.get("length"):
        beside_hours = "hour" in found and table.holds_numbers(found["hour"])
        del found["length" if beside_hours else "minute"]
    return found


def range_pattern(table: DataTable, column: int) -> re.Pattern[str] | None:
    """How the column writes ranges of clock times, if it does."""
    return next(
        (form for form in (times.CLOCK_RANGE, times.BLOCK) if table.mostly(column, form.fullmatch)), None
    )


def _holds_clocks(table: DataTable, column: int, header: str) -> bool:
    if range_pattern(table, column):
        return True
    # 13.45 is a time only if all the others could be, since prices are written so too.
    priced = unit_in(table.labels[column]) or re.search("pri[cs]|preis", header)
    could_be = all(re.fullmatch(r"([01]?\d|2[0-4])[.:][0-5][059]", cell) for cell in table.samples[column])
    dotted = HOUR.search(header) and not priced and could_be
    pattern = r"\d\d?[AB]?[:h]\d\d|\d\d? ?[AP]M" + (r"|\d\d?\.\d\d$" if dotted else "")
    return table.mostly(
        column, lambda cell: re.match(pattern, cell, re.IGNORECASE) and times.CLOCK.fullmatch(cell)
    )


def _sample_stamps(table: DataTable, column: int) -> list[re.Match[str]]:
    cells = (times.date_from_number(cell) or times.respell(cell) for cell in table.samples[column])
    return [match for cell in cells if (match := times.STAMP.fullmatch(cell) or times.RANGE.fullmatch(cell))]


def _has_times(table: DataTable, column: int) -> bool:
    return any(re.search(r"[1-9]", stamp[2] or "") for stamp in _sample_stamps(table, column))


def _is_absolute(table: DataTable, column: int) -> bool:
    """Whether a column's times carry offsets, or are headed as UTC."""
    in_cells = all(stamp[3] for stamp in _sample_stamps(table, column))
    return in_cells or (zone_mentioned(table.labels[column]) or "").startswith("UTC")


def _is_range(cell: str) -> bool:
    """Whether the cell is a range, as `15:00-16:00` is. `15:00-05:00` is a time with its offset."""
    cell = times.respell(cell)
    match = times.RANGE.fullmatch(cell)
    if not match or not times.STAMP.fullmatch(cell):
        return bool(match)
    if not match[2] or not match[5] or re.search(r"\dT\d", cell):
        return False
    try:
        return (times.clock_seconds(match[5]) - times.clock_seconds(match[2])) % 86_400 in (900, 1800, 3600)
    except ValueError:
        return False


def _choose_main(
    table: DataTable, headers: list[str], dated: list[int], chosen: int | None, found: TimeColumns
) -> None:
    ends = [c for c in dated if END.search(headers[c]) and not START.search(headers[c]) and c != chosen]
    starts = [c for c in dated if c not in ends] or ends
    timed = [c for c in starts if _has_times(table, c) and not _ABOUT_THE_FILE.search(headers[c])]
    for preferred in (
        lambda c: c == chosen,
        lambda c: not _ABOUT_THE_FILE.search(headers[c]),
        lambda c: _has_times(table, c) and not _has_odd_seconds(table, c),
        lambda c: START.search(headers[c]),
        lambda c: _DELIVERY.search(headers[c]),
    ):
        starts = [column for column in starts if preferred(column)] or starts
    starts = [c for c in starts if table.mostly(c, _is_range)] or starts
    found.main = main = min(starts, key=lambda c: (not _is_absolute(table, c), is_local(table.labels[c])))
    days = [c for c in dated if re.match(r"(delivery|business|liefer) ?(date|day|tag|datum)$", headers[c])]
    found.days = [c for c in days if main in timed and not _has_times(table, c) and table.samples[c]]
    found.others = [column for column in timed if column != main]
    found.is_range = table.mostly(main, _is_range)
    found.twins = [c for c in starts if c != main and table.samples[c] != table.samples[main]]
    if not _is_absolute(table, main) and not all(is_local(table.labels[c]) for c in found.twins):
        raise ambiguous_time_error(table, starts)
    if not found.is_range and main not in ends:
        found.ends = ends if main in timed and not START.search(headers[main]) else []
        alike = (c for c in ends if _is_absolute(table, c) == _is_absolute(table, main))
        found.end = min(alike, key=lambda c: is_local(headers[c]) != is_local(headers[main]), default=None)


def _has_odd_seconds(table: DataTable, column: int) -> bool:
    return any(re.search(r":\d\d:(?!00|59)", stamp[2] or "") for stamp in _sample_stamps(table, column))


def ambiguous_time_error(table: DataTable, columns: list[int]) -> AdapterError:
    names = " or ".join(repr(table.labels[column]) for column in columns)
    return AdapterError(f"{table.name}: the delivery time could be {names}. Name it with --time-column.")


def _choose_clocks(table: DataTable, headers: list[str], clocks: list[int], found: TimeColumns) -> None:
    ends = [c for c in clocks if END.search(headers[c]) and not START.search(headers[c])]
    starts = [c for c in clocks if c not in ends] or ends
    single = [c for c in starts if not range_pattern(table, c)]
    starts = single if len(single) == 1 else starts  # ranges beside it are checked against it
    if len(starts) > 1:
        names = " and ".join(repr(table.labels[column]) for column in starts)
        raise AdapterError(f"{table.name}: {names} both hold times of day. Head them Start and End.")
    found.clock = next(iter(starts), None)
    found.end_clock = next((c for c in ends if c != found.clock), None)


def dated_parts(table: DataTable, column: int, carry_down: bool = False) -> list[Parts]:
    cells = table.cells(column)
    if table.mostly(column, times.date_from_number):
        cells = [times.date_from_number(cell) or cell for cell in cells]
    if carry_down:
        for row in range(1, len(cells)):
            cells[row] = cells[row] or cells[row - 1]
    return split_stamps(cells, lambda row: table.place(row, column))


def starts_and_ends(table: DataTable, columns: TimeColumns) -> list[list[Parts]]:
    """The starts, and the ends where the file states them."""
    main, counters = columns.main, columns.counters
    if main is None:
        present = [counters[part] for part in ("year", "month", "day") if part in counters]
        parts = [_calendar_numbers(table, column) for column in present]
        starts = [("-".join(f"{number:02}" for number in row), "", "") for row in zip(*parts, strict=True)]
    elif columns.is_range:
        return list(split_ranges(table.cells(main), lambda row: table.place(row, main)))
    else:
        numbered = bool(counters.keys() & {"hour", "period", "quarter"})
        starts = dated_parts(table, main, carry_down=numbered or columns.clock is not None)
    ends = None
    if columns.clock is not None and (ranged := range_pattern(table, columns.clock)):
        ranges = _match_clocks(table, columns.clock, ranged)
        ends = [(day, clocks[1], "") for (day, _, _), clocks in zip(starts, ranges, strict=True)]
        starts = [(day, clocks[0], "") for (day, _, _), clocks in zip(starts, ranges, strict=True)]
    elif columns.clock is not None:
        starts = _with_clocks(table, starts, columns.clock)
    if columns.end is not None and table.mostly(columns.end, times.CLOCK.fullmatch):
        ends = _with_clocks(table, starts, columns.end)
    elif columns.end is not None and (columns.clock is None or columns.end_clock is not None):
        ends = dated_parts(table, columns.end)
    if columns.end_clock is not None:
        ends = _with_clocks(table, ends or starts, columns.end_clock)
    sides = [starts, ends] if ends else [starts]
    if "offset" in counters and not any("/" in cell for cell in table.samples[counters["offset"]]):
        marks = table.cells(counters["offset"])
        return [
            [(d, c, zone or mark) for (d, c, zone), mark in zip(side, marks, strict=True)] for side in sides
        ]
    return sides


def _calendar_numbers(table: DataTable, column: int) -> list[int]:
    cells = table.cells(column)
    if all(map(times.MONTH_NAME.fullmatch, set(cells))):
        return list(map(times.month_number, cells))
    return list(whole_numbers(table, column).tolist())


def _match_clocks(table: DataTable, column: int, pattern: re.Pattern[str]) -> list[tuple[str, ...]]:
    cells, known = table.cells(column), {}
    for cell in dict.fromkeys(cells):
        if not (match := pattern.fullmatch(" ".join(cell.split()))):
            raise AdapterError(
                f"{table.place(cells.index(cell), column)}: {cell[:40]!r} is not a time of day."
            )
        known[cell] = match.groups("")
    return [known[cell] for cell in cells]


def _with_clocks(table: DataTable, days: list[Parts], column: int) -> list[Parts]:
    clocks = _match_clocks(table, column, times.CLOCK)
    return [(day, clock, zone) for (day, _, _), (clock, zone) in zip(days, clocks, strict=True)]


def stated_minutes(table: DataTable, column: int) -> Integers:
    """The minutes in a column of lengths such as 15 or PT15M."""
    cells, known = table.cells(column), {}
    in_hours = "h" if says(table.labels[column], "h|hours") else ""
    for cell in dict.fromkeys(cells):
        match = re.fullmatch(r"(?i)(?:PT)?([0-9]{1,6}(?:[.,][0-9]+)?) ?(m|mins?|minutes|h|hours?)?", cell)
        unit = (match[2] or in_hours).lower() if match else ""
        minutes = float(match[1].replace(",", ".")) * (60 if unit.startswith("h") else 1) if match else 0.0
        if clock := re.fullmatch(r"([0-9][0-9]?):([0-5][0-9])(:00)?", cell):
            minutes = 60 * int(clock[1]) + int(clock[2])
        if minutes % 1 or minutes < (1 if unit else 5):
            place = table.place(cells.index(cell), column)
            raise AdapterError(f"{place}: {cell[:40]!r} is not a length such as 15 or PT15M. Give --minutes.")
        known[cell] = int(minutes)
    return np.array([known[cell] for cell in cells], dtype=np.int64)


def whole_numbers(table: DataTable, column: int) -> Integers:
    cells = table.cells(column)
    known = {}
    for cell in dict.fromkeys(cells):
        if not (match := re.fullmatch(r"[A-Za-z]{0,3} ?([0-9]{1,4})(?:[.,]0+| ?[ABab])?", cell)):
            raise AdapterError(f"{table.place(cells.index(cell), column)}: {cell!r} is not a whole number.")
        known[cell] = int(match[1])
    return np.array([known[cell] for cell in cells], dtype=np.int64)
