"""The `[market]` table: a zone's dated rules, with explicit keys over them."""

from datetime import date, timedelta
from typing import Any

from desk.config import currencies
from desk.config.market import Era, Market
from desk.config.parsing import as_table, parse_table, suggestion
from desk.config.terms import MOST_AUCTIONS, MarketTerms
from desk.config.zones import MIDNIGHT_DAYS, ZONES, overlaid, preset_on
from desk.errors import USER_ERRORS, DeskError
from strategies.market.auction import DAY_AHEAD, Auction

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


def parse_market(table: dict[str, Any], where: str) -> Market:
    zone = as_table(table, where).get("zone")
    if len(as_table(table.get("auctions", {}), f"{where} auctions")) > MOST_AUCTIONS:
        raise DeskError(f"{where} has more than {MOST_AUCTIONS} auctions. Keep those that you trade in.")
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
        changes.add(kept_until + timedelta(days=1))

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
    return Market(eras) if source == target else _in_another_currency(eras, zone, table, rate)


def _in_another_currency(
    eras: tuple[Era, ...], zone: str, table: dict[str, Any], rate: float | None
) -> Market:
    """Says which of the preset's limits and fees only stand in, or cannot be converted at all."""
    latest = preset_on(zone, date.max)
    source, target = latest["currency"], table["currency"]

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
    by_gate = sorted([(day_ahead, terms), *rows], key=lambda row: row[0].gate_minutes)
    return Era(since, terms, {one.name: one for one, _ in by_gate}, {one.name: own for one, own in by_gate})


def _parse_auction(name: str, row: Any, terms: MarketTerms, where: str) -> tuple[Auction, MarketTerms]:
    where = f"{where.removesuffix(']')}.auctions.{name}]"
    if name == DAY_AHEAD:
        raise DeskError(f"{where}: the day-ahead auction takes its keys from [market] itself.")
    if name in _TAKEN or name.startswith("driver") or name.endswith(("-cost", "-up", "-down", "-capacity")):
        raise DeskError(f"{where}: the name '{name}' has another meaning in the desk. Choose another.")
    auction = parse_table(Auction, as_table(row, where) | {"name": name}, where)
    try:
        return auction, terms.in_auction(auction)
    except USER_ERRORS as error:
        raise DeskError(f"{where}: {error}") from None
