"""Why accepted values will not have the effect that the user may expect."""

import json
import math
import zlib
from collections.abc import Callable, Collection, Iterator

import numpy as np
from sqlmodel import Session

from adapters.series import COMMODITY_SERIES, REFERENCE_PRICE, is_forecast, is_sold
from desk.config.load import Config
from desk.errors import DeskError
from desk.jobs.importing.revisions import Comparison, Mask, beside_the_newest
from desk.jobs.inputs.series_keys import auction_of, owner_name
from desk.jobs.inputs.timetable import last_gates, publication_times
from desk.store.knowledge import Rows, SeriesKey
from desk.store.ledger import settled_span
from desk.store.series import load_trades, load_trees
from strategies.market.auction import DAY_AHEAD

Held = Callable[[SeriesKey], Rows]  # the stored rows of any series, over the import's span


def coarseness_remarks(is_mean: Mask, replacing: Mask) -> Iterator[str]:
    if is_mean.any():
        yield f"{is_mean.sum():,} values are only the means of finer stored ones, which stay."
    if replacing.any():
        yield (
            f"{replacing.sum():,} values replace finer ones that were stored, whose shape is then lost. "
            "If that was not meant, take the import back with `desk undo`."
        )


def gate_remarks(config: Config, found: Comparison, now: float, unattended: bool) -> Iterator[str]:
    """Of a forecast that comes too late for every auction that its assets are in."""
    name, rows = found.key.name, found.changed
    if not is_forecast(name):
        return
    assets = [one for one in config.assets.values() if found.key.asset in ("", one.name)]
    markets = {market for one in assets for market in one.trading.markets} or {DAY_AHEAD}
    late = last_gates(config.market, rows.starts, markets) < rows.known_at + (rows.known_at == now)
    if late.all() and (found.has_issue_time or unattended):
        yield "It is known only after its gate, so no bid will use it."
    elif late.all():
        raise DeskError(
            f"The gate has closed for every interval of this {name}, so the desk needs its issue time. "
            'Add --issued "D-1 11:00", a time such as --issued 2026-06-14T11:00, or --issued now.'
        )
    elif late.any() and not (found.has_issue_time or unattended):
        share = math.ceil(100 * late.mean())
        yield f"Stamped now, which is too late for the bids of {share}% of it. For past days, add --issued."


def timing_remarks(config: Config, found: Comparison, now: float) -> Iterator[str]:
    rows, market = found.changed, config.market
    newest = np.append(found.held.known_at, -np.inf)[found.under][~found.repeated]
    is_last = np.append(np.diff(rows.starts) != 0, True)
    if (older := is_last & (rows.known_at < newest)).any():
        yield (
            f"{older.sum():,} values are older than the stored ones, of "
            f"{market.local(newest[older].max()):%Y-%m-%d %H:%M}, which stay in force. "
            "To replace those, give that issue time or a later one."
        )
    if auction_of(market, found.key.name):
        published = publication_times(market, found.key.name, rows.starts, rows.minutes)
        if early := int((published > now + 3600).sum()):
            yield f"{early:,} values cannot have been published yet. Check the dates and the time zone."


def tree_remarks(session: Session, config: Config, found: Comparison) -> Iterator[str]:
    """A supplied tree has its own prices, and may have its own production."""
    key, (start, end) = found.key, found.changed.span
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
    config: Config, found: Comparison, held: Held, along: Collection[SeriesKey]
) -> Iterator[str]:
    """Of series that others take precedence over. `along` are those that come in the same import."""
    key, rows = found.key, found.changed

    def covered(*keys: SeriesKey) -> int:
        if all(one in along for one in keys):
            return 0
        return int(np.all([beside_the_newest(held(one), rows)[1] for one in keys], axis=0).sum())

    scheme = config.market.day(config.market.date_at(rows.starts[0])).terms.imbalance
    for names in _settling_instead(key.name, scheme == "single", is_revision=bool(found.counts[1])):
        if count := covered(*map(SeriesKey, names)):
            yield (
                f"{count:,} values do not settle imbalance: the stored {' and '.join(names)} "
                "must be corrected too, since that takes precedence."
            )
            break
    if key.name in (*COMMODITY_SERIES, REFERENCE_PRICE) and not key.asset:
        for own in (key._replace(asset=name) for name in config.assets):
            if covered(own):
                yield f"{owner_name(own)} has its own, which takes precedence. Correct that with --asset."


def _settling_instead(name: str, is_single: bool, is_revision: bool) -> list[tuple[str, ...]]:
    """The sets of series that settle imbalance in place of this one, where they are stored."""
    sides: list[tuple[str, ...]] = [("long-price", "short-price"), ("long-price",), ("short-price",)]
    if name == "imbalance-price":
        return sides if is_single else [*sides, ("up-price", "down-price")]
    if name not in ("up-price", "down-price") or not is_revision:
        return []  # new ones are there to pay regulation
    return [*sides, ("imbalance-price",)] if is_single else [sides[2 if name == "up-price" else 1]]


def result_remarks(session: Session, config: Config, found: Comparison) -> Iterator[str]:
    key, auction = found.key, auction_of(config.market, found.key.name)
    if auction is None or not is_sold(key.name):
        return
    if not config.assets[key.asset].is_in(auction.name):
        yield f"The markets of {key.asset} do not list {auction.name}, so the desk makes no bid there."
    (product,) = (one.name for one in auction.products if one.sold_series == key.name)
    if any(one.market == product for one in load_trades(session, [key.asset], *found.changed.span)):
        yield f"The trades stored for {product} take precedence on their days. Correct those instead."


def ledger_remarks(session: Session, config: Config, key: SeriesKey, start: int, end: int) -> Iterator[str]:
    """An import books nothing by itself."""
    if is_forecast(key.name):
        return
    first, last = config.market.date_at(start), config.market.date_at(end - 1)
    if span := settled_span(session, first, last, key.asset or None):
        days = f"--date {span[0]}" if span[0] == span[1] else f"--from {span[0]} --to {span[1]}"
        yield f"It touches settled days. Book it with `desk settle {days}`, unless `desk run` is running."
