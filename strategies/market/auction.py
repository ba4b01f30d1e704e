"""Auctions and their products."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from strategies.errors import InvalidInputError, require

DAY_AHEAD = "day-ahead"
CONTINUOUS = "continuous"  # the market that is no auction
_MOST_DAYS_AHEAD = 9
_MOMENT = re.compile(r"D(?:-(\d{1,2}))?\s+([01]?\d|2[0-3]):([0-5]\d)", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Product:
    """What an auction prices separately: energy, or reserve capacity in one direction or both."""

    name: str
    price_series: str
    sold_series: str  # the exchange's own result
    up: bool = False
    down: bool = False

    @property
    def activation_series(self) -> str:
        """Of a reserve that is offered as energy: the MW that the whole zone called."""
        return f"{self.name}-activation"


@dataclass(frozen=True, kw_only=True)
class Auction:
    """One auction in a zone's timetable. The field names are the keys of `[market.auctions.NAME]`."""

    name: str
    product: Literal["energy", "capacity"] = "energy"
    gate: str  # such as "D-1 15:00", on the market's clock
    results: str
    from_hour: int = 0  # of the delivery day; it covers the rest of that day
    interval_minutes: Literal[15, 30, 60] | None = None  # this and the next five default to [market]
    price_floor: float | None = None
    price_cap: float | None = None
    tick: float | None = None
    lot_mw: float | None = None
    trade_fee_per_mwh: float | None = None
    pricing: Literal["uniform", "pay-as-bid"] = "uniform"
    blocks: bool = True  # whether it takes block orders
    # The rest are for capacity.
    period_hours: int = 1  # by the wall clock
    symmetric: bool = False
    offered_as_energy: bool = False  # what is won must be offered as regulation
    procured_mw: float | None = None  # in the whole zone, each way; a back-test shares calls out by it
    storage_mw_per_mw: float = 1.0  # the headroom that storage must keep for each MW won
    storage_mwh_per_mw: float = 0.0
    linked_to: str | None = None  # an auction that clears first, whose unsold MW are offered here

    def __post_init__(self) -> None:
        named = re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", self.name)
        require(named, f"'{self.name}' is no name for an auction. Use lower-case letters, digits and dashes.")
        require(0 <= self.from_hour < 24, "from_hour must lie between 0 and 23.")
        require(self.gate_minutes <= self.results_minutes, "results must come after the gate.")
        require(self.results_minutes <= 60 * self.from_hour, "results must come before delivery begins.")
        require(self.period_hours in (1, 2, 3, 4, 6, 8, 12, 24), "period_hours must divide 24.")
        require(self.procured_mw is None or self.procured_mw > 0, "procured_mw must be above zero.")
        require(self.storage_mw_per_mw >= 1, "storage_mw_per_mw must be at least 1.")
        require(self.storage_mwh_per_mw >= 0, "storage_mwh_per_mw cannot be negative.")
        require(self.is_capacity or self.pricing == "uniform", "Only capacity can be paid as bid.")
        require(not (self.is_capacity and self.from_hour), "A capacity auction covers the whole day.")

    @property
    def is_capacity(self) -> bool:
        return self.product == "capacity"

    @property
    def is_day_ahead(self) -> bool:
        return self.name == DAY_AHEAD

    @cached_property
    def gate_minutes(self) -> int:
        """The gate closure in wall-clock minutes from the delivery day's midnight: negative before it."""
        return _parse_moment("gate", self.gate)

    @property
    def results_minutes(self) -> int:
        return _parse_moment("results", self.results)

    @cached_property
    def products(self) -> tuple[Product, ...]:
        if not self.is_capacity:
            sold = "sold" if self.is_day_ahead else f"{self.name}-sold"
            return (Product(name=self.name, price_series=f"{self.name}-price", sold_series=sold),)
        sides = {"": (True, True)} if self.symmetric else {"-up": (True, False), "-down": (False, True)}
        return tuple(
            Product(
                name=self.name + side,
                price_series=f"{self.name}{side}-capacity-price",
                sold_series=f"{self.name}{side}-sold",
                up=up,
                down=down,
            )
            for side, (up, down) in sides.items()
        )


def minutes_from_midnight(moment: str) -> int | None:
    """A time such as "D-1 15:00" in wall-clock minutes from the start of day D. None for any other text."""
    if not (found := _MOMENT.fullmatch(moment.strip())):
        return None
    days, hour, minute = (int(part or 0) for part in found.groups())
    return 60 * (hour - 24 * days) + minute


def _parse_moment(key: str, moment: str) -> int:
    if (minutes := minutes_from_midnight(moment)) is None or minutes < -1440 * _MOST_DAYS_AHEAD:
        raise InvalidInputError(f'{key} = "{moment}" is not a time such as "D-1 15:00" or "D 10:00".')
    return minutes


DAY_AHEAD_AUCTION = Auction(name=DAY_AHEAD, gate="D-1 12:00", results="D-1 12:55")
