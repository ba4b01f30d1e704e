"""Files of the regulation offers in force."""

from collections.abc import Sequence
from datetime import date, datetime

from adapters.exchanges.regulation import AssetRegulation, RegulationOrder, regulation_csv, regulation_json
from desk.errors import MissingDataError
from desk.intervals import utc
from desk.jobs.exporting.export_outbox import Exported, OrderFile, outbox_path, write_if_changed
from desk.jobs.exporting.export_settings import check_export, known_formats, portfolio_of
from desk.store.offers import regulation_in_force, regulation_versions
from desk.workspace import Desk

_WRITERS = {"csv": regulation_csv, "json": regulation_json}


def export_regulation(desk: Desk, start: int | datetime, formats: Sequence[str] | None = None) -> Exported:
    """All assets' offers for the interval that begins at `start`. With no offer, there is no file."""
    settings = check_export(desk.config)
    formats = known_formats(formats or settings.regulation_formats, list(_WRITERS), "regulation offers")
    start = int(start.timestamp() if isinstance(start, datetime) else start)
    with desk.store.reading() as session:
        in_force = [
            regulation_in_force(session, start, start + 1, name, paper=True) for name in desk.config.assets
        ]
    files = []
    for paper in (False, True):
        stored = [found[start] for found in in_force if found and found[start].paper == paper]
        offers = [
            AssetRegulation(
                asset=one.asset,
                portfolio=portfolio_of(desk.config.assets[one.asset]),
                minutes=one.minutes,
                up=one.up,
                down=one.down,
            )
            for one in stored
        ]
        order = RegulationOrder(start=start, currency=desk.market.currency, paper=paper, offers=offers)
        for name in formats if offers else ():
            path = outbox_path(
                desk.folder / settings.folder, f"regulation-{utc(start):%Y%m%dT%H%MZ}", f".{name}", paper
            )
            changed = write_if_changed(path, _WRITERS[name](order))
            files.append(
                OrderFile(path, name, None, {one.asset: one.version for one in stored}, paper, changed)
            )
    return Exported(files, {}, [])


def export_regulation_of_day(desk: Desk, day: date, formats: Sequence[str] | None = None) -> Exported:
    grid = desk.market.day(day).grid
    with desk.store.reading() as session:
        starts = sorted({one.start for one in regulation_versions(session, grid.start, grid.end)})
    if not starts:
        raise MissingDataError(f"There are no regulation offers for {day}. Make them with `desk balance`.")
    return Exported(
        [file for start in starts for file in export_regulation(desk, start, formats).files], {}, []
    )
