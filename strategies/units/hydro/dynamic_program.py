"""Water values by stochastic dynamic programming over weeks, in the level, the price and the wetness.

A week's release R(w) sells in every hour whose price beats the water value w. So a week that ends at level v,
where water is worth W(v), began at v + R(W(v)) - inflow with the same value: the water value method of Stage
and Larsson (1961). Averaging over the inflow and the next state gives the week before its W.
"""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.units.hydro.outlook import PERSISTENCE, WEEKS, InflowOutlook, WeeklyPrices, surplus

WEEK_MM3 = 0.6048  # of one m3/s
_LEVELS, _PRICE_STATES, _WET_STATES, _DRAWS = 41, 7, 3, 4
_SPELL_KEPT = 0.8  # from week to week, of the inflow that ranks a year as wet or dry
_BEYOND_EMPTY = np.array([8.0, 2.0, 1.4, 1.2, 1.1, 1.04])  # water values that save more, as multiples
_BEYOND_FULL = np.array([0.96, 0.9, 0.8, 0.65, 0.4, 0.0])


@dataclass(frozen=True, kw_only=True, eq=False)
class Reservoir:
    """A station as the weekly program sees it. Arrays but the segments' are [week]."""

    m3_per_s: Floats  # [segment]
    yields: Floats  # [segment], as shares of the best
    min_mm3: Floats
    max_mm3: Floats
    min_m3_per_s: Floats  # through the turbines or past them
    bypass_m3_per_s: float = 0.0  # always past them


class _Weeks:
    """The chain of states, and each week's inflows and prices in them."""

    def __init__(self, reservoir: Reservoir, inflow: InflowOutlook, prices: WeeklyPrices) -> None:
        self.reservoir, self.count = reservoir, len(prices.expected)
        draws, wet_moves, wet_surplus = _wetness_chain(inflow)
        offsets, price_moves = _price_chain(prices)
        cycle = np.arange(self.count) % WEEKS
        self.inflow_mm3 = np.repeat(draws[cycle], _PRICE_STATES, axis=1) * WEEK_MM3  # [week, state, draw]
        self.moves = np.kron(wet_moves, price_moves)
        factors = np.exp(offsets - prices.wetness * wet_surplus[cycle, :, None]).reshape(self.count, -1)
        self.first = np.kron(np.full(len(wet_moves), 1 / len(wet_moves)), offsets == 0)
        chances = [self.first]
        for _ in range(self.count - 1):
            chances.append(chances[-1] @ self.moves)
        self.prices = factors * (prices.expected / (factors * chances).sum(axis=1))[:, None]  # [week, state]
        limits = np.outer(reservoir.yields, prices.shape).ravel()
        order = np.argsort(limits)
        flows = np.repeat(reservoir.m3_per_s, len(prices.shape))[order] / len(prices.shape)
        self._limits, self._flows = limits[order], np.cumsum(flows[::-1])[::-1] - flows / 2
        self._flows[[0, -1]] = reservoir.m3_per_s.sum(), 0.0

    def levels(self, week: int) -> Floats:
        """The grid of levels as the week begins."""
        week = min(week, self.count - 1)
        low, high = self.reservoir.min_mm3[week], self.reservoir.max_mm3[week]
        return np.linspace(low, max(high, low + 1e-6), _LEVELS)

    def release_mm3(self, week: int, values: Floats, prices: Floats) -> Floats:
        flow = np.interp(values / prices, self._limits, self._flows) + self.reservoir.bypass_m3_per_s
        return np.maximum(flow, self.reservoir.min_m3_per_s[week]) * WEEK_MM3

    def step_back(self, week: int, later: Floats) -> Floats:
        """[state, level]: the water values as the week begins, from those as the next one does."""
        prices, values = self.prices[week][:, None], self.moves @ later
        scarce = np.maximum(values[:, :1], prices / 2) * _BEYOND_EMPTY
        values = np.hstack([scarce, values, values[:, -1:] * _BEYOND_FULL])
        ends = self.levels(week + 1)[np.clip(np.arange(values.shape[1]) - scarce.shape[1], 0, _LEVELS - 1)]
        needed = ends + self.release_mm3(week, values, prices)
        values = np.minimum(values, np.maximum(prices * self._limits[-1], values[:, scarce.shape[1], None]))
        at_hand = self.levels(week) + self.inflow_mm3[week][..., None]
        at_hand = np.clip(at_hand, needed[:, :1, None], needed[:, -1:, None])
        apart = (needed.max() + 1) * np.arange(len(needed))  # one interpolation serves all states
        found = np.interp(at_hand + apart[:, None, None], (needed + apart[:, None]).ravel(), values.ravel())
        return np.asarray(found.mean(axis=1))


def _wetness_chain(inflow: InflowOutlook) -> tuple[Floats, Floats, Floats]:
    """Inflows [week, state, draw], the chances of moving between states, and their surplus [week, state].

    In each week the scenarios are ranked by their recent inflow, so that a wet spell tends to last.
    """
    years = len(inflow.scenarios)
    states = _WET_STATES if years >= 2 * _WET_STATES else 1
    lags = np.arange(WEEKS) - np.arange(WEEKS)[:, None]
    order = np.argsort(inflow.scenarios @ np.triu(_SPELL_KEPT ** np.abs(lags)), axis=0, kind="stable")
    state = np.argsort(order, axis=0) * states // years
    moves = np.bincount((state[:, :-1] * states + state[:, 1:]).ravel(), minlength=states**2).reshape(
        states, -1
    )
    wet = surplus(inflow.departures - inflow.departures.mean(axis=0))
    draws, surpluses = [], []
    for number in range(states):
        rows = order[np.arange(years) * states // years == number]
        flows = np.sort(np.take_along_axis(inflow.scenarios, rows, 0), axis=0)
        draws.append(np.repeat(flows, _DRAWS, axis=0).reshape(_DRAWS, -1, WEEKS).mean(axis=1))
        surpluses.append(np.take_along_axis(wet, rows, 0).mean(axis=0))
    return np.transpose(draws, (2, 0, 1)), moves / moves.sum(axis=1, keepdims=True), np.transpose(surpluses)


def _price_chain(prices: WeeklyPrices) -> tuple[Floats, Floats]:
    """The states of x and the chances of moving between them, by Rouwenhorst's method."""
    stay, moves = (1 + PERSISTENCE) / 2, np.ones((1, 1))
    for size in range(2, _PRICE_STATES + 1):
        grown = np.zeros((size, size))
        grown[:-1, :-1] += stay * moves
        grown[:-1, 1:] += (1 - stay) * moves
        grown[1:, :-1] += (1 - stay) * moves
        grown[1:, 1:] += stay * moves
        moves = grown / grown.sum(axis=1, keepdims=True)
    step = 2 * prices.noise / np.sqrt((1 - PERSISTENCE**2) * (_PRICE_STATES - 1))
    return step * (np.arange(_PRICE_STATES) - _PRICE_STATES // 2), moves


class WaterValueTable:
    """The solved program. Values are per MWh at the best yield."""

    def __init__(self, reservoir: Reservoir, inflow: InflowOutlook, prices: WeeklyPrices) -> None:
        self._weeks, self._inflow = (weeks := _Weeks(reservoir, inflow, prices)), inflow
        # At the horizon, water is worth about the mean price, and less the more there is.
        tables = [
            prices.expected[-WEEKS:].mean() * np.tile(np.linspace(1.3, 0.7, _LEVELS), (len(weeks.first), 1))
        ]
        for week in reversed(range(weeks.count)):
            tables.append(weeks.step_back(week, tables[-1]))
        self._tables = tables[::-1]

    def value_at(self, level_mm3: float) -> float:
        return float(self._values(0, np.array(level_mm3)))

    def _values(self, week: int, levels: Floats) -> Floats:
        return np.asarray(np.interp(levels, self._weeks.levels(week), self._weeks.first @ self._tables[week]))

    def spill_mm3(self, level_mm3: float, count: int, value: float | None = None) -> Floats:
        """[scenario]: what overflows in so many weeks at the expected prices. `value` overrules the table."""
        weeks, spilled = self._weeks, np.zeros(len(self._inflow.scenarios))
        level = spilled + level_mm3
        for week in range(count):
            values = self._values(week, level) if value is None else np.full(len(level), value)
            price, (lowest, highest) = weeks.first @ weeks.prices[week], weeks.levels(week + 1)[[0, -1]]
            level = level + self._inflow.scenarios[:, week] * WEEK_MM3
            # Water that would spill is sold from zero.
            spilled += np.maximum(level - weeks.release_mm3(week, 0 * values, price) - highest, 0.0)
            level = np.clip(level - weeks.release_mm3(week, values, price), lowest, highest)
        return spilled
