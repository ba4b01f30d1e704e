"""What a unit may read of the days around the delivery day."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

from adapters.series import COMMODITY_SERIES
from desk.config.assets import Asset
from desk.config.market import Market
from desk.jobs.inputs.history import day_table
from desk.jobs.inputs.series_keys import unit_key
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats


@dataclass(frozen=True, eq=False)
class UnitHistory:
    """The `History` of one unit. It reads on request, and only what `knowledge` knew."""

    market: Market
    asset: Asset
    unit: str
    day: date
    knowledge: Knowledge

    def hourly(self, label: str, first: int, days: int) -> Floats:
        key, last = self._key(label), self.day + timedelta(days=first + days - 1)
        read = partial(day_table, self.market, self.knowledge, key, last, days, 60)
        return self.knowledge.once(("hourly", key, last, days), read)

    def _key(self, label: str) -> SeriesKey:
        """The unit's own series if it declares one, or else the market's."""
        for spec in self.asset.plant.units[self.unit].series():
            if spec.label == label and label not in COMMODITY_SERIES:
                return unit_key(spec.name, self.asset, self.unit, spec.part)
        return SeriesKey(label)
