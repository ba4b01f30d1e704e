"""The units of water and of weather, and the range that each series of them can have.

Water is stored in m3/s and in Mm3, which are million m3.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adapters.errors import AdapterError
from adapters.files.parsers.words import spaced
from adapters.files.tidy import Floats
from adapters.series import Kind, is_water, kind_of


class Measure(NamedTuple):
    """A unit. The desk stores `value * factor + offset`, and cannot convert one that has no kind."""

    text: str
    factor: float = 1.0
    offset: float = 0.0
    kind: Kind | None = Kind.WEATHER


def _per(time: str) -> str:
    """The pattern for "/s", " per s" or " s-1"."""
    return rf"(?: ?/ ?|[ _]per[ _]|[ _p·*]?)(?:{time})(?:[-−]1)?"


_CUBIC = r"(?:m3|cubic[ _]met(?:er|re)s?)"
_HOUR, _SQUARE_METER = _per("h|hr|hour|t|time|timme"), r"(?:[/_ ]?m2|[ ·]m[-−]2)"
_M3 = {  # by the pattern that names each volume; the first that fits counts
    rf"(?:h|m|mil[lj]\w*|mio|106|1e6)\.?[ _]?{_CUBIC}|mcm": ("Mm3", 1e6),
    rf"(?:x?1[ ,.]?000|103|1e3|tsd|t[au]+sen\w*|thousands?)\.?[ _]?{_CUBIC}|dam3": ("1000 m3", 1e3),
    _CUBIC: ("m3", 1.0),
}
_SECONDS = {
    _per("s|se[ck]|second"): ("s", 1),
    _per("min|minute"): ("min", 60),
    _HOUR: ("h", 3600),
    _per("d|day|tag|d[øo]gn|dygn"): ("d", 86_400),
    _per("week|woche|uke|vecka"): ("week", 604_800),
}
_WATER = {
    **{
        f"(?:{volume}){per}": Measure(f"{amount}/{time}", m3 / seconds, kind=Kind.FLOW)
        for volume, (amount, m3) in (_M3 | {"l|lit(?:er|re)s?|dm3": ("l", 1e-3)}).items()
        for per, (time, seconds) in _SECONDS.items()
    },
    "cumecs?|cms": Measure("m3/s", kind=Kind.FLOW),
    r"cfs|ft3/s": Measure("ft3/s", 0.028316846592, kind=Kind.FLOW),
    **{volume: Measure(amount, m3 / 1e6, kind=Kind.VOLUME) for volume, (amount, m3) in _M3.items()},
    "%|pct|percent|prosent": Measure("%", kind=Kind.VOLUME),
    r"m|cm|mm|moh|m\.?a\.?s\.?l|met(?:er|re)s?|ft": Measure("a height", kind=None),
    "[kmgt]w": Measure("power", kind=None),
    "[kmgt]wh": Measure("energy", kind=None),
}
_GAUGE_ERROR = 0.02  # of a store's size
_LEAST_INFLOW = -90  # m3/s. Inflow that is computed from levels can be negative, but -99 and -999 are codes.


class _Weather(NamedTuple):
    """A weather quantity: its range, and its units by the pattern that names each. The first is stored."""

    lowest: float
    highest: float
    units: Mapping[str, Measure]
    advice: str = ""


_SPEEDS = {
    f"m{_per('s|sec')}": Measure("m/s"),
    f"km{_HOUR}|kph": Measure("km/h", 1 / 3.6),
    "kn|kts?|knots?": Measure("kn", 1852 / 3600),
    "mph": Measure("mph", 0.44704),
}
_TEMPERATURES = {
    "(?:°|deg(?:rees)?) ?c|celsius|c$": Measure("°C"),
    "kelvin|k$": Measure("K", 1.0, -273.15),
    "(?:°|deg(?:rees)?) ?f|fahrenheit|f$": Measure("°F", 5 / 9, -160 / 9),
}
_IRRADIANCES = {f"w{_SQUARE_METER}": Measure("W/m2"), f"kw{_SQUARE_METER}": Measure("kW/m2", 1000.0)}
_SHARES = {"share": Measure("share"), "%|pct|percent": Measure("%", 0.01), "oktas?": Measure("okta", 1 / 8)}
_WEATHER = {
    r"[uv]\d+": _Weather(-100, 100, _SPEEDS),
    r"speed\d+": _Weather(0, 100, _SPEEDS),
    r"direction\d+": _Weather(-360, 360, {"°|deg(?:rees)?": Measure("degrees")}),
    "temperature": _Weather(-90, 60, _TEMPERATURES),
    "radiation": _Weather(
        -10, 1600, _IRRADIANCES, " A sum since the start of the run must first become each interval's mean."
    ),
    "cloud-cover": _Weather(-0.01, 1.01, _SHARES),
}
# What looks like a unit: brackets around a short word, a power or a ratio; and a ratio elsewhere.
_BRACKETED = re.compile(r"[(\[] ?(?:in )?([a-z]{1,4}|[^()\[\]]*(?:/|°|-1|m[23])[^()\[\]]*?) ?[)\]]")
_RATIO = re.compile(r"\b[a-z]{1,4}\d?/[^\W\d_]+\d?")


def _weather_of(series: str) -> _Weather | None:
    return next((found for name, found in _WEATHER.items() if re.fullmatch(f"weather-{name}", series)), None)


def measures_of(series: str) -> Mapping[str, Measure]:
    """The units that a file may state for the series, by pattern. Only water and known weather have any."""
    if is_water(series):
        return _WATER
    return weather.units if (weather := _weather_of(series)) else {}


def measure_in(text: str, series: str) -> Measure | None:
    """The unit that a header, a cell or --unit names. Brackets must hold nothing else, such as a factor."""
    text, measures = spaced(text).replace("^", "").removesuffix(" -"), measures_of(series).items()
    for spelling in _BRACKETED.findall(text):
        if found := next((unit for name, unit in measures if re.fullmatch(name, spelling)), None):
            return found
    rest = _BRACKETED.sub("", text).strip()
    whole_word = r"(?:(?<![^\W_]|/)|(?=[%°]))(?:{})(?![^\W_]|/)"
    return next((unit for name, unit in measures if re.search(whole_word.format(name), rest)), None)


def stated_measure(
    series: str, texts: Sequence[str], titles: Sequence[str], flag: str | None, where: str
) -> Measure | None:
    """The unit on which a column's `texts` and --unit agree, or else that of the titles, or None."""
    kind = kind_of(series)
    wanted = ", ".join(unit.text for unit in measures_of(series).values())
    if is_water(series):
        wanted = "m3/s, l/s, or Mm3 for each row" if kind is Kind.FLOW else "Mm3, m3 or %"
    flagged = measure_in(flag, series) if flag and takes_unit(series, flag) else None
    stated = {unit for text in texts if (unit := measure_in(text, series))}
    if not (flagged or stated):
        for unknown in (found for text in map(spaced, texts) for found in _unit_spellings(text)):
            raise AdapterError(
                f"{where} is in a unit ({unknown}) that is not known. {series} takes {wanted}. "
                "Convert it, or give the unit with --unit."
            )
        # A title may give the plant's height or its MW, which are not the unit of its data.
        named = (measure_in(title, series) for title in titles)
        stated = {unit for unit in named if unit and (unit.kind or unit.text == "energy")}
    if len(stated) > 1:
        both = " and ".join(sorted(unit.text for unit in stated))
        raise AdapterError(f"{where} has several units: {both}. Use one.")
    if flagged and stated - {flagged}:
        raise AdapterError(
            f"{where} states its own unit, which is not {flag}. Leave out --unit, or correct the file."
        )
    unit = flagged or next(iter(stated), None)
    if unit is None and kind is Kind.VOLUME:
        raise AdapterError(f"{where} has no unit. Give --unit {wanted}.")
    if unit and (unit.kind is None or (unit.text == "%" if kind is Kind.FLOW else unit.kind is not kind)):
        said = f"in {unit.text}" if unit.kind else unit.text
        raise AdapterError(
            f"{where} is {said}, but {series} takes {wanted}. Convert it, or name another column."
        )
    return unit


def _unit_spellings(text: str) -> list[str]:
    return _BRACKETED.findall(text) or _RATIO.findall(text)


def takes_unit(series: str, text: str) -> bool:
    """Whether the text names a unit of water or weather that the series could be in."""
    return bool((unit := measure_in(text, series)) and unit.kind)


def require_possible(
    series: str, values: Floats, store_size: float | None, place: Callable[[int], str]
) -> None:
    """Refuses what no weather, river or store can have. It shows a wrong unit, or a code for "missing"."""
    kind = kind_of(series)
    if weather := _weather_of(series):
        lowest, highest = weather.lowest, weather.highest
        units = [unit.text for unit in weather.units.values()]
        advice = f"Check the value and the unit (--unit {', '.join(units)}).{weather.advice}"
        fault = f"{series} cannot be {{}} ({units[0]}). {advice}"
    elif kind is Kind.FLOW:
        lowest, highest = _LEAST_INFLOW if series.startswith("inflow") else 0, np.inf
        fault = f"{series} cannot be {{}} m3/s. Leave a gap empty."
    elif kind in (Kind.VOLUME, Kind.LEVEL, Kind.ENERGY):
        size, slack = store_size or np.inf, _GAUGE_ERROR * (store_size or 0)
        lowest, highest = -slack, size + slack
        what = "a state of charge" if kind is Kind.LEVEL else series
        fault = f"{what} of {{}} MWh is not from 0 to the capacity of {size:,g} MWh."
        if kind is Kind.VOLUME:
            fault = f"a level of {{}} Mm3 is not from 0 to the reservoir's {size:,g} Mm3."
        units = ["Mm3", "m3"] if kind is Kind.VOLUME else ["MWh", "kWh"]
        fault += f" Check the value, the unit (--unit {', '.join(units)} or %) and the asset."
    else:
        return
    for row, column in np.argwhere((values < lowest) | (values > highest))[:1]:
        raise AdapterError(f"{place(row)}: {fault.format(f'{values[row, column]:,.10g}')}")
