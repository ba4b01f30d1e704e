"""A water balance that shares no code with the desk: it moves the water along, a quarter-hour at a time.

It reads the stations' tables of desk.toml, and takes travel times in whole quarter-hours.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

_QUARTER_MM3 = 900 / 1e6  # of one m3/s


class WaterBalance:
    """Follows the levels. `worst` has the largest fault of each kind so far."""

    def __init__(self, stations: Mapping[str, Mapping[str, Any]]) -> None:
        self._stations, self._now = stations, 0
        self.levels = {name: float(keys["initial_mm3"]) for name, keys in stations.items()}
        self.worst: dict[str, float] = defaultdict(float)
        self.spilled_mm3 = 0.0
        self._due: dict[tuple[str, int], float] = defaultdict(float)
        for keys in stations.values():
            for quarter in range(round(4 * keys.get("travel_hours", 0))):
                self._due[keys["to"], quarter] += keys.get("initial_m3_per_s", 0) * _QUARTER_MM3

    def note(self, fault: str, size: float) -> None:
        self.worst[fault] = max(self.worst[fault], size)

    def step(self, flows: Mapping[str, Sequence[float]], quarters: int) -> None:
        """One interval, with each station's MW, inflow, discharge and spill."""
        for _ in range(quarters):
            for name, keys in self._stations.items():
                _, inflow, discharge, spill = flows[name]
                self.levels[name] += (inflow - discharge - spill) * _QUARTER_MM3
                self.spilled_mm3 += spill * _QUARTER_MM3
                hours = keys.get("travel_hours", 0)
                routes = [(keys.get("to"), hours, discharge)]
                routes.append(
                    (keys.get("spill_to", keys.get("to")), keys.get("spill_travel_hours", hours), spill)
                )
                for below, after, flow in routes:
                    if below:
                        self._due[below, self._now + round(4 * after)] += flow * _QUARTER_MM3
            for name in self._stations:
                self.levels[name] += self._due.pop((name, self._now), 0.0)
            self._now += 1
        for name, keys in self._stations.items():
            mw, _, discharge, spill = flows[name]
            left, possible_mw = discharge, 0.0
            for segment in keys["segments"]:
                possible_mw += min(left, segment["m3_per_s"]) * segment["mw"] / segment["m3_per_s"]
                left -= min(left, segment["m3_per_s"])
            self.note(
                "level beyond its limits, Mm3",
                max(-self.levels[name], self.levels[name] - keys["reservoir_mm3"]),
            )
            self.note(
                "flow beyond its limits, m3/s", max(left, -spill, keys.get("min_m3_per_s", 0) - discharge)
            )
            self.note("output without water, MW", mw - possible_mw)

    def water_mm3(self, name: str) -> float:
        """In the station's reservoir, and on its way there."""
        return self.levels[name] + sum(mm3 for (below, _), mm3 in self._due.items() if below == name)
