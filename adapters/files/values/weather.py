"""The units of the `weather-NAME` series that the desk knows, and the range that each can have."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from adapters.errors import AdapterError
from adapters.files.tidy import Floats


class WeatherUnit(NamedTuple):
    """A unit of measure. The desk stores `value * factor + offset`."""

    text: str
    factor: float = 1.0
    offset: float = 0.0


class _Quantity(NamedTuple):
    """A weather quantity: its range, and its units by the pattern that names each. The first is stored."""

    lowest: float
    highest: float
    units: Mapping[str, WeatherUnit]
    advice: str = ""


_SPEEDS = {
    "m[/_ ]?s(?:-1)?|mps": WeatherUnit("m/s"),
    "km[/_ ]?h|kph": WeatherUnit("km/h", 1 / 3.6),
    "kn|kts?|knots?": WeatherUnit("kn", 1852 / 3600),
    "mph": WeatherUnit("mph", 0.44704),
}
_TEMPERATURES = {
    "(?:°|deg ?)?c|celsius": WeatherUnit("°C"),
    "k|kelvin": WeatherUnit("K", 1.0, -273.15),
    "(?:°|deg ?)?f|fahrenheit": WeatherUnit("°F", 5 / 9, -160 / 9),
}
_IRRADIANCES = {
    "w[/_ ]?m[2²]": WeatherUnit("W/m2"),
    "kw[/_ ]?m[2²]": WeatherUnit("kW/m2", 1000.0),
}
_SHARES = {
    "share": WeatherUnit("share"),
    "%|pct|percent": WeatherUnit("%", 0.01),
    "oktas?": WeatherUnit("okta", 1 / 8),
}
_QUANTITIES = {
    r"[uv]\d+": _Quantity(-100, 100, _SPEEDS),
    r"speed\d+": _Quantity(0, 100, _SPEEDS),
    r"direction\d+": _Quantity(-360, 360, {"°|deg(?:rees)?": WeatherUnit("degrees")}),
    "temperature": _Quantity(-90, 60, _TEMPERATURES),
    "radiation": _Quantity(
        -10, 1600, _IRRADIANCES, " A sum since the start of the run must first become each interval's mean."
    ),
    "cloud-cover": _Quantity(-0.01, 1.01, _SHARES),
}


def _quantity(series: str) -> _Quantity | None:
    return next(
        (found for name, found in _QUANTITIES.items() if re.fullmatch(f"weather-{name}", series)), None
    )


def _unit_named(quantity: _Quantity, text: str) -> WeatherUnit | None:
    """The unit with which the text ends, as in "Wind (km/h)" or "temp_k"."""
    for pattern, unit in quantity.units.items():
        if re.search(rf"(?:^|[\W_]|(?=[%°]))(?:{pattern})[)\]]?$", text.strip().casefold()):
            return unit
    return None


def takes_unit(series: str, text: str) -> bool:
    """Whether the text names a unit of this weather series."""
    quantity = _quantity(series)
    return quantity is not None and _unit_named(quantity, text) is not None


def weather_unit(series: str, label: str, flag: str | None, where: str) -> WeatherUnit:
    """A column's unit, by its header or else by --unit. Unknown series stay as they are."""
    if (quantity := _quantity(series)) is None:
        return WeatherUnit("its own unit")
    stated, flagged = _unit_named(quantity, label), _unit_named(quantity, flag or "")
    if stated and flagged and stated != flagged:
        raise AdapterError(
            f"{where} states its own unit, which is not {flag}. Leave out --unit, or correct the file."
        )
    return stated or flagged or next(iter(quantity.units.values()))


def require_possible_weather(series: str, values: Floats, place: Callable[[int], str]) -> None:
    """Refuses values that no weather has, which is how a wrong unit or a code for "missing" shows."""
    if (quantity := _quantity(series)) is None:
        return
    units = [unit.text for unit in quantity.units.values()]
    for row, column in np.argwhere((values < quantity.lowest) | (values > quantity.highest))[:1]:
        raise AdapterError(
            f"{place(row)}: {series} cannot be {values[row, column]:,.10g} ({units[0]}). "
            f"Check the value and the unit (--unit {', '.join(units)}).{quantity.advice}"
        )
