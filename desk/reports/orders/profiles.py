"""An order's blocks, drawn as the schedules that they would lead to."""

from dataclasses import dataclass

import numpy as np

from desk.config.market import Market
from desk.intervals import clock_labels
from desk.jobs.book.stored import stored_config
from desk.jobs.review.explain import is_computed
from desk.reports.canvas import SHADES, Canvas, glyphs, per_column, shade, sparkline
from desk.reports.orders.curves import likely_mw
from desk.reports.terminal import Cell, Table, line_width, print_table, say, say_wrapped
from desk.store.orders.offers import blocks_of, grid_of
from desk.store.tables import Offer
from strategies.arrays import Floats
from strategies.assets.storage import Storage
from strategies.market.blocks import Family, families


@dataclass(frozen=True, eq=False)
class Profile:
    name: str
    blocks: Family  # none for what runs when no block is taken
    position_mw: Floats  # with earlier trades, and with the curves at the expected prices
    chance: float | None
    cost: float  # the revenue from which its blocks are in the money

    @property
    def limits(self) -> str:
        return " / ".join(f"{block.price:,.2f}" for block in self.blocks)


def profiles_of(offer: Offer) -> list[Profile]:
    """In the order given, and last the schedule without any block."""
    base, found = likely_mw(offer) + np.array(offer.inputs.get("held_mw", 0.0)), []
    for family in families(blocks_of(offer)):
        mw = np.array([block.mw for block in family])
        cost = float(mw.sum(axis=1) @ [block.price for block in family]) * offer.minutes / 60
        name = family[0].name.removesuffix("-buy").removesuffix("-sell")
        found.append(Profile(name, family, base + mw.sum(axis=0), family[0].chance, cost))
    chances = [one.chance for one in found if one.chance is not None]
    return [*found, Profile("none", [], base, max(1 - sum(chances), 0.0) if chances else None, 0.0)]


def likeliest(offer: Offer) -> Profile:
    return max(profiles_of(offer), key=lambda one: one.chance or 0.0)


def levels_mwh(offer: Offer, position_mw: Floats) -> Floats | None:
    """A lone battery's level at the end of each interval."""
    unit = (
        stored_config(offer).asset(offer.asset).plant.units.get(offer.asset) if is_computed(offer) else None
    )
    if not isinstance(unit, Storage):
        return None
    drawn = np.cumsum(unit.drawn_mw(position_mw), axis=-1) * offer.minutes / 60
    return np.clip(offer.inputs["state"]["storage"][offer.asset]["mwh"] - drawn, 0.0, unit.capacity_mwh)


def percent(chance: float | None) -> str:
    return "-" if chance is None else "<1%" if 0 < chance < 0.005 else f"{chance:.0%}"


def print_schedule(market: Market, offer: Offer) -> None:
    """The likeliest outcome: power, a battery's level, and the expected price."""
    profile = likeliest(offer)
    mw, levels = profile.position_mw, levels_mwh(offer, profile.position_mw)
    if not offer.result.get("expected") or (levels is None and not offer.blocks):
        return
    canvas = Canvas(min(mw.min(), 0.0), max(mw.max(), 1.0), rows=4)
    power, prices = per_column(mw, canvas.columns), np.array(offer.result["expected"]["day_ahead_prices"])
    canvas.band(np.minimum(power, 0.0), np.maximum(power, 0.0), "█")
    canvas.dots(0 * power, "─")
    if profile.blocks:
        title = f"Likeliest profile, {profile.name}"
    else:
        title = "Likeliest outcome, with no block taken" if offer.blocks else "At the expected prices"
    strips = {f"Expected price, {prices.min():z,.0f} to {prices.max():z,.0f} {market.currency}/MWh": prices}
    if levels is not None:
        strips = {f"Level, {levels.min():z,.1f} to {levels.max():z,.1f} MWh": levels} | strips
    lines = [
        line
        for heading, values in strips.items()
        for line in (heading, sparkline(values, values.min(), values.max(), canvas.columns))
    ]
    canvas.show(
        f"{title}: power in MW", canvas.spaced(clock_labels(grid_of(offer), market.timezone)), under=lines
    )


def print_profiles(market: Market, offer: Offer, most_listed: int | None) -> None:
    *profiles, fallback = profiles_of(offer)
    shown = profiles[:most_listed]
    most = max(float(one.position_mw.max(initial=0.0)) for one in (*profiles, fallback))
    columns = 48 if line_width() >= 96 else 24
    labels = clock_labels(grid_of(offer), market.timezone)
    rows: list[list[Cell]] = [
        [
            one.name,
            power_strip(one.position_mw, most, columns),
            one.limits or None,
            one.cost,
            percent(one.chance),
        ]
        for one in (*shown, fallback)
    ]
    headers = ["Profile", labels[0].ljust(columns - 5, ".") + "24:00", "Limit", "Cost", "Chance"]
    print_table(Table(headers, rows, decimals=0, figures=True))
    legend = f"{SHADES} sells up to {most:,.1f} MW"
    legend += ", - buys" * any(one.position_mw.min() < 0 for one in profiles)
    legend += f". Limits are in {market.currency}/MWh"
    if any(len(one.blocks) > 1 for one in profiles):
        legend += ", parent / child: a pair runs once its net revenue covers its cost"
    rest = f" {len(profiles) - len(shown)} more: --steps lists them." * (len(shown) < len(profiles))
    say_wrapped(glyphs(f"{legend}.{rest}"))
    say()


def power_strip(mw: Floats, most: float, columns: int) -> str:
    return glyphs(
        "".join(
            shade(value / most) if value > 1e-9 else "-" if value < -1e-9 else "·"
            for value in per_column(mw, columns)
        )
    )
