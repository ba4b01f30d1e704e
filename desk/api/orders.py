"""Orders: making them, deciding on them, and sending them."""

from collections.abc import Iterable, Sequence

from adapters.files.containers.frames import as_file
from desk.api.arguments import Source, seconds, several, share, tree_file, zone_name
from desk.api.opened import Day, Opened, Result, Table
from desk.errors import UsageError
from desk.jobs.bidding import decisions
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.frontier import frontier
from desk.jobs.exporting.export import export_orders
from desk.jobs.exporting.regulation import export_regulation_of_day
from desk.jobs.review.explain import explain
from desk.jobs.review.versions import stored_versions
from desk.jobs.submitting.submit import Request, submit
from desk.reports.documents import assets_document, export_document
from desk.reports.orders.decisions import approval_document, withdrawal_document
from desk.reports.orders.explain import explanation_document, intervals_table
from desk.reports.orders.frontier import WEIGHTS, frontier_record
from desk.reports.orders.records import bid_document, stored_document
from desk.reports.orders.submissions import submissions_document


class Orders(Opened):
    def bid(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        dry_run: bool = False,
        asset: str | None = None,
        strategy: str | None = None,
        scenarios: "Source | None" = None,
        time_limit: float | None = None,
        as_frame: Table = False,
    ) -> Result:
        """Computes each asset's order, and stores it unless `dry_run`."""
        result = self._result("bid", as_frame)
        with tree_file(scenarios) as tree:
            outcomes = bid(
                self._desk,
                self._day(day),
                market=market,
                dry_run=dry_run,
                asset=asset,
                strategy=strategy,
                scenarios=tree,
                time_limit=seconds(time_limit),
            )
        return result(bid_document(self._desk, outcomes, asset))

    def frontier(
        self,
        day: Day = "tomorrow",
        *,
        weights: Iterable[float] = (),
        market: str = "day-ahead",
        asset: str | None = None,
        strategy: str | None = None,
        scenarios: "Source | None" = None,
        time_limit: float | None = None,
        as_frame: Table = False,
    ) -> Result:
        """Expected profit against CVaR, for risk weights from 0 to 1. Nothing is stored."""
        result = self._result("frontier", as_frame)
        with tree_file(scenarios) as tree:
            outcomes = frontier(
                self._desk,
                self._day(day),
                [share("A weight", one) for one in weights] or WEIGHTS,
                market=market,
                asset=asset,
                strategy=strategy,
                scenarios=tree,
                time_limit=seconds(time_limit),
            )
        return result(assets_document(outcomes, frontier_record))

    def offers(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        version: int | None = None,
        as_frame: Table = False,
    ) -> Result:
        """Every version, or one; `in_force` tells which counts."""
        result = self._result("bid", as_frame)
        return result(
            stored_document(
                self._desk, stored_versions(self._desk, self._day(day), market, asset, version), asset
            )
        )

    def explain(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        version: int | None = None,
        as_frame: Table = False,
    ) -> Result:
        """What a stored bid knew. `reproduced` says whether it comes out the same again."""
        result = self._result("explain", as_frame)
        offer, in_force, again = explain(self._desk, self._day(day), asset, version, market)
        return result(
            explanation_document(offer, in_force, again),
            intervals=lambda: intervals_table(offer, again).records,
        )

    def approve(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        version: int | None = None,
        as_frame: Table = False,
    ) -> Result:
        """Puts a held bid in force."""
        result, name = self._result("decision", as_frame), decisions.only_asset(self._desk, asset)
        return result(approval_document(decisions.approve(self._desk, self._day(day), name, version, market)))

    def withdraw(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        version: int | None = None,
        as_frame: Table = False,
    ) -> Result:
        """Takes back manual curves, or rejects a held bid."""
        result, name = self._result("decision", as_frame), decisions.only_asset(self._desk, asset)
        date = self._day(day)
        return result(
            withdrawal_document(name, date, *decisions.withdraw(self._desk, date, name, version, market))
        )

    def export(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        formats: Sequence[str] = (),
        regulation: bool = False,
        as_frame: Table = False,
    ) -> Result:
        """Look at `left_out`: an asset without an order raises no error."""
        result, date, wanted = self._result("export", as_frame), self._day(day), several(formats) or None
        if not regulation:
            return result(export_document(export_orders(self._desk, date, wanted, market)))
        if market != "day-ahead":
            raise UsageError("Give either regulation or market: regulation offers belong to no auction.")
        return result(export_document(export_regulation_of_day(self._desk, date, wanted)))

    def submit(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        portfolio: str | None = None,
        dry_run: bool = False,
        cancel: bool = False,
        overwrite: bool = False,
        partial: bool = False,
        as_frame: Table = False,
    ) -> Result:
        """Look at each portfolio's `outcome`: an order that does not go raises no error."""
        result = self._result("submit", as_frame)
        request = Request(
            portfolio=portfolio, dry_run=dry_run, cancel=cancel, overwrite=overwrite, partial=partial
        )
        return result(submissions_document(submit(self._desk, self._day(day), market, request), dry_run))

    def practice(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        clear: "Source | None" = None,
        cancel: bool = False,
        column: str | None = None,
        timezone: str | None = None,
    ) -> None:
        """Has the exchange that `desk practice` runs clear an auction at these prices, or cancel it."""
        from desk.jobs.submitting.practice import end_auction, read_prices

        if (clear is None) != cancel:
            raise UsageError(
                "Give either clear or cancel. The exchange itself is started by `desk practice`."
            )
        delivery = self._desk.market.day(self._day(day), market)
        if cancel:
            return end_auction(self._desk, delivery, None)
        with as_file(clear) as path:
            return end_auction(
                self._desk, delivery, read_prices(self._desk, delivery, path, column, zone_name(timezone))
            )
