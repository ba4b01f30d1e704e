"""What a stored bid knew, and whether it comes out the same again."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from desk import __version__
from desk.reports.charts import print_fan
from desk.reports.document import Record
from desk.reports.orders.curves import curve_in_words
from desk.reports.orders.offers import STEP_COLUMNS, order_heading, print_expectation, print_terms
from desk.reports.tables import Columns, Table, flat_table, local_time
from desk.reports.terminal import print_table, say, say_each, say_wrapped, show

_MOST_DIFFERENCES = 24
_PARTS = ("whole order", "order", "forecasts", "settings")  # in the order in which they are dropped


def explanation_csv(bid: Record) -> Table:
    return flat_table(bid["intervals"], STEP_COLUMNS if bid["is_capacity"] else ())


def print_explanation(bid: Record, everything: bool) -> None:
    show(*(partial(_print_parts, bid, _PARTS[k:]) for k in range(len(_PARTS) + 1)), everything=everything)


def _print_parts(bid: Record, parts: tuple[str, ...]) -> None:
    say_wrapped(order_heading(bid), "bold")
    made, gate = (local_time(bid["stored_market"], bid[key]) for key in ("created_at", "gate_closure"))
    say_wrapped(f"Made at {made}, for the gate at {gate}. It is {'' if bid['in_force'] else 'not '}in force.")
    say()
    if again := bid["recomputed"]:
        _print_inputs(bid, again, "settings" in parts)
    if again and "forecasts" in parts:
        for name, mw in again["forecasts_mw"].items():
            print_fan(f"Forecast of {name}, MW", bid["labels"], mw, offered_mw=again["offered_mw"])
    if "order" in parts:
        is_whole = "whole order" in parts
        print_terms(bid, steps=bool(bid["ladders"]) and is_whole, brief=not is_whole)
    print_expectation(bid)
    if again:
        _print_verdict(bid, again)
    else:
        source = "A trader gave these curves" if bid["origin"] == "manual" else "No model made these curves"
        say(f"{source}, so there is nothing to compute again.")


def _settings_lines(table: Record, path: str = "") -> Iterator[str]:
    """A line for each table of desk.toml."""
    if keys := [
        f"{key}={_format_setting(value)}" for key, value in table.items() if not isinstance(value, dict)
    ]:
        yield f"[{path}] {', '.join(keys)}"
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _settings_lines(value, f"{path}.{key}" if path else key)


def _format_setting(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}={_format_setting(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_format_setting, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _print_inputs(bid: Record, again: Record, with_settings: bool) -> None:
    inputs, clock = bid["inputs"], partial(local_time, bid["stored_market"])
    columns: Columns = {
        "Series": "series",
        "Asset": lambda series: series["asset"] or None,
        "Values": "intervals",
        "Up to": lambda series: clock(series["until"]),
        "Known since": lambda series: clock(series["known_at"]),
    }
    if inputs["series"]:
        print_table(Table.of(inputs["series"], columns, f"What it knew at {clock(bid['known_at'])}"))
        say()
    if with_settings:
        say("Settings at the time", "bold")
        say_each(_settings_lines(inputs["config"]))
    say(f"Seed {inputs['seed']}, time limit {inputs['time_limit_seconds']:g} s, desk {inputs['release']}.")
    begins = "begins the day" if bid["covers_whole_day"] else f"begins at {bid['labels'][0]}"
    say_each(f"{name} {begins} {words}." for name, words in again["states"].items() if words)
    for name, lines in again.get("units", {}).items():
        say_each(lines, f"{name}: " if name != bid["asset"] else "")
    if sizes := again["tree_sizes"]:
        production = f", and {sizes['production']} of production" if sizes["production"] else ""
        source = "A supplied tree" if bid["supplied_tree"] else "The desk's own tree"
        counts = "{day_ahead} day-ahead scenarios, {balancing} balancing ones each".format_map(sizes)
        say_wrapped(f"{source}: {counts}{production}.")
    say()


def _print_verdict(bid: Record, again: Record) -> None:
    """Say whether the bid came out the same, and if not where it differs and why."""
    count, differing, inputs = len(bid["curves"]), again["differences"], bid["inputs"]
    if bid["reproduced"]:
        curves = f"curves{' and blocks' if bid['has_blocks'] else ''} in all {count} intervals"
        say_wrapped(
            f"Computed again: the same {'ladders' if bid['ladders'] else curves}, and the same profit.",
            "bold",
        )
    else:
        what = (
            "expected gain"
            if bid["is_capacity"]
            else f"{len(differing)} of {count} curves differ, and expected profit"
        )
        figures = f"is {again['expected_profit']:z,.2f}, against {again['stored_profit']:z,.2f} stored."
        say_wrapped(f"Computed again, it is not the same: {what} {figures}", "bold")
    if not again["same_blocks_and_ladders"]:
        say("Its capacity ladders differ." if bid["ladders"] else "Its blocks differ.")
    if differing:
        shown = [difference["interval"] for difference in differing[:_MOST_DIFFERENCES]]
        rows = [
            [bid["labels"][k], *(curve_in_words(version["curves"][k]) for version in (bid, again))]
            for k in shown
        ]
        print_table(Table(["Interval", "Stored, MW@price", "Computed again"], rows))
        if len(shown) < len(differing):
            say("--csv and --json list the rest.")
    if again["time_limited"]:
        say_wrapped(
            f"The time limit of {inputs['time_limit_seconds']:g} s may have ended the solve. How far "
            "it gets then depends on the machine and its load, so a repeat can differ on the same inputs."
        )
    if not bid["reproduced"] and inputs["release"] != __version__:
        say_wrapped(f"The bid was made by desk {inputs['release']}, and this is {__version__}.")
    elif not bid["reproduced"] and not again["time_limited"]:
        say_wrapped("The strategy's code, a library or the stored record has changed since.")
