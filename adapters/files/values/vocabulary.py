"""The words by which a header points to a series, or away from it."""

import re

from adapters.files.parsers import markets
from adapters.files.parsers.words import says, words
from adapters.series import Kind, is_forecast, is_sold, is_water, is_zone_activation, kind_of

PRICE = r"price\w*|\w*preis\w*|\w*pris|prix|precio|prijs|prezzo"
IMBALANCE = r"imbalance|imbl?|re ?bap|ausgleichs\w+|system (sell|buy)|ssp|sbp"
LONG = r"long|surplus|positive imbalance|plus imbalance|system sell|ssp"
SHORT = r"short|shortage|deficit|negative imbalance|minus imbalance|system buy|sbp"
IMBALANCE_PRICES = ("imbalance-price", "long-price", "short-price")
CONSUMED = r"consumption|verbrauch|afname|consommation"
AVAILABLE = r"(?<!not )(?<!non )(?<!un )(?<!nicht )(availab\w+|verfügbar\w*|disponib\w+|remaining)"
UNAVAILABLE = (
    r"(un|non|not) ?avail\w*|outages?|derat\w+|reduc\w+|curtail\w+|lost|loss|offline|out of service"
    r"|(nicht|un) ?(verf(ü|ue)gbar|beanspruchbar)\w*|ausfall\w*|(in|non |no )disponib\w+"
    r"|(niet |on)beschikba\w+|otillgäng\w+|util[gj]+[æe]ng\w+|niedostępn\w+|ubyt\w+"
)
_FORECAST = r"forecast\w*|fc|fcst|predict\w+|prognos\w+|expected"
_MEASURED = r"measured|meter\w*|actual"
_QUANTILE = r"(q|p|quantile|percentile) ?\d+"
# series: (words that mark its column, words that rule a column out)
_VOCABULARY = {
    "day-ahead-price": (r"day ?ahead|da|dam|spot\w*|elspot", _FORECAST),
    "up-price": (r"up|upward", ""),
    "down-price": (r"down|downward", ""),
    "imbalance-price": (IMBALANCE, _FORECAST),
    "long-price": (LONG, ""),
    "short-price": (SHORT, ""),
    "price-forecast": (_FORECAST, ""),
    "reference-price": (r"reference|market value|\w*marktwert\w*|correction|imrp", ""),
    "fuel-price": (r"fuel|gas|ttf|nbp|coal", ""),
    "carbon-price": (r"carbon|co2|eua|ets", ""),
    "forecast": (_FORECAST, _QUANTILE),
    "production": (
        rf"produ[ck]\w+|{_MEASURED}|generation|output|erzeugung|einspeisung|export|inje[ck]ti\w+",
        rf"{_FORECAST}|{_QUANTILE}|{CONSUMED}|import|capacity|load",
    ),
    "sold": (r"sold|sales|accepted|cleared|traded|awarded", ""),
    "activation": (r"activat\w+", ""),
    "availability": (AVAILABLE, ""),
    "state-of-charge": (
        r"so ?[ce]|state of (charge|energy)|level|stored|lade(zu)?stand|füllstand",
        rf"{_FORECAST}|so ?h|health|capacity|min\w*|max\w*|target",
    ),
    "imbalance": (r"imbalance", ""),
    "amount": (r"amount|total|cash|betrag", ""),
}
# Likewise for the series of some units. Their words are common, so they claim no column from other series.
_HEAT = r"heat|\w*wärme\w*|\w*varme\w*|\w*värme\w*"
_LOWEST, _HIGHEST = r"min\w*|lower|lowest|lrv", r"max\w*|maks\w*|upper|highest|hrv"
_UNIT_VOCABULARY = {
    "available-energy": (AVAILABLE, _FORECAST),
    "must-run": (rf"must ?run|{_LOWEST}", _HIGHEST),
    "min-flow": (_LOWEST, _HIGHEST),
    "min-level": (_LOWEST, _HIGHEST),
    "max-level": (_HIGHEST, _LOWEST),
    "heat-demand": (rf"{_HEAT}|demand|load|last", rf"{_FORECAST}|produ[ck]\w+"),
    "heat-forecast": (_FORECAST, ""),
    "heat-production": (_HEAT, rf"{_FORECAST}|demand"),
}
_WATER_VOCABULARY = {
    "inflow": (r"inflows?|tilsig\w*|tillrinning|zuflu[sß]+|apports?", _FORECAST),
    "discharge": (r"discharge|turbine\w*|driftsvannføring", _FORECAST),
    "spill": (r"spill\w*|bypass|overflow|overløp|flomtap", _FORECAST),
    "reservoir-level": (
        r"level|volume|content|storage|fill\w*|fylling\w*|magasin\w*|(füll|vann|wasser)stand|pegel\w*",
        f"{_FORECAST}|free",
    ),
}
_WORDS = _VOCABULARY | _UNIT_VOCABULARY | _WATER_VOCABULARY
_NOT_MARGINAL = r"average|avg|mean|mittel\w*|durchschnitt\w*|min|minimum|lowest"
_NOT_CAPACITY = r"energy|activat\w+|arbeits\w+|purchased|procured|demand"
_NEVER = r"id|ean|status|quality|flag|version|index|unnamed|temp\w*|speed|direction"
_CODE = (
    r"id|ean|status|quality|flag|version|revision|state|code|sequence|seq|type|number|num|no|nr|count|rank"
    r"|direction|condition|mode|category|class|indicator|zustand|kennzeichen|row|record|location|isp|ptu|week(day)?"
)


def kind(series: str) -> Kind | None:
    """The kind of a series. A statement's `imbalance` is power, and its `amount` is of no kind."""
    return Kind.POWER if series == "imbalance" else kind_of(series)


def is_known(series: str) -> bool:
    return series in _VOCABULARY or kind_of(series) is not None


def marks(label: str, series: str) -> bool:
    """Whether the header's words point to the series."""
    if series in _WORDS:
        return says(label, _WORDS[series][0])
    if is_sold(series) and not says(label, f"{_VOCABULARY['sold'][0]}|[km]wh?"):
        return False  # a bare "ida1" is more likely its price
    if markets.market_of(series):
        named, way = markets.markets_in(label), markets.direction_of(series)
        own = bool(named) and not markets.only_other_markets(named, series)
        return markets.direction_in(label) == way and (own or not named) if way else own
    if wind := re.fullmatch(r"weather-([a-z]+)(\d+)", series):  # as in wind_speed_100m
        return says(label, f"{wind[1]} ?{wind[2]}m?")
    name = markets.product_of(series) or series.removeprefix("driver-").removeprefix("weather-")
    return all(says(label, word) for word in words(name).split())


def rules_out(label: str, series: str) -> bool:
    way = markets.direction_of(series) if markets.product_of(series) else None
    if markets.only_other_markets(markets.markets_in(label), series) or (
        way and markets.direction_in(label) not in (way, None)
    ):
        return True
    if series in _WORDS:
        return says(label, _WORDS[series][1])
    if is_water(series) and is_forecast(series):
        return False
    if is_zone_activation(series):
        return says(label, f"{_FORECAST}|purchased|procured|capacity|demand|offered")
    if kind(series) is Kind.CAPACITY_PRICE:
        energy = says(label, _NOT_CAPACITY) and not says(label, "capacity price")
        return energy or says(label, f"{_NOT_MARGINAL}|{_FORECAST}")
    if kind(series) in (Kind.DRIVER, Kind.WEATHER):
        return says(label, _MEASURED) and not says(series, _MEASURED)
    return says(label, f"{_FORECAST}|offered|demand" if is_sold(series) else _FORECAST)


def names_a_code(label: str, has_unit: bool) -> bool:
    """Whether the header is that of a state or a number in a list, whatever else it mentions."""
    return not has_unit and says(label, f"({_CODE})( \\d+)*$") and not says(label, "state of")


def points_elsewhere(label: str, series: str, has_unit: bool) -> bool:
    """Whether a header that does not mark the series speaks of something else."""
    if kind(series) is Kind.WEATHER:
        return not says(label, "values?|forecast")  # any other word may name another quantity
    if is_water(series):  # a gauge's "discharge" is the inflow below it
        own = series.removesuffix("-forecast")
        others = _WATER_VOCABULARY.keys() - {own, "discharge"} if own in _WATER_VOCABULARY else ()
        is_other = any(marks(label, rival) for rival in others)
        return is_other or says(label, f"{_NEVER}|{_CODE}|precip\\w*|rain\\w*|snow\\w*")
    if kind(series) is Kind.DRIVER:
        return not has_unit and says(label, f"{_CODE}|index|unnamed")
    if says(label, _NEVER) or (not has_unit and says(label, _CODE)):
        return True
    if kind(series) is Kind.PRICE and markets.markets_in(label) & {
        "intraday",
        "continuous",
        "ida1",
        "ida2",
        "ida3",
    }:
        return True
    physical = (Kind.POWER, Kind.LEVEL, Kind.ENERGY)
    exempt: tuple[str, ...] = (series, "amount", "reference-price", "sold" if is_sold(series) else "")
    exempt += ("activation",) if is_zone_activation(series) else ()
    alike = [rival for rival in _VOCABULARY if (kind(rival) in physical) == (kind(series) in physical)]
    rivals = {rival: _VOCABULARY[rival][0] for rival in alike if rival not in exempt}
    if series == "forecast":  # its column may be headed Production
        rivals["production"] = _MEASURED
    if series == "reference-price":
        del rivals["day-ahead-price"]
    if markets.market_of(series) not in (None, "day-ahead") and says(label, "epex spot"):
        rivals.pop("day-ahead-price", None)
    return says(label, "|".join(rivals.values()))
