"""Settled days and their ledger lines."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from desk.config.market import Market
from desk.intervals import utc
from desk.jobs.settling.account import Account, revenue_by_market
from desk.jobs.settling.settle import Settled
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped, table_of
from desk.store.tables import LedgerLine

_MOST_NOTES = 4
_FLAGS = {
    "activation_inferred": "Activation is inferred from the balancing price",
    "acceptance_inferred": "Acceptance of blocks or capacity bids is inferred from the prices",
    "support_estimated": "Support rests on an estimated reference-price",
}


def settled_record(settled: Settled) -> dict[str, Any]:
    head = {"asset": settled.asset, "date": settled.date, "paper": settled.paper, "version": settled.version}
    return head | {"lines_added": settled.lines_added} | asdict(settled.account)


def settled_csv(settled: Sequence[Settled]) -> Table:
    markets = list(revenue_by_market([one.account for one in settled]))
    heads = (
        {key: value for key, value in settled_record(one).items() if key not in vars(one.account)}
        for one in settled
    )
    return table_of([head | one.account.flat(markets) for head, one in zip(heads, settled, strict=True)])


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
            "Intraday": [one.account.intraday_revenue for one in days],
            "Capacity": [one.account.capacity_revenue for one in days],
            "Balancing": [one.account.balancing_revenue for one in days],
            "Imbalance": [one.account.imbalance_revenue for one in days],
            "Costs": [-one.account.production_cost - one.account.fees for one in days],
            "Realized": [one.account.realized_profit for one in days],
            "Expected": [one.account.expected_profit for one in days],
        }
        shown = {
            name: cells
            for name, cells in columns.items()
            if any(cells) or name not in ("Intraday", "Capacity", "Balancing", "Costs")
        }
        rows: list[list[Cell]] = [
            [str(one.date), *cells] for one, *cells in zip(days, *shown.values(), strict=True)
        ]
        print_table(
            Table(["Day", *shown], rows, f"{asset}, {market.currency}", decimals=2 if len(shown) < 7 else 0)
        )
        print_by_market([one.account for one in days])
        for remark in _remarks(days):
            say_wrapped(remark)
        say()


def print_by_market(accounts: list[Account]) -> None:
    if len(revenue := revenue_by_market(accounts)) > 1:
        say_wrapped("By market: " + ", ".join(f"{name} {cash:z,.0f}" for name, cash in revenue.items()) + ".")


def _which(chosen: list[bool], remark: str) -> list[str]:
    share = "" if all(chosen) else f" ({sum(chosen)} of {len(chosen)} days)"
    return [f"{remark.removesuffix('.')}{share}."] if any(chosen) else []


def account_remarks(accounts: Sequence[Account]) -> list[str]:
    """What these days' money assumes."""
    remarks = [
        line
        for flag, text in _FLAGS.items()
        for line in _which([getattr(one, flag) for one in accounts], text)
    ]
    notes = Counter(note for one in accounts for note in one.notes)
    for note, _ in notes.most_common(_MOST_NOTES):
        remarks += _which([note in one.notes for one in accounts], note)
    if len(notes) > _MOST_NOTES:
        remarks.append(f"And {len(notes) - _MOST_NOTES} more remarks; --json lists them.")
    if saved := round(sum(one.pooling_gain for one in accounts), 2):
        remarks.append(f"Netting imbalance within the portfolio saved {saved:,.2f}.")
    return remarks


def _remarks(days: Sequence[Settled]) -> list[str]:
    corrections = sum(one.lines_added for one in days if one.version > 1)
    return [
        *_which([one.paper for one in days], "Paper bid: no money changed hands"),
        *_which([one.account.simulated for one in days], "Output is simulated, as in a back-test"),
        *account_remarks([one.account for one in days]),
        *_which([not one.lines_added for one in days], "Settled before, and nothing changed"),
        *([f"Added {corrections:,} correcting lines."] if corrections else []),
    ]
