"""Files of the regulation offers in force."""

from collections.abc import Sequence
from datetime import date, datetime

from adapters.exchanges.regulation import AssetRegulation, RegulationOrder, regulation_csv, regulation_json
from desk.errors import MissingDataError
from desk.intervals import utc
from desk.jobs.exporting.mfrr import export_mfrr
from desk.jobs.exporting.outbox import Exported, OrderFile, outbox_path, write_if_changed
from desk.jobs.exporting.settings import ExportSettings, check_export, known_formats
from desk.store.orders.offers import regulation_in_force, regulation_versions
from desk.store.tables import Regulation
from desk.workspace import Desk

_WRITERS = {"csv": regulation_csv, "json": regulation_json}


def export_regulation(desk: Desk, start: int | datetime, formats: Sequence[str] | None = None) -> Exported:
    """All assets' offers for the interval that begins at `start`. With no offer, there is no file."""
    settings = check_export(desk.config)
    formats = known_formats(formats or settings.regulation_formats, [*_WRITERS, "mfrr"], "regulation offers")
    start = int(start.timestamp() if isinstance(start, datetime) else start)
    with desk.store.reading() as session:
        in_force = [
            regulation_in_force(session, start, start + 1, name, paper=True) for name in desk.config.assets
        ]
    files: list[OrderFile] = []
    warnings: list[str] = []
    for paper in (False, True):
        stored = [found[start] for found in in_force if found and found[start].paper == paper]
        for form in formats if stored else ():
            if form == "mfrr":
                documents, cautions = export_mfrr(desk, settings, stored)
                files, warnings = files + documents, warnings + cautions
            else:
                files.append(_write(desk, settings, stored, form))
    return Exported(files, {}, warnings)


def _write(desk: Desk, settings: ExportSettings, stored: Sequence[Regulation], form: str) -> OrderFile:
    """One interval's offers, all live or all paper."""
    start, paper, assets = stored[0].start, stored[0].paper, desk.config.assets
    offers = [
        AssetRegulation(
            asset=one.asset,
            portfolio=assets[one.asset].portfolio,
            minutes=one.minutes,
            up=one.up,
            down=one.down,
        )
        for one in stored
    ]
    order = RegulationOrder(start=start, currency=desk.market.currency, paper=paper, offers=offers)
    stem = f"regulation-{utc(start):%Y%m%dT%H%MZ}"
    path = outbox_path(desk.folder / settings.folder, stem, f".{form}", paper)
    changed = write_if_changed(path, _WRITERS[form](order))
    return OrderFile(path, form, None, {one.asset: one.version for one in stored}, paper, changed)


def export_regulation_of_day(desk: Desk, day: date, formats: Sequence[str] | None = None) -> Exported:
    grid = desk.market.day(day).grid
    with desk.store.reading() as session:
        starts = sorted({one.start for one in regulation_versions(session, grid.start, grid.end)})
    if not starts:
        raise MissingDataError(f"There are no regulation offers for {day}. Make them with `desk balance`.")
    parts = [export_regulation(desk, start, formats) for start in starts]
    warnings = [warning for part in parts for warning in part.warnings]
    return Exported([file for part in parts for file in part.files], {}, warnings[-3:])
