"""Day-ahead offers, for people and as JSON."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from desk.config.market import Market
from desk.intervals import clock_labels, utc
from desk.jobs.bid import Placed
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped
from desk.store.offers import grid_of
from desk.store.tables import Offer

_IMBALANCES = ("long_mwh", "short_mwh", "helping_mwh", "hurting_mwh")


def offer_record(offer: Offer, in_force: bool) -> dict[str, Any]:
    result, expected = offer.result, offer.result.get("expected") or {}
    offers: list[dict[str, Any]] = [
        {"start": utc(start), "steps": [{"price": price, "mw": mw} for price, mw in steps]}
        for start, steps in zip(grid_of(offer).starts.tolist(), offer.steps, strict=True)
    ]
    for interval, chance in zip(offers, result.get("active_probability") or (), strict=False):
        interval["active_probability"] = chance
    return {
        "asset": offer.asset,
        "date": offer.day,
        "version": offer.version,
        "strategy": offer.strategy,
        "origin": offer.origin,
        "paper": offer.paper,
        "in_force": in_force,
        "held": offer.held,
        "created_at": offer.created_at,
        **{key: result.get(key) for key in ("objective", "bound", "solve_seconds")},
        "expected_profit": expected.get("profit"),
        "expected_p5": expected.get("profit_p5"),
        "expected_p95": expected.get("profit_p95"),
        "cvar": expected.get("cvar"),
        "expected_imbalance": {key: expected.get(key) for key in _IMBALANCES},
        "reasons": result.get("reasons", []),
        "assumptions": result.get("assumptions", []),
        "minutes": offer.minutes,
        "offers": offers,
    }


def steps_table(offers: Sequence[Offer]) -> Table:
    rows: list[list[Cell]] = [
        [offer.asset, offer.version, f"{utc(start):%Y-%m-%dT%H:%M:%SZ}", offer.minutes, price, mw]
        for offer in offers
        for start, steps in zip(grid_of(offer).starts.tolist(), offer.steps, strict=True)
        for price, mw in steps
    ]
    return Table(["asset", "version", "start", "minutes", "price", "mw"], rows)


def _kind(offer: Offer) -> str:
    return ("paper" if offer.paper else "live") + ("" if offer.origin == "automatic" else f", {offer.origin}")


def versions_table(market: Market, versions: Sequence[Offer], status: Mapping[int, str]) -> Table:
    rows: list[list[Cell]] = [
        [
            one.asset,
            one.version,
            f"{market.local(one.created_at.timestamp()):%Y-%m-%d %H:%M}",
            one.strategy,
            _kind(one),
            (one.result.get("expected") or {}).get("profit"),
            status[one.id],
        ]
        for one in versions
    ]
    return Table(["Asset", "No.", "Made", "Strategy", "Kind", "Expected", "Status"], rows, decimals=0)


def _in_words(steps: list[list[float]]) -> str:
    if len(steps) == 1:
        return f"{steps[0][1]:g} at any price"
    return ", ".join([f"{steps[0][1]:g}", *(f"{mw:g}@{price:g}" for price, mw in steps[1:])])


def _curves_table(market: Market, offer: Offer) -> Table:
    labels = (*clock_labels(grid_of(offer), market.timezone), "24:00")
    chances = offer.result.get("active_probability")
    described = [
        (_in_words(steps), *([f"{chances[k]:.0%}"] if chances else [])) for k, steps in enumerate(offer.steps)
    ]
    rows: list[list[Cell]] = []
    for cells, group in itertools.groupby(range(len(described)), key=described.__getitem__):
        run = list(group)
        rows.append([f"{labels[run[0]]}-{labels[run[-1] + 1]}", *cells])
    heading = f"MW sold at the floor, then MW@price from each price up ({market.currency}/MWh)"
    return Table(["Interval", heading, *(["Active"] if chances else [])], rows)


def print_offer(market: Market, offer: Offer) -> None:
    say(f"{offer.asset}, {offer.day}: {offer.strategy}, version {offer.version} ({_kind(offer)})", "bold")
    print_table(_curves_table(market, offer))
    say()
    result, currency = offer.result, market.currency
    if expected := result.get("expected"):
        say_wrapped(
            f"Expected profit: {expected['profit']:z,.0f} {currency} "
            f"(P5 {expected['profit_p5']:z,.0f} to P95 {expected['profit_p95']:z,.0f})",
            "bold",
        )
        sizes = ", ".join(f"{key.removesuffix('_mwh')} {expected[key]:,.1f}" for key in _IMBALANCES)
        say_wrapped(f"Expected imbalance, MWh: {sizes}")
        bound = "" if result["bound"] is None else f", bound {result['bound']:z,.2f}"
        say_wrapped(f"Model: objective {result['objective']:z,.2f}{bound}, {result['solve_seconds']:.2f} s")
    for reason in result.get("reasons", ()):
        say_wrapped(f"Why: {reason}")
    for assumption in result.get("assumptions", ()):
        say_wrapped(f"Assumed: {assumption}")
    if offer.held:
        say_wrapped(f"Held for approval: {offer.held}")
    say()


def print_placed(market: Market, placed: Placed) -> None:
    print_offer(market, placed.offer)
    remarks = [] if placed.is_new else [f"Nothing changed, so version {placed.offer.version} stands."]
    if placed.offer.paper:
        remarks.append("The gate has closed: this is a paper bid, from what was known at the gate.")
    if placed.in_force and not placed.is_in_force:
        remarks.append(f"Version {placed.in_force.version} ({_kind(placed.in_force)}) stays in force.")
    if remarks:
        say_wrapped(" ".join(remarks))
        say()
