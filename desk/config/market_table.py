"""Parsing the `[market]` table: a zone's dated preset, overridden by the user's keys."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from desk.config import currencies
from desk.config.dated import change_days, naming_day, table_on
from desk.config.market import Era, Market
from desk.config.parsing import as_table, parse_table, suggestion
from desk.config.terms import MOST_AUCTIONS, MarketTerms
from desk.config.zones import MIDNIGHT_DAYS, NORDIC_ZONES, ZONES, deep_merge, local_limits, preset_on
from desk.errors import USER_ERRORS, DeskError
from strategies.market.auction import DAY_AHEAD, Auction, minutes_from_midnight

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
_LINKED_ALIKE = (
    "gate_minutes",
    "period_hours",
    "symmetric",
    "lot_mw",
    "storage_mw_per_mw",
    "storage_mwh_per_mw",
)
_FORMER_MFRR_RESULTS = "D-1 09:10"  # in the Nordic presets of release 1.1.0; a desk's own gate may need it


def parse_market(table: dict[str, Any], where: str) -> Market:
    """The market, with an era for each date on which the preset's rules or the user's fees change."""
    market = _parse_undated(table_on(as_table(table, where), date.min), where)
    for day in change_days(table, where, _cost_keys):
        with naming_day(day):
            later = _parse_undated(table_on(table, day), where)
        eras = [era for era in market.eras if era.since < day] + [later.era_on(day)._replace(since=day)]
        market = replace(market, eras=(*eras, *(era for era in later.eras if era.since > day)))
    return market


def _cost_keys(table: dict[str, Any], *outer: dict[str, Any]) -> tuple[str, ...]:
    """The keys that can have a date in the table of a market, or of one of its auctions."""
    return ("trade_fee_per_mwh",) if outer else (*currencies.FEES, "continuous_spread")


def _parse_undated(table: dict[str, Any], where: str) -> Market:
    zone = table.get("zone")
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
    """The zone's market, with an era for each date on which its rules change."""
    latest = preset_on(zone, date.max)
    source, target = latest["currency"], table.get("currency", latest["currency"])
    rate = currencies.rate(source, target) or currencies.implied_rate(latest, table)
    changes = {since for since, _ in ZONES[zone]}
    own = {key: value for key, value in table.items() if key != "auctions"}
    kept_until = parse_table(MarketTerms, _preset_terms(latest, rate) | own, where).midnight_days_until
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
        preset = currencies.convert_preset(preset, rate or 1.0) | local_limits(zone, target, day)
        if zone in NORDIC_ZONES and _has_late_gate(rows.get("mfrr"), preset["auctions"]["mfrr"]):
            rows["mfrr"] = {"results": _FORMER_MFRR_RESULTS} | rows["mfrr"]
        return deep_merge(preset, own | {"auctions": rows})

    eras = tuple(_parse_era(day, keys_on(day), where) for day in sorted(changes))
    return Market(eras) if source == target else _in_another_currency(eras, zone, table, rate)


def _has_late_gate(row: Any, preset: dict[str, Any]) -> bool:
    """Whether the user's gate for an auction comes after the preset's results."""
    gate = minutes_from_midnight(str(row.get("gate"))) if isinstance(row, dict) else None
    return gate is not None and gate > (minutes_from_midnight(preset["results"]) or 0)


def _in_another_currency(
    eras: tuple[Era, ...], zone: str, table: dict[str, Any], rate: float | None
) -> Market:
    """The market with warnings on roughly converted limits and fees, or an obstacle if there is no rate."""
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
    known = table | local_limits(zone, target, date.max)
    return Market(eras, caution=objection(latest, known), auction_cautions=own_limits)


def _preset_terms(preset: dict[str, Any], rate: float | None) -> dict[str, Any]:
    """The preset's converted keys, without its auctions."""
    return {
        key: value
        for key, value in currencies.convert_preset(preset, rate or 1.0).items()
        if key != "auctions"
    }


def _parse_era(since: date, keys: dict[str, Any], where: str) -> Era:
    terms = parse_table(MarketTerms, {key: value for key, value in keys.items() if key != "auctions"}, where)
    day_ahead = terms.day_ahead_auction()
    rows = [_parse_auction(name, row, terms, where) for name, row in keys.get("auctions", {}).items()]
    by_gate = sorted([(day_ahead, terms), *rows], key=lambda row: row[0].gate_minutes)
    _check_links([auction for auction, _ in by_gate], where)
    return Era(
        since,
        terms,
        {auction.name: auction for auction, _ in by_gate},
        {auction.name: own for auction, own in by_gate},
    )


def _check_links(by_gate: list[Auction], where: str) -> None:
    """Check each `linked_to`. Linked MW move between two auctions, so both must ask the same of a unit."""
    for number, auction in enumerate(by_gate):
        if auction.linked_to is None:
            continue
        place = f"{where.removesuffix(']')}.auctions.{auction.name}]"
        first = next((row for row in by_gate[:number] if row.name == auction.linked_to), None)
        if first is None or not (first.is_capacity and auction.is_capacity) or first.linked_to:
            raise DeskError(
                f"{place}: linked_to joins a capacity auction to one that clears before it and has no link "
                'of its own, as in linked_to = "afrr" for mfrr.'
            )
        if sum(row.linked_to == first.name for row in by_gate) > 1:
            raise DeskError(f"{place}: only one auction can be linked to {first.name}.")
        if differing := [key for key in _LINKED_ALIKE if getattr(first, key) != getattr(auction, key)]:
            keys = ", ".join(differing).replace("gate_minutes", "gate")
            raise DeskError(f"{place}: linked_to needs the same {keys} as in {first.name}.")
        if auction.pricing != "uniform":
            raise DeskError(f"{place}: linked_to is for auctions that pay as cleared.")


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
