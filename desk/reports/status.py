"""`desk status` for people."""

from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from desk.config.market import Market
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped

Record = dict[str, Any]
_PENDING_SHOWN = 10
_MOST_CONCERNS = 4


def print_status(market: Market, status: Record, everything: bool = False) -> None:
    def form(*sections: Callable[[Market, Record], None], most: int | None = None) -> None:
        _print_gates(market, status)
        for section in sections:
            section(market, status)
        _print_concerns(status, most)

    show(
        partial(form, _print_bids, _print_data, _print_work),
        partial(form, _print_bids, _print_work),
        partial(form, _print_work),
        partial(form, most=_MOST_CONCERNS),
        everything=everything,
        rest="--all shows everything, as does --json.",
    )


def _clock(market: Market, moment: datetime) -> str:
    return f"{market.local(moment.timestamp()):%Y-%m-%d %H:%M}"


def _print_gates(market: Market, status: Record) -> None:
    clock, now = partial(_clock, market), status["time"]
    worked = f"last worked at {clock(status['last_run'])}" if status["last_run"] else "has never run here"
    say_wrapped(f"It is {clock(now)} in {market.timezone}. desk run {worked}.")
    gates: list[list[Cell]] = [
        [one["market"], str(one["date"]), clock(gate), _time_left(gate - now), _states(one["orders"])]
        for one in status["gates"]
        for gate in [one["gate_closure"]]
    ]
    _section(Table(["Market", "Delivery", "Gate", "Left", "Orders"], gates, "Next gates"))
    positions: list[list[Cell]] = [
        [one["portfolio"], str(one["date"]), one["open_mwh"], one["largest_open_mw"]]
        for one in sorted(status["positions"], key=lambda one: -abs(one["largest_open_mw"]))
    ]
    title = "Open positions, positive when long"
    _section(Table(["Portfolio", "Day", "MWh", "Largest MW"], positions, title, 1))


def _print_bids(market: Market, status: Record) -> None:
    for day, gate in dict.fromkeys((bid["date"], bid["gate_closure"]) for bid in status["bids"]):
        is_open = status["time"] < gate
        rows = [_bid_row(bid, is_open) for bid in status["bids"] if bid["date"] == day]
        title = f"Bids for {day} (gate {'closes' if is_open else 'closed'} {_clock(market, gate)})"
        _section(Table(["Asset", "Version", f"Expected, {market.currency}", "Status"], rows, title, 0))


def _print_data(market: Market, status: Record) -> None:
    rows = [
        [one["series"], one["asset"] or "", _clock(market, one["until"]), _clock(market, one["received"])]
        for one in status["data"]
    ]
    _section(Table(["Series", "Asset", "Reaches", "Received"], rows, "Data"))


def _print_work(market: Market, status: Record) -> None:
    clock = partial(_clock, market)
    _section(
        Table(["Task", "At"], [[one["task"], clock(one["at"])] for one in status["next_runs"]], "Next runs")
    )
    _lines(
        "Paused",
        [f"{one['asset']}, since {clock(one['since'])}. {one['reason']}" for one in status["paused"]],
    )
    pending = [
        f"{one['asset']}, {one['date']}{' (overdue)' * one['overdue']}: {one['reason'] or 'not tried yet.'}"
        for one in status["pending_settlements"]
    ]
    _lines("Pending settlements", pending, _PENDING_SHOWN)
    failures = [
        f"The {one['task']}, next try {clock(one['retry'])}: {one['reason']}" for one in status["failures"]
    ]
    _lines("Failures", failures)


def _print_concerns(status: Record, most: int | None) -> None:
    for title, must_act in (("For the record", False), ("Someone must act", True)):
        _lines(title, [one["message"] for one in status["concerns"] if one["must_act"] == must_act], most)
    if not status["must_act"]:
        say("\nNothing needs doing.")


def _time_left(left: timedelta) -> str:
    hours, minutes = divmod(int(left.total_seconds()) // 60, 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def _states(orders: list[Record]) -> str:
    """By name while they are few."""
    if len(orders) <= 3:
        return ", ".join(f"{one['portfolio']}: {one['state']}" for one in orders)
    return ", ".join(f"{count} {state}" for state, count in Counter(one["state"] for one in orders).items())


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


def _lines(title: str, lines: list[str], most: int | None = None) -> None:
    if lines:
        say()
        say(title, "bold")
        for line in lines[:most]:
            say_wrapped(f"- {line}")
        if most and len(lines) > most:
            say(f"- {len(lines) - most} more: see --json.")
