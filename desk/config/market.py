"""The `[market]` table: a zone's dated rules, explicit keys over them, and the timetable."""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from desk.config.parsing import as_table, keys_of, parse_table, suggestion
from desk.config.zones import WALL_CLOCKS, ZONES, preset_on
from desk.errors import DeskError
from desk.intervals import Grid, clock_labels, local_moment
from strategies.errors import require
from strategies.market.rules import BalancingPricing, ImbalanceScheme, MarketRules

_WHOLE_CURRENCIES = ("CLP", "ISK", "JPY", "KRW", "VND")


@dataclass(frozen=True, kw_only=True)
class MarketTerms:
    """The keys of `[market]`, as they stand on one delivery day."""

    zone: str | None = None
    timezone: str
    currency: str = "EUR"
    interval_minutes: Literal[15, 30, 60] = 60
    settlement_minutes: Literal[5, 15, 30, 60] | None = None
    imbalance: ImbalanceScheme
    band: float = 0.0
    balancing: BalancingPricing = "uniform"
    price_floor: float = MarketRules.price_floor
    price_cap: float = MarketRules.price_cap
    tick: float = MarketRules.tick
    lot_mw: float = MarketRules.lot_mw
    max_points: int = MarketRules.max_points
    trade_fee_per_mwh: float = 0.0
    imbalance_fee_per_mwh: float = 0.0
    production_fee_per_mwh: float = 0.0
    gate_closure: time = time(12, 0)  # on the day before delivery
    results_time: time = time(12, 55)
    balancing_gate_minutes: int = 45  # before the interval starts
    publication_delay_minutes: int = 15  # of meter values and balancing prices, after the interval ends

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise DeskError(f"unknown timezone '{self.timezone}'. Use a name like Europe/Berlin.") from None
        is_code = len(self.currency) == 3 and self.currency.isascii() and self.currency.isalpha()
        require(is_code and self.currency.isupper(), f"currency '{self.currency}' is not a code like EUR.")
        has_band = self.imbalance in ("band-dual", "single-dual")
        require(self.band > 0 or not has_band, f"imbalance '{self.imbalance}' needs a band, such as 0.3.")
        require(has_band or self.band == 0, "band only applies to imbalance 'band-dual' and 'single-dual'.")
        local = self.gate_closure.tzinfo is None and self.results_time.tzinfo is None
        require(local, "gate_closure and results_time are local times, without an offset.")
        require(self.gate_closure < self.results_time, "results_time must come after gate_closure.")
        delays = (self.balancing_gate_minutes, self.publication_delay_minutes)
        require(min(delays) >= 0, "balancing_gate_minutes and publication_delay_minutes cannot be negative.")
        self.rules(self.interval_minutes)

    def rules(self, minutes: int) -> MarketRules:
        shared = {key: getattr(self, key) for key in keys_of(MarketRules) if key != "interval_hours"}
        return MarketRules(interval_hours=minutes / 60, **shared)


@dataclass(frozen=True)
class DeliveryDay:
    date: date
    terms: MarketTerms
    grid: Grid  # the bidding intervals

    @property
    def rules(self) -> MarketRules:
        return self.terms.rules(self.grid.minutes)

    @property
    def settlement_grid(self) -> Grid:
        return self.grid.refined(min(self.terms.settlement_minutes or 60, self.grid.minutes))

    @property
    def labels(self) -> tuple[str, ...]:
        return clock_labels(self.grid, self.terms.timezone)

    @property
    def gate_closure(self) -> int:
        return local_moment(self.date - timedelta(days=1), self.terms.gate_closure, self.terms.timezone)

    @property
    def results_time(self) -> int:
        return local_moment(self.date - timedelta(days=1), self.terms.results_time, self.terms.timezone)


@dataclass(frozen=True)
class Market:
    eras: tuple[tuple[date, MarketTerms], ...]  # each from its first delivery day, oldest first
    _days: dict[date, DeliveryDay] = field(default_factory=dict, compare=False, repr=False)

    @property
    def timezone(self) -> str:
        return self.eras[0][1].timezone

    @property
    def file_timezone(self) -> str:
        """The clock of files that do not state theirs."""
        preset = self.zone in WALL_CLOCKS and self.timezone == preset_on(self.zone, date.max)["timezone"]
        return WALL_CLOCKS[self.zone] if preset and self.zone else self.timezone

    @property
    def zone(self) -> str | None:
        return self.eras[0][1].zone

    @property
    def currency(self) -> str:
        return self.eras[0][1].currency

    @property
    def minor_units(self) -> int:
        """Cents to the euro, or their like."""
        return 1 if self.currency in _WHOLE_CURRENCIES else 100

    def day(self, day: date) -> DeliveryDay:
        if day not in self._days:
            terms = next(terms for since, terms in reversed(self.eras) if since <= day)
            grid = Grid.of_days(day, day, terms.interval_minutes, terms.timezone)
            self._days[day] = DeliveryDay(day, terms, grid)
        return self._days[day]

    def local(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, ZoneInfo(self.timezone))

    def date_at(self, seconds: float) -> date:
        return self.local(seconds).date()


def parse_market(table: dict[str, Any], where: str) -> Market:
    zone = as_table(table, where).get("zone")
    if zone is None:
        eras = [(date.min, parse_table(MarketTerms, table, where))]
    elif isinstance(zone, str) and zone in ZONES:
        changes = sorted({since for since, _ in ZONES[zone]})
        eras = [(day, parse_table(MarketTerms, preset_on(zone, day) | table, where)) for day in changes]
    else:
        raise DeskError(
            f"{where}: no preset for zone '{zone}'. {suggestion(str(zone), ZONES)} "
            "For another market, leave zone out and set timezone, interval_minutes and imbalance."
        )
    if table.get("settlement_minutes", 0) > max(terms.interval_minutes for _, terms in eras):
        raise DeskError(f"{where}: settlement_minutes cannot be longer than interval_minutes.")
    return Market(tuple(eras))
