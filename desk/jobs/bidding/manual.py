"""Manual orders: a trader's own curves and blocks, read from a file, or the order to sell nothing.

They stay in force over automatic bids until they are withdrawn.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from zoneinfo import available_timezones

import numpy as np

from adapters.exchanges.orders import block_name
from adapters.files.formats.curve_table import CurveRow, read_curve_rows
from adapters.spreadsheet_text import as_text
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.errors import DeskError, MissingDataError, UsageError
from desk.intervals import describe_intervals
from desk.jobs.bidding.decisions import only_asset
from desk.jobs.bidding.initial_conditions import load_headroom
from desk.jobs.bidding.saving import SavedOrder, new_version, save_version
from desk.jobs.book.order import NOISE_MW, Order
from desk.store.tables import OrderVersion
from desk.workspace import Workspace
from strategies.errors import InvalidInputError
from strategies.market.auction import DAY_AHEAD
from strategies.market.blocks import Block, check_blocks
from strategies.market.curves import OfferCurve, check_curve


def read_manual_order(
    desk: Workspace, path: Path, asset: str | None, timezone: str | None = None, market: str = DAY_AHEAD
) -> OrderVersion:
    """Read and check a manual order, and return it as an unsaved version.

    Nothing is rounded. Intervals without a curve follow the automatic bid.
    """
    (owner,) = desk.config.trading_in(market, only_asset(desk, asset))
    if desk.market.auction(market).is_capacity:
        raise UsageError(f"{market} sells capacity, and takes no curves.")
    if timezone and timezone not in available_timezones():
        raise UsageError(f"Unknown time zone '{timezone}'. Use a name like Europe/Berlin.")
    rows = _own_rows(desk, owner, read_curve_rows(path, timezone or desk.market.file_timezone), path)
    day = desk.market.day(desk.market.date_at(min(row.start for row in rows)), market)
    grid, by_start = day.grid, defaultdict(list)
    for row in rows:
        if row.start >= grid.end:
            raise DeskError(f"{row.place} is not on {day.date}. Give one delivery day in each file.")
        if row.start < grid.start:
            raise DeskError(f"{row.place} is before {day.labels[0]}, where {market} begins.")
        if (row.start - grid.start) % grid.seconds:
            raise DeskError(f"{row.place} does not start one of the day's {grid.minutes}-minute intervals.")
        if not row.block:
            for start in grid.starts[_intervals_covered(row, day)].tolist():
                by_start[start].append(replace(row, start=start))
    nothing = OfferCurve((day.rules.price_floor,), (0.0,))
    curves = [
        _curve(by_start[start], owner, day) if start in by_start else nothing
        for start in grid.starts.tolist()
    ]
    order = Order(day, tuple(curves), _read_blocks([row for row in rows if row.block], owner, day, path.name))
    _check_power(order, _power_limits(owner, day), path.name)
    version = new_version(desk, owner, order)
    version.inputs["file"] = path.name
    # Beside an automatic bid, a trader's blocks would sell the same energy twice.
    given = np.isin(grid.starts, list(by_start)) | bool(order.blocks)
    notes = _headroom_warnings(desk, owner, order, given)
    if not given.all():
        version.inputs["own_intervals"] = np.flatnonzero(given).tolist()
        rest = describe_intervals(~given, grid, day.terms.timezone)
        notes.append(f"{rest} follow the automatic bid, and offer nothing while there is none.")
    version.result = {"assumptions": notes} if notes else {}
    return version


def sell_nothing(
    desk: Workspace, day: date, asset: str | None, market: str | None = None, *, dry_run: bool = False
) -> list[SavedOrder]:
    """Save an empty manual order in `market`, or else in each of the asset's auctions that is still open.

    The latter also ends the day's regulation offers, but for reserve that was won.
    """
    owner, now = desk.config.asset(only_asset(desk, asset)), desk.now().timestamp()
    auctions = [desk.market.day(day, market)] if market else desk.market.timetable(day)
    if not (own := [auction for auction in auctions if auction.market in owner.trading.markets]):
        raise DeskError(
            f"{owner.name} is not in {market or 'any auction'} on {day}, so it sells nothing there."
        )
    if not (still_open := [auction for auction in own if now < auction.gate_closure]):
        gate = desk.market.local(own[-1].gate_closure)
        raise DeskError(
            f"The gate of {own[-1].market} for {day} closed at {gate:%Y-%m-%d %H:%M}, so its order stands. "
            f"See what is sold with: desk position --date {day}"
        )
    note = "It trades nothing in {0} until `desk withdraw --date {1} --market {0}`. Earlier trades stand."
    saved = []
    for auction in still_open:
        idle = (OfferCurve((auction.rules.price_floor,), (0.0,)),) * auction.grid.count
        version = new_version(desk, owner, Order(auction, () if auction.auction.is_capacity else idle))
        version.paper, version.result = False, {"assumptions": [note.format(auction.market, day)]}
        version.inputs |= {} if market else {"stands_down": True}
        saved.append(SavedOrder(version, True, None) if dry_run else save_version(desk, version))
    return saved


def _headroom_warnings(desk: Workspace, asset: Asset, order: Order, given: np.ndarray) -> list[str]:
    """Warn where the order exceeds the headroom. It is no error, since a later market can correct it."""
    try:
        headroom = load_headroom(desk, asset, order.day)
    except MissingDataError as error:
        return [f"The order is not checked against the position. {error}"]
    least, most = headroom.position_mw + order.ends_mw.T
    if not (
        beyond := given & ((least < headroom.low_mw - NOISE_MW) | (most > headroom.high_mw + NOISE_MW))
    ).any():
        return []
    when = describe_intervals(beyond, order.day.grid, order.day.terms.timezone)
    beside = "the reserve that is kept back" if headroom.keeps_reserve else "what is sold already"
    return [f"For {when}, the plant cannot deliver all that this order may trade, beside {beside}."]


def _own_rows(desk: Workspace, asset: Asset, rows: list[CurveRow], path: Path) -> list[CurveRow]:
    """The file's rows for this asset. Its portfolio's rows count only if it is the sole member."""
    names = [asset.name, asset.portfolio] if len(desk.config.members(asset.portfolio)) == 1 else [asset.name]
    if own := [row for row in rows if row.owner in (None, *names, *map(as_text, names))]:
        return own
    others = ", ".join(sorted({str(row.owner) for row in rows})[:5])
    advice = (
        f" It has curves of {others}. Name the asset in that column, or remove the column." if rows else ""
    )
    raise DeskError(f"{path.name} has no curves of {asset.name}.{advice}")


def _power_limits(asset: Asset, day: DeliveryDay) -> tuple[float, float]:
    plant = asset.plant
    span = plant.max_mw - plant.min_mw  # a later auction can turn a whole position round
    return (plant.min_mw, plant.max_mw) if day.auction.is_day_ahead else (-span, span)


def _curve(rows: list[CurveRow], asset: Asset, day: DeliveryDay) -> OfferCurve:
    """One interval's offer curve from its rows, checked against the plant's and the auction's limits."""
    floor, (low, high) = day.terms.price_floor, _power_limits(asset, day)
    for row in rows:
        if not low <= row.mw <= high:
            raise DeskError(f"{row.place}: {row.mw:g} MW is not within {low:g} to {high:g} MW.")
    steps = sorted((floor if row.price is None else row.price, row.mw) for row in rows)
    if steps[0][0] > floor and steps[0][1] >= 0:
        steps.insert(0, (floor, 0.0))  # below its first price, it sells nothing
    curve = OfferCurve(*zip(*steps, strict=True))
    try:
        check_curve(curve, day.rules)
    except InvalidInputError as error:
        label = day.labels[(rows[0].start - day.grid.start) // day.grid.seconds]
        raise DeskError(f"{rows[0].place}, the curve for {label}: {error}") from None
    return curve


def _read_blocks(rows: Sequence[CurveRow], asset: Asset, day: DeliveryDay, file: str) -> tuple[Block, ...]:
    """The blocks in a file's rows, checked against the auction's limits."""

    def own(name: str | None) -> str | None:
        prefix = block_name(asset.name, "")  # as an export writes it
        return name and name.removeprefix(prefix if name.startswith(prefix) else as_text(prefix))

    by_name = defaultdict(list)
    for row in rows:
        by_name[str(own(row.block))].append(row)
    blocks = tuple(
        Block(
            name=name,
            price=_block_price(found),
            mw=_block_mw(found, day),
            group=own(found[0].group),
            parent=own(found[0].parent),
        )
        for name, found in by_name.items()
    )
    try:
        check_blocks(blocks, day.rules, day.grid.count)
    except InvalidInputError as error:
        raise DeskError(f"{file}: {error}") from None
    return blocks


def _block_price(rows: Sequence[CurveRow]) -> float:
    first = rows[0]
    if first.price is None:
        raise DeskError(f"{first.place}: a block needs a limit. Add a column named price.")
    for row in rows:
        if (row.price, row.group, row.parent) != (first.price, first.group, first.parent):
            raise DeskError(
                f"{row.place}: block '{row.block}' has another price, group or parent than in its first row."
            )
    return first.price


def _intervals_covered(row: CurveRow, day: DeliveryDay) -> np.ndarray:
    """A mask of the intervals from the row's start to its end. Without an end it covers one."""
    grid = day.grid
    end = row.start + grid.seconds if row.end is None else row.end
    if not row.start < end <= grid.end or (end - grid.start) % grid.seconds:
        raise DeskError(
            f"{row.place} does not end with one of the {grid.minutes}-minute intervals of {day.date}."
        )
    return (grid.starts >= row.start) & (grid.starts < end)


def _block_mw(rows: Sequence[CurveRow], day: DeliveryDay) -> tuple[float, ...]:
    mw = np.full(day.grid.count, np.nan)
    for row in rows:
        covered = _intervals_covered(row, day)
        if not np.isnan(mw[covered]).all():
            raise DeskError(f"{row.place}: block '{row.block}' covers an interval twice.")
        mw[covered] = row.mw
    return tuple(np.nan_to_num(mw).tolist())


def _check_power(order: Order, limits: tuple[float, float], file: str) -> None:
    """Refuse an order of which the auction could accept more than the plant can trade."""
    for sign, ends, limit in zip((-1, 1), order.ends_mw.T, limits, strict=True):
        if (most := sign * ends).max() > sign * limit + NOISE_MW:
            raise DeskError(
                f"{file}: its curves and blocks can come to {sign * most.max():g} MW at "
                f"{order.day.labels[most.argmax()]}, and the limit is {limit:g}. "
                "Make them smaller, or put blocks that exclude each other in one group."
            )
