"""An order's blocks, drawn as the schedules (profiles) that they would lead to."""

import numpy as np

from desk.reports.charts import SHADES, Canvas, glyphs, per_column, power_strip, sparkline
from desk.reports.document import Record
from desk.reports.tables import Columns, Table
from desk.reports.terminal import line_width, print_table, say, say_wrapped


def likeliest(order: Record) -> int:
    """The index of the profile with the highest chance."""
    return int(np.argmax([profile["chance"] or 0.0 for profile in order["profiles"]]))


def format_chance(chance: float | None) -> str:
    return "-" if chance is None else "<1%" if 0 < chance < 0.005 else f"{chance:.0%}"


def format_limits(profile: Record) -> str | None:
    return " / ".join(f"{price:,.2f}" for price in profile["limit_prices"]) or None


def print_schedule(order: Record) -> None:
    """Chart the likeliest outcome: power, a battery's level, and the expected price."""
    if not order["expected_prices"] or (order["levels"] is None and not order["has_blocks"]):
        return
    profile = order["profiles"][index := likeliest(order)]
    mw, prices = profile["position_mw"], np.array(order["expected_prices"])
    canvas = Canvas(min(mw.min(), 0.0), max(mw.max(), 1.0), rows=4)
    power = per_column(mw, canvas.columns)
    canvas.band(np.minimum(power, 0.0), np.maximum(power, 0.0), "█")
    canvas.dots(0 * power, "─")
    if profile["limit_prices"]:
        title = f"Likeliest profile, {profile['name']}"
    else:
        title = "Likeliest outcome, with no block taken" if order["has_blocks"] else "At the expected prices"
    strips = {f"Expected price, {prices.min():z,.0f} to {prices.max():z,.0f} {order['currency']}/MWh": prices}
    if order["levels"] is not None:
        levels = order["levels"][index]
        strips = {f"Level, {levels.min():z,.1f} to {levels.max():z,.1f} MWh": levels} | strips
    lines = []
    for heading, values in strips.items():
        lines += [heading, sparkline(values, values.min(), values.max(), canvas.columns)]
    canvas.show(f"{title}: power in MW", canvas.spaced(order["labels"]), under=lines)


def print_profiles(order: Record, most_listed: int | None) -> None:
    """List the profiles, each with a strip of its day, and last the schedule if none is taken."""
    *profiles, no_block = order["profiles"]
    groups = list(dict.fromkeys(profile["group"] for profile in profiles))
    shown = profiles[:most_listed]
    if most_listed and len(groups) > 1 and len(profiles) > most_listed:  # each group's likeliest come first
        each = max(most_listed // (len(groups) + 1), 1)
        shown = [row for group in groups for row in [row for row in profiles if row["group"] == group][:each]]
    width = 48 if line_width() >= 96 else 24
    most = max(float(profile["position_mw"].max(initial=0.0)) for profile in order["profiles"])
    clock = order["labels"][0].ljust(width - 5, ".") + "24:00"
    columns: Columns = {
        "Profile": "name",
        **({"Group": lambda row: (row["group"] or "").removeprefix("profiles-")} if len(groups) > 1 else {}),
        clock: lambda profile: power_strip(profile["position_mw"], most, width),
        "Limit": format_limits,
        "Cost": "cost",
        "Chance": lambda profile: format_chance(profile["chance"]),
    }
    print_table(Table.of([*shown, no_block], columns, decimals=0, figures=True))
    buys = ", - buys" if any(profile["position_mw"].min() < 0 for profile in profiles) else ""
    legend = f"{SHADES} sells up to {most:,.1f} MW{buys}. Limits are in {order['currency']}/MWh"
    if any(len(profile["limit_prices"]) > 1 for profile in profiles):
        legend += ", parent / child: a pair runs once its net revenue covers its cost"
    rest = f" {len(profiles) - len(shown)} more: --steps lists them." if len(shown) < len(profiles) else ""
    say_wrapped(glyphs(f"{legend}.{rest}"))
    say()
