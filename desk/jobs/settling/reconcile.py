"""The `reconcile` job: compare the ledger with a system operator's statement. Nothing is stored."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from desk.config.market import Market
from desk.errors import DeskError, UsageError
from desk.jobs.settling.matching import Amount, Span, match
from desk.jobs.settling.statement import Statement, is_energy, statement_kinds
from desk.store.ledger import ledger_lines, settlements
from desk.store.tables import LedgerLine
from desk.workspace import Workspace

_ROUNDING_MWH = 0.0005


@dataclass(frozen=True)
class Reconciliation:
    """The result of comparing the ledger with a statement."""

    first: date
    last: date
    assets: list[str]  # those with ledger lines
    spans: dict[str, list[Span]]  # by kind
    notes: list[str]
    warnings: list[str]

    @property
    def matches(self) -> bool:
        return all(span.status == "matches" for spans in self.spans.values() for span in spans)


def _ledger_amounts(lines: Sequence[LedgerLine], kind: str, market: Market) -> list[Amount]:
    """The ledger's amount of this kind for each asset and settled interval, with corrections."""
    sums: dict[tuple[str, int, int], float] = defaultdict(float)
    counted, minor_units = statement_kinds(market)[kind], market.minor_units
    for line in lines:
        value = line.mwh if is_energy(kind) else line.amount / minor_units
        sums[line.asset, line.start, line.start + 60 * line.minutes] += value * (line.kind in counted)
    return [Amount(start, end, value) for (_, start, end), value in sums.items()]


def _flip_signs(amounts: Sequence[Amount]) -> list[Amount]:
    return [amount._replace(value=-amount.value) for amount in amounts]


def _period(
    desk: Workspace, statement: Statement, first: date | None, last: date | None
) -> tuple[date, date, int, int]:
    """The days, and the seconds from which and until which the two sides are compared."""
    market, stated = desk.market, [amount for amounts in statement.amounts.values() for amount in amounts]
    if not stated:
        raise DeskError("The statement has no figures.")
    first = first or market.date_at(min(amount.start for amount in stated))
    last = last or market.date_at(max(amount.end for amount in stated) - 1)
    start, end = market.day(first).grid.start, market.day(last).grid.end
    if not any(start <= amount.start < end for amount in stated):
        raise UsageError("The statement has no figures for those days. Check --from and --to.")
    return first, last, start, end


def reconcile(
    desk: Workspace,
    statement: Statement,
    *,
    asset: str | None = None,
    first: date | None = None,
    last: date | None = None,
    tolerance: float | None = None,
    paid: bool = False,
) -> Reconciliation:
    """Compare whole delivery days, by default those that the statement touches. `paid` flips its sign."""
    first, last, start, end = _period(desk, statement, first, last)
    with desk.store.reading() as session:
        lines, settled = ledger_lines(session, first, last, asset), settlements(session, first, last, asset)
    if asset and not settled:
        desk.config.asset(asset)
    units, spans, warnings = desk.market.minor_units, {}, []

    def compare(kind: str, stated: Sequence[Amount]) -> list[Span]:
        rounding = _ROUNDING_MWH if is_energy(kind) else 0.5 / units
        return match(_ledger_amounts(lines, kind, desk.market), stated, tolerance, rounding)

    def faults(found: Sequence[Span]) -> int:
        return sum(span.status == "differs" for span in found)

    for kind, amounts in statement.amounts.items():
        stated = [
            amount for amount in (_flip_signs(amounts) if paid else amounts) if start <= amount.start < end
        ]
        spans[kind] = compare(kind, stated)
        if (count := faults(spans[kind])) and 2 * faults(compare(kind, _flip_signs(stated))) < count:
            warnings.append(f"{kind} fits better with --sign {'received' if paid else 'paid'}.")
    names = sorted({settlement.asset for settlement in settled})
    if paper := sum(settlement.paper for settlement in settled):
        warnings.append(
            f"{paper:,} of {len(settled):,} settlements are of paper bids, which no operator saw."
        )
    if len(settled) < len(names) * len({settlement.day for settlement in settled}):
        warnings.append("Some days are settled for only some of the assets. See: desk settle --help")
    return Reconciliation(first, last, names, spans, statement.notes, warnings)
