"""The bidding model without minimum times, as a minimum cut (Picard, 1976; Ishikawa, 2003).

    maximize    sum g[c, k, n] * y[c, k, n] - sum C_start * max(y[c, k, 0] - y[c, k-1, 0], 0) - likewise stops
    subject to  y[tail] <= y[head] for each implication

The node y[c, k, n] is 1, on the source side, if quantity c (a sale or an output) is at least level n in
interval k. Level 0 also says "on". g is what a level earns over the one below: an arc from the source, or to
the sink if negative. Starts and stops are finite arcs between the lowest levels. An implication is an arc too
dear to cut: a level implies the one below, one a ramp lower in each neighbor, and itself at a higher price.
Every start counts as hot, so the cut still bounds a unit whose cold starts cost more.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.max_flow import SimpleMaxFlow

from strategies.arrays import MW_NOISE, Floats, Indices
from strategies.errors import StrategyError
from strategies.market.curves import PRICE_NOISE
from strategies.plan import Plan
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.levels import NOTHING, implied, interval_levels

Nodes = NDArray[np.int32]
_ALL_MONEY = 2**40  # capacities are whole numbers, and all money together is scaled to this
_NEVER = 2 * _ALL_MONEY


@dataclass(frozen=True, eq=False)
class OutputLevels:
    """Each interval's levels, and the ramps between them as implications. Lists are [interval]."""

    mw: list[Floats]
    before: list[Indices]  # for each level, the level that it implies in the interval before
    after: list[Indices]
    activated: list[Indices]  # between sale and output, either way; empty where regulation has no limit

    def same_as(self, rival: "OutputLevels") -> bool:
        pairs = zip(
            self.before + self.after + self.activated,
            rival.before + rival.after + rival.activated,
            strict=True,
        )
        return all(np.array_equal(ours, theirs) for ours, theirs in pairs)


def output_levels(day: UnitDay, levels: Floats, *, relaxed: bool) -> OutputLevels:
    """The day's levels. Strict ones allow only feasible plans; relaxed ones give a bound on all plans."""
    limits = day.limits
    mw = [interval_levels(day, levels, k) for k in range(limits.intervals)]
    before, after = [np.full(len(mw[0]), NOTHING)], []
    for k in range(1, limits.intervals):
        start, stop = limits.first_mw(k), limits.shut_down_mw[k]
        up, down = limits.ramp_up_mw[k], limits.ramp_down_mw[k]
        was_on, stays_on = limits.floor_mw[k - 1 : k + 1] > 0
        before.append(implied(mw[k], mw[k - 1], up, -np.inf if was_on else start, relaxed))
        after.append(implied(mw[k - 1], mw[k], down, -np.inf if stays_on else stop, relaxed))
    most = day.regulation_limit_mw
    activated = [implied(level_mw, level_mw, most, most, relaxed) for level_mw in mw] if most else []
    return OutputLevels(mw, before, [*after, np.full(len(mw[-1]), NOTHING)], activated)


@dataclass(frozen=True, eq=False)
class Incentives:
    """Money added to the objective, [i, j, interval]. Starts and stops can only be made dearer."""

    running: Floats
    start: Floats
    stop: Floats


class CutNetwork:
    """The flow network. Nodes are [column, level], with the levels of all intervals in one row.

    The first columns are the final outputs [i, j], and the last ones the day-ahead quantities [i].
    """

    def __init__(self, day: UnitDay, levels: OutputLevels) -> None:
        self.day, self.levels = day, levels
        self.seconds = 0.0  # of the slowest cut so far; a cut cannot be interrupted
        self._shape = day.tree.balancing_probabilities.shape
        self._branches = day.tree.balancing_probabilities.size
        self._sizes = sizes = np.array([len(mw) for mw in levels.mw])
        self._first, self._usable = np.cumsum(sizes) - sizes, sizes > 0
        self._interval = np.repeat(np.arange(len(sizes)), sizes)
        self._mw = np.concatenate(levels.mw)
        self._lowest = self._first[self._usable]
        self._step_mw = self._increments(self._mw)
        columns = self._branches + self._shape[0]
        self._nodes = np.arange(columns * len(self._mw), dtype=np.int32).reshape(columns, -1)
        self._outputs = self._nodes[: self._branches]
        self._fixed = self._fixed_nodes()
        pairs = [(tail.ravel(), head.ravel()) for tail, head in self._implications()]
        self._tails, self._heads = (
            np.concatenate(ends).astype(np.int32) for ends in zip(*pairs, strict=True)
        )

    def _increments(self, totals: np.ndarray) -> Floats:
        """What each level adds to the one below."""
        steps = np.diff(totals, prepend=0.0)
        steps[self._lowest] = totals[self._lowest]
        return steps

    def _fixed_nodes(self) -> NDArray[np.int8]:
        """1 where a node must be true, -1 where it must be false."""
        limits, fixed = self.day.limits, np.zeros(self._nodes.shape, dtype=np.int8)
        for columns, (low, high) in (
            (slice(self._branches), (limits.floor_mw, limits.reachable_mw)),
            (slice(self._branches, None), self.day.offer_range_mw),
        ):
            fixed[columns, (self._mw <= low[self._interval] + MW_NOISE) & (low[self._interval] > 0)] = 1
            fixed[columns, self._mw > high[self._interval] + MW_NOISE] = -1
        fixed[: self._branches, self._ramps[2]] = -1
        return fixed

    @cached_property
    def _ramps(self) -> tuple[Indices, Indices, Indices]:
        """Levels, the levels that they imply in a neighboring interval, and those that cannot be met."""
        before, after = np.concatenate(self.levels.before), np.concatenate(self.levels.after)
        tails, heads, barred = [], [], []
        for needed, step in ((before, -1), (after, 1)):
            changes = np.flatnonzero(self._increments(needed - NOTHING))
            there = self._interval[changes] + step
            met = needed[changes] < self._sizes[there]
            tails.append(changes[met])
            heads.append((self._first[there] + needed[changes])[met])
            barred.append(changes[~met])
        return np.concatenate(tails), np.concatenate(heads), np.concatenate(barred)

    def _implications(self) -> Iterator[tuple[Nodes, Nodes]]:
        higher = np.flatnonzero(np.diff(self._interval) == 0) + 1
        yield self._nodes[:, higher], self._nodes[:, higher - 1]
        yield self._outputs[:, self._ramps[0]], self._outputs[:, self._ramps[1]]
        tree, sold = self.day.tree, self._branches + np.arange(self._shape[0])
        outputs, sales = self._outputs.reshape(*self._shape, -1), self._nodes[sold, None]
        for first, needed in zip(self._first, self.levels.activated, strict=False):
            changes = np.flatnonzero(np.diff(needed, prepend=NOTHING))
            for tails, heads in ((outputs, sales), (sales, outputs)):
                tail, head = np.broadcast_arrays(
                    tails[..., first + changes], heads[..., first + needed[changes]]
                )
                yield tail, head
        yield from self._rising_with_price(sold[None], tree.day_ahead_prices[None])
        # With the day-ahead quantity sorted in among the outputs, both regulation curves are monotone.
        columns = np.column_stack([np.arange(self._branches).reshape(self._shape), sold])
        prices = np.concatenate([tree.balancing_prices, tree.day_ahead_prices[:, None]], axis=1)
        yield from self._rising_with_price(columns, prices)

    def _rising_with_price(self, columns: Indices, prices: Floats) -> Iterator[tuple[Nodes, Nodes]]:
        order = np.argsort(prices, axis=1, kind="stable")
        tied = (np.diff(np.take_along_axis(prices, order, 1), axis=1) <= PRICE_NOISE)[..., self._interval]
        ranked = np.take_along_axis(columns[..., None], order, 1)[..., self._interval]
        nodes = self._nodes[ranked, np.arange(len(self._mw))]
        yield nodes[:, :-1], nodes[:, 1:]
        yield nodes[:, 1:][tied], nodes[:, :-1][tied]

    def solve(self, weights: Floats, incentives: Incentives | None = None) -> Plan | None:
        """The best plan for these weights of the branches; None if the levels allow no plan."""
        began = perf_counter()
        gains = self._gains(weights)
        running, (tails, heads, costs) = self._switching_arcs(weights, incentives)
        gains[: self._branches, self._lowest] += running
        scale = _ALL_MONEY / max(np.abs(gains).sum() + costs.sum(), 1.0)
        pull = np.rint(gains * scale).astype(np.int64)
        pull = np.where(self._fixed, self._fixed.astype(np.int64) * _NEVER, pull).ravel()
        true = self._source_side(pull, tails, heads, np.rint(costs * scale).astype(np.int64))
        self.seconds = max(self.seconds, perf_counter() - began)
        broken = (true[self._tails] & ~true[self._heads]).any()
        true = true.reshape(self._nodes.shape)
        if broken or (true & (self._fixed < 0)).any() or (~true & (self._fixed > 0)).any():
            return None
        mw = np.zeros((len(true), len(self._usable)))
        if self._lowest.size:
            mw[:, self._usable] = np.maximum.reduceat(true * self._mw, self._lowest, axis=1)
        return self.day.plan(mw[self._branches :], mw[: self._branches].reshape(*self._shape, -1))

    def _gains(self, weights: Floats) -> Floats:
        """What each node adds when true, but for starts and stops."""
        day, branch = self.day, weights[..., None]
        regulation = day.regulation_gains(weights)
        day_ahead = day.tree.day_ahead_prices * branch.sum(axis=1) * day.hours
        output = (regulation - branch * day.extra_cost_per_mwh * day.hours).reshape(self._branches, -1)
        gains = np.vstack([output, day_ahead - regulation.sum(axis=1)])[:, self._interval] * self._step_mw
        outputs, sales = gains[: self._branches], gains[self._branches :]
        outputs -= weights.reshape(-1, 1) * self._increments(day.unit.cost_per_hour(self._mw)) * day.hours
        outputs[:, self._interval == len(self._usable) - 1] += self._terminal_gains(weights)
        trading = day.trading_cost(self._interval, self._mw) - day.trading_cost(self._interval, 0 * self._mw)
        sales -= branch.sum(axis=1) * self._increments(trading) * day.hours
        return gains

    def _switching_arcs(
        self, weights: Floats, incentives: Incentives | None
    ) -> tuple[Floats, tuple[Nodes, Nodes, Floats]]:
        """What starts and stops add to the lowest levels, and the arcs that charge for the rest of them.

        Next to the first state or to an outage, the neighbor is known, so no arc is needed.
        """
        day, branch, running = self.day, weights[..., None], np.zeros(self.day.tree.balancing_prices.shape)
        extra = incentives or Incentives(running, running, running)
        start = (
            branch * day.unit.hot_start_cost + extra.start + branch * day.terminal_value.start_costs[:, None]
        )
        stop = branch * day.unit.shut_down_cost + extra.stop + branch * day.terminal_value.stop_costs[:, None]
        running = running + extra.running
        running[..., 0] += stop[..., 0] if day.limits.initial_mw else -start[..., 0]
        earlier, later = self._usable[:-1], self._usable[1:]
        running[..., 1:] -= start[..., 1:] * ~earlier
        running[..., :-1] -= stop[..., 1:] * ~later

        k = np.flatnonzero(earlier & later) + 1
        now, before = self._outputs[:, self._first[k]].ravel(), self._outputs[:, self._first[k - 1]].ravel()
        costs = np.concatenate([start[..., k].ravel(), stop[..., k].ravel()])
        arcs = np.concatenate([now, before]), np.concatenate([before, now]), costs
        return running.reshape(self._branches, -1)[:, self._usable], arcs

    def _terminal_gains(self, weights: Floats) -> Floats:
        """[branch, level]: what each level of the last interval adds to the terminal value."""
        terminal, mw = self.day.terminal_value, self.levels.mw[-1]
        value = terminal.running_at(np.tile(mw, (len(weights), 1)))
        steps = np.diff(value, prepend=terminal.resting[:, None])
        return (weights[..., None] * steps[:, None]).reshape(self._branches, len(mw))

    def _source_side(
        self, pull: NDArray[np.int64], tails: Nodes, heads: Nodes, costs: NDArray[np.int64]
    ) -> NDArray[np.bool_]:
        source, sink = pull.size, pull.size + 1
        nodes, flow = self._nodes.ravel(), SimpleMaxFlow()
        flow.add_arc_with_capacity(source, sink, 0)
        flow.add_arcs_with_capacity(self._tails, self._heads, np.full(len(self._tails), 2**60))
        flow.add_arcs_with_capacity(tails[costs > 0], heads[costs > 0], costs[costs > 0])
        ends = np.where(pull > 0, source, nodes), np.where(pull > 0, nodes, sink)
        flow.add_arcs_with_capacity(*(end.astype(np.int32) for end in ends), np.abs(pull))
        if flow.solve(source, sink) != flow.OPTIMAL:
            raise StrategyError("The minimum cut failed: the scenario tree is too large.")
        true = np.zeros(pull.size + 2, dtype=bool)
        true[flow.get_source_side_min_cut()] = True
        return true[:-2]
