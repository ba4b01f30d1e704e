"""The drivers that a price forecast can use, and why it cannot use the others."""

from dataclasses import dataclass

import numpy as np

from adapters.series import is_driver
from desk.config.delivery_day import DeliveryDay
from desk.config.market import Market
from desk.intervals import describe_intervals
from desk.jobs.inputs.day_tables import day_table
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.scenarios.forecast.paths import DAYS_FOR_ERRORS

_LONGEST_GAP_HOURS = 3  # a line is drawn across so much; many sources lose the hour that the clock repeats


@dataclass(frozen=True)
class Drivers:
    names: tuple[str, ...]
    notes: tuple[str, ...]  # on those left out

    def table(
        self, market: Market, day: DeliveryDay, knowledge: Knowledge, days: int, minutes: int
    ) -> Floats:
        """[driver, day, interval], each day as at its gate. History that was stored later still teaches."""
        tables = np.empty((len(self.names), days, 1440 // minutes))
        for table, name in zip(tables, self.names, strict=True):
            table[:] = day_table(market, knowledge, name, day.date, days, minutes, day, or_later=True)
            if (known := np.flatnonzero(np.isfinite(table[-1]))).size:
                table[-1] = np.interp(np.arange(table.shape[1]), known, table[-1, known])
        return tables


def usable_drivers(
    market: Market, day: DeliveryDay, knowledge: Knowledge, days: int, minutes: int
) -> Drivers:
    names, notes = [], []
    for name in sorted(key.name for key in knowledge.series if is_driver(key.name)):
        missing = np.isnan(knowledge.values(SeriesKey(name), day.grid))
        past = day_table(market, knowledge, name, day.date, days, minutes, day, or_later=True)[:-1]
        past_days = int((np.isfinite(past).mean(axis=1) >= 0.5).sum())
        if missing.all() and not past_days:
            continue  # it begins later
        if missing.sum() * day.grid.hours > _LONGEST_GAP_HOURS:
            gaps = describe_intervals(missing, day.grid, day.terms.timezone)
            notes.append(f"The price forecast goes without {name}, which had not come for {gaps}.")
        elif past_days < DAYS_FOR_ERRORS:
            notes.append(
                f"The price forecast goes without {name}: it takes {DAYS_FOR_ERRORS} past days to learn "
                f"its effect, and the desk has {past_days}."
            )
        else:
            names.append(name)
    return Drivers(tuple(names), tuple(notes))
