"""The API's methods for orders: making them, deciding on them, and sending them."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from adapters.files.containers.frames import as_file
from desk.api.arguments import Source, seconds, several, share, tree_file, zone_name
from desk.api.documents import assets_document
from desk.api.opened import AsFrame, Day, OpenedDesk, Result
from desk.api.zones import in_each_zone, in_one_zone
from desk.errors import UsageError
from desk.reports.document import Document, Record

if TYPE_CHECKING:
    from desk.jobs.bidding.frontier import Frontier
    from desk.jobs.submitting.submit import Submitted

_RISK_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)


class OrdersMethods(OpenedDesk):
    @in_each_zone
    def bid(
        self,
        day: Day = "tomorrow",
        *,
        market: str | None = None,
        dry_run: bool = False,
        asset: str | None = None,
        strategy: str | None = None,
        scenarios: "Source | None" = None,
        time_limit: float | None = None,
        nothing: bool = False,
        as_frame: AsFrame = False,
    ) -> Result:
        """Compute each asset's order in `market`, by default day-ahead, and store it unless `dry_run`.

        With `nothing`, one asset's order is empty: by default in all of the day's auctions that are open.
        """
        from desk.api.documents.orders import bids_document, with_notices
        from desk.jobs.bidding.bid import bid
        from desk.jobs.bidding.manual import sell_nothing
        from desk.outcomes import Outcomes

        convert, desk, date = self._converter("bid", as_frame), self._desk, self._day(day)
        named, market = market, market or "day-ahead"
        if nothing and (strategy or scenarios is not None):
            raise UsageError("--nothing computes no bid. Leave out --strategy and --scenarios.")
        if nothing:
            outcomes = Outcomes(done=sell_nothing(desk, date, asset, named, dry_run=dry_run))
        else:
            with tree_file(scenarios) as tree, self._progress("Bidding") as progress:
                outcomes = bid(
                    desk,
                    date,
                    market=market,
                    dry_run=dry_run,
                    asset=asset,
                    strategy=strategy,
                    scenarios=tree,
                    time_limit=seconds(time_limit),
                    progress=progress,
                )
        bids = bids_document(desk, outcomes)
        return convert(with_notices(bids, desk, date, market, asset).extend({}, shown=bids["assets"]))

    @in_each_zone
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
        as_frame: AsFrame = False,
    ) -> Result:
        """Expected profit against CVaR, for risk weights from 0 to 1. Nothing is stored."""
        from desk.jobs.bidding.frontier import frontier

        convert = self._converter("frontier", as_frame)
        with tree_file(scenarios) as tree, self._progress("Solving") as progress:
            outcomes = frontier(
                self._desk,
                self._day(day),
                [share("A weight", weight) for weight in weights] or _RISK_WEIGHTS,
                market=market,
                asset=asset,
                strategy=strategy,
                scenarios=tree,
                time_limit=seconds(time_limit),
                progress=progress,
            )
        return convert(assets_document(outcomes, _frontier_record))

    @in_each_zone
    def offers(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        version: int | None = None,
        as_frame: AsFrame = False,
    ) -> Result:
        """Every stored version of the day's orders, or one version. `in_force` tells which counts."""
        from desk.api.documents.orders import order_record, with_notices
        from desk.jobs.review.versions import stored_versions

        convert, desk, date = self._converter("bid", as_frame), self._desk, self._day(day)
        orders = []
        for stored in stored_versions(desk, date, market, asset, version):
            order = order_record(desk, stored.order, stored.is_in_force)
            orders.append(order.extend({"status": stored.status or "replaced"}))
        shown = [order for order in orders if order["in_force"] or version is not None]
        document = Document({"assets": orders}, shown=shown, date=date, auction=market)
        return convert(with_notices(document, desk, date, market, asset))

    @in_one_zone
    def explain(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        version: int | None = None,
        as_frame: AsFrame = False,
    ) -> Result:
        """What a stored bid knew. `reproduced` says whether it comes out the same again."""
        from desk.api.documents.orders import explanation_document
        from desk.jobs.review.explain import explain

        convert = self._converter("explain", as_frame)
        with self._progress("Computing the bid again"):
            explained = explain(self._desk, self._day(day), asset, version, market)
        return convert(explanation_document(self._desk, *explained))

    @in_each_zone
    def check(self, day: Day = "tomorrow", *, asset: str | None = None, as_frame: AsFrame = False) -> Result:
        """Each portfolio's whole order for the day, and in `findings` the promises that cannot be kept."""
        from desk.api.documents.check import check_document
        from desk.jobs.review.order_sheet import order_sheets

        convert = self._converter("check", as_frame)
        return convert(check_document(order_sheets(self._desk, self._day(day), asset)))

    @in_one_zone
    def approve(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        version: int | None = None,
        as_frame: AsFrame = False,
    ) -> Result:
        """Put a bid that awaits approval in force."""
        from desk.jobs.bidding.decisions import approve, only_asset

        convert, date = self._converter("decision", as_frame), self._day(day)
        offer = approve(self._desk, date, only_asset(self._desk, asset), version, market)
        return convert({"asset": offer.asset, "date": offer.day, "in_force": offer.version})

    @in_one_zone
    def withdraw(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        version: int | None = None,
        as_frame: AsFrame = False,
    ) -> Result:
        """Take back manual curves, or reject a bid that awaits approval."""
        from desk.jobs.bidding.decisions import only_asset, withdraw

        convert, date = self._converter("decision", as_frame), self._day(day)
        name = only_asset(self._desk, asset)
        versions, left = withdraw(self._desk, date, name, version, market)
        fields = {"asset": name, "date": date, "withdrawn": versions, "in_force": left and left.version}
        return convert(Document(fields, origin=left and left.origin))

    @in_each_zone
    def export(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        formats: Sequence[str] = (),
        regulation: bool = False,
        as_frame: AsFrame = False,
    ) -> Result:
        """Write the orders in force to the outbox. An asset without one is listed in `left_out`."""
        from desk.jobs.bidding.staleness import stale_orders
        from desk.jobs.checking.findings import order_warnings
        from desk.jobs.exporting.export import export_orders
        from desk.jobs.exporting.regulation import export_regulation_of_day

        if regulation and market != "day-ahead":
            raise UsageError("Give either --regulation or --market: regulation offers belong to no auction.")
        convert, date, wanted = self._converter("export", as_frame), self._day(day), several(formats) or None
        if regulation:
            exported = export_regulation_of_day(self._desk, date, wanted)
        else:
            exported = export_orders(self._desk, date, wanted, market)
            exported.warnings.extend(stale_orders(self._desk, self._desk.market.day(date, market)).values())
            names = dict.fromkeys(name for file in exported.files for name in file.versions)
            exported.warnings.extend(order_warnings(self._desk, self._desk.market.day(date, market), names))
        files = [asdict(file) | {"path": str(file.path)} for file in exported.files]
        left_out = [{"asset": asset, "reason": reason} for asset, reason in exported.left_out.items()]
        return convert({"files": files, "left_out": left_out, "warnings": exported.warnings})

    @in_each_zone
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
        as_frame: AsFrame = False,
    ) -> Result:
        """Send the orders in force. One that does not go raises nothing, so look at each `outcome`."""
        from desk.jobs.bidding.staleness import stale_orders
        from desk.jobs.checking.findings import order_warnings
        from desk.jobs.submitting.submit import Request, submit

        convert, desk, date = self._converter("submit", as_frame), self._desk, self._day(day)
        request = Request(
            portfolio=portfolio, dry_run=dry_run, cancel=cancel, overwrite=overwrite, partial=partial
        )
        done = submit(desk, date, market, request)

        def warnings() -> list[str]:
            """Computed when first read, which is after every zone has sent: no check may cost a gate."""
            if cancel:
                return done.warnings
            auction = desk.market.day(date, market)
            names = [name for sent in done.portfolios for name in sent.versions]
            stale = stale_orders(desk, auction, portfolio)
            return [*done.warnings, *order_warnings(desk, auction, names), *stale.values()]

        results = [_submission_record(result, dry_run) for result in done.portfolios]
        fields = {
            "exchange": done.exchange,
            "dry_run": dry_run,
            "portfolios": results,
            "warnings": warnings,
        }
        return convert(Document(fields, market=market, date=date))

    @in_one_zone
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
        """Have the exchange that `desk practice` runs clear an auction at these prices, or cancel it."""
        from desk.jobs.submitting.practice import end_auction, read_prices

        if (clear is None) != cancel:
            raise UsageError(
                "Give either clear or cancel. The exchange itself is started by `desk practice`."
            )
        delivery = self._desk.market.day(self._day(day), market)
        prices = None
        if not cancel:
            with as_file(clear) as path:
                prices = read_prices(self._desk, delivery, path, column, zone_name(timezone))
        end_auction(self._desk, delivery, prices)


def _submission_record(result: "Submitted", dry_run: bool) -> Document:
    """What became of a portfolio's order. A call's curves or blocks are published only for a dry run."""
    calls = []
    for call in result.calls:
        fields = {key: value for key, value in call.items() if dry_run or key != "entries"}
        calls.append(Document(fields | {"count": len(call["entries"])}, entries=call["entries"]))
    return Document(vars(result) | {"calls": calls}, is_well=result.is_well)


def _frontier_record(frontier: "Frontier") -> Record:
    from desk.jobs.bidding.frontier import model_cvar

    points = [
        {"risk_weight": weight, "objective": bid.objective, "model_cvar": model_cvar(bid)}
        | {"expected_profit": bid.expected.profit, "cvar": bid.expected.cvar}
        for weight, bid in frontier.bids.items()
    ]
    return {key: getattr(frontier, key) for key in ("asset", "strategy", "risk_level")} | {"points": points}
