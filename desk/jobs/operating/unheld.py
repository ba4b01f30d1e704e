"""Reserve capacity that was sold and not held, which settlement and plans leave unpaid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from desk.intervals import TimeAxis, describe_intervals
from desk.jobs.book.position import Position
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.conditions import conditions_on
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.plant import Output, PlantState
from strategies.reserves.holding import OperatedDay, called_mwh, reserved, uncovered_mw

METER_TOLERANCE = 0.05  # of the MW sold or called: a smaller shortfall may be the meter's error


@dataclass(frozen=True)
class UnheldReserve:
    """The MW not held by product, on the position's grid, and a note on each cause."""

    mw: Mapping[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def unheld_reserve(
    book: TradingDay,
    position: Position,
    knowledge: Knowledge,
    state: PlantState,
    output: Output,
    called_mw: Floats,
    earlier_mw: Sequence[float] = (),
) -> UnheldReserve:
    """The reserve that outages, the output or the levels left uncovered.

    `state` is that at midnight. The output and the activation that it includes are on the position's grid.
    `earlier_mw` are simulated calls up to midnight, which stand in for the reported ones.
    """
    grid, plant, zone = position.grid, book.asset.plant, book.day.terms.timezone
    if not (won := position.obligations(grid)):
        return UnheldReserve()
    conditions = conditions_on(book.config.market, book.asset, book.day, grid, knowledge)
    day_before = TimeAxis(grid.start - grid.count * grid.seconds, grid.count, grid.minutes)
    reported_mw = np.nan_to_num(knowledge.values(SeriesKey("activation", book.asset.name), day_before))
    drawn_mwh = called_mwh(np.append(earlier_mw or reported_mw, called_mw), grid.hours)[:, -grid.count :]
    levels = book.trajectory(grid).levels(state, output)
    day = OperatedDay(plant, conditions, grid.hours, state, output, levels, called_mw, drawn_mwh)
    is_estimate = bool(levels) and not book.readings
    causes = {
        "An outage broke the {} obligation for {}.": reserved(plant, won, conditions, grid.hours).missing_mw,
        "The output left too little headroom for {} for {}.": uncovered_mw(day, won, with_energy=False),
        "The store lacked the energy or the room for {} for {}"
        + (", by a level that was computed and not read." if is_estimate else "."): uncovered_mw(day, won),
    }
    unheld, notes = {}, []
    for obligation in won:
        product, missing = obligation.product.name, np.zeros(grid.count)
        for rank, (cause, by_product) in enumerate(causes.items()):
            noise = METER_TOLERANCE * obligation.mw if rank else 0.0  # an outage is declared, not measured
            if (is_worse := by_product[product] > missing + noise).any():
                fact = cause.format(product, describe_intervals(is_worse, grid, zone))
                notes.append(f"{fact} What was not held is not paid.")
                unheld[product] = missing = np.where(is_worse, by_product[product], missing)
    return UnheldReserve(unheld, tuple(notes))
