"""Writes the regulation offers in force to the outbox, and warns of all that a file leaves out."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from itertools import product

import numpy as np

from adapters.exchanges.regulation import AssetRegulation, RegulationTable, regulation_csv, regulation_json
from desk.errors import MissingDataError
from desk.intervals import describe_intervals, utc
from desk.jobs.exporting.mfrr import export_mfrr
from desk.jobs.exporting.mfrr_bids import Omission, SoldDay
from desk.jobs.exporting.outbox import Exported, OrderFile, outbox_path, write_if_changed
from desk.jobs.exporting.settings import ExportSettings, check_export, known_formats
from desk.store.orders.offers import regulation_in_force, regulation_versions
from desk.store.tables import Regulation
from desk.workspace import Workspace

_WRITERS = {"csv": regulation_csv, "json": regulation_json}


def export_regulation(
    desk: Workspace, start: int | datetime, formats: Sequence[str] | None = None
) -> Exported:
    """Writes all assets' offers for the interval that begins at `start`. With no offer, there is no file."""
    return _export_intervals(
        desk, [int(start.timestamp() if isinstance(start, datetime) else start)], formats
    )


def export_regulation_of_day(desk: Workspace, day: date, formats: Sequence[str] | None = None) -> Exported:
    grid = desk.market.day(day).grid
    with desk.store.reading() as session:
        starts = sorted({offer.start for offer in regulation_versions(session, grid.start, grid.end)})
    if not starts:
        raise MissingDataError(f"There are no regulation offers for {day}. Make them with `desk balance`.")
    return _export_intervals(desk, starts, formats)


def _export_intervals(desk: Workspace, starts: Sequence[int], formats: Sequence[str] | None) -> Exported:
    """Writes the files of some intervals of one day."""
    settings = check_export(desk.config)
    formats = known_formats(formats or settings.regulation_formats, [*_WRITERS, "mfrr"], "regulation offers")
    files: list[OrderFile] = []
    omissions: list[Omission] = []
    sold_days: dict[str, SoldDay] = {}
    for start in starts:
        in_force = _offers_in_force(desk, start)
        omissions += [
            Omission(start, f"{asset} is not in desk.toml, so its regulation offers are left out")
            for asset in in_force.keys() - desk.config.assets.keys()
        ]
        known = [in_force[asset] for asset in desk.config.assets if asset in in_force]
        for paper, form in product((False, True), formats):
            if not (offers := [offer for offer in known if offer.paper == paper]):
                continue
            if form == "mfrr":
                documents, missing = export_mfrr(desk, settings, offers, sold_days)
                files, omissions = files + documents, omissions + missing
            else:
                files.append(_write_table(desk, settings, offers, form))
    return Exported(files, {}, _warnings(desk, omissions))


def _offers_in_force(desk: Workspace, start: int) -> dict[str, Regulation]:
    """Each asset's offer for the interval: the live one, or else the paper one."""
    with desk.store.reading() as session:
        assets = {offer.asset for offer in regulation_versions(session, start, start + 1)}
        return {
            asset: regulation_in_force(session, start, start + 1, asset, paper=True)[start]
            for asset in assets
        }


def _write_table(
    desk: Workspace, settings: ExportSettings, stored: Sequence[Regulation], form: str
) -> OrderFile:
    """Writes one interval's offers, all live or all paper, as CSV or JSON."""
    start, paper, assets = stored[0].start, stored[0].paper, desk.config.assets
    offers = [
        AssetRegulation(
            asset=offer.asset,
            portfolio=assets[offer.asset].portfolio,
            minutes=offer.minutes,
            up=offer.up,
            down=offer.down,
        )
        for offer in stored
    ]
    table = RegulationTable(start=start, currency=desk.market.currency, paper=paper, offers=offers)
    stem = f"regulation-{utc(start):%Y%m%dT%H%MZ}"
    path = outbox_path(desk.folder / settings.folder, stem, f".{form}", paper)
    changed = write_if_changed(path, _WRITERS[form](table))
    return OrderFile(path, form, None, {offer.asset: offer.version for offer in stored}, paper, changed)


def _warnings(desk: Workspace, omissions: Sequence[Omission]) -> list[str]:
    """One line for each subject and reason, with the quarter-hours that it concerns."""
    alike: dict[tuple[str, str], list[Omission]] = defaultdict(list)
    for omission in omissions:
        alike[omission.subject, omission.fact].append(omission)
    warnings = []
    for (subject, fact), found in alike.items():
        day = desk.market.day(desk.market.date_at(found[0].start))
        grid = day.grid.refined(15)
        when = describe_intervals(
            np.isin(grid.starts, [row.start for row in found]), grid, day.terms.timezone
        )
        amounts = {round(row.mw, 3) for row in found}
        amount = f"{subject}: {'up to ' if len(amounts) > 1 else ''}{max(amounts):g} MW " if subject else ""
        warnings.append(f"{amount}{fact} ({day.date}, {when}).")
    return warnings
