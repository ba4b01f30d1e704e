"""The API's methods for watching over a desk, and for mending mistakes."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from desk.api.opened import AsFrame, OpenedDesk, Result
from desk.errors import UsageError
from desk.reports.document import Document, Record

if TYPE_CHECKING:
    from desk.jobs.upkeep.corrections import Corrections


class UpkeepMethods(OpenedDesk):
    def status(self, *, as_frame: AsFrame = False) -> Result:
        """The next gates, open positions and concerns. `must_act` says whether someone must."""
        from desk.automation.status import status

        return self._converter("status", as_frame)(status(self._desk))

    def pause(self, asset: str | None = None, *, reason: str = "", as_frame: AsFrame = False) -> Result:
        """Stop an asset's new bids and regulation offers. Those in force stay."""
        from desk.automation.timing import next_open_day
        from desk.jobs.bidding.decisions import only_asset, pause
        from desk.store.orders.standing import standing_of

        convert, desk = self._converter("pause", as_frame), self._desk
        paused = pause(desk, only_asset(desk, asset), reason)
        day = next_open_day(desk.market, desk.now().timestamp())
        with desk.store.reading() as session:
            live = standing_of(session, day, paused.asset).live
        fields = {"asset": paused.asset, "since": paused.created_at, "reason": paused.reason}
        return convert(Document(fields, next_day=day, version_in_force=live and live.version))

    def resume(self, asset: str | None = None, *, as_frame: AsFrame = False) -> Result:
        """End an asset's pause."""
        from desk.jobs.bidding.decisions import only_asset, resume

        convert, name = self._converter("pause", as_frame), only_asset(self._desk, asset)
        return convert({"asset": name, "was_paused": resume(self._desk, name)})

    def imports(self, *, as_frame: AsFrame = False) -> Result:
        """What was imported and fetched, with the ids that `undo` takes."""
        from desk.api.documents.data import imports_document

        return self._converter("imports", as_frame)(imports_document(self._desk))

    def undo(self, id: int, *, as_frame: AsFrame = False) -> Result:
        """Take an import back, and correct the ledger."""
        from desk.api.documents.data import import_record
        from desk.jobs.upkeep.undo import undo

        convert = self._converter("corrections", as_frame)
        if id is None:
            raise UsageError("That import stored nothing new, so it has no id and there is nothing to undo.")
        with self._progress("Settling again") as progress:
            undone = undo(self._desk, int(id), progress)
        staying = [{"id": number, "values": values} for number, values in sorted(undone.staying.items())]
        fields = import_record(self._desk, undone.taken_back) | {"undone": True, "staying": staying}
        return convert(fields | _correction_fields(undone.corrections))

    def rename(self, old: str, new: str, *, as_frame: AsFrame = False) -> Result:
        """Rename an asset, and keep its history."""
        from desk.jobs.upkeep.rename import rename

        convert = self._converter("corrections", as_frame)
        renamed = rename(self._desk, old, new)
        self._desk = replace(self._desk, config=renamed.config)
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
