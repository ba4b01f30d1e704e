"""The `[sources.NAME]` tables. An adapter is built in, or of the entry point group `desk.adapters`."""

from dataclasses import dataclass, is_dataclass
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

from adapters.errors import require
from adapters.files.request import find_recipe
from adapters.services.file_keys import FileKeys
from adapters.services.source import Adapter
from desk.config.load import FILE_NAME, Config
from desk.config.parsing import keys_of, parse_table, refuse_unknown_keys, suggestion
from desk.errors import USER_ERRORS, DeskError, UsageError
from desk.jobs.importing.inbox_rules import Inbox, daily_issue
from desk.jobs.inputs.series_keys import find_owner, series_key
from desk.jobs.inputs.timetable import DailyIssue

_BUILT_IN = {
    "inbox": "desk.jobs.importing.inbox_rules:Inbox",
    "url": "adapters.services.url_file:UrlFile",
    "entsoe": "adapters.services.entsoe:Entsoe",
    "energinet": "adapters.services.energinet:Energinet",
    "elia": "adapters.services.elia:Elia",
    "elexon": "adapters.services.elexon:Elexon",
    "open-meteo": "adapters.services.open_meteo:OpenMeteo",
}


@dataclass(frozen=True, kw_only=True)
class _SharedKeys:
    """The keys that every source has, beside its adapter's."""

    adapter: str
    every_minutes: int | None = None
    asset: str | None = None
    timeout_seconds: float = 60.0

    def __post_init__(self) -> None:
        require(self.every_minutes is None or self.every_minutes > 0, "every_minutes must be at least 1.")
        require(self.timeout_seconds > 0, "timeout_seconds must be above zero.")


@dataclass(frozen=True, kw_only=True)
class Source:
    """One `[sources.NAME]` table, parsed."""

    name: str
    adapter: Adapter | Inbox
    every_minutes: int
    asset: str | None
    timeout_seconds: float
    issue: DailyIssue | None

    @property
    def series(self) -> list[str]:
        """The names that it stores, where its keys say."""
        return [entry.partition("=")[0].strip() for entry in getattr(self.adapter, "series", ())]


def check_sources(config: Config) -> dict[str, Source]:
    """Every source, checked without a request."""
    sources = {name: parse_source(config, name) for name in config.sources}
    folders = [source.adapter.folder for source in sources.values() if isinstance(source.adapter, Inbox)]
    if len(set(folders)) < len(folders):
        raise DeskError(f"{FILE_NAME}: two inboxes watch one folder. Put all its rules into one source.")
    return sources


def parse_source(config: Config, name: str) -> Source:
    if name not in config.sources:
        raise UsageError(f"{FILE_NAME} has no source '{name}'. {suggestion(name, config.sources)}")
    table, where = config.sources[name], f"{FILE_NAME} [sources.{name}]"
    shape = _find_adapter(table.get("adapter"), where)
    shared_keys = ["adapter", "every_minutes"] if shape is Inbox else keys_of(_SharedKeys)
    refuse_unknown_keys(table, [*shared_keys, *keys_of(shape)], where)
    shared = parse_table(_SharedKeys, {key: table[key] for key in table if key in shared_keys}, where)
    adapter = parse_table(shape, {key: table[key] for key in table if key in keys_of(shape)}, where)
    try:
        source = Source(
            name=name,
            adapter=adapter,
            every_minutes=shared.every_minutes or (1 if shape is Inbox else 15),
            asset=shared.asset,
            timeout_seconds=shared.timeout_seconds,
            issue=daily_issue(adapter, config) if isinstance(adapter, FileKeys) else None,
        )
        _check_against_the_desk(source, config)
    except USER_ERRORS as error:
        raise DeskError(f"{where}: {error}") from None
    return source


def _check_against_the_desk(source: Source, config: Config) -> None:
    for keys in source.adapter.rules if isinstance(source.adapter, Inbox) else [source.adapter]:
        if isinstance(keys, FileKeys) and keys.recipe:
            find_recipe(keys.recipe, config.recipes)
    if isinstance(source.adapter, Inbox):
        source.adapter.check(config)
        return
    if source.asset:
        find_owner(config, source.asset)
    for series in source.series:
        series_key(config, series, source.asset, option="asset")
    if check := getattr(source.adapter, "check", None):
        check(config.market.zone)


def _find_adapter(name: Any, where: str) -> Any:
    """The adapter's class, imported only now."""
    if isinstance(name, str) and name in _BUILT_IN:
        module, _, attribute = _BUILT_IN[name].partition(":")
        return getattr(import_module(module), attribute)
    installed = entry_points(group="desk.adapters")
    if not isinstance(name, str) or name not in installed.names:
        problem = "adapter is missing" if name is None else f"unknown adapter '{name}'"
        raise DeskError(f"{where}: {problem}. {suggestion(str(name or ''), [*_BUILT_IN, *installed.names])}")
    try:
        shape = installed[name].load()
    except Exception as error:
        raise DeskError(
            f"{where}: adapter '{name}' failed to load from {installed[name].value}: {error}"
        ) from error
    if not (isinstance(shape, type) and is_dataclass(shape) and hasattr(shape, "fetch")):
        raise DeskError(f"{where}: {installed[name].value} is not a dataclass with a fetch method.")
    return shape
