"""The time zone of a file's times."""

import re

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.time_zones import ABBREVIATIONS, NO_OFFSET, is_local, zone_mentioned
from adapters.files.tidy import Integers
from adapters.files.time.clock import Clock
from adapters.files.time.stamps import Stamps

# Windows names a zone by its winter offset and some cities; other abbreviations stand for several zones.
_UNCLEAR = re.compile(
    r"(UTC|GMT) ?[-+]\d[\d:]*(\) ?[A-Z][a-z]+| ?/ ?(UTC|GMT)? ?[-+]?\d)"
    r"|(?<![A-Za-z])([ECMPA][SDP]T|AE[SD]T|IST|MSK|JST)(?![A-Za-z])"
    r"|(?i:standard time|winter ?time|normalzeit|winterzeit|normaltid)"
)


def zone_of_column(table: Table, column: int) -> str | None:
    """The zone that a column of names or offsets stands for, if it is one zone."""
    marks = set(table.cells(column)) - {""}
    named = {zone_mentioned(mark) or mark for mark in marks}
    if len(named) > 1 and any("/" in mark for mark in marks):
        raise AdapterError(f"{table.name} has rows in several time zones. Choose one with --where.")
    return named.pop() if len(named) == 1 else None


def choose_clock(
    table: Table, columns: list[int], stamps: Stamps, request: ReadRequest, has_twin: bool = False
) -> tuple[Clock, str]:
    """The clock for times that carry no offset, and where it comes from."""
    in_cells = zone_mentioned(" ".join(sorted(stamps.zones & ABBREVIATIONS.keys() | _pairs(stamps))))
    label = " ".join(table.labels[column] for column in columns)
    in_header = zone_mentioned(label)
    if unclear := _UNCLEAR.search(label if in_header else " ".join([label, *_undated_titles(table)])):
        if not request.timezone and (stamps.offsets == NO_OFFSET).any():
            raise AdapterError(
                f"{table.name}: {unclear[0]!r} does not say which clock the times keep in summer. "
                "Name it with --timezone, such as Europe/Berlin or UTC+1."
            )
        in_header = None
    if request.timezone and in_header and in_header.startswith("UTC") and (stamps.offsets == NO_OFFSET).any():
        if has_twin:  # the flag describes the column of local times
            return Clock(in_header), "as the header says"
        if (Clock(in_header).offsets(stamps.wall) != Clock(request.timezone).offsets(stamps.wall)).any():
            raise AdapterError(
                f"{table.name}: the header {label!r} says {in_header}, but --timezone says "
                f"{request.timezone}. Leave out --timezone, or correct the header."
            )
    for name, source in (
        (request.timezone, "from --timezone"),
        (in_cells, "as the times say"),
        (in_header, "as the header says"),
        (
            _in_titles(table, is_local(label)) if not request.timezone and not in_header else None,
            "as the title says",
        ),
        (table.layout.clock, f"as {table.layout.name} writes"),
    ):
        if name:
            return Clock(name), source
    return Clock(request.market_timezone), "the market's, as the file names none (--timezone)"


def _pairs(stamps: Stamps) -> set[str]:
    return {zone for zone in stamps.zones if "/" in zone}


def _undated_titles(table: Table) -> list[str]:
    # "Exported at 10:00 UTC" says nothing about the rows.
    return [title for title in table.titles if not re.search(r"(?<![-+\d])\d\d?:\d\d", title)]


def _in_titles(table: Table, local: bool) -> str | None:
    titles = _undated_titles(table)
    zones = set(map(zone_mentioned, titles))
    # "time in UTC, local_time in Europe/Berlin" speaks of two columns.
    zones |= {zone_mentioned(part) for title in titles for part in re.split("[,;] ", title)} & {"UTC"}
    zones -= {"UTC"} if local else set()
    named = sorted(filter(None, zones))
    if len(named) > 1:
        raise AdapterError(f"{table.name} mentions {' and '.join(named)}. Say which it uses with --timezone.")
    return named[0] if named else None


def trusted_offsets(table: Table, stamps: Stamps, clock: Clock, request: ReadRequest) -> Integers:
    """The offsets in the cells, unless they contradict the rows that have none or the season."""
    marked = stamps.offsets != NO_OFFSET
    one_abbreviation = len(stamps.zones) == 1 and stamps.zones <= ABBREVIATIONS.keys()
    if not marked.any() or (marked.all() and not one_abbreviation):
        return stamps.offsets
    if one_abbreviation and request.timezone:
        return np.full(len(marked), NO_OFFSET)
    moments = stamps.wall - np.where(marked, stamps.offsets, 0)
    for row in np.flatnonzero(marked & (clock.offsets(moments) != stamps.offsets))[:1]:
        if one_abbreviation:
            raise AdapterError(
                f"{table.place(row)}: {min(stamps.zones)} is out of season on that date. Give --timezone "
                f"{clock.name} if the times follow the clock, "
                f"or UTC+{stamps.offsets[row] // 3600} if they never shift."
            )
        raise AdapterError(
            f"{table.place(np.flatnonzero(~marked)[0])}: this time has no offset, "
            f"and others have one that is "
            f"not that of {clock.name}. Say what it is in with --timezone."
        )
    return stamps.offsets
