"""Whether a column is of the desk's zone and the series' auction, by all that the file says."""

import re

from adapters.errors import AdapterError
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.bidding_zones import same_zone, zone_in_header, zone_named, zones_in
from adapters.files.spelling.markets import direction_in, direction_of, markets_in, only_other_markets
from adapters.files.spelling.words import says
from adapters.files.values.columns import Selection
from adapters.files.values.vocabulary import AVAILABLE, IMBALANCE_PRICES, UNAVAILABLE, kind, marks
from adapters.series import Kind

_CREDIT = r"source|quelle|copyright|licen[cs]e\w*|provider|publisher|contact|language|locale"


def require_subject(table: Table, selection: Selection, request: ReadRequest) -> None:
    column = selection.columns[0]
    if request.zone and kind(selection.series) in (Kind.PRICE, Kind.CAPACITY_PRICE):
        zones = zones_of(table, column)
        if zones and not any(same_zone(zone, request.zone) for zone in zones):
            raise AdapterError(
                f"{table.name}, {table.labels[column]!r} is for {' and '.join(sorted(zones))}, but the "
                f"desk's zone is {request.zone}. Use a column or an export for {request.zone}."
            )
    label = table.labels[column]
    if selection.series == "availability" and not says(label, AVAILABLE):
        texts = [label] if selection.named else [label, *table.titles]
        for text in [text for text in texts if says(text, UNAVAILABLE) and not says(text, AVAILABLE)][:1]:
            raise AdapterError(
                f"{table.name} says {text[:100]!r}, but availability is the MW that remain. Name a column "
                "that holds those, as --series availability=COLUMN: the capacity less what is unavailable."
            )
    if not request.where and (other := other_auction(table, selection)):
        raise AdapterError(
            f"{table.name} says {other[:100]!r}, so {table.labels[column]!r} is not {selection.series}. "
            "Name the series that it holds, or use another export."
        )


def _headings(table: Table) -> list[str]:
    """The titles and comments, and the name of the sheet, without credits."""
    clauses = (re.split(r"(?i)(?=source|quelle|©)", title)[0] for title in (*table.titles, table.grid.form))
    return [clause for clause in clauses if not says(clause[:40], _CREDIT)]


def zones_of(table: Table, column: int | None = None) -> set[str]:
    """By the nearest part of the file that names any."""
    # ENTSO-E names the area in a header with nothing under it.
    bare = (label for other, label in enumerate(table.labels) if "|" in label and not table.samples[other])
    keyed = (
        re.search(r"(?i)\b(?:area|zone|country|bzn)\W{1,4}([\w-]+)\W*$", title) for title in table.titles
    )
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


def other_auction(table: Table, selection: Selection) -> str | None:
    """The heading that gives the column to another auction. The column's own header outranks it."""
    series, label = selection.series, table.labels[selection.columns[0]]
    headings, way = _headings(table), direction_of(series)
    if kind(series) is Kind.CAPACITY_PRICE and way and not direction_in(label):
        ways = {direction_in(heading): heading for heading in headings}
        if way not in ways and (opposite := ways.get("down" if way == "up" else "up")):
            return opposite
    if markets_in(label) or any(map(markets_in, table.topics)):
        return None
    named = {market: heading for heading in headings for market in sorted(markets_in(heading))}
    if series in IMBALANCE_PRICES and not selection.named and not marks(label, series):
        wrong = "imbalance" not in named and any(market[:3] in ("day", "ida", "int") for market in named)
    else:
        wrong = only_other_markets(set(named), series)
    return next(iter(named.values())) if wrong else None
