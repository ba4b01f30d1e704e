"""The terminal layout of `desk status`."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

from desk.config.market import Market
from desk.reports.document import Record
from desk.reports.tables import Cell, Table, local_time
from desk.reports.terminal import print_table, say, say_wrapped, show
from desk.wording import first_few


@dataclass(frozen=True)
class _Limits:
    """The most rows, causes and messages of one cause that are listed. None lists all."""

    rows: int | None = None
    causes: int | None = None
    of_a_cause: int | None = None


class Entry(NamedTuple):
    """An item of a list, whose command is shown on a line of its own."""

    text: str
    command: str | None = None


Section = Callable[[Market, Record, _Limits], None]


def print_status(market: Market, status: Record, everything: bool = False) -> None:
    """Print the verdict and the problems, then the gates. On a full screen the other sections are dropped."""

    def form(limits: _Limits, *sections: Section) -> None:
        say_wrapped(verdict(status), "bold")
        print_list("", concerns_by_cause(status, must_act=True), limits.causes, limits.of_a_cause)
        say()
        for section in (_print_time_and_gates, _print_positions, *sections):
            section(market, status, limits)
        print_list(
            "For the record", concerns_by_cause(status, must_act=False), limits.rows, limits.of_a_cause
        )

    show(
        partial(form, _Limits(), _print_bids, _print_data, _print_next_runs, _print_work),
        partial(form, _Limits(10, None, 2), _print_bids, _print_next_runs, _print_work),
        partial(form, _Limits(10, None, 2), _print_bids, _print_work),
        partial(form, _Limits(3, None, 2), _print_work),
        *(partial(form, _Limits(3, causes, 1)) for causes in (12, 8, 6, 4, 2)),
        everything=everything,
        rest="--all shows everything, as does --json.",
    )


def verdict(status: Record) -> str:
    """Whether someone must act, in one line."""
    if count := sum(concern["must_act"] for concern in status["concerns"]):
        return f"Someone must act: {count} problem{'s' if count > 1 else ''}."
    states = {order["state"] for gate in status["gates"] for order in gate["orders"]}
    return f"{'An order is partial. Nothing else' if 'partial' in states else 'Nothing'} needs doing."


def concerns_by_cause(status: Record, must_act: bool) -> list[list[Entry]]:
    """The messages of each cause that calls for action, or of each that does not."""
    causes = defaultdict(list)
    for concern in status["concerns"]:
        causes[concern["cause"]].append(concern)
    groups = (own for own in causes.values() if own[0]["must_act"] == must_act)
    return [[_entry(concern["message"], concern["command"]) for concern in own] for own in groups]


def _entry(message: str, command: str | None) -> Entry:
    return Entry(message.removesuffix(f" {command}") if command else message, command)


def gate_name(gate: Record) -> str:
    """Its market, and its zone if the desk has several."""
    return f"{gate['zone']} {gate['market']}" if "zone" in gate else str(gate["market"])


def position_table(positions: Sequence[Record], most: int | None = None) -> Table:
    """The largest open positions. Where the open MW leave out an asset, a last column names it."""
    shown = sorted(positions, key=lambda position: -abs(position["largest_open_mw"]))[:most]
    title = "Open positions, positive when long"
    if len(shown) < len(positions):
        title += f": the largest {len(shown)} of {len(positions)}"
    columns: dict[str, Any] = {"Portfolio": "portfolio", "Day": "date", "Sold MWh": "sold_mwh"}
    columns |= {"Open MWh": "open_mwh", "Largest MW": "largest_open_mw"}
    if any(position["left_out"] for position in shown):
        columns["Not known of"] = lambda row: first_few((asset["asset"] for asset in row["left_out"]), 2)
    return Table.of(shown, columns, title, decimals=1)


def _print_time_and_gates(market: Market, status: Record, limits: _Limits) -> None:
    clock, now = partial(local_time, market), status["time"]
    worked = f"last worked at {clock(status['last_run'])}" if status["last_run"] else "has never run here"
    say_wrapped(f"It is {clock(now)} in {market.timezone}. desk run {worked}.")
    print_gates(market, status)


def print_gates(market: Market, status: Record) -> None:
    clock, now = partial(local_time, market), status["time"]
    gates: list[list[Cell]] = []
    for gate in status["gates"]:
        closure, states = gate["gate_closure"], _states(market, gate["orders"])
        gates.append([gate_name(gate), gate["date"], clock(closure), _time_left(closure - now), states])
    _print_section(Table(["Market", "Delivery", "Gate", "Left", "Orders"], gates, "Next gates"))


def _print_positions(market: Market, status: Record, limits: _Limits) -> None:
    _print_section(position_table(status["positions"], limits.rows))


def _print_bids(market: Market, status: Record, limits: _Limits) -> None:
    for day, gate in dict.fromkeys((bid["date"], bid["gate_closure"]) for bid in status["bids"]):
        is_open = status["time"] < gate
        rows = [_bid_row(bid, is_open) for bid in status["bids"] if bid["date"] == day]
        title = f"Bids for {day} (gate {'closes' if is_open else 'closed'} {local_time(market, gate)})"
        _print_section(Table(["Asset", "Version", f"Expected, {market.currency}", "Status"], rows, title, 0))


def _print_data(market: Market, status: Record, limits: _Limits) -> None:
    clock = partial(local_time, market)
    rows = [
        [row["series"], row["asset"] or row.get("zone", ""), clock(row["until"]), clock(row["received"])]
        for row in status["data"]
    ]
    _print_section(Table(["Series", "Asset", "Reaches", "Received"], rows, "Data"))


def _print_next_runs(market: Market, status: Record, limits: _Limits) -> None:
    rows = [[run["task"], local_time(market, run["at"])] for run in status["next_runs"][: limits.rows]]
    _print_section(Table(["Task", "At"], rows, "Next runs"))


def _print_work(market: Market, status: Record, limits: _Limits) -> None:
    clock = partial(local_time, market)
    paused = [
        Entry(
            f"{pause['asset']}, since {clock(pause['since'])}{pause['reason'] and ': '}"
            f"{pause['reason'].rstrip('.')}. To go on:",
            f"desk resume --asset {shlex.quote(pause['asset'])}",
        )
        for pause in status["paused"]
    ]
    unsettled = status["pending_settlements"]
    pending = [
        Entry(f"{day['asset']}, {day['date']}{' (overdue)' if day['overdue'] else ''}: {day['reason']}")
        for day in unsettled
        if day["reason"]
    ]
    if days := [day["date"] for day in unsettled if not day["reason"]]:
        command = f"desk settle --from {min(days)} --to {max(days)}"
        pending.insert(0, Entry(f"{len(days):,} not settled. To settle, or to see what is missing:", command))
    failures = [
        Entry(f"The {task['task']}, next try {clock(task['retry'])}: {task['reason']}")
        for task in status["failures"]
    ]
    for title, lines in (("Paused", paused), ("Pending settlements", pending), ("Failures", failures)):
        print_list(title, [[line] for line in lines], limits.rows)


def _time_left(left: timedelta) -> str:
    hours, minutes = divmod(int(left.total_seconds()) // 60, 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def _states(market: Market, orders: list[Record]) -> str:
    """Each portfolio's state, or for many the count in each, and the oldest time the exchange was asked."""
    checks = [order["checked_at"] for order in orders if order["checked_at"]]
    asked = f" (asked {local_time(market, min(checks), '%d %b %H:%M')})" if checks else ""
    if len(orders) <= 3:
        return ", ".join(f"{order['portfolio']}: {order['state']}" for order in orders) + asked
    counts = Counter(order["state"] for order in orders)
    return ", ".join(f"{count} {state}" for state, count in counts.items()) + asked


def _bid_row(bid: Record, is_open: bool) -> list[Cell]:
    if bid["version"] is None:
        words = ["no bid yet" if is_open else "no bid"]
    else:
        words = ["paper" if bid["paper"] else "live"] + (
            [] if bid["origin"] == "automatic" else [bid["origin"]]
        )
    words += [f"version {version} held" for version in bid["held_versions"][-1:]]
    if bid["paused"]:
        words.append("paused")
    return [bid["asset"], bid["version"], bid["expected_profit"], ", ".join(words)]


def _print_section(table: Table) -> None:
    if table.rows:
        say()
        print_table(table)


def print_list(title: str, groups: list[list[Entry]], most: int | None, of_each: int | None = None) -> None:
    if groups and title:
        say()
        say(title, "bold")
    for messages in groups[:most]:
        for number, (text, command) in enumerate(messages[:of_each]):
            say_wrapped(("  " if number else "- ") + text)
            if command:
                say(f"    {command}")  # on one line, to be copied
        if more := len(messages[of_each or len(messages) :]):
            say(f"  The same cause is behind {more:,} more.")
    if more := len(groups[most or len(groups) :]):
        say(f"- {more:,} more.")
