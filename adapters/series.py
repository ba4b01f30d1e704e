"""The names and kinds of series, and TidySeries, which every file reader and service adapter returns."""

import re
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

PRICE_SERIES = ("day-ahead-price", "up-price", "down-price", "imbalance-price", "long-price", "short-price")
PRICE_FORECAST_SERIES = ("price-forecast",)
# Per MWh of fuel and per tonne. Often one value a day.
COMMODITY_SERIES = ("fuel-price", "carbon-price")
# In MW. `availability` is the most a unit can produce, for outages and derating.
ASSET_SERIES = ("forecast", "quantiles", "production", "sold", "activation", "availability")
SERIES_NAMES = PRICE_SERIES + PRICE_FORECAST_SERIES + COMMODITY_SERIES + ASSET_SERIES
FORECAST_SERIES = ("forecast", "quantiles", "price-forecast")
REFERENCE_PRICE = "reference-price"  # of a support scheme; often one value a month or a year
CONTINUOUS_PRICE = "continuous-price"  # an index such as ID1, known only after its interval
STATE_OF_CHARGE = "state-of-charge"
GRID_TARIFF = "grid-tariff"  # per MWh that an asset takes from the grid


class Kind(Enum):
    """What a series measures, and so its unit."""

    POWER = auto()  # MW
    PRICE = auto()  # per MWh of electricity
    CAPACITY_PRICE = auto()  # per MW and hour
    COMMODITY = auto()  # per MWh of fuel, or per tonne
    DRIVER = auto()  # MW where it is power or energy, per MWh where it is such a price, else as given
    LEVEL = auto()  # MWh at a moment
    FLOW = auto()  # of water, in m3/s
    VOLUME = auto()  # of water, in Mm3
    WEATHER = auto()  # a site's weather forecast, in the unit that its name implies
    ENERGY = auto()  # MWh of room in a store, all through an interval
    RATIO = auto()  # a plain number, such as a heat pump's cop


class Timing(Enum):
    """When the values of a unit's series become known."""

    METER = auto()  # after their interval
    LEVEL = auto()  # after their moment
    FORECAST = auto()  # at their issue time
    LIMIT = auto()  # at their start, or when announced
    QUOTE = auto()  # likewise, and each holds until the next


# The series that units read. A desk adds those that its units declare.
UNIT_SERIES = {
    "production": (Kind.POWER, Timing.METER),
    "availability": (Kind.POWER, Timing.LIMIT),
    "forecast": (Kind.POWER, Timing.FORECAST),
    "quantiles": (Kind.POWER, Timing.FORECAST),
    STATE_OF_CHARGE: (Kind.LEVEL, Timing.LEVEL),
    GRID_TARIFF: (Kind.PRICE, Timing.QUOTE),
    "available-energy": (Kind.ENERGY, Timing.LIMIT),
    **dict.fromkeys(COMMODITY_SERIES, (Kind.COMMODITY, Timing.QUOTE)),
}


def timing_of(name: str) -> Timing | None:
    """None for a series that is no unit's."""
    if is_weather(name):
        return Timing.FORECAST
    return UNIT_SERIES[name][1] if name in UNIT_SERIES else None


def is_announced(name: str) -> bool:
    """Whether its values are known from their start, or from an earlier time that the user gives."""
    return timing_of(name) in (Timing.LIMIT, Timing.QUOTE)


def is_measured(name: str) -> bool:
    return timing_of(name) in (Timing.METER, Timing.LEVEL)


def kind_of(name: str) -> Kind | None:
    """The kind of a series, or None for a name that is no series.

    Users invent auctions, drivers and weather, so the kind is read from how the name begins or ends.
    """
    if re.fullmatch(r"driver-\w[\w-]*", name):
        return Kind.DRIVER
    if re.fullmatch(r"weather-\w[\w-]*", name):
        return Kind.WEATHER
    if name in UNIT_SERIES:
        return UNIT_SERIES[name][0]
    if name in ASSET_SERIES or name.endswith("-sold") or is_zone_activation(name):
        return Kind.POWER
    if name.endswith("-capacity-price"):
        return Kind.CAPACITY_PRICE
    return Kind.PRICE if name in PRICE_FORECAST_SERIES or name.endswith("-price") else None


def is_water(name: str) -> bool:
    return kind_of(name) in (Kind.FLOW, Kind.VOLUME)


def is_driver(name: str) -> bool:
    return kind_of(name) is Kind.DRIVER


def is_weather(name: str) -> bool:
    return kind_of(name) is Kind.WEATHER


def is_forecast(name: str) -> bool:
    """Whether each value needs an issue time."""
    return name in FORECAST_SERIES or timing_of(name) is Timing.FORECAST or is_driver(name)


def is_sold(name: str) -> bool:
    """Whether it is an auction's reported result."""
    return kind_of(name) is Kind.POWER and name.endswith("sold")


def is_zone_activation(name: str) -> bool:
    """Whether it is the reserve that a whole zone called, such as afrr-up-activation."""
    return name.endswith(("-up-activation", "-down-activation"))


def belongs_to_asset(name: str) -> bool:
    if is_zone_activation(name):
        return False
    return kind_of(name) in (Kind.POWER, Kind.WEATHER) or (
        name in UNIT_SERIES and name not in COMMODITY_SERIES
    )


@dataclass(frozen=True)
class TidySeries:
    """Values for intervals that are sorted and do not overlap. A missing value has no row.

    Power is the interval's mean in MW, and prices are per MWh. Where `issued` is given, an interval
    may occur once for each issue time; the rows are then sorted by start and then by issue time.
    A state of charge holds at its start, and its row lasts one minute.
    """

    name: str
    starts: NDArray[np.int64]  # seconds since 1970, UTC
    minutes: NDArray[np.int64]
    values: NDArray[np.float64]  # [interval]; for `quantiles`, [interval, percent]
    percents: tuple[float, ...] = ()  # rising; `quantiles` only
    issued: NDArray[np.int64] | None = None  # seconds since 1970 for each row, where the source says
    currency: str | None = None  # where the source says
