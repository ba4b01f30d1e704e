"""The terminal layout of `desk run --once`."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from desk.config.market import Market
from desk.reports.document import Record
from desk.reports.status import Entry, concerns_by_cause, print_gates, print_list, verdict
from desk.reports.tables import local_time
from desk.reports.terminal import say, say_wrapped, show
from desk.wording import first_few

_MOST_NAMES = 6
_MOST_UPCOMING = 4


def print_pass(market: Market, result: Record) -> None:
    """Print what was done, what waits and for what, what is due next, and whether someone must act."""
    status, waiting = result["status"], result["waiting"]
    upcoming = [
        f"{local_time(market, rows[0]['at'], '%a %H:%M')}  {_with_subjects(rows)}"
        for rows in _grouped(result["upcoming"], "work", "at")[:_MOST_UPCOMING]
    ]
    sections = {
        "Done": _done_lines(result["done"]),
        "Failed": _stopped_lines([row for row in waiting if not row["pending"]]),
        "Waiting": _stopped_lines([row for row in waiting if row["pending"]]),
        "Due next": upcoming,
    }

    def form(most: int | None) -> None:
        clock = local_time(market, status["time"])
        say_wrapped(
            f"It is {clock} in {market.timezone}." + ("" if result["done"] else " Nothing new was done.")
        )
        for title, lines in sections.items():
            print_list(title, [[Entry(line)] for line in lines], most)
        print_gates(market, status)
        say()
        if status["must_act"] or not result["must_act"]:
            say_wrapped(verdict(status) if status["must_act"] else "Nobody needs to act now.", "bold")
        else:
            say_wrapped("Not all could be done. Mend the cause, and run this again.", "bold")
        print_list("", concerns_by_cause(status, must_act=True), most, 2)

    show(*(partial(form, most) for most in (None, 8, 4)), rest="desk status --all has the rest.")


def _grouped(rows: Sequence[Record], *keys: str) -> list[list[Record]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return list(groups.values())


def _with_subjects(rows: Sequence[Record]) -> str:
    names = first_few(dict.fromkeys(row["subject"] for row in rows if row["subject"]), _MOST_NAMES)
    return rows[0]["work"] + (f": {names}" if names else "")


def _done_lines(done: Sequence[Record]) -> list[str]:
    """A line for each kind of work and day. Of a task that ran twice, the last remark counts."""
    lines = []
    for rows in _grouped(done, "work"):
        remarks = {row["subject"]: row["remark"] for row in rows}
        parts = (f"{name} ({remark.rstrip('.')})" if name else remark for name, remark in remarks.items())
        lines.append(f"{rows[0]['work']}: {first_few(parts, _MOST_NAMES)}")
    return lines


def _stopped_lines(stopped: Sequence[Record]) -> list[str]:
    """A line for each kind of work, day and reason."""
    return [f"{_with_subjects(rows)}. {rows[0]['remark']}" for rows in _grouped(stopped, "work", "remark")]
