"""Settled days and their ledger lines."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from desk.config.market import Market
from desk.intervals import utc
from desk.jobs.settling.settle import Settled
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped
from desk.store.tables import LedgerLine


def settled_record(settled: Settled) -> dict[str, Any]:
    head = {"asset": settled.asset, "date": settled.date, "paper": settled.paper, "version": settled.version}
    return head | {"lines_added": settled.lines_added} | asdict(settled.account)


def line_records(market: Market, lines: Sequence[LedgerLine]) -> list[dict[str, Any]]:
    first_settlement: dict[tuple[Any, ...], int] = {}
    for line in sorted(lines, key=lambda line: line.id):
        first_settlement.setdefault((line.asset, line.day), line.settlement_id)
    return [
        {
            "asset": line.asset,
            "start": utc(line.start),
            "minutes": line.minutes,
            "kind": line.kind,
            "mwh": line.mwh,
            "amount": line.amount / market.minor_units,
            "basis": line.basis,
            "correction": line.settlement_id != first_settlement[line.asset, line.day],
        }
        for line in lines
    ]


def lines_table(market: Market, records: Sequence[dict[str, Any]]) -> Table:
    rows: list[list[Cell]] = [
        [
            line["asset"],
            f"{market.local(line['start'].timestamp()):%m-%d %H:%M %Z}",
            line["kind"],
            line["mwh"],
            line["amount"],
            " ".join(filter(None, [line["basis"], "correction" * line["correction"]])),
        ]
        for line in records
    ]
    return Table(["Asset", "Start", "Kind", "MWh", market.currency, "Note"], rows)


def print_settled(market: Market, settled: Sequence[Settled]) -> None:
    for asset in dict.fromkeys(one.asset for one in settled):
        days = [one for one in settled if one.asset == asset]
        columns: dict[str, list[float | None]] = {
            "Day-ahead": [one.account.day_ahead_revenue for one in days],
            "Balancing": [one.account.balancing_revenue for one in days],
            "Imbalance": [one.account.imbalance_revenue for one in days],
            "Costs": [-one.account.production_cost - one.account.fees for one in days],
            "Realized": [one.account.realized_profit for one in days],
            "Expected": [one.account.expected_profit for one in days],
        }
        shown = {
            name: cells for name, cells in columns.items() if any(cells) or name not in ("Balancing", "Costs")
        }
        rows: list[list[Cell]] = [
            [str(one.date), *cells] for one, *cells in zip(days, *shown.values(), strict=True)
        ]
        print_table(Table(["Day", *shown], rows, f"{asset}, {market.currency}"))
        for remark in _remarks(days):
            say_wrapped(remark)
        say()


def _remarks(days: Sequence[Settled]) -> list[str]:
    def which(chosen: list[bool], remark: str) -> list[str]:
        share = "" if all(chosen) else f" ({sum(chosen)} of {len(chosen)} days)"
        return [f"{remark}{share}."] if any(chosen) else []

    corrections = sum(one.lines_added for one in days if one.version > 1)
    return [
        *which([one.paper for one in days], "Paper bid: no money changed hands"),
        *which([one.account.simulated for one in days], "Output is simulated, as in a back-test"),
        *which(
            [one.account.activation_inferred for one in days],
            "Activation is inferred from the balancing price",
        ),
        *which([not one.lines_added for one in days], "Settled before, and nothing changed"),
        *([f"Added {corrections:,} correcting lines."] if corrections else []),
    ]
