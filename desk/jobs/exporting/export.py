"""Order files from the offers in force."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from adapters.exchanges.orders import file_name_part
from desk.config.delivery_day import DeliveryDay
from desk.errors import USER_ERRORS, MissingDataError
from desk.jobs.exporting.capacity_bids import linked_markets
from desk.jobs.exporting.formats import SUFFIXES, nordpool_cautions, render, why_not_nordpool
from desk.jobs.exporting.orders import OrdersInForce, PortfolioOrder, orders_in_force
from desk.jobs.exporting.outbox import Exported, OrderFile, holds, outbox_path, set_aside, write_if_changed
from desk.jobs.exporting.settings import ExportSettings, check_export, known_formats
from desk.workspace import Workspace
from strategies.market.auction import DAY_AHEAD

_FORMAT_OF = {suffix: form for form, parts in SUFFIXES.items() for suffix in parts.values()}


class NothingToExportError(MissingDataError):
    """No asset has an order in force. `set_aside` are the old files that were moved for that reason."""

    def __init__(self, message: str, set_aside: list[Path]) -> None:
        super().__init__(message)
        self.set_aside = set_aside


def export_orders(
    desk: Workspace, day: date, formats: Sequence[str] | None = None, market: str = DAY_AHEAD
) -> Exported:
    """Writes each portfolio's files, by default in the formats of `[export]`, and moves outdated ones away.

    The files of a linked auction are brought up to date too, since a link holds only if both files have it.
    Raises NothingToExportError if no asset has an offer in force.
    """
    exported = _export_market(desk, day, formats, market)
    for linked in linked_markets(desk, desk.market.day(day, market)):
        if orders_in_force(desk, desk.market.day(day, linked)).orders:
            exported.warnings.extend(
                f"{file.path} was written too, since its bids are linked with these. Send both."
                for file in _export_market(desk, day, formats, linked).files
                if file.changed
            )
    return exported


def _export_market(desk: Workspace, day: date, formats: Sequence[str] | None, market: str) -> Exported:
    settings, delivery = check_export(desk.config), desk.market.day(day, market)
    if not any(market in asset.trading.markets for asset in desk.config.assets.values()):
        desk.config.trading_in(market, None)  # raises, with the remedy
    formats, warnings = _formats(settings, delivery, formats)
    in_force = orders_in_force(desk, delivery)
    # Nothing is written until every file could be made.
    drafts = [
        draft
        for order in in_force.orders
        for form in formats
        for draft in _drafts(desk, settings, delivery, order, form)
    ]
    files = [replace(file, changed=write_if_changed(file.path, content)) for file, content in drafts]
    stale = outbox_state(desk, delivery, in_force, {file.path for file in files}).stale
    leftovers = [
        f"{path} is not an order in force, and was moved to {set_aside(path).parent.name}/. "
        "If it was sent, withdraw or replace it at the exchange."
        for path in stale
    ]
    if not files:
        raise NothingToExportError(" ".join([_nothing_to_export(delivery, in_force), *leftovers]), stale)
    if desk.now().timestamp() >= delivery.gate_closure and any(f.changed and not f.paper for f in files):
        warnings.append(f"The gate for {day} has closed: the exchange no longer takes these orders.")
    warnings += nordpool_cautions(settings, delivery) if "nordpool" in formats else []
    return Exported(files, in_force.left_out, [*in_force.warnings, *leftovers, *warnings], stale)


def _formats(
    settings: ExportSettings, delivery: DeliveryDay, asked: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """The formats to write, and warnings. One in `[export]` that does not suit this auction is skipped."""
    formats = known_formats(asked or settings.formats, list(SUFFIXES), f"{delivery.market} orders")
    if asked or "nordpool" not in formats or not (reason := why_not_nordpool(delivery)):
        return formats, []
    others = [form for form in formats if form != "nordpool"]
    return others or ["csv"], [] if delivery.auction.is_capacity else [reason]


def _nothing_to_export(delivery: DeliveryDay, in_force: OrdersInForce) -> str:
    day, market = delivery.date, delivery.market
    reasons = "; ".join(f"{asset}: {reason}" for asset, reason in list(in_force.left_out.items())[:3])
    flag = "" if delivery.auction.is_day_ahead else f" --market {market}"
    return f"There is nothing to export for {day} ({reasons}). Bid with `desk bid --date {day}{flag}`."


def _stem(delivery: DeliveryDay, portfolio: str) -> str:
    return f"{delivery.market}-{delivery.date}-{file_name_part(portfolio)}"


def _drafts(
    desk: Workspace, settings: ExportSettings, delivery: DeliveryDay, order: PortfolioOrder, form: str
) -> list[tuple[OrderFile, bytes]]:
    """The files of one order in one format, with their content, not yet written."""
    portfolio, paper = order.content.portfolio, order.content.paper
    drafts = []
    for suffix, content in render(desk, settings, delivery, order.content, form).items():
        path = outbox_path(desk.folder / settings.folder, _stem(delivery, portfolio), suffix, paper)
        drafts.append(
            (OrderFile(path, form, portfolio, order.versions, paper, False, order.thinned_mw), content)
        )
    return drafts


@dataclass(frozen=True)
class OutboxState:
    """An auction's files in the outbox."""

    current: dict[Path, str]  # files that are part of an order in force, with their portfolio
    stale: list[Path]


def outbox_state(
    desk: Workspace, delivery: DeliveryDay, in_force: OrdersInForce, passed_over: set[Path] | None = None
) -> OutboxState:
    """Sorts an auction's files into current and stale. A format's files are current only all together."""
    settings = check_export(desk.config)
    outbox = desk.folder / settings.folder
    found = {path for path in outbox.glob(f"{_stem(delivery, '')}*") if _format_of(path)}
    found -= passed_over or set()
    formats: dict[str, set[str]] = defaultdict(set)  # by stem
    for path in found:
        formats[path.name.partition(".")[0]].add(_format_of(path))
    current: dict[Path, str] = {}
    for order in (order for order in in_force.orders if not order.content.paper):
        for form in formats[_stem(delivery, order.content.portfolio)]:
            with suppress(*USER_ERRORS):  # what can no longer be made is not in force
                drafts = _drafts(desk, settings, delivery, order, form)
                if all(holds(file.path, content) for file, content in drafts):
                    current |= {file.path: order.content.portfolio for file, _ in drafts}
    return OutboxState(current, sorted(found - current.keys()))


def renew_order_files(desk: Workspace, delivery: DeliveryDay, portfolio: str) -> list[str]:
    """Exports again in the formats that the outbox has of a portfolio's order. Returns warnings."""
    outbox = desk.folder / check_export(desk.config).folder
    formats = sorted({_format_of(path) for path in outbox.glob(f"{_stem(delivery, portfolio)}.*")} - {""})
    try:
        if formats:
            export_orders(desk, delivery.date, formats, delivery.market)
    except USER_ERRORS as error:
        return [f"The order files of {portfolio} are out of date. {error}"]
    return []


def portfolio_in_name(delivery: DeliveryDay, path: Path) -> str:
    """The portfolio in a file's name, as `file_name_part` wrote it."""
    return path.name.partition(".")[0].removeprefix(_stem(delivery, ""))


def _format_of(path: Path) -> str:
    return _FORMAT_OF.get("".join(path.suffixes), "")
