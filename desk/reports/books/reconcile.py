"""Where the ledger and a statement part."""

from functools import partial
from typing import Any

from desk.config.market import Market
from desk.intervals import utc
from desk.jobs.settling.reconcile import Reconciliation
from desk.jobs.settling.statement import is_energy
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, format_cell, print_table, say, say_wrapped

_FEWER_ROWS = (40, 20, 10, 3, 0)
_FIELDS = ("kind", "start", "minutes", "ledger", "statement", "difference", "status")


def _differences(result: Reconciliation) -> list[dict[str, Any]]:
    return [
        {
            "kind": kind,
            "start": utc(span.start),
            "minutes": (span.end - span.start) // 60,
            "ledger": span.ledger,
            "statement": span.statement,
            "difference": round((span.statement or 0.0) - (span.ledger or 0.0), 6),
            "status": span.status,
        }
        for kind, spans in result.spans.items()
        for span in spans
        if span.status != "matches"
    ]


def _totals(result: Reconciliation) -> list[dict[str, Any]]:
    totals = []
    for kind, spans in result.spans.items():
        ledger = round(sum((span.ledger or 0.0 for span in spans), 0.0), 6)
        statement = round(sum((span.statement or 0.0 for span in spans), 0.0), 6)
        counts = {"intervals": len(spans), "differing": sum(span.status != "matches" for span in spans)}
        sums = {"ledger": ledger, "statement": statement, "difference": round(statement - ledger, 6)}
        totals.append({"kind": kind, **counts, **sums})
    return totals


def reconciliation_document(result: Reconciliation) -> dict[str, Any]:
    return {
        "matches": result.matches,
        "from": result.first,
        "to": result.last,
        "assets": result.assets,
        "totals": _totals(result),
        "differences": _differences(result),
        "notes": result.notes,
        "warnings": result.warnings,
    }


def differences_csv(result: Reconciliation) -> Table:
    return Table(_FIELDS, [[one[field] for field in _FIELDS] for one in _differences(result)])


def print_reconciliation(market: Market, result: Reconciliation, everything: bool) -> None:
    forms = (partial(_print_largest, market, result, count) for count in (None, *_FEWER_ROWS))
    show(*forms, everything=everything)


def _print_largest(market: Market, result: Reconciliation, count: int | None) -> None:
    for note in result.notes:
        say_wrapped(note)
    say()
    differences = _differences(result)
    for kind in result.spans:
        _print_differences(market, kind, [one for one in differences if one["kind"] == kind], count)
    whose = result.assets[0] if len(result.assets) == 1 else f"{len(result.assets)} assets"
    rows = [list(one.values()) for one in _totals(result)]
    headers = ["Kind", "Intervals", "Differing", "Ledger", "Statement", "Difference"]
    print_table(Table(headers, rows, f"{whose}, {result.first} to {result.last}, {market.currency}"))
    for warning in result.warnings:
        say_wrapped(warning)
    say("The statement agrees with the ledger." if result.matches else "The statement and the ledger differ.")


def _print_differences(
    market: Market, kind: str, differences: list[dict[str, Any]], count: int | None
) -> None:
    if not differences or count == 0:
        return
    unit, decimals = ("MWh", 3) if is_energy(kind) else (market.currency, 2)
    largest = sorted(differences, key=lambda one: -abs(one["difference"]))[:count]
    rows: list[list[Cell]] = [
        [
            f"{market.local(one['start'].timestamp()):%Y-%m-%d %H:%M %Z}",
            *(one[field] for field in _FIELDS[2:-1]),
            one["status"].partition(" in ")[2] or None,
        ]
        for one in sorted(largest, key=lambda one: one["start"])
    ]
    headers = ["Start", "Minutes", "Ledger", "Statement", "Difference", "Missing in"]
    print_table(Table(headers, rows, f"{kind}, {unit}: the statement less the ledger", decimals))
    if len(rows) < len(differences):
        say(f"The {len(rows)} largest of {format_cell(len(differences))}.")
    say()
