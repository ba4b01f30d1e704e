"""From a desk's store to an asset's problem for an auction, as it stands now."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from adapters.files.trees import read_tree
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.plugins import find_strategy
from desk.cores import usable_cores
from desk.errors import UsageError
from desk.jobs.bidding.footing import footing_in
from desk.jobs.bidding.making import Prepared, prepare
from desk.jobs.book.book import TradingDay
from desk.jobs.book.stored import book_of, knowledge_for
from desk.jobs.importing.trees import pack_tree
from desk.jobs.inputs.history import with_long_history
from desk.jobs.inputs.trees import tree_for_day
from desk.jobs.operating.projection import projected_output
from desk.jobs.operating.state import state_at_start
from desk.store.knowledge import Knowledge
from desk.workspace import Workspace
from strategies.market.auction import DAY_AHEAD


def assets_for(
    desk: Workspace, asset: str | None, strategy: str | None, market: str = DAY_AHEAD
) -> list[Asset]:
    """Those in the market. A strategy named for a whole desk applies to the assets that it fits."""
    assets = desk.config.trading_in(market, asset)
    if strategy is None:
        return assets
    kinds = find_strategy(strategy).kinds
    return [one for one in assets if one.plant.kind in kinds] or assets


def knowledge_for_bids(desk: Workspace, assets: list[Asset], day: date, market: str = DAY_AHEAD) -> Knowledge:
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [asset.name for asset in assets], day, day)
        knowledge = with_long_history(session, desk.config, knowledge, day)
    return knowledge.at(min(desk.now().timestamp(), desk.market.day(day, market).gate_closure))


def read_supplied_tree(
    desk: Workspace, path: Path | None, day: date, market: str = DAY_AHEAD
) -> bytes | None:
    if path is None:
        return None
    delivery = desk.market.day(day, market)
    if delivery.auction.is_capacity:
        raise UsageError(f"--scenarios is for energy auctions, and {market} sells capacity.")
    content = pack_tree(read_tree(path, desk.market.file_timezone))
    tree_for_day(content, delivery, path.name)
    return content


def prepare_now(
    desk: Workspace,
    asset: Asset,
    day: DeliveryDay,
    knowledge: Knowledge,
    tree: bytes | None = None,
    time_limit: float | None = None,
) -> Prepared:
    """From the desk's stored book. A paper bid goes on from the paper bids before it."""
    live = knowledge.moment < day.gate_closure
    with desk.store.reading() as session:
        book = book_of(session, desk.config, asset, day.date, knowledge, live=live, what_if=not live)
    state, assumed = state_at_start(desk, asset, day.date, knowledge.moment, not live)
    footing = footing_in(book, day, knowledge, state, lambda book: projected_output(book, knowledge, state))
    prepared = prepare(desk.config, asset, day, knowledge, footing, tree)
    problem = prepared.problem
    settings = replace(problem.settings, time_limit_seconds=time_limit or problem.settings.time_limit_seconds)
    problem = replace(problem, settings=settings, workers=usable_cores())
    assumed += _outdated(book, day) if live else ()
    return replace(prepared, problem=problem, assumptions=assumed + prepared.assumptions)


def _outdated(book: TradingDay, day: DeliveryDay) -> tuple[str, ...]:
    later = {one.market for one in book.config.market.after(day)}
    return tuple(
        f"The order in {order.market} may not allow for this one. Bid there again before its gate."
        for order in book.orders
        if order.market in later
    )
