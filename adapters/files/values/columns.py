"""Finds the columns that hold a series, and checks that they are of the desk's zone and auction."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise

from adapters.errors import AdapterError, require
from adapters.files.layout.table import DataTable, columns_named, list_labels, no_such_column
from adapters.files.parsers.bidding_zones import (
    same_zone,
    unknown_area_in,
    zone_in_header,
    zone_named,
    zones_in,
)
from adapters.files.parsers.markets import direction_in, direction_of, markets_in, only_other_markets
from adapters.files.parsers.units import PERCENT, same_currency, unit_in
from adapters.files.parsers.words import says, words
from adapters.files.request import ReadRequest
from adapters.files.values import vocabulary
from adapters.files.values.measures import measure_in
from adapters.series import SERIES_NAMES, Kind, is_water, is_weather, is_zone_activation

_PRICES = (Kind.PRICE, Kind.CAPACITY_PRICE, Kind.COMMODITY)
_REMAINING = {"availability": "MW", "available-energy": "MWh"}
_NUMBER = r"\d+(?:[.,]\d+)?"
_QUANTILE = re.compile(
    rf"(?<![a-z])(?:q|p|quantile?|percentile|pct)[ _]?({_NUMBER})(?!\d)|({_NUMBER}) ?(?:%|th\b)|^({_NUMBER})$"
)
_PART_OF_AN_HOUR = re.compile(r"\b(q|qh|quarter|hh|half|period|isp|min|minute|interval|viertelstunde) ?\d")
_STATED_AREA = re.compile(r"(?i)\b(?:area|zone|country|bzn)\W{1,4}([\w-]+)\W*$")
_CREDIT = r"source|quelle|copyright|licen[cs]e\w*|provider|publisher|contact|language|locale"


@dataclass(frozen=True)
class Selection:
    """The columns that hold one series."""

    series: str
    columns: list[int]  # several are quantiles, or the parts of a row's interval
    percents: tuple[float, ...] = ()
    named: bool = False  # by the user


def select_columns(table: DataTable, free: list[int], request: ReadRequest) -> list[Selection]:
    """The columns of each requested series, among those `free` of telling the time."""
    selections = [_select_series(table, free, series, name, request) for series, name in request.series]
    for selection, (series, name) in zip(selections, request.series, strict=True):
        for rival in selections:
            shared = rival is not selection and rival.columns == selection.columns
            if shared and name is None and not {series, rival.series} <= set(vocabulary.IMBALANCE_PRICES):
                raise AdapterError(
                    f"{table.name}: {list_labels(table, rival.columns)} would be both "
                    f"{series} and {rival.series}. "
                    f"Name each column, as --series {series}=COLUMN."
                )
    return selections


def _select_series(
    table: DataTable, free: list[int], series: str, name: str | None, request: ReadRequest
) -> Selection:
    if series == "quantiles":
        by_percent = percent_columns(table, free, name)
        return Selection(series, list(by_percent.values()), tuple(by_percent))
    if not vocabulary.is_known(series):
        raise AdapterError(f"There is no series {series!r}. Choose from {', '.join(SERIES_NAMES)}.")
    if table.days_across and (name is None or "*" in name):
        return Selection(series, [len(table.headers) - 1])
    if name is None:
        found = _candidate_columns(table, free, series, request)
    elif not (found := [column for column in columns_named(table, name) if column in free]):
        if "*" in name:
            return Selection(series, spread_columns(table, free, name))
        zone = zone_named(name)
        found = [column for column in free if zone and zone_in_header(table.labels[column]) == zone]
        if not found:
            raise no_such_column(table, name, [column for column in free if table.headers[column]])
    found = _narrow_columns(table, found, series, request)
    # Under a single price the columns for long and short parties agree, as do those for towns of one zone.
    zones = {zone_in_header(table.labels[column]) for column in found}
    alike = series in vocabulary.IMBALANCE_PRICES or (len(zones) == 1 and None not in zones)
    if len(found) == 1 or (found and alike and all(table.cells(c) == table.cells(found[0]) for c in found)):
        return Selection(series, found[:1], named=name is not None)
    raise _no_single_column(table, found, free, series, request.statement_kind)


def _no_single_column(
    table: DataTable, found: list[int], free: list[int], series: str, kind: str | None
) -> AdapterError:
    shown = found or [column for column in free if table.holds_numbers(column)]
    flag = f"--kind {kind}" if kind else f"--series {series}"
    advice = f"Name one, as {flag}=COLUMN."
    if len({table.labels[column] for column in found}) == 1:
        advice = "Give them different headers."
    elif series == "imbalance-price" and any(
        says(table.labels[column], vocabulary.SHORT) for column in shown
    ):
        advice = "Where long and short prices differ, use --series long-price --series short-price."
    fault = f"several columns could be {series}:" if found else f"no column is plainly {series}. It has"
    return AdapterError(f"{table.name}: {fault} {list_labels(table, shown)}. {advice}")


def _is_price(label: str) -> bool:
    return bool(unit_in(label).currency) or says(label, vocabulary.PRICE)


def _is_measured(label: str) -> bool:
    return bool(unit_in(label)) or _is_price(label)


def _has_dimension(label: str, series: str) -> bool:
    """Whether the header's unit and words allow the series' kind of quantity."""
    unit = unit_in(label)
    if vocabulary.kind(series) in (Kind.DRIVER, Kind.WEATHER):
        return True
    if vocabulary.kind(series) is Kind.RATIO or is_water(series):
        return not _is_price(label) and not unit.mega
    if vocabulary.kind(series) in (Kind.LEVEL, Kind.ENERGY):
        return not _is_price(label) and unit.foreign in (None, *PERCENT) and (unit.energy or not unit.mega)
    if vocabulary.kind(series) is Kind.POWER:
        return not _is_price(label) and not unit.foreign
    if series == "amount":
        return not unit.mega and not says(label, vocabulary.PRICE)
    if vocabulary.kind(series) is Kind.PRICE and unit.currency and unit.mega and not unit.energy:
        return says(label, vocabulary.PRICE) and not says(label, "capacity|procurement|leistungs\\w+")
    money = says(label, "income|cost|revenue|(?<!price )amount|volume") and not unit.mega
    return not money and (_is_price(label) or not unit.mega)


def _candidate_columns(table: DataTable, free: list[int], series: str, request: ReadRequest) -> list[int]:
    labels = table.labels
    if is_weather(series):  # its own name settles it: "radiation" beside "top_radiation", or a "direction"
        own = (words(series), words(series.removeprefix("weather-")))
        if named := [column for column in free if words(re.sub(r"[(\[（].*", "", labels[column])) in own]:
            return named
    numeric = [c for c in free if table.holds_numbers(c) or (table.headers[c] and not table.samples[c])]
    numeric = [c for c in numeric if _has_dimension(labels[c], series)]
    has_unit = {c for c in numeric if unit_in(labels[c]) or measure_in(labels[c], series)}
    numeric = [c for c in numeric if not vocabulary.names_a_code(labels[c], c in has_unit)]
    candidates = [column for column in numeric if not vocabulary.rules_out(labels[column], series)]
    unmarked = [column for column in candidates if _could_be(table, column, series)]
    marked = [column for column in candidates if vocabulary.marks(labels[column], series)]
    if not marked and table.layout.holds and series not in table.layout.holds:
        return []
    if not marked and series in vocabulary.IMBALANCE_PRICES:
        opposite = vocabulary.SHORT if series == "long-price" else vocabulary.LONG
        marked = [
            c for c in candidates if says(labels[c], vocabulary.IMBALANCE) and not says(labels[c], opposite)
        ]
    measured = [column for column in numeric if _is_measured(labels[column])]
    # Beside "price", a bare "imbalance" may be a volume; beside "kWh", a bare "meter" may be its number.
    if marked and not set(marked) & set(measured) and set(unmarked) & set(measured):
        return []
    if vocabulary.kind(series) in _PRICES and any(table.samples[column] for column in measured):
        # A file that calls its prices so does not keep one more under another name.
        unmarked = [c for c in unmarked if c in measured or zone_in_header(labels[c])]
    return [column for column in marked if table.samples[column] or column in measured] or marked or unmarked


def _could_be(table: DataTable, column: int, series: str) -> bool:
    """Whether nothing about the column points to something else."""
    label = table.labels[column]
    unit = bool(unit_in(label))
    if not (table.samples[column] or unit or _is_price(label)) or vocabulary.points_elsewhere(
        label, series, unit
    ):
        return False
    if not table.headers[column]:
        return not (any(table.headers) and table.samples[column][:3] in (["0", "1", "2"], ["1", "2", "3"]))
    described = _is_measured(label) or says(label, "value|wert") or zone_in_header(label)
    return (
        bool(described) or vocabulary.kind(series) not in _PRICES or not _holds_codes(table.samples[column])
    )


def _holds_codes(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that are all small, all the same, or count up."""
    if len(cells) < 3 or not all(re.fullmatch(r"-?[0-9]{1,18}", cell) for cell in cells):
        return False
    numbers = list(map(int, cells))
    steps = {later - earlier for earlier, later in pairwise(numbers[:8])}
    return max(map(abs, numbers)) < 10 or len(set(numbers)) == 1 or steps == {1}


def _narrow_columns(table: DataTable, found: list[int], series: str, request: ReadRequest) -> list[int]:
    """Keeps the columns of the series' kind, the desk's zone and its currency, where there are such."""

    def in_zone(label: str) -> bool:
        zone = zone_in_header(label)
        return bool(zone and request.zone and zone == (zone_named(request.zone) or request.zone))

    def near_zone(label: str) -> bool:
        zone = zone_in_header(label)
        return bool(zone and request.zone and same_zone(zone, request.zone))

    def in_currency(label: str) -> bool:
        currency = unit_in(label).currency
        return not (currency and request.currency) or same_currency(currency, request.currency)

    for test in (
        lambda label: vocabulary.marks(label, series),
        lambda label: series in _REMAINING and says(label, vocabulary.UNAVAILABLE),  # to be refused
        lambda label: (unit := measure_in(label, series)) and unit.kind is vocabulary.kind(series),
        in_zone,
        near_zone,
        in_currency,
        lambda label: vocabulary.kind(series) in _PRICES and _is_price(label),
        lambda label: vocabulary.kind(series) is Kind.CAPACITY_PRICE and says(label, "marginal|grenz\\w+"),
        lambda label: vocabulary.kind(series) is Kind.LEVEL and unit_in(label).energy,
    ):
        found = [column for column in found if test(table.labels[column])] or found
    return found


def _fold_case(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _match_pattern(table: DataTable, free: list[int], pattern: str) -> dict[int, str]:
    """For each column that matches, the text that the stars stand for."""
    loose = r"[\W_]*"
    pieces = [
        loose.join(map(re.escape, re.findall(r"[^\W_]+", piece))) for piece in _fold_case(pattern).split("*")
    ]
    require(len(pieces) <= 4, f"The pattern {pattern!r} has too many stars. One is enough, as in q*_mw.")
    exact = loose + f"(.*?){loose}".join(pieces) + loose
    for expression in (exact, exact + r"[(\[].*"):  # the second allows for a unit
        found = {}
        for column in free:
            names = (_fold_case(name)[:200] for name in (*table.headers[column], table.labels[column]))
            matches = (re.fullmatch(expression, name) for name in names)
            stars = (" ".join(match.groups()) for match in matches if match)
            if text := next((text for text in stars if re.search(r"\d", text)), None):
                found[column] = text
        if found:
            return found
    raise no_such_column(table, pattern, free)


def percent_columns(table: DataTable, free: list[int], pattern: str | None) -> dict[float, int]:
    """The columns by rising percent. Numbers that are all below 1 are shares."""
    found: dict[int, str] = {}
    if pattern:
        for column, text in _match_pattern(table, free, pattern).items():
            marked = _QUANTILE.search(text)
            numbers = [next(filter(None, marked.groups()))] if marked else re.findall(_NUMBER, text)
            if len(numbers) > 1:
                raise AdapterError(
                    f"{table.name}: {table.labels[column]!r} has no single percent. Narrow {pattern!r}."
                )
            found[column] = numbers[0]
    else:
        for column in free:
            matches = (_QUANTILE.search(_fold_case(part)) for part in table.headers[column])
            if match := next(filter(None, matches), None):
                found[column] = next(filter(None, match.groups()))
    percents = {column: float(text.replace(",", ".")) for column, text in found.items()}
    if percents and max(percents.values()) <= 1:
        percents = {column: round(share * 100, 9) for column, share in percents.items()}
    families = {re.sub(r"[\d\W_]+", "", _fold_case(table.headers[column][-1])) for column in found}
    if len(set(percents.values())) < max(len(found), 2) or len(families) > 1 or max(percents.values()) > 100:
        raise AdapterError(
            f"{table.name}: quantiles need one set of two or more columns, "
            f"each with its own percent from 0 to 100, among {list_labels(table, list(found) or free)}. "
            'Give a pattern, as --series "quantiles=q*_mw".'
        )
    return {percents[column]: column for column in sorted(percents, key=lambda column: percents[column])}


def spread_columns(table: DataTable, free: list[int], pattern: str) -> list[int]:
    """The columns for the successive parts of each row's interval."""
    stars = _match_pattern(table, free, pattern)
    found = {column: int(re.findall(r"\d+", text)[0]) for column, text in stars.items()}
    columns = sorted(found, key=lambda column: found[column])
    numbers = [found[column] for column in columns]
    complete = numbers in ([1, 2, 3, 4], [0, 1, 2, 3], [0, 15, 30, 45], [15, 30, 45, 60], [0, 30], [30, 60])
    halves = numbers == [1, 2] and not re.search(r"\b(q|qh|quarter) ?\d", words(table.labels[columns[0]]))
    if not (complete or halves) or not all(_PART_OF_AN_HOUR.search(words(table.labels[c])) for c in columns):
        raise AdapterError(
            f"{table.name}: {pattern!r} matches {list_labels(table, columns)}, "
            f"which are not plainly the parts of an "
            "hour, such as q1 to q4. Name one column."
        )
    return columns


def require_subject(table: DataTable, selection: Selection, request: ReadRequest) -> None:
    """Refuses a column that the file gives to another zone or auction, or to the opposite quantity."""
    series, column = selection.series, selection.columns[0]
    label = table.labels[column]
    is_zonal = vocabulary.kind(series) in (Kind.PRICE, Kind.CAPACITY_PRICE) or is_zone_activation(series)
    if request.zone and is_zonal:
        code = None if selection.named or zones_in(label) else unknown_area_in(label)
        if code and not same_zone(code, request.zone):
            raise AdapterError(
                f"{table.name}, {label!r} seems to be for the area {code}, which is unknown. "
                f'Only if it is for {request.zone}, name it, as --series "{series}={label}".'
            )
        zones = zones_of(table, column)
        if zones and not any(same_zone(zone, request.zone) for zone in zones):
            raise AdapterError(
                f"{table.name}, {label!r} is for {' and '.join(sorted(zones))}, but the "
                f"desk's zone is {request.zone}. Use a column or an export for {request.zone}."
            )
    texts = [label]
    if not selection.named:  # a title or a column of words may say what the values are
        texts += [*table.titles, *(cells[0] for cells in table.samples if cells)]
    if series in _REMAINING and not says(label, vocabulary.AVAILABLE):
        for text in texts:
            if says(text, vocabulary.UNAVAILABLE) and not says(text, vocabulary.AVAILABLE):
                raise AdapterError(
                    f"{table.name} says {text[:100]!r}, but {series} is the {_REMAINING[series]} that "
                    "remain. Name a column of the capacity less what is unavailable, "
                    f"as --series {series}=COLUMN."
                )
    if series == "production" and not (
        selection.named or request.where or vocabulary.marks(label, "production")
    ):
        for at in range(len(table.labels)):
            if table.samples[at] and all(says(cell, vocabulary.CONSUMED) for cell in table.samples[at]):
                raise AdapterError(f"{table.place(0, at)} says consumption. Export the energy fed in.")
    if not request.where and (other := other_auction(table, selection)):
        raise AdapterError(
            f"{table.name} says {other[:100]!r}, so {label!r} is not {series}. "
            "Name the series that it holds, or use another export."
        )


def _headings(table: DataTable) -> list[str]:
    """The titles and comments, and the name of the sheet, without credits."""
    clauses = (re.split(r"(?i)(?=source|quelle|©)", title)[0] for title in (*table.titles, table.sheet.form))
    return [clause for clause in clauses if not says(clause[:40], _CREDIT)]


def zones_of(table: DataTable, column: int | None = None) -> set[str]:
    """The zones that the column is for, by the nearest part of the file that names any."""
    # ENTSO-E names the area in a header with nothing under it.
    bare = (label for at, label in enumerate(table.labels) if "|" in label and not table.samples[at])
    keyed = map(_STATED_AREA.search, table.titles)
    stated = [match[1] for match in keyed if match and "time" not in match.string.lower()]
    for found in (
        {None if column is None else zone_in_header(table.labels[column])},
        set(map(zone_in_header, bare)),
        {zone for topic in table.topics for zone in (zone_named(topic), *zones_in(topic))},
        {zone_named(name) or (name if re.fullmatch(r"[A-Z]{2,4}\d", name) else None) for name in stated},
        {zone for heading in _headings(table) for zone in zones_in(heading)},
        {table.layout.zone},
    ):
        if zones := {zone for zone in found if zone}:
            return zones
    return set()


def other_auction(table: DataTable, selection: Selection) -> str | None:
    """The heading that gives the column to another auction. The column's own header outranks it."""
    series, label = selection.series, table.labels[selection.columns[0]]
    headings, way = _headings(table), direction_of(series)
    if vocabulary.kind(series) is Kind.CAPACITY_PRICE and way and not direction_in(label):
        ways = {direction_in(heading): heading for heading in headings}
        if way not in ways and (opposite := ways.get("down" if way == "up" else "up")):
            return opposite
    if series in ("up-price", "down-price") and only_other_markets(markets_in(label), series):
        return label
    if markets_in(label) or any(map(markets_in, table.topics)):
        return None
    named = {market: heading for heading in headings for market in sorted(markets_in(heading))}
    if series in vocabulary.IMBALANCE_PRICES and not selection.named and not vocabulary.marks(label, series):
        wrong = "imbalance" not in named and any(market[:3] in ("day", "ida", "int") for market in named)
    else:
        wrong = only_other_markets(set(named), series)
    return next(iter(named.values())) if wrong else None
