"""A trader's own curves and blocks for a day. They stay in force over automatic bids, until withdrawn."""

from collections import defaultdict
from pathlib import Path
from zoneinfo import available_timezones

import numpy as np

from adapters.files.formats.curve_table import CurveRow, read_curve_rows
from adapters.spreadsheet_text import as_text
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.errors import DeskError, MissingDataError, UsageError
from desk.intervals import describe_intervals
from desk.jobs.bidding.decisions import only_asset
from desk.jobs.bidding.manual_blocks import check_power, read_blocks
from desk.jobs.bidding.placing import new_version
from desk.jobs.bidding.room import room_in
from desk.jobs.book.order import NOISE_MW, Order
from desk.store.tables import OrderVersion
from desk.workspace import Workspace
from strategies.errors import InvalidInputError
from strategies.market.auction import DAY_AHEAD
from strategies.market.curves import OfferCurve, check_curve


def read_manual_order(
    desk: Workspace, path: Path, asset: str | None, timezone: str | None = None, market: str = DAY_AHEAD
) -> OrderVersion:
    """Checked, not rounded, and ready for `save_version`. Intervals without a curve follow the bid."""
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
            by_start[row.start].append(row)
    nothing = OfferCurve((day.rules.price_floor,), (0.0,))
    curves = [
        _curve(by_start[start], owner, day) if start in by_start else nothing
        for start in grid.starts.tolist()
    ]
    order = Order(day, tuple(curves), read_blocks([row for row in rows if row.block], owner, day, path.name))
    check_power(order, _power_limits(owner, day), path.name)
    version = new_version(desk, owner, order)
    version.inputs["file"] = path.name
    # Beside an automatic bid, a trader's blocks would sell the same energy twice.
    given = np.isin(grid.starts, list(by_start)) | bool(order.blocks)
    notes = _beyond_the_room(desk, owner, order, given)
    if not given.all():
        version.inputs["own_intervals"] = np.flatnonzero(given).tolist()
        rest = describe_intervals(~given, grid, day.terms.timezone)
        notes.append(f"{rest} follow the automatic bid, and offer nothing while there is none.")
    version.result = {"assumptions": notes} if notes else {}
    return version


def _beyond_the_room(desk: Workspace, asset: Asset, order: Order, given: np.ndarray) -> list[str]:
    """Only a warning: a trader may mean to mend it in a later market."""
    try:
        room = room_in(desk, asset, order.day)
    except MissingDataError as error:
        return [f"The order is not checked against the position. {error}"]
    least, most = room.held_mw + order.ends_mw.T
    if not (beyond := given & ((least < room.low_mw - NOISE_MW) | (most > room.high_mw + NOISE_MW))).any():
        return []
    when = describe_intervals(beyond, order.day.grid, order.day.terms.timezone)
    beside = "the reserve that is kept back" if room.keeps_reserve else "what is sold already"
    return [f"For {when}, the plant cannot deliver all that this order may trade, beside {beside}."]


def _own_rows(desk: Workspace, asset: Asset, rows: list[CurveRow], path: Path) -> list[CurveRow]:
    """A portfolio's order is the asset's own only if the asset is alone in it."""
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
