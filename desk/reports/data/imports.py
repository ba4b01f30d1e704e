"""How a file was read, and what was stored."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from functools import partial
from typing import Any

from adapters.files.formats.tree_file import TreeFile
from desk.jobs.importing.fetched import Fetched
from desk.jobs.importing.ingest import Imported
from desk.jobs.importing.storing import Stored
from desk.jobs.inputs.series_keys import owner_name
from desk.reports.screen import SEE_JSON, show
from desk.reports.terminal import Table, print_json, print_table, say, say_wrapped, table_of


def _counts(stored: Sequence[Stored]) -> list[dict[str, Any]]:
    return [
        {"series": one.key.name, "asset": owner_name(one.key) or None}
        | {"new": one.new, "revised": one.revised, "unchanged": one.unchanged}
        for one in stored
    ]


def import_document(imported: Imported, dry_run: bool) -> dict[str, Any]:
    notes = [*imported.notes, *(f"{one.key.name}: {one.remark}" for one in imported.series if one.remark)]
    return {"id": imported.id, "dry_run": dry_run, "notes": notes, "series": _counts(imported.series)}


def fetch_document(results: Sequence[tuple[Fetched, str | None]]) -> dict[str, Any]:
    records = [
        {
            "source": fetched.source,
            "series": _counts(fetched.series),
            "notes": [*fetched.notes, *(one.remark for one in fetched.series if one.remark)],
            "waiting": fetched.waiting,
            "rejected": [asdict(file) for file in fetched.rejected],
            "error": error,
        }
        for fetched, error in results
    ]
    return {"sources": records}


def print_fetched(document: dict[str, Any]) -> None:
    finished = [one for one in document["sources"] if not one["error"]]
    if rows := [[one["source"], *counts.values()] for one in finished for counts in one["series"]]:
        table = Table(("Source", "Series", "Asset", "New", "Revised", "Unchanged"), rows)
        show(partial(print_table, table), rest=SEE_JSON)
    elif finished:
        say("No values were fetched.")


def show_import(imported: Imported, *, dry_run: bool, json: bool) -> None:
    document = import_document(imported, dry_run)
    if json:
        print_json(document)
    else:
        show(partial(_print_import, document), rest=SEE_JSON)


def _print_import(document: dict[str, Any]) -> None:
    for note in document["notes"]:
        say_wrapped(note)
    say()
    table = table_of(document["series"])
    title = "Dry run: nothing was stored" if document["dry_run"] else "Stored"
    title += f" as import {document['id']}" if document["id"] else ""
    print_table(Table([header.capitalize() for header in table.headers], table.rows, title))


def tree_document(day: date, tree: TreeFile, is_new: bool, dry_run: bool) -> dict[str, Any]:
    sizes = {
        "day_ahead": len(tree.day_ahead_probabilities),
        "balancing": tree.balancing_probabilities.shape[1],
        "production": 0 if tree.production_probabilities is None else len(tree.production_probabilities),
    }
    return {"dry_run": dry_run, "date": day, "new": is_new, "scenarios": sizes}


def show_tree(day: date, tree: TreeFile, is_new: bool, *, dry_run: bool, json: bool) -> None:
    document = tree_document(day, tree, is_new, dry_run)
    if json:
        print_json(document)
        return
    counts = ", ".join(f"{count} {name.replace('_', '-')}" for name, count in document["scenarios"].items())
    say_wrapped(f"A tree for {day} in {tree.interval_minutes}-minute intervals: {counts} scenarios.")
    stored = "Stored: bids for that day will use it." if is_new else "It was stored already."
    say("Dry run: nothing was stored." if dry_run else stored)
