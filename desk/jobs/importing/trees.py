"""Vendors' scenario trees: reading, checking against the day, and storing."""

import zlib
from datetime import date
from pathlib import Path

from sqlmodel import col, select

from adapters.files.trees import TreeFile, read_tree, tree_to_json
from desk.errors import DeskError
from desk.jobs.inputs.problem import tree_for_day
from desk.jobs.inputs.timetable import issue_times, parse_issue
from desk.store.series import counts
from desk.store.tables import Batch, Event, Tree
from desk.workspace import Desk


def pack_tree(tree: TreeFile) -> bytes:
    return zlib.compress(tree_to_json(tree), 1)


def import_tree(
    desk: Desk,
    path: Path,
    *,
    asset: str | None = None,
    issued: str | None = None,
    timezone: str | None = None,
    dry_run: bool = False,
) -> tuple[date, TreeFile, bool]:
    """Bids for the tree's day will use it. Returns that day, the tree, and whether it was new."""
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
    with desk.store.writing() as session:
        versions = select(Tree).where(
            Tree.asset == owner,
            Tree.start == day.grid.start,
            Tree.known_at <= known_at,
            counts(col(Tree.batch_id)),
        )
        last = session.exec(versions.order_by(col(Tree.known_at).desc(), col(Tree.id).desc())).first()
        is_new = last is None or last.content != content
        if is_new and not issued and known_at >= day.gate_closure:
            raise DeskError(f'The gate for {day.date} has closed. Give the issue time: --issued "D-1 11:00".')
        if is_new and not dry_run:
            batch = Batch(created_at=now, origin=path.name, currency=market.currency)
            session.add(batch)
            session.flush()
            start = day.grid.start
            session.add(Tree(asset=owner, start=start, known_at=known_at, batch_id=batch.id, content=content))
            session.add(Event(created_at=now, kind="scenarios", asset=owner, start=start, end=day.grid.end))
    return day.date, tree, is_new
