"""`desk status` for people."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from desk.config.market import Market
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped

Record = dict[str, Any]
_COMMAND = re.compile(r"(?<=:) (?=desk [a-z]+(?: FILE)?(?: --.*)?$)")


@dataclass(frozen=True)
class _Room:
    """The most of each that is listed. None is all."""

    rows: int | None = None
    causes: int | None = None
    of_a_cause: int | None = None


Section = Callable[[Market, Record, _Room], None]


def print_status(market: Market, status: Record, everything: bool = False) -> None:
    """Gates come first and problems last, and all else gives way to them."""

    def form(room: _Room, *sections: Section) -> None:
        for section in (_print_gates, _print_positions, *sections, _print_concerns):
            section(market, status, room)

    show(
        partial(form, _Room(), _print_bids, _print_data, _print_next_runs, _print_work),
        partial(form, _Room(10, None, 2), _print_bids, _print_next_runs, _print_work),
        partial(form, _Room(10, None, 2), _print_bids, _print_work),
        partial(form, _Room(3, None, 2), _print_work),
        *(partial(form, _Room(3, causes, 1)) for causes in (12, 8, 6, 4, 2)),
        everything=everything,
        rest="--all shows everything, as does --json.",
    )


def _clock(market: Market, moment: datetime) -> str:
    return f"{market.local(moment.timestamp()):%Y-%m-%d %H:%M}"


def _print_gates(market: Market, status: Record, room: _Room) -> None:
    clock, now = partial(_clock, market), status["time"]
    worked = f"last worked at {clock(status['last_run'])}" if status["last_run"] else "has never run here"
    say_wrapped(f"It is {clock(now)} in {market.timezone}. desk run {worked}.")
    gates: list[list[Cell]] = [
        [one["market"], str(one["date"]), clock(gate), _time_left(gate - now), _states(market, one["orders"])]
        for one in status["gates"]
        for gate in [one["gate_closure"]]
    ]
    _section(Table(["Market", "Delivery", "Gate", "Left", "Orders"], gates, "Next gates"))


def _print_positions(market: Market, status: Record, room: _Room) -> None:
    positions: list[list[Cell]] = [
        [one["portfolio"], str(one["date"]), one["open_mwh"], one["largest_open_mw"]]
        for one in sorted(status["positions"], key=lambda one: -abs(one["largest_open_mw"]))
    ]
    title = "Open positions, positive when long"
    shown = positions[: room.rows]
    title += f": the largest {len(shown)} of {len(positions)}" * (shown != positions)
    _section(Table(["Portfolio", "Day", "MWh", "Largest MW"], shown, title, 1))


def _print_bids(market: Market, status: Record, room: _Room) -> None:
    for day, gate in dict.fromkeys((bid["date"], bid["gate_closure"]) for bid in status["bids"]):
        is_open = status["time"] < gate
        rows = [_bid_row(bid, is_open) for bid in status["bids"] if bid["date"] == day]
        title = f"Bids for {day} (gate {'closes' if is_open else 'closed'} {_clock(market, gate)})"
        _section(Table(["Asset", "Version", f"Expected, {market.currency}", "Status"], rows, title, 0))


def _print_data(market: Market, status: Record, room: _Room) -> None:
    rows = [
        [one["series"], one["asset"] or "", _clock(market, one["until"]), _clock(market, one["received"])]
        for one in status["data"]
    ]
    _section(Table(["Series", "Asset", "Reaches", "Received"], rows, "Data"))


def _print_next_runs(market: Market, status: Record, room: _Room) -> None:
    rows = [[one["task"], _clock(market, one["at"])] for one in status["next_runs"][: room.rows]]
    _section(Table(["Task", "At"], rows, "Next runs"))


def _print_work(market: Market, status: Record, room: _Room) -> None:
    clock = partial(_clock, market)
    paused = [
        f"{one['asset']}, since {clock(one['since'])}{one['reason'] and ': '}{one['reason'].rstrip('.')}. "
        f"To go on: desk resume --asset {shlex.quote(one['asset'])}"
        for one in status["paused"]
    ]
    owed = status["pending_settlements"]
    pending = [
        f"{one['asset']}, {one['date']}{' (overdue)' * one['overdue']}: {one['reason']}"
        for one in owed
        if one["reason"]
    ]
    if days := [one["date"] for one in owed if not one["reason"]]:
        span = f"--from {min(days)} --to {max(days)}"
        pending.insert(
            0, f"{len(days):,} not settled. To settle, or to see what is missing: desk settle {span}"
        )
    failures = [
        f"The {one['task']}, next try {clock(one['retry'])}: {one['reason']}" for one in status["failures"]
    ]
    for title, lines in (("Paused", paused), ("Pending settlements", pending), ("Failures", failures)):
        _print_list(title, [[line] for line in lines], room.rows)


def _print_concerns(market: Market, status: Record, room: _Room) -> None:
    causes = defaultdict(list)
    for one in status["concerns"]:
        causes[one["cause"]].append(one)
    for title, must_act, most in (
        ("For the record", False, room.rows),
        ("Someone must act", True, room.causes),
    ):
        groups = [
            [one["message"] for one in own] for own in causes.values() if own[0]["must_act"] == must_act
        ]
        _print_list(title, groups, most, room.of_a_cause)
    if not status["must_act"]:
        states = {one["state"] for gate in status["gates"] for one in gate["orders"]}
        say(f"\n{'An order is partial. Nothing else' if 'partial' in states else 'Nothing'} needs doing.")


def _time_left(left: timedelta) -> str:
    hours, minutes = divmod(int(left.total_seconds()) // 60, 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def _states(market: Market, orders: list[Record]) -> str:
    """By name while they are few, with the oldest time at which the exchange was asked about them."""
    checks = [order["checked_at"] for order in orders if order["checked_at"]]
    asked = f" (asked {market.local(min(checks).timestamp()):%d %b %H:%M})" if checks else ""
    if len(orders) <= 3:
        return ", ".join(f"{one['portfolio']}: {one['state']}" for one in orders) + asked
    counts = Counter(one["state"] for one in orders)
    return ", ".join(f"{count} {state}" for state, count in counts.items()) + asked


def _bid_row(bid: Record, is_open: bool) -> list[Cell]:
    if bid["version"] is None:
        words = ["no bid yet" if is_open else "no bid"]
    else:
        words = [
            "paper" if bid["paper"] else "live",
            *([] if bid["origin"] == "automatic" else [bid["origin"]]),
        ]
    words += [f"version {version} held" for version in bid["held_versions"][-1:]] + ["paused"] * bid["paused"]
    return [bid["asset"], bid["version"], bid["expected_profit"], ", ".join(words)]


def _section(table: Table) -> None:
    if table.rows:
        say()
        print_table(table)


def _print_list(title: str, groups: list[list[str]], most: int | None, of_each: int | None = None) -> None:
    if groups:
        say()
        say(title, "bold")
    for messages in groups[:most]:
        for number, message in enumerate(messages[:of_each]):
            text, *commands = _COMMAND.split(message)
            say_wrapped(("  " if number else "- ") + text)
            for command in commands:
                say(f"    {command}")  # on one line, to be copied
        if more := len(messages[of_each or len(messages) :]):
            say(f"  The same cause is behind {more:,} more.")
    if more := len(groups[most or len(groups) :]):
        say(f"- {more:,} more.")
