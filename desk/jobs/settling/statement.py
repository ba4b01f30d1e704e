"""An operator's statement, read from a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile
from pathlib import Path
from typing import Any

from desk.config.market import Market
from desk.config.parsing import suggestion
from desk.errors import UsageError
from desk.jobs.book.trades import BALANCING
from desk.jobs.importing.ingest import read_request
from desk.jobs.settling.matching import Amount
from desk.store.entries import capacity_kind
from desk.workspace import Workspace
from strategies.market.auction import CONTINUOUS


@dataclass(frozen=True)
class Statement:
    """The amounts that a system operator or an exchange has stated."""

    amounts: dict[str, list[Amount]]  # by kind
    notes: list[str]  # how the file was read


def is_energy(kind: str) -> bool:
    return kind.endswith("-mwh")


def statement_kinds(market: Market) -> dict[str, tuple[str, ...]]:
    """What a statement's column can hold, and the kinds of ledger line that each adds up."""
    auctions = market.auctions.values()
    energy = [
        "imbalance",
        *(auction.name for auction in auctions if not auction.is_capacity),
        CONTINUOUS,
        BALANCING,
    ]
    capacity = {auction.name: capacity_kind(auction.name) for auction in auctions if auction.is_capacity}
    return {
        **{name: (name,) for name in (*energy, "fees", "subsidy", *capacity.values())},
        **{name: (kind,) for name, kind in capacity.items()},
        "capacity": tuple(capacity.values()),
        "total": (*energy, *capacity.values(), "fees"),
        **{f"{name}-mwh": (name,) for name in energy},
    }


def read_statement(
    desk: Workspace, path: Path, kinds: Sequence[tuple[str, str | None]], **options: Any
) -> Statement:
    """Read a statement. `kinds` are pairs of a kind and its column; `options` are fields of ReadRequest."""
    from adapters.files.reader import read_file

    known = statement_kinds(desk.market)
    for kind, column in kinds:
        if kind not in known:
            raise UsageError(f"Unknown kind '{kind}'. {suggestion(kind, known)}")
        if column is None and sum(is_energy(other_kind) == is_energy(kind) for other_kind, _ in kinds) > 1:
            raise UsageError(f"Several kinds could share a column. Name each one's: --kind {kind}=COLUMN")
    if len(dict(kinds)) < len(kinds):
        raise UsageError("A kind is named twice. Give each --kind once.")
    if options.get("unit") and not any(is_energy(kind) for kind, _ in kinds):
        raise UsageError("--unit is for energy, such as --kind imbalance-mwh.")
    request, amounts = read_request(desk, [], None, **options), {}
    notes: list[str] = []
    for kind, column in kinds:
        name, unit = ("imbalance", request.unit) if is_energy(kind) else ("amount", None)
        reading = read_file(path, replace(request, series=((name, column),), unit=unit, statement_kind=kind))
        (series,) = reading.series
        values = series.values * (series.minutes / 60 if is_energy(kind) else 1)
        ends = series.starts + 60 * series.minutes
        amounts[kind] = list(map(Amount, series.starts.tolist(), ends.tolist(), values.tolist()))
        # What holds for the whole file comes first, and is the same for each kind.
        notes += dropwhile(set(notes).__contains__, reading.notes)
    return Statement(amounts, notes)
