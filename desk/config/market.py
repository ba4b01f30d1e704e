"""The `[market]` table: a zone's dated rules, explicit keys over them, and the timetable of auctions."""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from desk.config import currencies
from desk.config.delivery_day import DeliveryDay
from desk.config.parsing import as_table, parse_table, suggestion
from desk.config.terms import MarketTerms
from desk.config.zones import MIDNIGHT_DAYS, WALL_CLOCKS, ZONES, overlaid, preset_on
from desk.errors import USER_ERRORS, DeskError, UsageError
from desk.intervals import Grid, local_moment
from strategies.market.auction import DAY_AHEAD, Auction

__all__ = ["DeliveryDay", "Market", "parse_market"]

_ONE_DAY = timedelta(days=1)
# The ledger and the price series have these names already.
_TAKEN = [
    "balancing",
    "continuous",
    "imbalance",
    "up",
    "down",
    "long",
    "short",
    "fuel",
    "carbon",
    "reference",
    "fees",
    "subsidy",
    "total",
]


class Era(NamedTuple):
    since: date  # its first delivery day
    terms: MarketTerms
    auctions: dict[str, Auction]  # by gate


@dataclass(frozen=True)
class Market:
    eras: tuple[Era, ...]  # oldest first
    caution: str | None = None  # about limits and fees that only stand in
    obstacle: str | None = None  # why nothing can be bid or settled
    auction_cautions: dict[str, str] = field(default_factory=dict, compare=False)  # about their own limits
    _days: dict[tuple[date, str], DeliveryDay] = field(default_factory=dict, compare=False, repr=False)

    @property
    def timezone(self) -> str:
        return self.eras[0].terms.timezone

    @property
    def file_timezone(self) -> str:
        """The clock of files that do not state theirs."""
        preset = self.zone in WALL_CLOCKS and self.timezone == preset_on(self.zone, date.max)["timezone"]
        return WALL_CLOCKS[self.zone] if preset and self.zone else self.timezone

    @property
    def zone(self) -> str | None:
        return self.eras[0].terms.zone

    @property
    def currency(self) -> str:
        return self.eras[0].terms.currency

    @property
    def minor_units(self) -> int:
        return currencies.minor_units(self.currency)

    @property
    def auctions(self) -> dict[str, Auction]:
        """All that the timetable has, as they stand last, by gate."""
        return self.eras[-1].auctions

    def require_limits(self) -> None:
        if self.obstacle:
            raise DeskError(self.obstacle)

    def cautions(self, market: str) -> tuple[str, ...]:
        return tuple(filter(None, (self.caution, self.auction_cautions.get(market))))

    def auction(self, name: str) -> Auction:
        if name not in self.auctions:
            raise UsageError(f"This zone has no market '{name}'. {suggestion(name, self.auctions)}")
        return self.auctions[name]

    def timetable(self, day: date) -> list[DeliveryDay]:
        """The day as each of its auctions sees it, by gate."""
        return [self.day(day, name) for name in self._era(day).auctions]

    def day(self, day: date, market: str = DAY_AHEAD) -> DeliveryDay:
        if (day, market) not in self._days:
            era = self._era(day)
            if market not in era.auctions:
                self.auction(market)
                since = next(one.since for one in self.eras if market in one.auctions)
                raise DeskError(f"There was no {market} for {day}. Its first delivery day is {since}.")
            auction = era.auctions[market]
            terms = era.terms.in_auction(auction)
            whole = self.grid(day, day, terms.interval_minutes)
            skipped = max(local_moment(day, time(auction.from_hour), terms.timezone) - whole.start, 0)
            grid = whole[skipped // whole.seconds :] if auction.from_hour else whole
            self._days[day, market] = DeliveryDay(day, terms, grid, auction)
        return self._days[day, market]

    def grid(self, first: date, last: date, minutes: int) -> Grid:
        """Whole delivery days."""
        start = self._end_of(first - _ONE_DAY)
        return Grid(start, (self._end_of(last) - start) // (60 * minutes), minutes)

    def local(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, ZoneInfo(self.timezone))

    def date_at(self, seconds: float) -> date:
        """The delivery day that the moment lies in."""
        day = self.local(seconds).date()
        if self.eras[-1].terms.day_timezone is None:
            return day
        if seconds >= self._end_of(day):
            return day + _ONE_DAY
        return day - _ONE_DAY if seconds < self._end_of(day - _ONE_DAY) else day

    def _era(self, day: date) -> Era:
        return next(era for era in reversed(self.eras) if era.since <= day)

    def _end_of(self, day: date) -> int:
        return local_moment(day + _ONE_DAY, time(), self._era(day).terms.calendar)


def parse_market(table: dict[str, Any], where: str) -> Market:
    zone = as_table(table, where).get("zone")
    as_table(table.get("auctions", {}), f"{where} auctions")
    if zone is None:
        market = Market((_parse_era(date.min, table, where),))
    elif isinstance(zone, str) and zone in ZONES:
        market = _from_preset(zone, table, where)
    else:
        raise DeskError(
            f"{where}: no preset for zone '{zone}'. {suggestion(str(zone), ZONES)} "
            "For another market, leave zone out and set timezone, interval_minutes and imbalance."
        )
    if table.get("settlement_minutes", 0) > max(era.terms.interval_minutes for era in market.eras):
        raise DeskError(f"{where}: settlement_minutes cannot be longer than interval_minutes.")
    return market


def _from_preset(zone: str, table: dict[str, Any], where: str) -> Market:
    latest = preset_on(zone, date.max)
    source, target = latest["currency"], table.get("currency", latest["currency"])
    rate = currencies.rate(source, target) or currencies.implied_rate(latest, table)
    changes = {since for since, _ in ZONES[zone]}
    own = {key: value for key, value in table.items() if key != "auctions"}
    kept_until = parse_table(MarketTerms, _bare(latest, rate) | own, where).midnight_days_until
    if kept_until:
        changes.add(kept_until + _ONE_DAY)

    def keys_on(day: date) -> dict[str, Any]:
        preset = preset_on(zone, day)
        preset |= MIDNIGHT_DAYS.get(zone, {}) if kept_until and day <= kept_until else {}
        preset |= (
            {"day_timezone": None} if table.get("timezone", preset["timezone"]) != preset["timezone"] else {}
        )
        # A key for one of the preset's auctions does not bring it forward to before it began.
        later = latest.get("auctions", {}).keys() - preset.get("auctions", {}).keys()
        rows = {name: row for name, row in table.get("auctions", {}).items() if name not in later}
        return overlaid(currencies.converted(preset, rate or 1.0), own | {"auctions": rows})

    eras = tuple(_parse_era(day, keys_on(day), where) for day in sorted(changes))
    if source == target:
        return Market(eras)

    def objection(preset: dict[str, Any], given: dict[str, Any], name: str = "") -> str | None:
        unset = ", ".join(key for key in currencies.money_keys(preset) if key not in given)
        what, place = (
            (f"limits of {name} in", f"market.auctions.{name}") if name else ("limits and fees of", "market")
        )
        stand_in = f"They stand in at a rough {rate:.3g} {target} to one. " if rate else ""
        fact = f"The {what} the preset {zone} are in {source}, not {target}."
        return f"{fact} {stand_in}Set {unset} in [{place}]." if unset else None

    if rate is None:
        return Market(eras, obstacle=objection(latest, {}))
    own_limits = {
        name: text
        for name, row in latest.get("auctions", {}).items()
        if (text := objection(row, table.get("auctions", {}).get(name, {}), name))
    }
    return Market(eras, caution=objection(latest, table), auction_cautions=own_limits)


def _bare(preset: dict[str, Any], rate: float | None) -> dict[str, Any]:
    return {
        key: value for key, value in currencies.converted(preset, rate or 1.0).items() if key != "auctions"
    }


def _parse_era(since: date, keys: dict[str, Any], where: str) -> Era:
    terms = parse_table(MarketTerms, {key: value for key, value in keys.items() if key != "auctions"}, where)
    day_ahead = terms.day_ahead_auction()
    rows = [_parse_auction(name, row, terms, where) for name, row in keys.get("auctions", {}).items()]
    by_gate = sorted([day_ahead, *rows], key=lambda auction: auction.gate_minutes)
    return Era(since, terms, {auction.name: auction for auction in by_gate})


def _parse_auction(name: str, row: Any, terms: MarketTerms, where: str) -> Auction:
    where = f"{where.removesuffix(']')}.auctions.{name}]"
    if name == DAY_AHEAD:
        raise DeskError(f"{where}: the day-ahead auction takes its keys from [market] itself.")
    if name in _TAKEN or name.startswith("driver") or name.endswith(("-cost", "-up", "-down", "-capacity")):
        raise DeskError(f"{where}: the name '{name}' has another meaning in the desk. Choose another.")
    auction = parse_table(Auction, as_table(row, where) | {"name": name}, where)
    try:
        terms.in_auction(auction)
    except USER_ERRORS as error:
        raise DeskError(f"{where}: {error}") from None
    return auction
