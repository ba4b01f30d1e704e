"""Quotes for continuous trading."""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial

from desk.config.market import Market
from desk.reports.document import Record
from desk.reports.tables import Cell, Table, local_time, mark_paper
from desk.reports.terminal import print_table, say, say_each, say_wrapped, show

_FIELDS = ("start", "minutes", "side", "mw", "limit", "required", "dependent")
_NEAREST = 8  # rows, where not all fit


def quotes_csv(quotes: Record) -> Table:
    rows = [
        [own["asset"], own["portfolio"], *map(order.get, _FIELDS), own["paper"]]
        for own in quotes["assets"]
        for order in own["orders"]
    ]
    return Table(["asset", "portfolio", *_FIELDS, "paper"], rows)


def print_quotes(quotes: Record, market: Market, everything: bool) -> None:
    def each_asset(most: int | None) -> None:
        for own in quotes["assets"]:
            _print_quote(own, market, most)
        if any(order["dependent"] for own in quotes["assets"] for order in own["orders"]):
            say_wrapped(
                "An order that depends needs other trades too. Import its fill, and quote again at once."
            )

    show(*(partial(each_asset, most) for most in (None, _NEAREST, 0)), everything=everything)


def _print_quote(own: Record, market: Market, most: int | None) -> None:
    name, limit = mark_paper(own["asset"], own), f"Limit, {market.currency}/MWh"
    headers = ["From", "To", "Side", "MW", limit, "Depends"]
    required, optional = (
        _rows([order for order in own["orders"] if order["required"] == wanted], market)
        for wanted in (True, False)
    )
    if required:
        print_table(Table(headers, required, f"{name} must trade"))
    else:
        say(f"{name} needs no trade in the open intervals.", "bold")
    if optional[:most]:
        print_table(Table(headers, optional[:most], f"{name} would gladly trade"))
    if own["netted_mwh"]:
        say_wrapped(f"Another {own['netted_mwh']:,g} MWh is offset within the portfolio {own['portfolio']}.")
    say_each(own["notes"])
    say()


def _rows(orders: Sequence[Record], market: Market) -> list[list[Cell]]:
    """A row for each run of intervals with the same order."""
    runs: list[list[Record]] = []
    by_end: dict[tuple[object, ...], list[Record]] = {}
    for order in orders:
        alike = tuple(order[key] for key in _FIELDS[1:])
        if not (run := by_end.pop((order["start"], alike), [])):
            runs.append(run)
        run.append(order)
        by_end[order["start"] + timedelta(minutes=order["minutes"]), alike] = run
    return [
        [
            local_time(market, first["start"], "%a %H:%M"),
            local_time(
                market, first["start"] + timedelta(minutes=first["minutes"] * (len(rest) + 1)), "%H:%M"
            ),
            *(first[key] for key in ("side", "mw", "limit")),
            "yes" if first["dependent"] else "",
        ]
        for first, *rest in runs
    ]
