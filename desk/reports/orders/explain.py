"""What a stored bid knew, and whether it comes out the same again."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from desk import __version__
from desk.config.market import Market
from desk.intervals import clock_labels, utc
from desk.jobs.book.stored import stored_config
from desk.jobs.review.explain import Recomputed, stored_profit
from desk.reports.charts import FAN_PERCENTS, fan_of, print_fan
from desk.reports.orders.curves import in_words, most_mw
from desk.reports.orders.offers import heading, print_order, print_outlook
from desk.reports.orders.records import offer_record, steps_table
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped
from desk.store.orders.offers import grid_of
from desk.store.tables import Offer
from strategies.problem import BidProblem

_MOST_DIFFERENCES = 24


def explanation_document(offer: Offer, in_force: bool, again: Recomputed | None) -> dict[str, Any]:
    inputs = {
        key: offer.inputs.get(key) for key in ("release", "config", "time_limit_seconds", "seed", "state")
    }
    inputs["series"] = [
        one | {"until": utc(one["until"]), "known_at": utc(one["known_at"])}
        for one in offer.inputs.get("series", ())
    ]
    document = offer_record(offer, in_force) | {"known_at": offer.known_at, "inputs": inputs}
    document["supplied_tree"] = offer.tree is not None
    if again is None:
        return document | {"reproduced": None, "recomputed": None}
    starts = grid_of(offer).starts.tolist()
    differences = [
        {"start": utc(starts[k]), "steps": [{"price": price, "mw": mw} for price, mw in again.steps[k]]}
        for k in again.differing
    ]
    recomputed = {"expected_profit": again.expected_profit, "time_limited": again.is_time_limited}
    return document | {"reproduced": again.is_same, "recomputed": recomputed | {"differences": differences}}


def intervals_table(offer: Offer, again: Recomputed | None) -> Table:
    """For CSV: what was foreseen for each interval, and the curve, stored and recomputed."""
    if not any(offer.steps):
        return steps_table([offer])
    columns: dict[str, Any] = {"start": list(map(utc, grid_of(offer).starts.tolist()))}
    if again:
        columns["expected_price"] = offer.result["expected"]["day_ahead_prices"]
        columns["expected_output_mw"] = offer.result["expected"]["output_mw"]
        for unit, forecast in again.problem.forecasts.items():
            prefix = "" if unit == offer.asset else f"{unit}_"
            columns |= {
                f"{prefix}q{at}_mw": mw for at, mw in zip(FAN_PERCENTS, fan_of(forecast), strict=True)
            }
    columns["stored"] = list(map(in_words, offer.steps))
    if again:
        columns["recomputed"] = list(map(in_words, again.steps))
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def _clock(market: Market, seconds: float) -> str:
    return f"{market.local(seconds):%Y-%m-%d %H:%M}"


def _settings(table: Mapping[str, Any], path: str = "") -> Iterator[str]:
    """A line for each table of desk.toml."""
    keys = [f"{key}={_written(value)}" for key, value in table.items() if not isinstance(value, dict)]
    if keys:
        yield f"[{path}] {', '.join(keys)}"
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{path}.{key}" if path else key)


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}={_written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_written, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _print_inputs(market: Market, offer: Offer, again: Recomputed, with_settings: bool) -> None:
    inputs, problem = offer.inputs, again.problem
    rows: list[list[Cell]] = [
        [
            one["series"],
            one["asset"] or None,
            one["intervals"],
            *(_clock(market, one[key]) for key in ("until", "known_at")),
        ]
        for one in inputs["series"]
    ]
    if rows:
        title = f"What it knew at {_clock(market, offer.known_at.timestamp())}"
        print_table(Table(["Series", "Asset", "Values", "Up to", "Known since"], rows, title))
        say()
    if with_settings:
        say("Settings at the time", "bold")
        for line in _settings(inputs["config"]):
            say_wrapped(line)
    say(f"Seed {inputs['seed']}, time limit {inputs['time_limit_seconds']:g} s, desk {inputs['release']}.")
    later = market.day(offer.day, offer.market).grid.start > market.day(offer.day).grid.start
    begins = f"begins at {problem.labels[0]}" if later else "begins the day"
    for name, unit in inputs["state"]["thermal"].items():
        state = f"at {unit['mw']:,.1f} MW" if unit["mw"] > 0 else "off"
        say_wrapped(
            f"{name} {begins} {state}, {unit['hours_in_state']:g} hours after its last start or stop."
        )
    for name, storage in inputs["state"]["storage"].items():
        say_wrapped(f"{name} {begins} with {storage['mwh']:,.1f} MWh.")
    if tree := problem.tree:
        day_ahead, balancing = tree.balancing_probabilities.shape
        production = f", and {len(tree.production.probabilities)} of production" if tree.production else ""
        source = "A supplied tree" if offer.tree else "The desk's own tree"
        say_wrapped(
            f"{source}: {day_ahead} day-ahead scenarios, {balancing} balancing ones each{production}."
        )
    say()


def _print_forecasts(offer: Offer, problem: BidProblem) -> None:
    for name, forecast in problem.forecasts.items():
        offered = most_mw(offer) if problem.plant.kind != "vpp" else None
        print_fan(f"Forecast of {name}, MW", problem.labels, fan_of(forecast), offered_mw=offered)


def _print_verdict(market: Market, offer: Offer, again: Recomputed) -> None:
    count, stored = len(offer.steps), stored_profit(offer)
    if again.is_same:
        what = (
            "ladders"
            if offer.ladders
            else f"curves{' and blocks' * bool(offer.blocks)} in all {count} intervals"
        )
        say_wrapped(f"Computed again: the same {what}, and the same profit.", "bold")
    else:
        curves = f"{len(again.differing)} of {count} curves differ, and " * any(offer.steps)
        say_wrapped(
            f"Computed again, it is not the same: {curves}expected {'profit' if curves else 'gain'} "
            f"is {again.expected_profit:z,.2f}, against {stored:z,.2f} stored.",
            "bold",
        )
    if not again.same_blocks_and_ladders:
        say("Its capacity ladders differ." if offer.ladders else "Its blocks differ.")
    if again.differing:
        labels, shown = clock_labels(grid_of(offer), market.timezone), again.differing[:_MOST_DIFFERENCES]
        rows = [[labels[k], in_words(offer.steps[k]), in_words(again.steps[k])] for k in shown]
        print_table(Table(["Interval", "Stored, MW@price", "Computed again"], rows))
        if len(shown) < len(again.differing):
            say("--csv and --json list the rest.")
    if again.is_time_limited:
        say_wrapped(
            f"The time limit of {offer.inputs['time_limit_seconds']:g} s may have ended the solve. How far "
            "it gets then depends on the machine and its load, so a repeat can differ on the same inputs."
        )
    if not again.is_same and offer.inputs["release"] != __version__:
        say_wrapped(f"The bid was made by desk {offer.inputs['release']}, and this is {__version__}.")
    elif not again.is_same and not again.is_time_limited:
        say_wrapped("The strategy's code, a library or the stored record has changed since.")


def print_explanation(offer: Offer, in_force: bool, again: Recomputed | None, everything: bool) -> None:
    """What `desk offers` draws too gives way first."""
    parts = ("whole order", "order", "forecasts", "settings")
    forms = (partial(_print_parts, offer, in_force, again, parts[k:]) for k in range(len(parts) + 1))
    show(*forms, everything=everything)


def _print_parts(offer: Offer, in_force: bool, again: Recomputed | None, parts: tuple[str, ...]) -> None:
    market = stored_config(offer).market
    say_wrapped(heading(offer), "bold")
    made, gate = (
        _clock(market, at)
        for at in (offer.created_at.timestamp(), market.day(offer.day, offer.market).gate_closure)
    )
    say_wrapped(f"Made at {made}, for the gate at {gate}. It is {'' if in_force else 'not '}in force.")
    say()
    if again:
        _print_inputs(market, offer, again, "settings" in parts)
    if again and "forecasts" in parts:
        _print_forecasts(offer, again.problem)
    if "order" in parts:
        is_whole = "whole order" in parts
        print_order(market, offer, steps=bool(offer.ladders) and is_whole, brief=not is_whole)
    print_outlook(offer, market.currency)
    if again:
        _print_verdict(market, offer, again)
    else:
        source = "A trader gave these curves" if offer.origin == "manual" else "No model made these curves"
        say(f"{source}, so there is nothing to compute again.")
