"""The power that is left to trade in an auction, for orders that no strategy made."""

from typing import NamedTuple

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.jobs.book.stored import book_of, knowledge_for
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.assets.conditions import Conditions
from strategies.reserves.holding import reserved


class Room(NamedTuple):
    """Arrays are [interval]."""

    held_mw: Floats  # sold so far
    low_mw: Floats  # the least and the most that the whole position may be
    high_mw: Floats
    keeps_reserve: bool


def room_in(desk: Workspace, asset: Asset, day: DeliveryDay) -> Room:
    """Outages, ramps and the level of a store are not looked at."""
    now, grid, plant = desk.now().timestamp(), day.grid, asset.plant
    live = now < day.gate_closure
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [asset.name], day.date, day.date)
        knowledge = knowledge.at(min(now, day.gate_closure))
        book = book_of(session, desk.config, asset, day.date, knowledge, live=live, what_if=not live)
    position = book.before(day).position(knowledge, day.gate_closure)
    won = position.obligations(grid, at_worst=True)
    low, high = np.full(grid.count, plant.min_mw), np.full(grid.count, plant.max_mw)
    for name, kept in reserved(plant, won, Conditions(), grid.hours).by_unit.items():
        running_mw = plant.units[name].spinning_mw * kept.is_held
        low, high = low + kept.down_mw + running_mw, high - kept.up_mw
    return Room(position.sold_mw(grid), low, np.maximum(high, low), bool(won))
