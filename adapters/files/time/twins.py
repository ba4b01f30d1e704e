"""A file that gives each time on two clocks shows which clock is which."""

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.time_zones import NO_OFFSET, is_local, zone_mentioned
from adapters.files.tidy import Integers
from adapters.files.time.cells import dated_parts
from adapters.files.time.clock import Clock
from adapters.files.time.columns import TimeColumns
from adapters.files.time.stamps import Stamps, read_stamps


def clock_by_twin(
    table: Table, columns: TimeColumns, stamps: Stamps, request: ReadRequest
) -> tuple[Clock, str] | None:
    """The clock of a column that names none, and where it comes from."""
    if columns.main is None or columns.is_range or (stamps.offsets != NO_OFFSET).all():
        return None
    label = table.labels[columns.main]
    for column in columns.others if not zone_mentioned(label) else ():
        try:
            (twin,) = read_stamps([dated_parts(table, column)], table.place, request.date_order, True)
        except AdapterError:
            continue  # it holds something else
        apart, beside = twin.wall - stamps.wall, table.labels[column]
        if np.ptp(apart) > 3600 or np.abs(apart).max() > 14 * 3600 or (apart % 900).any():
            continue
        moments = _moments(twin, beside, is_local(label), request)
        if moments is None or (not apart.any() and (request.timezone or is_local(label))):
            continue
        names = [request.timezone] if request.timezone else [request.market_timezone, "UTC"]
        if fitting := [name for name in names if _reads(name, moments, stamps.wall)]:
            return Clock(fitting[0]), f"as {beside!r} beside it shows"
        shown = any(_reads(name, moments, stamps.wall) for name in (request.market_timezone, "UTC"))
        if shown or (not request.timezone and apart.any() and (is_local(label) or is_local(beside))):
            raise AdapterError(
                f"{table.name}: by {beside!r} beside it, {label!r} is not on the clock of {names[0]}. "
                "Name the column in UTC with --time-column, and give --timezone UTC."
            )
    return None


def _moments(twin: Stamps, label: str, beside_local: bool, request: ReadRequest) -> list[Integers] | None:
    """The moments that the twin may mean, which are two in the autumn hour. None if its clock is open."""
    if (twin.offsets != NO_OFFSET).all():
        return [twin.wall - twin.offsets]
    name = zone_mentioned(label) or (request.market_timezone if is_local(label) else "UTC" * beside_local)
    return list(Clock(name).moments(twin.wall)[:2]) if name else None


def _reads(timezone: str, moments: list[Integers], wall: Integers) -> bool:
    return bool(np.any([Clock(timezone).wall(option) == wall for option in moments], axis=0).all())
