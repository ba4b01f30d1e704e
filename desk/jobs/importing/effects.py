"""Remarks on an import: why values that were stored will not have the effect that the user may expect."""

import json
import math
import zlib
from collections.abc import Callable, Collection, Iterator
from datetime import timedelta

import numpy as np
from sqlmodel import Session

from adapters.series import COMMODITY_SERIES, REFERENCE_PRICE, is_forecast, is_sold
from desk.config.load import Config
from desk.errors import DeskError
from desk.jobs.importing.revisions import Comparison, Mask, match_in_force
from desk.jobs.inputs.history import holding_days
from desk.jobs.inputs.series_keys import auction_of, owner_name
from desk.jobs.inputs.timetable import last_gates, publication_times
from desk.store.knowledge import Rows, SeriesKey
from desk.store.ledger import settled_span
from desk.store.series import load_trades, load_trees
from strategies.market.auction import DAY_AHEAD

StoredRows = Callable[[SeriesKey], Rows]  # the stored rows of any series, over the import's span


def coarseness_remarks(is_mean: Mask, replacing: Mask) -> Iterator[str]:
    """Remarks on values that are coarser than the stored ones."""
    if is_mean.any():
        yield f"{is_mean.sum():,} values are only the means of finer stored ones, which stay."
    if replacing.any():
        yield (
            f"{replacing.sum():,} values replace finer ones that were stored, whose shape is then lost. "
            "If that was not meant, take the import back with `desk undo`."
        )


def gate_remarks(config: Config, comparison: Comparison, now: float, unattended: bool) -> Iterator[str]:
    """Remarks on a forecast that comes too late for every auction that its assets are in.

    Raises if a user imports such a forecast with no issue time.
    """
    name, rows = comparison.key.name, comparison.changed
    if not is_forecast(name):
        return
    assets = [asset for asset in config.assets.values() if comparison.key.asset in ("", asset.name)]
    markets = {market for asset in assets for market in asset.trading.auctions} or {DAY_AHEAD}
    late = last_gates(config.market, rows.starts, markets) < rows.known_at + (rows.known_at == now)
    if late.all() and (comparison.has_issue_time or unattended):
        yield "It is known only after its gate, so no bid will use it."
    elif late.all():
        raise DeskError(
            f"The gate has closed for every interval of this {name}, so the desk needs its issue time. "
            'Add --issued "D-1 11:00", a time such as --issued 2026-06-14T11:00, or --issued now.'
        )
    elif late.any() and not (comparison.has_issue_time or unattended):
        share = math.ceil(100 * late.mean())
        yield f"Stamped now, which is too late for the bids of {share}% of it. For past days, add --issued."


def timing_remarks(config: Config, comparison: Comparison, now: float) -> Iterator[str]:
    """Remarks on values that are older than the stored ones, or cannot have been published yet."""
    rows, market = comparison.changed, config.market
    newest = np.append(comparison.stored.known_at, -np.inf)[comparison.under][~comparison.repeated]
    is_last = np.append(np.diff(rows.starts) != 0, True)
    if (older := is_last & (rows.known_at < newest)).any():
        yield (
            f"{older.sum():,} values are older than the stored ones, of "
            f"{market.local(newest[older].max()):%Y-%m-%d %H:%M}, which stay in force. "
            "To replace those, give that issue time or a later one."
        )
    if auction_of(market, comparison.key.name):
        published = publication_times(market, comparison.key.name, rows.starts, rows.minutes)
        if early := int((published > now + 3600).sum()):
            yield f"{early:,} values cannot have been published yet. Check the dates and the time zone."


def tree_remarks(session: Session, config: Config, comparison: Comparison) -> Iterator[str]:
    """Remarks on a forecast that a supplied scenario tree overrides, with its own prices or production."""
    key, (start, end) = comparison.key, comparison.changed.span
    if not is_forecast(key.name):
        return
    midnight = config.market.day(config.market.date_at(start)).grid.start
    for tree in reversed(load_trees(session, [key.asset] if key.asset else config.assets, midnight, end)):
        if not key.asset or json.loads(zlib.decompress(tree.content)).get("production"):
            yield (
                f"The scenario tree stored for {config.market.date_at(tree.start)} takes precedence in the "
                "day-ahead bid. Import a newer tree, or take that one back with `desk undo`."
            )
            return


def precedence_remarks(
    config: Config, comparison: Comparison, stored_rows: StoredRows, along: Collection[SeriesKey]
) -> Iterator[str]:
    """Remarks on a series that other stored ones override. `along` are those in the same import."""
    key, rows = comparison.key, comparison.changed

    def count_covered(*keys: SeriesKey) -> int:
        if all(rival in along for rival in keys):
            return 0
        return int(np.all([match_in_force(stored_rows(rival), rows)[1] for rival in keys], axis=0).sum())

    scheme = config.market.day(config.market.date_at(rows.starts[0])).terms.imbalance
    for names in _overriding_prices(key.name, scheme == "single", is_revision=bool(comparison.counts[1])):
        if count := count_covered(*map(SeriesKey, names)):
            yield (
                f"{count:,} values do not settle imbalance: the stored {' and '.join(names)} "
                "must be corrected too, since that takes precedence."
            )
            break
    if key.name in (*COMMODITY_SERIES, REFERENCE_PRICE) and not key.asset:
        for own in (key._replace(asset=name) for name in config.assets):
            if count_covered(own):
                yield f"{owner_name(own)} has its own, which takes precedence. Correct that with --asset."


def _overriding_prices(name: str, is_single: bool, is_revision: bool) -> list[tuple[str, ...]]:
    """The sets of series that settle imbalance in place of this one, where they are stored."""
    sides: list[tuple[str, ...]] = [("long-price", "short-price"), ("long-price",), ("short-price",)]
    if name == "imbalance-price":
        return sides if is_single else [*sides, ("up-price", "down-price")]
    if name not in ("up-price", "down-price") or not is_revision:
        return []  # new ones are there to pay regulation
    return [*sides, ("imbalance-price",)] if is_single else [sides[2 if name == "up-price" else 1]]


def result_remarks(session: Session, config: Config, comparison: Comparison) -> Iterator[str]:
    """Remarks on an auction result that the asset has no bid for, or that stored trades override."""
    key, auction = comparison.key, auction_of(config.market, comparison.key.name)
    if auction is None or not is_sold(key.name):
        return
    if not config.assets[key.asset].is_in(auction.name):
        yield f"The markets of {key.asset} do not list {auction.name}, so the desk makes no bid there."
    (product,) = (product.name for product in auction.products if product.sold_series == key.name)
    if any(trade.market == product for trade in load_trades(session, [key.asset], *comparison.changed.span)):
        yield f"The trades stored for {product} take precedence on their days. Correct those instead."


def ledger_remarks(session: Session, config: Config, key: SeriesKey, start: int, end: int) -> Iterator[str]:
    """A reminder to settle again if the values touch settled days: an import books nothing by itself."""
    if is_forecast(key.name):
        return
    last = config.market.date_at(end - 1) + timedelta(days=holding_days(key.name))
    if span := settled_span(session, config.market.date_at(start), last, key.asset or None):
        days = f"--date {span[0]}" if span[0] == span[1] else f"--from {span[0]} --to {span[1]}"
        yield f"It touches settled days. Book it with `desk settle {days}`, unless `desk run` is running."
