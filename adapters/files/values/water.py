"""The units of flows and volumes of water. The desk keeps m3/s and Mm3, which are million m3."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from adapters.errors import AdapterError
from adapters.files.parsers.words import spaced
from adapters.files.tidy import Floats
from adapters.series import Kind, kind_of

_GAUGE_ERROR = 0.02  # of the reservoir
_LEAST_INFLOW = -90  # m3/s. Inflow that is computed from levels can be negative, but -99 and -999 are codes.
_CUBIC = r"(?:m\^?3|cubic[ _]met(?:er|re)s?)"
_PER = r"(?: ?/ ?|[ _]per[ _]|[ _p]?)"
_MILLION = rf"(?:m|h|(?:mill?|mio|milj|million)\.?[ _]?|10\^?6 ?){_CUBIC}|mcm"


class WaterUnit(NamedTuple):
    """A unit, and its size in m3/s or in Mm3. One that the desk cannot convert has no kind."""

    text: str
    kind: Kind | None = None
    size: float = 1.0


_UNITS = {  # the first that fits counts
    rf"(?:{_MILLION}){_PER}d(?:ay)?": WaterUnit("Mm3/d", Kind.FLOW, 1e6 / 86_400),
    rf"{_CUBIC}{_PER}(?:s|se[ck]|second)|cumecs?|cms": WaterUnit("m3/s", Kind.FLOW),
    rf"{_CUBIC}{_PER}h(?:our)?": WaterUnit("m3/h", Kind.FLOW, 1 / 3600),
    rf"{_CUBIC}{_PER}d(?:ay)?": WaterUnit("m3/d", Kind.FLOW, 1 / 86_400),
    rf"l{_PER}s": WaterUnit("l/s", Kind.FLOW, 1e-3),
    r"cfs|ft\^?3/s": WaterUnit("ft3/s", Kind.FLOW, 0.028316846592),
    _MILLION: WaterUnit("Mm3", Kind.VOLUME),
    rf"1[ ,.]?000[ _]?{_CUBIC}": WaterUnit("1000 m3", Kind.VOLUME, 1e-3),
    _CUBIC: WaterUnit("m3", Kind.VOLUME, 1e-6),
    r"%|pct|percent|prosent": WaterUnit("%", Kind.VOLUME),
    r"m|cm|mm|moh|m\.?a\.?s\.?l|met(?:er|re)s?|ft": WaterUnit("a height"),
    r"[kmgt]wh?": WaterUnit("power or energy"),
}


def water_unit_in(text: str) -> WaterUnit | None:
    """The unit that a header, a cell or --unit names."""
    for name, unit in _UNITS.items():
        if re.search(rf"(?:(?<![^\W_])|(?=%))(?:{name})(?![^\W_]|/)", spaced(text)):
            return unit
    return None


def water_unit(series: str, texts: Iterable[str], flag: str | None, where: str) -> WaterUnit | None:
    """The unit on which the file's `texts` and --unit agree. None for a flow that states none."""
    is_flow, flagged = kind_of(series) is Kind.FLOW, water_unit_in(flag or "")
    wanted = "m3/s, l/s, or Mm3 for each row" if is_flow else "Mm3, m3 or %"
    stated = {unit for text in texts if (unit := water_unit_in(text))}
    if len(stated) > 1:
        both = " and ".join(sorted(unit.text for unit in stated))
        raise AdapterError(f"{where} has several units: {both}. Use one.")
    if flagged and stated - {flagged}:
        raise AdapterError(
            f"{where} states its own unit, which is not {flag}. Leave out --unit, or correct the file."
        )
    unit = flagged or next(iter(stated), None)
    if unit is None and not is_flow:
        raise AdapterError(f"{where} has no unit. Give --unit {wanted}.")
    if unit and (unit.kind is None or (unit.text == "%" if is_flow else unit.kind is Kind.FLOW)):
        said = f"in {unit.text}" if unit.kind else unit.text
        raise AdapterError(
            f"{where} is {said}, but {series} takes {wanted}. Convert it, or name another column."
        )
    return unit


def require_possible_water(
    series: str, values: Floats, reservoir_mm3: float | None, place: Callable[[int], str]
) -> None:
    """Refuses values that no river has, which is how a wrong unit or a code for "missing" shows."""
    if kind_of(series) is Kind.FLOW:
        for row, column in np.argwhere(values < (_LEAST_INFLOW if series.startswith("inflow") else 0))[:1]:
            raise AdapterError(
                f"{place(row)}: {series} cannot be {values[row, column]:,.10g} m3/s. Leave a gap empty."
            )
    elif kind_of(series) is Kind.VOLUME:
        size, slack = reservoir_mm3 or np.inf, _GAUGE_ERROR * (reservoir_mm3 or 0)
        for row, column in np.argwhere((values < -slack) | (values > size + slack))[:1]:
            raise AdapterError(
                f"{place(row)}: a level of {values[row, column]:,.10g} Mm3 is not from 0 to the reservoir's "
                f"{size:,g} Mm3. Check the value, the unit (--unit Mm3, m3 or %) and the asset."
            )
