"""What to read from a file and how, and what came of it.

A recipe is a set of reading flags. Users name theirs in desk.toml, and those of operators are shipped.
"""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any, Literal, Self

from adapters.errors import AdapterError, require
from adapters.series import TidySeries

LONGEST_TRADE_MINUTES = 32 * 1440


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What a user can say about a file. Each field is named as its flag is."""

    timezone: str | None = None
    unit: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    stamps: Literal["start", "end"] | None = None  # which end of its interval a time marks
    minutes: int | None = None  # the length of a row's interval
    meter: Literal["register", "interval"] | None = None  # whether production counts up
    time_column: str | None = None
    where: tuple[str, ...] = ()  # COLUMN=VALUE; a row must have one of the values of each column
    sheet: str | None = None
    encoding: str | None = None
    header_row: int | None = None  # as the file numbers its lines or rows
    rows: str | None = None  # such as 5-28,31-
    time_format: str | None = None  # as for strptime
    date: str | None = None  # of rows that have none, or near dates that have no year

    def __post_init__(self) -> None:
        require(self.minutes is None or 1 <= self.minutes <= 1440, "--minutes must be from 1 to 1440.")
        require(self.header_row is None or self.header_row >= 1, "--header-row counts from 1.")
        require(all(first <= last for first, last in self.row_spans), f"--rows {self.rows} runs backwards.")
        require("%" in (self.time_format or "%"), '--time-format takes codes, such as "%d.%m.%Y %H:%M".')
        try:
            date.fromisoformat(self.date or "2000-01-01")
        except ValueError:
            raise AdapterError(f"--date {self.date} is not a date like 2025-01-31.") from None

    @property
    def row_spans(self) -> list[tuple[int, int]]:
        """The first and the last number of each range in `rows`."""
        parts = self.rows.replace(" ", "").split(",") if self.rows else []
        spans = [span for part in parts if (span := re.fullmatch(r"([0-9]{1,9})(-[0-9]{0,9})?", part))]
        require(len(spans) == len(parts), f"--rows {self.rows} is not like 5-28, 5- or 2-9,14-.")
        return [(int(span[1]), int(span[0].rpartition("-")[2] or 10**9)) for span in spans]

    @property
    def flags(self) -> dict[str, Any]:
        """The fields that are set."""
        values = {field.name: getattr(self, field.name) for field in fields(Recipe)}
        return {name: value for name, value in values.items() if value not in (None, ())}

    def completed_by(self, recipe: "Recipe") -> Self:
        """A copy that takes from `recipe` each flag that is not set here."""
        return replace(self, **recipe.flags | self.flags)


@dataclass(frozen=True, kw_only=True)
class OperatorRecipe(Recipe):
    """A shipped recipe, with the facts that the operator's export leaves out. See recipes.toml."""

    name: str = ""
    signature: str = ""
    clock: str | None = None
    zone: str | None = None
    currency: str | None = None
    header: tuple[str, ...] = ()
    whole_days: bool = False
    holds: tuple[str, ...] = ()
    capacity_minutes: int | None = None


@cache
def operator_recipes() -> dict[str, OperatorRecipe]:
    tables = tomllib.loads(files("adapters.files").joinpath("recipes.toml").read_text("utf-8"))
    return {name: OperatorRecipe(**keys) for name, keys in tables.items()}


def find_recipe(name: str, own: Mapping[str, Recipe]) -> Recipe:
    """The desk's own recipe of this name, or else the shipped one."""
    known = {**operator_recipes(), **own}
    require(name in known, f"There is no recipe {name!r}. Choose from {', '.join(sorted(known))}.")
    return known[name]


@dataclass(frozen=True, kw_only=True)
class ReadRequest(Recipe):
    """The series to read, what the desk knows, and what the user says about the file."""

    series: tuple[tuple[str, str | None], ...]  # (name, column or pattern)
    statement_kind: str | None = None  # the --kind that a statement's one series is called in messages

    # What the desk knows, to check the file against.
    market_timezone: str
    currency: str | None = None
    zone: str | None = None
    capacity_mw: float | None = None
    capacity_mwh: float | None = None  # of the storage whose state of charge is read
    interval_minutes: int | None = None  # the market's; a hint only

    recipe: str | None = None  # the name of a recipe that fills in the flags that are not set
    recipes: Mapping[str, Recipe] = field(default_factory=dict)  # the desk's own


@dataclass(frozen=True)
class SeriesReading:
    series: tuple[TidySeries, ...]
    notes: tuple[str, ...]  # lines that say how the file was read


@dataclass(frozen=True)
class TradeRow:
    """A trade, or one leg of it, as a file gives it."""

    place: str  # in the file
    start: int  # seconds since 1970
    end: int
    mw: float  # selling is positive
    price: float  # per MWh
    id: str | None = None
    traded_at: int | None = None
    cancelled: bool = False
    revision: int | None = None
    market: str | None = None
    asset: str | None = None
    portfolio: str | None = None


@dataclass(frozen=True)
class TradeReading:
    trades: tuple[TradeRow, ...]  # of each id, the newest revision
    notes: tuple[str, ...]
    cancelled_ids: tuple[str, ...] = ()  # from rows that give nothing else
