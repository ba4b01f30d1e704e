"""The ledger against an operator's statement. Nothing is stored."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from adapters.errors import AdapterError
from desk.config.market import Market
from desk.config.parsing import suggestion
from desk.errors import DeskError, UsageError
from desk.jobs.book.trades import BALANCING, CONTINUOUS
from desk.jobs.importing.ingest import read_request
from desk.jobs.settling.matching import Amount, Span, match
from desk.store.entries import capacity_kind
from desk.store.ledger import ledger_lines, settlements
from desk.store.tables import LedgerLine
from desk.workspace import Desk

_ROUNDING_MWH = 0.0005


@dataclass(frozen=True)
class Statement:
    amounts: dict[str, list[Amount]]  # by kind
    notes: list[str]  # how the file was read


@dataclass(frozen=True)
class Reconciliation:
    first: date
    last: date
    assets: list[str]  # those with ledger lines
    spans: dict[str, list[Span]]  # by kind
    notes: list[str]
    warnings: list[str]

    @property
    def matches(self) -> bool:
        return all(span.status == "matches" for spans in self.spans.values() for span in spans)


def is_energy(kind: str) -> bool:
    return kind.endswith("-mwh")


def _kinds(market: Market) -> dict[str, tuple[str, ...]]:
    """What a statement's column can hold, and the kinds of ledger line that each adds up."""
    auctions = market.auctions.values()
    energy = ["imbalance", *(one.name for one in auctions if not one.is_capacity), CONTINUOUS, BALANCING]
    capacity = {one.name: capacity_kind(one.name) for one in auctions if one.is_capacity}
    return {
        **{name: (name,) for name in (*energy, "fees", "subsidy", *capacity.values())},
        **{name: (kind,) for name, kind in capacity.items()},
        "capacity": tuple(capacity.values()),
        "total": (*energy, *capacity.values(), "fees"),
        **{f"{name}-mwh": (name,) for name in energy},
    }


def read_statement(
    desk: Desk, path: Path, kinds: Sequence[tuple[str, str | None]], **options: Any
) -> Statement:
    """`kinds` are pairs of a kind and its column. `options` are fields of ReadRequest."""
    from adapters.files.reader import read_file

    known = _kinds(desk.market)
    for kind, column in kinds:
        if kind not in known:
            raise UsageError(f"Unknown kind '{kind}'. {suggestion(kind, known)}")
        if column is None and sum(is_energy(other) == is_energy(kind) for other, _ in kinds) > 1:
            raise UsageError(f"Several kinds could share a column. Name each one's: --kind {kind}=COLUMN")
    if len(dict(kinds)) < len(kinds):
        raise UsageError("A kind is named twice. Give each --kind once.")
    if options.get("unit") and not any(is_energy(kind) for kind, _ in kinds):
        raise UsageError("--unit is for energy, such as --kind imbalance-mwh.")
    request, amounts = read_request(desk, [], None, **options), {}
    notes: list[str] = []
    for kind, column in kinds:
        name, unit = ("imbalance", request.unit) if is_energy(kind) else ("amount", None)
        try:
            reading = read_file(path, replace(request, series=((name, column),), unit=unit))
        except AdapterError as error:
            raise AdapterError(str(error).replace(f"--series {name}", f"--kind {kind}")) from None
        (series,) = reading.series
        values = series.values * (series.minutes / 60 if is_energy(kind) else 1)
        ends = series.starts + 60 * series.minutes
        amounts[kind] = list(map(Amount, series.starts.tolist(), ends.tolist(), values.tolist()))
        for note in reading.notes:
            if note.startswith((" ", f"{name}:")) or note not in notes:
                notes.append(note.replace(name, kind, 1) if note.startswith(f"{name}:") else note)
    return Statement(amounts, notes)


def _booked(lines: Sequence[LedgerLine], kind: str, market: Market) -> list[Amount]:
    """One for each asset and settled interval, with its corrections; zero where it has no such line."""
    sums: dict[tuple[str, int, int], float] = defaultdict(float)
    counted, minor_units = _kinds(market)[kind], market.minor_units
    for line in lines:
        value = line.mwh if is_energy(kind) else line.amount / minor_units
        sums[line.asset, line.start, line.start + 60 * line.minutes] += value * (line.kind in counted)
    return [Amount(start, end, value) for (_, start, end), value in sums.items()]


def _flipped(amounts: Sequence[Amount]) -> list[Amount]:
    return [one._replace(value=-one.value) for one in amounts]


def _period(
    desk: Desk, statement: Statement, first: date | None, last: date | None
) -> tuple[date, date, int, int]:
    """The days, and the seconds from which and until which the two sides are compared."""
    market, stated = desk.market, [one for amounts in statement.amounts.values() for one in amounts]
    if not stated:
        raise DeskError("The statement has no figures.")
    first = first or market.date_at(min(one.start for one in stated))
    last = last or market.date_at(max(one.end for one in stated) - 1)
    start, end = market.day(first).grid.start, market.day(last).grid.end
    if not any(start <= one.start < end for one in stated):
        raise UsageError("The statement has no figures for those days. Check --from and --to.")
    return first, last, start, end


def reconcile(
    desk: Desk,
    statement: Statement,
    *,
    asset: str | None = None,
    first: date | None = None,
    last: date | None = None,
    tolerance: float | None = None,
    paid: bool = False,
) -> Reconciliation:
    """Over whole delivery days, by default those that the statement touches. `paid` flips its sign."""
    first, last, start, end = _period(desk, statement, first, last)
    with desk.store.reading() as session:
        lines, settled = ledger_lines(session, first, last, asset), settlements(session, first, last, asset)
    if asset and not settled:
        desk.config.asset(asset)
    units, spans, warnings = desk.market.minor_units, {}, []

    def compare(kind: str, stated: Sequence[Amount]) -> list[Span]:
        rounding = _ROUNDING_MWH if is_energy(kind) else 0.5 / units
        return match(_booked(lines, kind, desk.market), stated, tolerance, rounding)

    def faults(found: Sequence[Span]) -> int:
        return sum(span.status == "differs" for span in found)

    for kind, amounts in statement.amounts.items():
        stated = [one for one in (_flipped(amounts) if paid else amounts) if start <= one.start < end]
        spans[kind] = compare(kind, stated)
        if (count := faults(spans[kind])) and 2 * faults(compare(kind, _flipped(stated))) < count:
            warnings.append(f"{kind} fits better with --sign {'received' if paid else 'paid'}.")
    names = sorted({one.asset for one in settled})
    if paper := sum(one.paper for one in settled):
        warnings.append(
            f"{paper:,} of {len(settled):,} settlements are of paper bids, which no operator saw."
        )
    if len(settled) < len(names) * len({one.day for one in settled}):
        warnings.append("Some days are settled for only some of the assets. See: desk settle --help")
    return Reconciliation(first, last, names, spans, statement.notes, warnings)
