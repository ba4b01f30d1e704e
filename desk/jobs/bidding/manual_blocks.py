"""A trader's own blocks, from the rows of a file."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from adapters.exchanges.orders import block_name
from adapters.files.formats.curve_table import CurveRow
from adapters.spreadsheet_text import as_text
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.errors import DeskError
from desk.jobs.book.order import NOISE_MW, Order
from strategies.errors import InvalidInputError
from strategies.market.blocks import Block, check_blocks


def read_blocks(rows: Sequence[CurveRow], asset: Asset, day: DeliveryDay, file: str) -> tuple[Block, ...]:
    """Each row starts one of the day's intervals."""

    def own(name: str | None) -> str | None:
        prefix = block_name(asset.name, "")  # as an export writes it
        return name and name.removeprefix(prefix if name.startswith(prefix) else as_text(prefix))

    by_name = defaultdict(list)
    for row in rows:
        by_name[str(own(row.block))].append(row)
    blocks = tuple(
        Block(
            name=name,
            price=_price(found),
            mw=_mw(found, day),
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


def _price(rows: Sequence[CurveRow]) -> float:
    first = rows[0]
    if first.price is None:
        raise DeskError(f"{first.place}: a block needs a limit. Add a column named price.")
    for row in rows:
        if (row.price, row.group, row.parent) != (first.price, first.group, first.parent):
            raise DeskError(
                f"{row.place}: block '{row.block}' has another price, group or parent than in its first row."
            )
    return first.price


def _mw(rows: Sequence[CurveRow], day: DeliveryDay) -> tuple[float, ...]:
    grid, mw = day.grid, np.full(day.grid.count, np.nan)
    for row in rows:
        end = row.start + grid.seconds if row.end is None else row.end
        if not row.start < end <= grid.end or (end - grid.start) % grid.seconds:
            raise DeskError(
                f"{row.place} does not end with one of the {grid.minutes}-minute intervals of {day.date}."
            )
        covered = (grid.starts >= row.start) & (grid.starts < end)
        if not np.isnan(mw[covered]).all():
            raise DeskError(f"{row.place}: block '{row.block}' covers an interval twice.")
        mw[covered] = row.mw
    return tuple(np.nan_to_num(mw).tolist())


def check_power(order: Order, limits: tuple[float, float], file: str) -> None:
    """Refuses an order of which the auction could take more than the plant can trade."""
    for sign, ends, limit in zip((-1, 1), order.ends_mw.T, limits, strict=True):
        if (most := sign * ends).max() > sign * limit + NOISE_MW:
            raise DeskError(
                f"{file}: its curves and blocks can come to {sign * most.max():g} MW at "
                f"{order.day.labels[most.argmax()]}, and the limit is {limit:g}. "
                "Make them smaller, or put blocks that exclude each other in one group."
            )
