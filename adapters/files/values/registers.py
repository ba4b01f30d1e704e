"""Meter registers, which only count up. Their readings are not production, but their differences are."""

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.words import says
from adapters.files.tidy import Floats, Integers
from adapters.files.time.clock import DAY, Clock
from adapters.files.time.timeline import Timeline
from adapters.files.values.conversion import Conversion

_REGISTER = (
    r"[ck]umul\w+|accumul\w+|cum|counter|odometer|lifetime|running total|totali[sz]er"
    r"|register (reading|value)|\w*zählerst[aä]nd\w*|zaehlerstand"
    r"|(meter|teller|måler|tæller)stand\w*|mätarställning"
)
_PERHAPS = r"register|readings?|total|index|stand|gesamt\w*|lectura|yield|today|tages\w+|[12] 8 0"
_CHOICE = "Give --meter register if it counts up, or --meter interval if each value is its interval's own."


def energy_per_interval(
    table: Table, column: int, values: Floats, unit: Conversion, timeline: Timeline, request: ReadRequest
) -> tuple[Floats, list[str]]:
    """The values as they are, or a register's differences with a note."""
    label = table.labels[column]
    if request.meter == "interval" or not (unit.per_interval or unit.assumed or request.meter):
        return values, []
    rows = np.flatnonzero(timeline.exists & ~np.isnan(values[:, 0]))
    rows = rows[np.argsort(timeline.starts[rows], kind="stable")]
    starts, readings = timeline.starts[rows], values[rows, 0]
    if not request.meter and not says(label, _REGISTER):
        hinted = says(label, _PERHAPS) or any(says(title, _REGISTER) for title in table.titles)
        if _counts_up(starts, readings, hinted, request):
            raise AdapterError(f"{table.name}: {label!r} only rises, as a meter's register does. {_CHOICE}")
        return values, []
    if not unit.per_interval:
        raise AdapterError(
            f"{table.name}: {label!r} is a register, which counts energy. Give --unit kWh or MWh."
        )
    steps, apart = np.diff(readings), np.diff(starts)
    for row in rows[1:][(apart == 0) & (steps != 0)][:1]:
        raise AdapterError(
            f"{table.place(row)}: a second reading for one time. Choose a register with --where."
        )
    for row in rows[1:][steps < 0][:1]:
        raise AdapterError(
            f"{table.place(row, column)}: the register falls. Split the file where the meter was reset or "
            "changed, or give --meter interval if each value is its interval's own."
        )
    # What was produced across a gap belongs to no one interval.
    joined = apart == timeline.minutes[rows[:-1]] * 60
    if not joined.any():
        raise AdapterError(f"{table.name}: a register needs a reading at both ends of an interval.")
    energy = np.full_like(values, np.nan)
    energy[(rows[1:] if timeline.names_ends else rows[:-1])[joined], 0] = steps[joined]
    return energy, [f"Meter: {label!r} is a register, so production is the difference between readings"]


def _counts_up(starts: Integers, readings: Floats, hinted: bool, request: ReadRequest) -> bool:
    """Whether the values rise for longer than output does. Some registers start anew each midnight."""
    steps = np.diff(readings)
    if len(steps) < 2 or not np.diff(starts).all():
        return False
    wall = Clock(request.market_timezone).wall(starts)
    overnight = (np.diff(wall // DAY) > 0) | (np.diff((wall - 1) // DAY) > 0)
    rises = steps[steps > 0]
    if (steps[~overnight] < 0).any() or overnight.all():
        return False
    if hinted:
        return len(rises) >= 3
    # A morning's sun rises from nothing, and a plant ramps in equal steps.
    long = starts[-1] - starts[0] >= 16 * 3600
    return len(rises) >= 7 and len(set(rises.round(6))) > 2 and (long or readings[0] > 0.2 * readings[-1])
