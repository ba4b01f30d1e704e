"""The API's methods for watching over a desk, and for mending mistakes."""

from pathlib import Path
from typing import TYPE_CHECKING

from desk.api.opened import AsFrame, OpenedDesk, Result
from desk.api.zones import in_each_zone
from desk.errors import UsageError
from desk.reports.document import Document, Record

if TYPE_CHECKING:
    from desk.jobs.upkeep.corrections import Corrections
    from desk.workspace import Workspace


class UpkeepMethods(OpenedDesk):
    def status(self, *, as_frame: AsFrame = False) -> Result:
        """The next gates, open positions and concerns. `must_act` says whether someone must."""
        from desk.automation.status import status_of_zones

        return self._converter("status", as_frame)(status_of_zones(self._zones))

    def _zone_of(self, asset: str | None) -> "Workspace":
        """The zone of an asset, which must be named where the desk has several."""
        if asset is None and len(self._zones) > 1:
            raise UsageError("This desk has several assets. Name one with --asset.")
        return next((zone for zone in self._zones if asset and zone.has_owner(asset)), self._desk)

    def pause(self, asset: str | None = None, *, reason: str = "", as_frame: AsFrame = False) -> Result:
        """Stop an asset's new bids and regulation offers. Those in force stay."""
        from desk.automation.timing import next_open_day
        from desk.jobs.bidding.decisions import only_asset, pause
        from desk.store.orders.standing import standing_of

        convert, desk = self._converter("pause", as_frame), self._zone_of(asset)
        paused = pause(desk, only_asset(desk, asset), reason)
        day = next_open_day(desk.market, desk.now().timestamp())
        with desk.store.reading() as session:
            live = standing_of(session, day, paused.asset).live
        fields = {"asset": paused.asset, "since": paused.created_at, "reason": paused.reason}
        return convert(Document(fields, next_day=day, version_in_force=live and live.version))

    def resume(self, asset: str | None = None, *, as_frame: AsFrame = False) -> Result:
        """End an asset's pause."""
        from desk.jobs.bidding.decisions import only_asset, resume

        convert, desk = self._converter("pause", as_frame), self._zone_of(asset)
        name = only_asset(desk, asset)
        return convert({"asset": name, "was_paused": resume(desk, name)})

    @in_each_zone
    def imports(self, *, as_frame: AsFrame = False) -> Result:
        """What was imported and fetched, with the ids that `undo` takes."""
        from desk.api.documents.data import imports_document

        return self._converter("imports", as_frame)(imports_document(self._desk))

    def undo(self, id: int, *, as_frame: AsFrame = False) -> Result:
        """Take an import back, and correct the ledger."""
        from desk.api.documents.data import import_record
        from desk.jobs.upkeep.undo import undo, zone_of_import

        convert = self._converter("corrections", as_frame)
        if id is None:
            raise UsageError("That import stored nothing new, so it has no id and there is nothing to undo.")
        with self._progress("Settling again") as progress:
            desk = zone_of_import(self._zones, int(id))
            undone = undo(desk, int(id), progress)
        staying = [{"id": number, "values": values} for number, values in sorted(undone.staying.items())]
        fields = import_record(desk, undone.taken_back) | {"undone": True, "staying": staying}
        return convert(fields | _correction_fields(undone.corrections))

    def rename(self, old: str, new: str, *, as_frame: AsFrame = False) -> Result:
        """Rename an asset, and keep its history."""
        from desk.config.load import load_zones
        from desk.jobs.upkeep.rename import rename
        from desk.workspace import workspace_of

        convert = self._converter("corrections", as_frame)
        zones = [zone for zone in self._desk.zones if zone.has_owner(old) or zone.has_owner(new)]
        if len(zones) > 1:
            raise UsageError(f"'{old}' and '{new}' are in different zones, so they cannot be one asset.")
        renamed, desk = rename(zones[0] if zones else self._desk, old, new), self._desk
        self._desk = workspace_of(desk.folder, load_zones(desk.folder), desk.store, desk.now).in_zone(
            desk.zone_name
        )
        asset = renamed.config.assets.get(renamed.new)
        fields = {"old": renamed.old, "new": renamed.new, "settings_changed": renamed.settings_changed}
        fields |= _correction_fields(renamed.corrections)
        return convert(Document(fields, portfolio_changed=asset and asset.trading.portfolio is None))

    def backup(self, folder: str | Path | None = None, *, as_frame: AsFrame = False) -> Result:
        """Copy a SQLite desk to a new folder; by default under backups/."""
        from desk.jobs.upkeep.backup import backup

        convert = self._converter("backup", as_frame)
        copy, is_self_contained = backup(self._desk, None if folder is None else Path(folder))
        warning = "The copy's [database] url still names the original file. Change it before use."
        return convert({"folder": str(copy), "warnings": [] if is_self_contained else [warning]})


def _correction_fields(corrections: "Corrections") -> dict[str, list[Record]]:
    return {
        "corrections": list(map(vars, corrections.days)),
        "failures": list(map(vars, corrections.failures)),
    }
