"""The differences between the ledger and an operator's statement."""

from functools import partial

from desk.config.market import Market
from desk.reports.document import Record
from desk.reports.terminal import Columns, Table, flat_table, local_time, print_table, say, say_each, show

_FEWER_ROWS = (40, 20, 10, 3, 0)
_SUMS = ("ledger", "statement", "difference")
_MISSING_IN = {"missing in ledger": "ledger", "missing in statement": "statement"}


def differences_csv(result: Record) -> Table:
    return flat_table(result["differences"], ("kind", "start", "minutes", *_SUMS, "status"))


def print_reconciliation(result: Record, market: Market, everything: bool) -> None:
    show(
        *(partial(_print_largest, result, market, most) for most in (None, *_FEWER_ROWS)),
        everything=everything,
    )


def _print_largest(result: Record, market: Market, most: int | None) -> None:
    """Print the `most` largest differences of each kind, and the totals."""
    say_each(result["notes"])
    say()
    for total in result["totals"]:
        if total["differing"] and most != 0:
            _print_differences(result, total, market, most)
    whose = result["assets"][0] if len(result["assets"]) == 1 else f"{len(result['assets'])} assets"
    columns = {key.title(): key for key in ("kind", "intervals", "differing", *_SUMS)}
    print_table(
        Table.of(result["totals"], columns, f"{whose}, {result['from']} to {result['to']}, {market.currency}")
    )
    say_each(result["warnings"])
    say(
        "The statement agrees with the ledger."
        if result["matches"]
        else "The statement and the ledger differ."
    )


def _print_differences(result: Record, total: Record, market: Market, most: int | None) -> None:
    rows = [row for row in result["differences"] if row["kind"] == total["kind"]]
    largest = sorted(rows, key=lambda row: -abs(row["difference"]))[:most]
    unit, decimals = ("MWh", 3) if total["is_energy"] else (market.currency, 2)
    columns: Columns = {
        "Start": lambda row: local_time(market, row["start"], "%Y-%m-%d %H:%M %Z"),
        **{key.title(): key for key in ("minutes", *_SUMS)},
        "Missing in": lambda row: _MISSING_IN.get(row["status"]),
    }
    title = f"{total['kind']}, {unit}: the statement less the ledger"
    print_table(Table.of(sorted(largest, key=lambda row: row["start"]), columns, title, decimals=decimals))
    if len(largest) < len(rows):
        say(f"The {len(largest)} largest of {len(rows):,}.")
    say()
