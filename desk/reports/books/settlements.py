"""Settled days and their ledger lines."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict
from datetime import date
from functools import partial
from typing import Any

from desk.config.market import Market
from desk.intervals import utc
from desk.jobs.review.profit import SettledDay
from desk.jobs.settling.account import Account, revenue_by_market
from desk.jobs.settling.settle import Settled
from desk.reports.books.sources import pooling_gain, sources_in_words, sources_table
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, day_span, print_table, say, say_wrapped, table_of
from desk.store.ledger import ledger_lines
from desk.workspace import Desk

_MOST_NOTES = 4
_FIGURES: dict[str, Callable[[Account], float | None]] = {
    "Day-ahead": lambda one: one.day_ahead_revenue,
    "Intraday": lambda one: one.intraday_revenue,
    "Capacity": lambda one: one.capacity_revenue,
    "Balancing": lambda one: one.balancing_revenue,
    "Imbalance": lambda one: one.imbalance_revenue,
    "Subsidy": lambda one: one.subsidy,
    "Costs": lambda one: -one.production_cost - one.subsidy - one.fees,
    "Realized": lambda one: one.realized_profit,
    "Expected": lambda one: one.expected_profit,
}
_OPTIONAL = ("Intraday", "Capacity", "Balancing", "Subsidy", "Costs")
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


def line_records(desk: Desk, first: date, last: date, asset: str | None) -> list[dict[str, Any]]:
    with desk.store.reading() as session:
        lines = ledger_lines(session, first, last, asset)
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
            "amount": line.amount / desk.market.minor_units,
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


def print_settled(market: Market, settled: Sequence[Settled], everything: bool) -> None:
    def each(period: str, label: Callable[[Settled], str]) -> None:
        for asset in dict.fromkeys(one.asset for one in settled):
            days = [one for one in settled if one.asset == asset]
            print_table(_money_table(days, period, label, f"{asset}, {market.currency}"))
            say_wrapped(f"By source: {sources_in_words([one.account for one in days])}.")
            for remark in _remarks(days):
                say_wrapped(remark)
            say()

    forms = [partial(each, "Day", lambda one: str(one.date))]
    if len({(one.date.year, one.date.month) for one in settled}) > 1:
        forms.append(partial(each, "Month", lambda one: f"{one.date:%Y-%m}"))
    show(*forms, partial(_print_by_asset, market, settled), everything=everything)


def _print_by_asset(market: Market, settled: Sequence[Settled]) -> None:
    """Paper money is kept apart from real money."""
    for paper in sorted({one.paper for one in settled}):
        days = [one for one in settled if one.paper == paper]
        span = day_span(min(one.date for one in days), max(one.date for one in days))
        title = f"{'Paper' if paper else 'Live'} days, {span}, {market.currency}"
        print_table(_money_table(days, "Asset", lambda one: one.asset, title))
        say()
        print_table(sources_table([one.account for one in days], market.currency))
        for remark in _remarks(days):
            say_wrapped(remark)
        say()


def _money_table(days: Sequence[Settled], period: str, label: Callable[[Settled], str], title: str) -> Table:
    groups: dict[str, list[Account]] = defaultdict(list)
    for one in days:
        groups[label(one) + " (paper)" * (period == "Month" and one.paper)].append(one.account)

    def totals(figure: Callable[[Account], float | None]) -> list[float | None]:
        known = ([cash for cash in map(figure, own) if cash is not None] for own in groups.values())
        return [float(sum(amounts)) if amounts else None for amounts in known]

    columns = {name: totals(figure) for name, figure in _FIGURES.items()}
    shown = {name: cells for name, cells in columns.items() if any(cells) or name not in _OPTIONAL}
    rows: list[list[Cell]] = [list(row) for row in zip(groups, *shown.values(), strict=True)]
    return Table([period, *shown], rows, title, decimals=2 if len(shown) < 7 and period == "Day" else 0)


def _which(chosen: list[bool], remark: str, counted: str) -> list[str]:
    share = "" if all(chosen) else f" ({sum(chosen)} of {len(chosen)} {counted})"
    return [f"{remark.removesuffix('.')}{share}."] if any(chosen) else []


def assumed_in(accounts: Sequence[Account], counted: str = "days") -> list[str]:
    """What these days' money assumes. `counted` is what one account stands for."""
    remarks = [
        line
        for flag, text in _FLAGS.items()
        for line in _which([getattr(one, flag) for one in accounts], text, counted)
    ]
    notes = Counter(note for one in accounts for note in one.notes)
    for note, _ in notes.most_common(_MOST_NOTES):
        remarks += _which([note in one.notes for one in accounts], note, counted)
    if len(notes) > _MOST_NOTES:
        remarks.append(
            f"And {len(notes) - _MOST_NOTES} more remarks; --json of settle or backtest lists them."
        )
    return remarks


def _counted(days: Sequence[Settled | SettledDay]) -> str:
    return "asset-days" if len({one.asset for one in days}) > 1 else "days"


def account_remarks(days: Sequence[Settled | SettledDay]) -> list[str]:
    accounts = [one.account for one in days]
    saved = pooling_gain(accounts)
    pooling = f"Pooling saved {saved:,.2f}, by netting imbalance within the portfolio."
    return [pooling] * bool(saved) + assumed_in(accounts, _counted(days))


def _remarks(days: Sequence[Settled]) -> list[str]:
    which, corrections = (
        partial(_which, counted=_counted(days)),
        sum(one.lines_added for one in days if one.version > 1),
    )
    return [
        *which([one.paper for one in days], "Paper bid: no money changed hands"),
        *which([one.account.simulated for one in days], "Output is simulated, as in a back-test"),
        *account_remarks(days),
        *which([not one.lines_added for one in days], "Settled before, and nothing changed"),
        *([f"Added {corrections:,} correcting lines."] if corrections else []),
    ]
