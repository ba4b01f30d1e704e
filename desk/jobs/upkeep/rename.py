"""Renaming an asset or a unit of a plant, in desk.toml and in all that is stored."""

import json
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sqlmodel import Session

from adapters.atomic import write_atomically
from desk.config.assets import Asset
from desk.config.load import FILE_NAME, Config, parse_config, parse_zones, read_toml
from desk.config.parsing import suggestion
from desk.errors import DeskError, UsageError
from desk.jobs.exporting.settings import portfolios
from desk.jobs.inputs.series_keys import declared_series
from desk.jobs.upkeep.corrections import Corrections, settle_again
from desk.store.former_names import (
    doubled_trades,
    settled_by_both,
    stored_units,
    was_sent,
    why_not_the_same,
    why_not_the_same_unit,
)
from desk.store.renaming import NewNames, has_history, rename_history
from desk.store.tables import Rename
from desk.workspace import Workspace, with_stored_days

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


@dataclass(frozen=True)
class Renamed:
    """The outcome of `desk rename`."""

    old: str
    new: str
    settings_changed: bool
    config: Config  # as it is now
    corrections: Corrections  # of days that were settled under both names


def rename(desk: Workspace, old: str, new: str) -> Renamed:
    """Renames an asset or PLANT/UNIT. desk.toml may have either name; a second run finishes a cut one."""
    config, path = desk.config, (desk.folder / FILE_NAME).resolve()
    with desk.store.writing() as session:
        plant = _find_plant(config, old)
        names = _unit_names(session, plant, old, new) if plant else _asset_names(session, config, old, new)
        in_settings = names.units.keys() <= plant.plant.units.keys() if plant else old in config.assets
        if in_settings:
            parse_zones(names.within(read_toml(path)))  # the new name must suit the other zones too
            config = with_stored_days(parse_config(names.within(config.document)), session)
        if not plant:
            _check_portfolios(desk.config, config, old, new)
            _check_orders_sent(session, desk, old, config.asset(new).portfolio)
        settled_twice = settled_by_both(session, old, new)
        rename_history(session, names)
        session.add(Rename(created_at=desk.now(), old=old, new=new))
        session.flush()
        if in_settings:
            mode = path.stat().st_mode  # it may hold a password
            write_atomically(path, _rename_in_settings(path, names))
            path.chmod(mode)
    corrections = settle_again(replace(desk, config=config), {(day, new) for day in settled_twice})
    return Renamed(old, new, in_settings, config, corrections)


def _find_plant(config: Config, name: str) -> Asset | None:
    """The plant, if the name is PLANT/UNIT."""
    plants = (
        asset for asset in config.assets.values() if asset.plant.is_virtual and name not in config.assets
    )
    return next((asset for asset in plants if name.startswith(f"{asset.name}/")), None)


def _unit_names(session: Session, plant: Asset, old: str, new: str) -> NewNames:
    """The renaming of a plant's unit, once both names are checked."""
    units, stored = plant.plant.units, stored_units(session, plant.name)
    if not new.startswith(f"{plant.name}/"):
        raise UsageError(f"A unit stays in its plant. Write the new name as {plant.name}/NAME.")
    old, new = (name.removeprefix(f"{plant.name}/") for name in (old, new))
    if old in units and (new in units or new in stored or not new.strip() or not new.isprintable()):
        raise UsageError(f"The name {new!r} is blank, or is or was another unit's. Choose another.")
    if old not in units and (old not in stored or new not in units):
        unknown = new if old in stored else old
        raise UsageError(f"{plant.name} has no unit '{unknown}'. {suggestion(unknown, units)}")
    if old not in units and (evidence := why_not_the_same_unit(session, plant.name, old, new)):
        raise UsageError(f"{evidence}, so they are not the same unit.")
    return NewNames({plant.name: plant.name}, {old: new})


def _asset_names(session: Session, config: Config, old: str, new: str) -> NewNames:
    """The renaming of an asset, once both names are checked."""
    if old not in config.assets:
        _check_same_asset(session, config, old, new)
    elif new in config.assets:
        raise UsageError(f"{FILE_NAME} has an asset '{new}' already. Choose another name.")
    elif not new or has_history(session, new):
        raise UsageError(f"The name '{new}' is blank, or a former asset's. Choose another.")
    asset = config.asset(old if old in config.assets else new)
    if asset.plant.is_virtual:
        return NewNames({old: new}, {})
    return NewNames({old: new}, {old: new}, is_lone=True, parts={key.unit for key in declared_series(asset)})


def _check_same_asset(session: Session, config: Config, old: str, new: str) -> None:
    """Refuses to merge the histories of two different assets, since a merge cannot be undone."""
    if not old or not has_history(session, old):
        advice = suggestion(old, config.assets)
        if config.members(old):
            advice = "A portfolio has no history of its own: change its assets' key portfolio."
        raise UsageError(f"There is no asset '{old}', in {FILE_NAME} or stored. {advice}")
    if evidence := why_not_the_same(session, config, old, config.asset(new).name):
        raise UsageError(
            f"{evidence}, so they are not the same. If '{old}' was sold or closed, put its table back in "
            f"{FILE_NAME} with retired = true. If an import was wrong, take it back with `desk undo`."
        )
    if doubled := doubled_trades(session, old, new):
        raise DeskError(doubled)


def _check_portfolios(before: Config, after: Config, old: str, new: str) -> None:
    """Refuses a rename that regroups portfolios: an asset's name is its portfolio's by default."""
    portfolios(after)

    def netted_with(config: Config, name: str) -> set[str]:
        return {member.name for member in config.members(config.asset(name).portfolio)} - {name}

    if old in before.assets and netted_with(before, old) != netted_with(after, new):
        raise DeskError(
            f"The new name would change with which assets '{old}' nets its imbalance. "
            f'First set portfolio = "{old}" for it in {FILE_NAME}.'
        )


def _check_orders_sent(session: Session, desk: Workspace, old: str, portfolio: str) -> None:
    """Refuses to rename a portfolio with orders at the exchange, which would then get a second order."""
    today = desk.market.date_at(desk.now().timestamp())
    if portfolio != old and was_sent(session, old, today):
        raise DeskError(
            f"Orders for today or later were sent for the portfolio '{old}', whose name would change too. "
            f'First set portfolio = "{old}" for the asset in {FILE_NAME}.'
        )


def _rename_in_settings(path: Path, names: NewNames) -> bytes:
    """The bytes of desk.toml with the new name, and its comments and layout kept."""
    with suppress(UnicodeError, tomllib.TOMLDecodeError):
        text = path.read_bytes().decode()
        mark = "\ufeff" if text.startswith("\ufeff") else ""
        text = text.removeprefix(mark)
        changed = _replace_name(text, names)
        if tomllib.loads(changed) == names.within(tomllib.loads(text)):
            return (mark + changed).encode()
    raise DeskError(
        f"Cannot change the name in {FILE_NAME} safely, so nothing was changed. "
        "Change it there yourself, and run this command again."
    )


def _replace_name(text: str, names: NewNames) -> str:
    """The TOML text with the old name replaced only where it means the asset or unit.

    Each occurrence gets a numbered placeholder. Renaming the parsed document then shows which ones are meant.
    """
    is_unit = all(old == new for old, new in names.assets.items())
    ((old, new),) = (names.units if is_unit else names.assets).items()
    first, *pieces = re.split(rf"(?<![\w-]){re.escape(old)}(?![\w-])", text)
    marks = {f"name{number}mark": f"name{number}meant" for number in range(len(pieces))}
    marked = tomllib.loads(first + "".join(mark + piece for mark, piece in zip(marks, pieces, strict=True)))
    trial = (
        replace(names, units=marks) if is_unit else replace(names, assets=marks, parts={*names.parts, *marks})
    )
    meant = set(re.findall(r"name(\d+)meant", repr(trial.within(marked))))
    quoted, parts = json.dumps(new, ensure_ascii=False), [first]
    for number, piece in enumerate(pieces):
        is_bare = parts[-1].endswith(('"', "'", "/")) or _BARE_KEY.fullmatch(new)
        parts += [(quoted[1:-1] if is_bare else quoted) if str(number) in meant else old, piece]
    return "".join(parts)
