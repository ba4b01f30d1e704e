"""Values that can be read but cannot be right."""

from collections.abc import Callable

import numpy as np

from adapters.errors import AdapterError
from adapters.files.tidy import Floats
from adapters.series import Kind, kind_of

# Plants do run a little above their nameplate.
MOST_OF_CAPACITY = 1.2
_GAUGE_ERROR = 0.02
# Of capacity. Quantiles that are fitted one by one often cross by a little.
_SLIGHT_CROSSING = 0.02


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


def require_within_storage(
    series: str, values: Floats, capacity_mwh: float | None, place: Callable[[int], str]
) -> None:
    if kind_of(series) is not Kind.LEVEL:
        return
    size = np.inf if capacity_mwh is None else capacity_mwh
    slack = _GAUGE_ERROR * (capacity_mwh or 0)
    for row, column in np.argwhere((values < -slack) | (values > size + slack))[:1]:
        raise AdapterError(
            f"{place(row)}: a state of charge of {values[row, column]:,.10g} MWh is not from 0 to the "
            f"capacity of {size:,g} MWh. Check the value, the unit (--unit MWh, kWh or %) and the asset."
        )
