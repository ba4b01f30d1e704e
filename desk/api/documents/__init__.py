"""The documents that the API's methods return, built from the jobs' results.

A document's fields are published as JSON, so they are never renamed. Its details are only for layouts.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from desk.reports.document import Document, Record

if TYPE_CHECKING:
    from desk.outcomes import Failure, Outcomes

T = TypeVar("T")


def with_failures(fields: Record, failures: Sequence["Failure"], **details: Any) -> Document:
    """A document that ends in the assets that wait for data (`pending`) and those that `failed`."""
    lists: dict[str, list[Record]] = {"pending": [], "failed": []}
    for failure in failures:
        record = {"asset": failure.asset, "date": failure.date, "reason": failure.reason}
        lists["pending" if failure.pending else "failed"].append(record)
    return Document({**fields, **lists}, failures=list(map(vars, failures)), **details)


def assets_document(outcomes: "Outcomes[T]", record: Callable[[T], Record], **details: Any) -> Document:
    """A record for each asset that a job finished, and the failures."""
    return with_failures({"assets": list(map(record, outcomes.done))}, outcomes.failures, **details)
