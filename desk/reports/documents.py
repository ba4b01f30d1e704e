"""The JSON documents of the day's jobs, shared by the commands and the Python API."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from desk.outcomes import Failure, Outcomes

if TYPE_CHECKING:
    from desk.jobs.exporting.outbox import Exported

T = TypeVar("T")


def failure_records(failures: Sequence[Failure]) -> dict[str, Any]:
    def records(pending: bool) -> list[dict[str, Any]]:
        chosen = (failure for failure in failures if failure.pending == pending)
        return [{"asset": one.asset, "date": one.date, "reason": one.reason} for one in chosen]

    return {"pending": records(True), "failed": records(False)}


def assets_document(outcomes: Outcomes[T], record: Callable[[T], dict[str, Any]]) -> dict[str, Any]:
    return {"assets": [record(one) for one in outcomes.done], **failure_records(outcomes.failures)}


def export_document(exported: "Exported") -> dict[str, Any]:
    files = [asdict(file) | {"path": str(file.path)} for file in exported.files]
    left_out = [{"asset": asset, "reason": reason} for asset, reason in exported.left_out.items()]
    return {"files": files, "left_out": left_out, "warnings": exported.warnings}


def backup_document(folder: Path, is_self_contained: bool) -> dict[str, Any]:
    warning = "The copy's [database] url still names the original file. Change it before use."
    return {"folder": str(folder), "warnings": [] if is_self_contained else [warning]}
