"""Renaming an asset or a unit of a plant, in desk.toml and in all that is stored."""

import json
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sqlmodel import Session, select

from adapters.atomic import write_atomically
from desk.config.assets import Asset
from desk.config.load import FILE_NAME, Config, parse_config
from desk.config.parsing import suggestion
from desk.errors import DeskError, UsageError
from desk.jobs.exporting.settings import portfolios
from desk.jobs.upkeep.corrections import Corrections, settle_again
from desk.store.renaming import (
    NewNames,
    has_history,
    rename_history,
    settled_by_both,
    share_trades,
    stored_keys,
    stored_units,
    traded_side_by_side,
)
from desk.store.tables import Rename, Submission
from desk.workspace import Desk, with_stored_days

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
    config, path = desk.config, (desk.folder / FILE_NAME).resolve()
    with desk.store.writing() as session:
        plant = _plant_of(config, old)
        names = _unit_names(session, plant, old, new) if plant else _asset_names(session, config, old, new)
        in_settings = names.units.keys() <= plant.plant.units.keys() if plant else old in config.assets
        if in_settings:
            config = with_stored_days(parse_config(names.within(config.document)), session)
        if not plant:
            _check_portfolios(desk.config, config, old, new)
            _check_orders_sent(session, desk, old, config.asset(new).portfolio)
        twice = settled_by_both(session, old, new)
        rename_history(session, names)
        session.add(Rename(created_at=desk.now(), old=old, new=new))
        session.flush()
        if in_settings:
            mode = path.stat().st_mode  # it may hold a password
            write_atomically(path, _renamed_settings(path, names))
            path.chmod(mode)
    corrections = settle_again(replace(desk, config=config), {(day, new) for day in twice})
    return Renamed(old, new, in_settings, config, corrections)


def _plant_of(config: Config, name: str) -> Asset | None:
    """Where the name is PLANT/UNIT."""
    plants = (one for one in config.assets.values() if one.plant.kind == "vpp" and name not in config.assets)
    return next((one for one in plants if name.startswith(f"{one.name}/")), None)


def _unit_names(session: Session, plant: Asset, old: str, new: str) -> NewNames:
    units, stored = plant.plant.units, stored_units(session, plant.name)
    if not new.startswith(f"{plant.name}/"):
        raise UsageError(f"A unit stays in its plant. Write the new name as {plant.name}/NAME.")
    old, new = (name.removeprefix(f"{plant.name}/") for name in (old, new))
    if old in units and (new in units or new in stored or not new.strip() or not new.isprintable()):
        raise UsageError(f"The name {new!r} is blank, or is or was another unit's. Choose another.")
    if old not in units and (old not in stored or new not in units):
        unknown = new if old in stored else old
        raise UsageError(f"{plant.name} has no unit '{unknown}'. {suggestion(unknown, units)}")
    return NewNames({plant.name: plant.name}, {old: new})


def _asset_names(session: Session, config: Config, old: str, new: str) -> NewNames:
    if old not in config.assets:
        _check_the_same(session, config, old, new)
    elif new in config.assets:
        raise UsageError(f"{FILE_NAME} has an asset '{new}' already. Choose another name.")
    elif not new or has_history(session, new):
        raise UsageError(f"The name '{new}' is blank, or a former asset's. Choose another.")
    is_lone = config.asset(old if old in config.assets else new).plant.kind != "vpp"
    return NewNames({old: new}, {old: new} if is_lone else {}, is_lone)


def _check_the_same(session: Session, config: Config, old: str, new: str) -> None:
    """Two histories are about to become one, which cannot be taken back."""
    if not old or not has_history(session, old):
        advice = suggestion(old, config.assets)
        if config.members(old):
            advice = "A portfolio has no history of its own: change its assets' key portfolio."
        raise UsageError(f"There is no asset '{old}', in {FILE_NAME} or stored. {advice}")
    kind = config.asset(new).plant.kind
    if (before := stored_keys(session, old).get("kind", kind)) != kind:
        raise UsageError(
            f"'{old}' was a {before} asset and '{new}' is a {kind} one, so they are not the same."
        )
    if traded_side_by_side(session, old, new):
        raise UsageError(f"'{old}' and '{new}' have traded side by side, so they are not the same.")
    if share_trades(session, old, new):
        raise DeskError(
            f"The same trades are stored under '{old}' and '{new}', and would count twice. "
            "Find the second import with `desk imports`, and take it back with `desk undo`."
        )


def _check_portfolios(before: Config, after: Config, old: str, new: str) -> None:
    """An asset without the key is a portfolio of its own name, which others may have joined."""
    portfolios(after)

    def others(config: Config, name: str) -> set[str]:
        return {one.name for one in config.members(config.asset(name).portfolio)} - {name}

    if old in before.assets and others(before, old) != others(after, new):
        raise DeskError(
            f"The new name would change with which assets '{old}' nets its imbalance. "
            f'First set portfolio = "{old}" for it in {FILE_NAME}.'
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


def _renamed_settings(path: Path, names: NewNames) -> bytes:
    """The file as it is, comments and all, but for the places where the name means the asset or unit."""
    with suppress(UnicodeError, tomllib.TOMLDecodeError):
        text = path.read_bytes().decode()
        mark, text = "\ufeff" * text.startswith("\ufeff"), text.removeprefix("\ufeff")
        changed = _with_name(text, names)
        if tomllib.loads(changed) == names.within(tomllib.loads(text)):
            return (mark + changed).encode()
    raise DeskError(
        f"Cannot change the name in {FILE_NAME} safely, so nothing was changed. "
        "Change it there yourself, and run this command again."
    )


def _with_name(text: str, names: NewNames) -> str:
    """Each occurrence gets a numbered stand-in, and the parsed document then shows what each one is."""
    is_unit = all(old == new for old, new in names.assets.items())
    ((old, new),) = (names.units if is_unit else names.assets).items()
    first, *pieces = re.split(rf"(?<![\w-]){re.escape(old)}(?![\w-])", text)
    marks = {f"name{number}mark": f"name{number}meant" for number in range(len(pieces))}
    marked = tomllib.loads(first + "".join(mark + piece for mark, piece in zip(marks, pieces, strict=True)))
    trial = replace(names, units=marks) if is_unit else replace(names, assets=marks)
    meant = set(re.findall(r"name(\d+)meant", repr(trial.within(marked))))
    quoted, parts = json.dumps(new, ensure_ascii=False), [first]
    for number, piece in enumerate(pieces):
        is_bare = parts[-1].endswith(('"', "'", "/")) or _BARE_KEY.fullmatch(new)
        parts += [(quoted[1:-1] if is_bare else quoted) if str(number) in meant else old, piece]
    return "".join(parts)
