"""Renaming an asset, in desk.toml and in all that is stored."""

import json
import re
import tomllib
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from sqlmodel import Session, select

from adapters.atomic import write_atomically
from desk.config.load import FILE_NAME, Config, parse_config
from desk.config.parsing import suggestion
from desk.errors import DeskError, UsageError
from desk.jobs.upkeep.corrections import Corrections, settle_again
from desk.store.renaming import (
    has_history,
    rename_history,
    renamed,
    settled_by_both,
    share_trades,
    stored_kind,
)
from desk.store.tables import Rename, Submission
from desk.workspace import Desk

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


@dataclass(frozen=True)
class Renamed:
    old: str
    new: str
    settings_changed: bool
    config: Config  # as it is now
    corrections: Corrections  # of days that were settled under both names


def rename(desk: Desk, old: str, new: str) -> Renamed:
    """desk.toml may have either name. If it is cut short, running it again does the rest."""
    config, path = desk.config, desk.folder / FILE_NAME
    in_settings = old in config.assets
    with desk.store.writing() as session:
        _check(session, config, old, new)
        is_lone = config.asset(old if in_settings else new).plant.kind != "vpp"
        if in_settings:
            config = parse_config(renamed(config.document, old, new, is_lone))
        _check_orders_sent(session, desk, old, config.asset(new).portfolio)
        twice = settled_by_both(session, old, new)
        rename_history(session, old, new, is_lone)
        session.add(Rename(created_at=desk.now(), old=old, new=new))
        session.flush()
        if in_settings:
            write_atomically(path, _renamed_settings(path, old, new, config.document))
    corrections = settle_again(replace(desk, config=config), {(day, new) for day in twice})
    return Renamed(old, new, in_settings, config, corrections)


def _check(session: Session, config: Config, old: str, new: str) -> None:
    if old in config.assets:
        if new in config.assets:
            raise UsageError(f"{FILE_NAME} has an asset '{new}' already. Choose another name.")
        if not new or has_history(session, new):
            raise UsageError(f"The name '{new}' is blank, or a former asset's. Choose another.")
        return
    if not old or not has_history(session, old):
        raise UsageError(
            f"There is no asset '{old}', in {FILE_NAME} or stored. {suggestion(old, config.assets)}"
        )
    kind = config.asset(new).plant.kind
    if (before := stored_kind(session, old)) not in (None, kind):
        raise UsageError(
            f"'{old}' was a {before} asset and '{new}' is a {kind} one, so they are not the same."
        )
    if share_trades(session, old, new):
        raise DeskError(
            f"The same trades are stored under '{old}' and '{new}', and would count twice. "
            "Find the second import with `desk imports`, and take it back with `desk undo`."
        )


def _check_orders_sent(session: Session, desk: Desk, old: str, portfolio: str) -> None:
    """The exchange would get a second order, beside the one that it holds for the old portfolio."""
    today = desk.market.date_at(desk.now().timestamp())
    sent = select(Submission.id).where(Submission.portfolio == old, Submission.day >= today)
    if portfolio != old and session.exec(sent).first():
        raise DeskError(
            f"Orders for today or later were sent for the portfolio '{old}', whose name would change too. "
            f'First set portfolio = "{old}" for the asset in {FILE_NAME}.'
        )


def _renamed_settings(path: Path, old: str, new: str, wanted: dict[str, Any]) -> bytes:
    """The file as it is, comments and all, but for the places where the name means the asset."""
    try:
        text = path.read_bytes().decode()
        mark = "\ufeff" * text.startswith("\ufeff")
        text = _with_name(text.removeprefix(mark), old, new)
        if tomllib.loads(text) == wanted:
            return (mark + text).encode()
    except (UnicodeError, tomllib.TOMLDecodeError):
        pass
    raise DeskError(
        f"Cannot change the name in {FILE_NAME} safely, so nothing was changed. "
        "Change it there yourself, and run this command again."
    )


def _with_name(text: str, old: str, new: str) -> str:
    """Each occurrence gets a numbered stand-in, and the parsed document then shows what each one is."""
    word = re.compile(rf"(?<![\w-]){re.escape(old)}(?![\w-])")
    numbers = count()
    marked = tomllib.loads(word.sub(lambda _: f"name{next(numbers)}mark", text))
    numbers = count()

    def replacement(found: re.Match[str]) -> str:
        if renamed(marked, f"name{next(numbers)}mark", new, is_lone=False) == marked:
            return found[0]
        quoted, before = json.dumps(new, ensure_ascii=False), text[found.start() - 1 : found.start()]
        return quoted[1:-1] if before in ('"', "'") or _BARE_KEY.fullmatch(new) else quoted

    return word.sub(replacement, text)
