"""Vendors' scenario trees: reading, checking against the day, and storing."""

import zlib
from datetime import date
from pathlib import Path

from adapters.files.formats.tree_file import TreeFile
from adapters.files.trees import read_tree, tree_to_json
from desk.errors import DeskError
from desk.jobs.inputs.timetable import issue_times, parse_issue
from desk.jobs.inputs.trees import tree_for_day
from desk.store.imports import Recorder
from desk.store.knowledge import SCENARIOS
from desk.store.series import load_trees
from desk.store.tables import Batch, Event, Tree
from desk.workspace import Workspace


def pack_tree(tree: TreeFile) -> bytes:
    """A tree as it is stored: compressed JSON."""
    return zlib.compress(tree_to_json(tree), 1)


def import_tree(
    desk: Workspace,
    path: Path,
    *,
    asset: str | None = None,
    issued: str | None = None,
    timezone: str | None = None,
    dry_run: bool = False,
) -> tuple[date, TreeFile, bool]:
    """Stores a tree for the bids of its day. Returns that day, the tree, and whether it was new."""
    market, now = desk.market, desk.now()
    owner = desk.config.asset(asset).name if asset else ""
    tree = read_tree(path, timezone or market.file_timezone)
    day = market.day(market.date_at(tree.start.timestamp()))
    content = pack_tree(tree)
    tree_for_day(content, day, path.name)
    known_at = now.timestamp()
    if issued:
        issue = parse_issue(issued, market.timezone, now)
        known_at = min(known_at, float(issue_times(market, issue, day.grid.starts)[0]))
    start = day.grid.start
    with (desk.store.reading if dry_run else desk.store.writing)() as session:
        stored = load_trees(session, [owner], start, start + 1)
        last = next(
            (row for row in reversed(stored) if row.asset == owner and row.known_at <= known_at), None
        )
        # Under another issue time it is another statement, which must outlive an undo of the first.
        is_new = last is None or last.content != content or last.known_at < known_at < now.timestamp()
        if is_new and not issued and known_at >= day.gate_closure:
            raise DeskError(f'The gate for {day.date} has closed. Give the issue time: --issued "D-1 11:00".')
        if is_new and not dry_run:
            batch = Recorder(
                session, Batch(created_at=now, origin=path.name, currency=market.currency)
            ).batch_id
            session.add(Tree(asset=owner, start=start, known_at=known_at, batch_id=batch, content=content))
            session.add(Event(created_at=now, kind=SCENARIOS, asset=owner, start=start, end=day.grid.end))
    return day.date, tree, is_new
