"""Watching over a desk, and mending mistakes."""

from dataclasses import replace
from pathlib import Path

from desk.api.opened import Opened, Result, Table
from desk.errors import UsageError
from desk.jobs.bidding import decisions
from desk.jobs.upkeep.backup import backup
from desk.jobs.upkeep.rename import rename
from desk.jobs.upkeep.undo import undo
from desk.reports.data.mistakes import imports_document, renamed_document, undone_document
from desk.reports.documents import backup_document
from desk.reports.orders.decisions import pause_document


class Upkeep(Opened):
    def status(self, *, as_frame: Table = False) -> Result:
        """The next gates, open positions and concerns. `must_act` says whether someone must."""
        from desk.automation.status import status

        return self._result("status", as_frame)(status(self._desk))

    def pause(self, asset: str | None = None, *, reason: str = "", as_frame: Table = False) -> Result:
        """Stops new bids and regulation offers. Those in force stay."""
        result, name = self._result("pause", as_frame), decisions.only_asset(self._desk, asset)
        return result(pause_document(decisions.pause(self._desk, name, reason)))

    def resume(self, asset: str | None = None, *, as_frame: Table = False) -> Result:
        """Ends a pause."""
        result, name = self._result("pause", as_frame), decisions.only_asset(self._desk, asset)
        return result({"asset": name, "was_paused": decisions.resume(self._desk, name)})

    def imports(self, *, as_frame: Table = False) -> Result:
        """What was imported and fetched, with the ids that `undo` takes."""
        return self._result("imports", as_frame)(imports_document(self._desk))

    def undo(self, id: int, *, as_frame: Table = False) -> Result:
        """Takes an import back, and corrects the ledger."""
        result = self._result("corrections", as_frame)
        if id is None:
            raise UsageError("That import stored nothing new, so it has no id and there is nothing to undo.")
        return result(undone_document(self._desk.market, undo(self._desk, int(id))))

    def rename(self, old: str, new: str, *, as_frame: Table = False) -> Result:
        """Renames an asset, and keeps its history."""
        result = self._result("corrections", as_frame)
        renamed = rename(self._desk, old, new)
        self._desk = replace(self._desk, config=renamed.config)
        return result(renamed_document(renamed))

    def backup(self, folder: str | Path | None = None, *, as_frame: Table = False) -> Result:
        """Copies a SQLite desk to a new folder; by default under backups/."""
        result = self._result("backup", as_frame)
        copy, is_self_contained = backup(self._desk, None if folder is None else Path(folder))
        return result(backup_document(copy, is_self_contained))
