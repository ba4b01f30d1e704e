"""The document of `desk demo`."""

from collections.abc import Sequence

from desk.api.documents import with_failures
from desk.api.documents.money import total_record
from desk.api.documents.orders import bid_record
from desk.jobs.bidding.saving import SavedOrder
from desk.jobs.demo import build
from desk.jobs.review.day import asset_days
from desk.jobs.review.profit import profit_by, settled_days
from desk.outcomes import Failure
from desk.reports.document import Document
from desk.workspace import Workspace

_BATTERY = "quay"


def demo_document(desk: Workspace, bids: Sequence[SavedOrder], failures: Sequence[Failure]) -> Document:
    """Tomorrow's bids and the past week's profit. The detail `battery` has its total and last day."""
    days = settled_days(desk)
    orders = [
        bid_record(desk, bid).extend({}, kind=desk.config.asset(bid.order.asset).plant.kind) for bid in bids
    ]

    def battery() -> Document | None:
        if not (own := [day for day in days if day.asset == _BATTERY]):
            return None
        return total_record(own).extend(
            {}, last_day=list(map(vars, asset_days(desk, own[-1].date, _BATTERY).done))
        )

    fields = {
        "synthetic": True,
        "folder": str(desk.folder),
        "assets": orders,
        "rows": profit_by(days, "asset"),
    }
    return with_failures(fields, failures, traded_days=build.TRADED_DAYS, battery=battery)
