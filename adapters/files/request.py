"""What to read from a file, and what came of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from adapters.files.recipes import Recipe
from adapters.series import TidySeries

LONGEST_TRADE_MINUTES = 32 * 1440


@dataclass(frozen=True, kw_only=True)
class ReadRequest(Recipe):
    """The series to read, what the desk knows, and what the user says about the file."""

    series: tuple[tuple[str, str | None], ...]  # (name, column or pattern)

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
class Reading:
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
