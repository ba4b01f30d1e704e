"""Which columns say when a row applies."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from adapters.errors import AdapterError
from adapters.files.layout.names import column_named
from adapters.files.layout.table import Table
from adapters.files.spelling.time_zones import is_local, zone_mentioned
from adapters.files.spelling.times import (
    BLOCK,
    CLOCK,
    CLOCK_RANGE,
    HOUR_WORDS,
    RANGE,
    STAMP,
    clock_seconds,
    date_from_number,
    is_dated,
    respelled,
)
from adapters.files.spelling.units import unit_in
from adapters.files.spelling.words import words

START = re.compile(r"\b(start\w*|begin\w*|from|von|fra|från|van|ab|hb)\b")
END = re.compile(
    r"\b((period|interval|hour)?end(s|ing|ed|e|time\w*|date\w*|zeit\w*|datum|utc)?"
    r"|to|until|till?|bis|tot|slut\w*|eind\w*|fin|stop|he)\b"
)
HOUR = re.compile(rf"\b({HOUR_WORDS})\b")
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
    "hour": HOUR_WORDS,
    "period": "period[eo]?|sp|isp|ptu|pte|mtu|interval|position|slot|half hour|hh",
    "length": "minutes|dauer|duration(?: in)?(?: min\\w*| h| hours)?"
    "|resolution(?: ?code| min\\w*)?|interval minutes|length",
    "offset": "(?:time ?zone|zeitzone|tz|offset)(?: von| from)?",
}


@dataclass
class TimeColumns:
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
    all: set[int] = field(default_factory=set)  # every column about time, used or not

    @property
    def numbered(self) -> bool:
        """Whether rows are placed in their day by a number."""
        return self.clock is None and bool(self.counters.keys() & {"hour", "period", "quarter"})

    @property
    def used(self) -> list[int]:
        """Those that give the start."""
        kinds = ["year", "month", "day"] * (self.main is None)
        kinds += ["hour", "minute", "quarter", "period"] * self.numbered
        found = [self.main, *map(self.counters.get, kinds), self.clock]
        return [column for column in found if column is not None]


def find_time_columns(table: Table, named: str | None) -> TimeColumns:
    headers = [words(label) for label in table.labels]
    chosen = None if named is None else column_named(table, named, "--time-column")
    counters = _counters(table, headers)
    dated = [c for c in range(len(headers)) if table.mostly(c, is_dated)]
    dated += [
        c
        for c, header in enumerate(headers)
        if (c == chosen or _heads_numbered_dates(header, c, bool(dated)))
        and table.mostly(c, date_from_number)
    ]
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
        timing = [
            c for c in clocks if re.fullmatch(rf"{_FILLER}({HOUR_WORDS}|from|von)? ?{_FILLER}", headers[c])
        ]
        ranges = [c for c in clocks if range_pattern(table, c) is CLOCK_RANGE]
        beside = {*timing, *ranges, *(counters[kind] for kind in ("hour", "period") if kind in counters)}
        found.beside = [] if found.is_range else sorted(c for c in beside if c in ranges or c != found.end)
    return found


def _heads_numbered_dates(header: str, column: int, has_written_dates: bool) -> bool:
    """45,000 is a date in 2023 under Time, and an output under "Day-ahead kW"."""
    if not header:
        return column == 0 and not has_written_dates
    timing = [bool(_TIMING.search(word) or _ISSUE.search(word)) for word in header.split()]
    return all(timing) if has_written_dates else any(timing) and not unit_in(header)


def _counts_within_days(table: Table, column: int) -> bool:
    """Not so the quarter of the year, or an accounting period."""
    cells = table.cells(column)
    return len(cells) == 1 or 20 * sum(one != other for one, other in pairwise(cells)) >= len(cells)


def _counters(table: Table, headers: list[str]) -> dict[str, int]:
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


def range_pattern(table: Table, column: int) -> re.Pattern[str] | None:
    """How the column writes ranges of clock times, if it does."""
    return next((form for form in (CLOCK_RANGE, BLOCK) if table.mostly(column, form.fullmatch)), None)


def _holds_clocks(table: Table, column: int, header: str) -> bool:
    if range_pattern(table, column):
        return True
    # 13.45 is a time only if all the others could be, since prices are written so too.
    dotted = (
        HOUR.search(header) and not unit_in(table.labels[column]) and not re.search("pri[cs]|preis", header)
    )
    dotted = dotted and all(
        re.fullmatch(r"([01]?\d|2[0-4])[.:][0-5][059]", cell) for cell in table.samples[column]
    )
    pattern = r"\d\d?[AB]?[:h]\d\d|\d\d? ?[AP]M" + (r"|\d\d?\.\d\d$" if dotted else "")
    return table.mostly(column, lambda cell: re.match(pattern, cell, re.IGNORECASE) and CLOCK.fullmatch(cell))


def _stamps(table: Table, column: int) -> list[re.Match[str]]:
    cells = (date_from_number(cell) or respelled(cell) for cell in table.samples[column])
    return [match for cell in cells if (match := STAMP.fullmatch(cell) or RANGE.fullmatch(cell))]


def _has_times(table: Table, column: int) -> bool:
    return any(re.search(r"[1-9]", stamp[2] or "") for stamp in _stamps(table, column))


def _is_absolute(table: Table, column: int) -> bool:
    in_cells = all(stamp[3] for stamp in _stamps(table, column))
    return in_cells or (zone_mentioned(table.labels[column]) or "").startswith("UTC")


def _is_range(cell: str) -> bool:
    """`15:00-16:00` is a range; `15:00-05:00` is a time with its offset."""
    cell = respelled(cell)
    match = RANGE.fullmatch(cell)
    if not match or not STAMP.fullmatch(cell):
        return bool(match)
    if not match[2] or not match[5] or re.search(r"\dT\d", cell):
        return False
    try:
        return (clock_seconds(match[5]) - clock_seconds(match[2])) % 86_400 in (900, 1800, 3600)
    except ValueError:
        return False


def _choose_main(
    table: Table, headers: list[str], dated: list[int], chosen: int | None, found: TimeColumns
) -> None:
    ends = [c for c in dated if END.search(headers[c]) and not START.search(headers[c]) and c != chosen]
    starts = [c for c in dated if c not in ends] or ends
    timed = [c for c in starts if _has_times(table, c) and not _ABOUT_THE_FILE.search(headers[c])]
    for preferred in (
        lambda c: c == chosen,
        lambda c: not _ABOUT_THE_FILE.search(headers[c]),
        lambda c: _has_times(table, c) and not _off_the_minute(table, c),
        lambda c: START.search(headers[c]),
        lambda c: _DELIVERY.search(headers[c]),
    ):
        starts = [column for column in starts if preferred(column)] or starts
    found.main = main = min(starts, key=lambda c: (not _is_absolute(table, c), is_local(table.labels[c])))
    found.others = [column for column in timed if column != main]
    found.is_range = table.mostly(main, _is_range)
    found.twins = [c for c in starts if c != main and table.samples[c] != table.samples[main]]
    if not _is_absolute(table, main) and not all(is_local(table.labels[c]) for c in found.twins):
        raise several_times(table, starts)
    if not found.is_range and main not in ends:
        alike = (c for c in ends if _is_absolute(table, c) == _is_absolute(table, main))
        found.end = min(alike, key=lambda c: is_local(headers[c]) != is_local(headers[main]), default=None)


def _off_the_minute(table: Table, column: int) -> bool:
    return any(re.search(r":\d\d:(?!00|59)", stamp[2] or "") for stamp in _stamps(table, column))


def several_times(table: Table, columns: list[int]) -> AdapterError:
    names = " or ".join(repr(table.labels[column]) for column in columns)
    return AdapterError(f"{table.name}: the delivery time could be {names}. Name it with --time-column.")


def _choose_clocks(table: Table, headers: list[str], clocks: list[int], found: TimeColumns) -> None:
    ends = [c for c in clocks if END.search(headers[c]) and not START.search(headers[c])]
    starts = [c for c in clocks if c not in ends] or ends
    if len(starts) > 1:
        names = " and ".join(repr(table.labels[column]) for column in starts)
        raise AdapterError(f"{table.name}: {names} both hold times of day. Head them Start and End.")
    found.clock = next(iter(starts), None)
    found.end_clock = next((c for c in ends if c != found.clock), None)
