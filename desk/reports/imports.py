"""How a file was read, and what was stored."""

from datetime import date

from adapters.files.trees import TreeFile
from desk.jobs.ingest import Imported
from desk.jobs.series_keys import owner_name
from desk.reports.terminal import Cell, Table, print_json, print_table, say, say_wrapped


def show_import(imported: Imported, *, dry_run: bool, json: bool) -> None:
    notes = [*imported.notes, *(f"{one.key.name}: {one.remark}" for one in imported.series if one.remark)]
    rows: list[list[Cell]] = [
        [one.key.name, owner_name(one.key) or None, one.new, one.revised, one.unchanged]
        for one in imported.series
    ]
    fields = ("series", "asset", "new", "revised", "unchanged")
    if json:
        series = [dict(zip(fields, row, strict=True)) for row in rows]
        print_json({"dry_run": dry_run, "notes": notes, "series": series})
        return
    for note in notes:
        say_wrapped(note)
    say()
    title = "Dry run: nothing was stored" if dry_run else "Stored"
    print_table(Table([field.capitalize() for field in fields], rows, title))


def show_tree(day: date, tree: TreeFile, is_new: bool, *, dry_run: bool, json: bool) -> None:
    sizes = {
        "day_ahead": len(tree.day_ahead_probabilities),
        "balancing": tree.balancing_probabilities.shape[1],
        "production": 0 if tree.production_probabilities is None else len(tree.production_probabilities),
    }
    if json:
        print_json({"dry_run": dry_run, "date": day, "new": is_new, "scenarios": sizes})
        return
    counts = ", ".join(f"{count} {name.replace('_', '-')}" for name, count in sizes.items())
    say_wrapped(f"A tree for {day} in {tree.interval_minutes}-minute intervals: {counts} scenarios.")
    stored = "Stored: bids for that day will use it." if is_new else "It was stored already."
    say("Dry run: nothing was stored." if dry_run else stored)
