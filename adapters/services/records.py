"""What the services' adapters share: checks of their keys, and the way from records to tidy series."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np

from adapters.errors import require
from adapters.series import TidySeries

_CENTRAL_EUROPE = ZoneInfo("Europe/Brussels")

Technology = Literal["solar", "onshore-wind", "offshore-wind"]
DRIVERS: dict[str, tuple[Technology, ...]] = {
    "driver-solar": ("solar",),
    "driver-wind": ("offshore-wind", "onshore-wind"),
}


def check_series(series: Sequence[str]) -> None:
    require(series, "series is empty. Name at least one.")
    require(len(set(series)) == len(series), "series names one twice.")


def check_area_total(series: Sequence[str], technologies: Sequence[str], share: float) -> None:
    """Checks the keys of a source that scales an area's forecast down to an asset."""
    check_series(series)
    require(share > 0, "share must be above zero.")
    if "forecast" in series:
        require(technologies, 'forecast needs technologies, such as ["offshore-wind"].')
    else:
        require(not technologies and share == 1, "technologies and share apply to forecast only.")


def number(value: Any) -> float:
    """A field as a float: NaN for a null or a blank. Text may have a decimal comma."""
    if value is None or value == "":
        return math.nan
    return float(value.replace(",", ".") if isinstance(value, str) else value)


def tidy(name: str, values: Mapping[int, Any], minutes: int, currency: str | None = None) -> TidySeries:
    """A series from values by interval start, in any order. Those that are not finite are gaps."""
    starts = np.array(sorted(values), dtype=np.int64)
    table = np.array([values[start] for start in starts.tolist()], dtype=float)
    known = np.isfinite(table).all(axis=1) if table.ndim == 2 else np.isfinite(table)
    return TidySeries(name, starts[known], np.full(known.sum(), minutes), table[known], currency=currency)


def summed(name: str, parts: Sequence[TidySeries], share: float = 1.0) -> TidySeries:
    """`share` of the sum of some series, at their finest resolution, wherever all are known."""
    step = int(np.gcd.reduce(np.concatenate([part.minutes for part in parts])))
    by_start = [
        {
            start + 60 * offset: mw
            for start, minutes, mw in zip(
                part.starts.tolist(), part.minutes.tolist(), part.values, strict=True
            )
            for offset in range(0, minutes, step)
        }
        for part in parts
    ]
    totals = {start: share * sum(part.get(start, np.nan) for part in by_start) for start in by_start[0]}
    return tidy(name, totals, step)


def within(series: TidySeries, start: int, end: int) -> TidySeries:
    """The rows that overlap the time from `start` to `end`."""
    kept = (series.starts + 60 * series.minutes > start) & (series.starts < end)
    issued = None if series.issued is None else series.issued[kept]
    return replace(
        series,
        starts=series.starts[kept],
        minutes=series.minutes[kept],
        values=series.values[kept],
        issued=issued,
    )


def central_european_date(seconds: int) -> date:
    return datetime.fromtimestamp(seconds, _CENTRAL_EUROPE).date()


def issued_the_day_before(series: TidySeries, hour: int, now: int) -> TidySeries:
    """Stamp each row with `hour`, Central European time, on the day before its own; or `now` if earlier."""
    eves = (central_european_date(start) - timedelta(days=1) for start in series.starts.tolist())
    issued = [min(now, int(datetime.combine(eve, time(hour), _CENTRAL_EUROPE).timestamp())) for eve in eves]
    return replace(series, issued=np.array(issued, dtype=np.int64))
