"""What a unit may read of the days around the delivery day."""

from dataclasses import dataclass
from datetime import date, timedelta

from adapters.series import COMMODITY_SERIES
from desk.config.assets import Asset
from desk.config.market import Market
from desk.jobs.inputs.history import clock_table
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
        key, start = self._key(label), self.day + timedelta(days=first)

        def read() -> Floats:
            window, places = clock_table(self.market, start, start + timedelta(days=days - 1), 60)
            return self.knowledge.values(key, window)[places]

        return self.knowledge.once(("hourly", key, start, days), read)

    def _key(self, label: str) -> SeriesKey:
        """The unit's own series if it declares one, or else the market's."""
        for spec in self.asset.plant.units[self.unit].series():
            if spec.label == label and label not in COMMODITY_SERIES:
                return unit_key(spec.name, self.asset, self.unit, spec.part)
        return SeriesKey(label)
