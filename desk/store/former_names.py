"""Whether a stored name is a former name of an asset or unit in desk.toml, or another asset's."""

import shlex
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import numpy as np
from sqlalchemy import func
from sqlmodel import Session, col, select

from adapters.series import is_sold
from desk.config.load import Config
from desk.intervals import TimeAxis
from desk.store.knowledge import SeriesKey
from desk.store.renaming import has_history
from desk.store.series import find_series, in_effect, load_rows
from desk.store.tables import Observation, OrderVersion, Series, Settlement, Submission, Trade

_DAYS_TO_NOTICE = 7
_MOST_ALTERNATIONS = 5
_RECENT = timedelta(days=90)
_SIZES = ("capacity_mw", "capacity_mwh")


def stored_units(session: Session, asset: str) -> set[str]:
    """The asset's units that have a stored series, or whose stations or machines have one."""
    paths = session.exec(select(Series.unit).where(Series.asset == asset, Series.unit != "").distinct())
    return {name for path in paths for name in (path, path.partition("/")[0])}


def stored_keys(session: Session, asset: str) -> dict[str, Any]:
    """The asset's table of desk.toml, as its last bid recorded it."""
    recent = (
        select(OrderVersion.inputs)
        .where(OrderVersion.asset == asset)
        .order_by(col(OrderVersion.id).desc())
        .limit(10)
    )
    return next(
        (inputs["config"]["assets"][asset] for inputs in session.exec(recent) if "config" in inputs), {}
    )


def _traded_side_by_side(session: Session, old: str, new: str) -> bool:
    """Whether the two names' orders or settlements alternate, as those of two different assets do."""
    for table in (OrderVersion, Settlement):
        names = session.exec(
            select(table.asset).where(col(table.asset).in_([old, new])).order_by(col(table.id))
        )
        if sum(1 for _ in groupby(names)) > _MOST_ALTERNATIONS:
            return True
    return False


def settled_by_both(session: Session, old: str, new: str) -> list[date]:
    """The days that were settled under both names."""
    days = [select(col(Settlement.day)).where(Settlement.asset == name) for name in (old, new)]
    return sorted(session.connection().execute(days[0].intersect(days[1])).scalars())


def was_sent(session: Session, portfolio: str, since: date) -> bool:
    """Whether an order for that day or a later one was sent under this portfolio's name."""
    sent = select(Submission.id).where(Submission.portfolio == portfolio, Submission.day >= since)
    return session.exec(sent).first() is not None


def _contradiction(session: Session, old: tuple[str, str | None], new: tuple[str, str | None]) -> str | None:
    """The name of a series whose values tell two owners apart. Each is an asset, and its unit or None."""
    for series in session.exec(select(Series).where(Series.asset == old[0])).all():
        is_fact = series.name in ("production", "activation") or is_sold(series.name)
        if not is_fact or old[1] not in (None, series.unit):
            continue
        twin = find_series(session, SeriesKey(series.name, new[0], new[1] or series.unit))
        if twin and _differ(session, series, twin):
            return series.name
    return None


def _differ(session: Session, first: Series, second: Series) -> bool:
    """Whether two series have different means for a whole hour that both cover."""
    span = select(func.min(Observation.start), func.max(Observation.start))
    starts, ends = zip(
        *(session.exec(span.where(Observation.series_id == own.id)).one() for own in (first, second)),
        strict=True,
    )
    if None in starts or max(starts) > min(ends):
        return False
    start = max(starts) // 3600 * 3600
    grid = TimeAxis(start, (min(ends) - start) // 3600 + 1, 60)
    means = [load_rows(session, series, grid.start, grid.end).mean_on(grid) for series in (first, second)]
    return bool((np.abs(means[0] - means[1]) > 1e-3).any())


def why_not_the_same(session: Session, config: Config, old: str, new: str) -> str | None:
    """The evidence that the stored asset `old` is not the asset `new` of desk.toml, if there is any."""
    before, now = stored_keys(session, old), config.document["assets"][new]
    if before.get("kind", now["kind"]) != now["kind"]:
        return f"'{old}' was a {before['kind']} asset and '{new}' is a {now['kind']} one"
    if _traded_side_by_side(session, old, new):
        return f"'{old}' and '{new}' have traded side by side"
    if series := _contradiction(session, (old, None), (new, None)):
        return f"'{old}' and '{new}' have different values of `{series}` for the same hours"
    resized = next((key for key in _SIZES if key in before and before[key] != now.get(key)), None)
    if resized and has_history(session, new):
        return f"'{old}' had {resized} = {before[resized]} and '{new}' has {now.get(resized)}"
    return None


def why_not_the_same_unit(session: Session, asset: str, old: str, new: str) -> str | None:
    """The evidence that a plant's stored unit `old` is not its unit `new`, if there is any."""
    if {old, new} <= stored_keys(session, asset).get("units", {}).keys():
        return f"'{old}' and '{new}' were bid side by side"
    if series := _contradiction(session, (asset, old), (asset, new)):
        return f"'{old}' and '{new}' have different values of `{series}` for the same hours"
    return None


def doubled_trades(session: Session, old: str, new: str) -> str | None:
    """A message with its remedy, if a trade is stored under both names."""
    trades = select(Trade.reference, Trade.start).where(in_effect(col(Trade.batch_id)))
    first, second = (trades.where(Trade.asset == name) for name in (old, new))
    if session.connection().execute(first.intersect(second)).first() is None:
        return None
    return (
        f"The same trades are stored under '{old}' and '{new}', and would count twice. "
        "Find the second import with `desk imports`, and take it back with `desk undo`."
    )


def rename_warnings(session: Session, config: Config, today: date) -> Iterator[str]:
    """A warning for each name that seems changed in desk.toml alone. It advises no rename that is refused."""
    tables = config.document.get("assets", {})

    def warning(old: str, new: str, first: str = "") -> str:
        return (
            f"'{old}' has a history but is no longer in desk.toml. If '{new}' is the same, it lacks that "
            f"history, and a day can count twice. {first}Mend it with: desk rename {shlex.join([old, new])}"
        )

    for old, new in _likely_asset_renames(session, {name: keys["kind"] for name, keys in tables.items()}):
        asset = config.asset(new)
        if asset.trading.retired or why_not_the_same(session, config, old, new):
            continue
        if doubled := doubled_trades(session, old, new):
            yield doubled
        elif asset.portfolio != old and was_sent(session, old, today):
            yield warning(
                old, new, f'First set portfolio = "{old}" for it, since orders were sent in that name. '
            )
        else:
            yield warning(old, new)
    for name, keys in tables.items():
        for old, new in _likely_unit_renames(session, name, keys["units"]) if "units" in keys else []:
            if why_not_the_same_unit(session, name, old, new):
                continue
            if config.asset(name).plant.is_virtual:
                yield warning(f"{name}/{old}", f"{name}/{new}")
            else:
                yield (
                    f"'{name}/{old}' has a history but is no longer in desk.toml. If '{new}' is the same, "
                    "restore its name: the history of a station or machine does not follow a new one."
                )


def _likely_unit_renames(session: Session, asset: str, units: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Pairs of a stored unit that the plant lacks, and one of its kind that is new since the last bid."""
    stored = stored_units(session, asset)
    if not (missing := stored - units.keys()):
        return []
    before = stored_keys(session, asset).get("units") or {name: {} for name in stored if "/" not in name}
    return [
        (old, new)
        for old in sorted(missing & before.keys())
        for new in units
        if new not in before and before[old].get("kind") in (None, units[new]["kind"])
    ]


def _likely_asset_renames(session: Session, kinds: dict[str, str]) -> list[tuple[str, str]]:
    """Pairs of a stored asset that desk.toml lacks, and one of its kind that began only after it ended.

    `kinds` are those of desk.toml. After some days with no day settled twice, it is taken for a new asset.
    """
    stored = set(session.exec(select(Series.asset).distinct()))
    if newest := session.exec(
        select(func.max(OrderVersion.day))
    ).one():  # every command asks, so not of all years
        stored |= set(
            session.exec(select(OrderVersion.asset).where(OrderVersion.day > newest - _RECENT).distinct())
        )
    if not (missing := stored - {"", *kinds}):
        return []
    offers = select(
        OrderVersion.asset,
        func.min(OrderVersion.id),
        func.max(OrderVersion.id),
        func.count(col(OrderVersion.day).distinct()),
    )
    spans = {asset: figures for asset, *figures in session.exec(offers.group_by(OrderVersion.asset))}
    pairs = []
    for old in sorted(missing):
        kind, last = stored_keys(session, old).get("kind"), spans.get(old, (0, 0, 0))[1]
        for new in (name for name in kinds if kind in (None, kinds[name])):
            first, _, days = spans.get(new, (last + 1, 0, 0))
            is_recent = days < _DAYS_TO_NOTICE and (last or new not in stored)
            if first > last and (is_recent or settled_by_both(session, old, new)):
                pairs.append((old, new))
    return pairs
