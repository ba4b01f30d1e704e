"""The bidding model without minimum times, as a minimum cut (Picard, 1976; Ishikawa, 2003).

Each day-ahead quantity and each final output is a column of nodes, one for each rung, and the source
side of the cut is true. A constraint is an implication, so an arc that is too dear to cut. Revenue and
cost are arcs from the source or to the sink; starts and stops are finite arcs between the lowest rungs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.max_flow import SimpleMaxFlow

from strategies.arrays import MW_NOISE, Floats
from strategies.errors import StrategyError
from strategies.market.curves import PRICE_NOISE
from strategies.plan import Plan
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.model.ladders import NOTHING, Ladders, Rungs

Nodes = NDArray[np.int32]
_ALL_MONEY = 2**40  # capacities are whole numbers, and all money together is scaled to this
_NEVER = 2 * _ALL_MONEY


@dataclass(frozen=True, eq=False)
class Incentives:
    """Money added to the objective, [i, j, interval]. Starts and stops can only be made dearer."""

    running: Floats
    start: Floats
    stop: Floats


class Network:
    """Nodes are [column, rung], with the rungs of all intervals in one row.

    The first columns are the final outputs [i, j], and the last ones the day-ahead quantities [i].
    """

    def __init__(self, day: UnitDay, ladders: Ladders) -> None:
        self.day, self.ladders = day, ladders
        self.seconds = 0.0  # of the slowest cut so far; a cut cannot be interrupted
        self._shape = day.tree.balancing_probabilities.shape
        self._branches = day.tree.balancing_probabilities.size
        self._sizes = sizes = np.array([len(mw) for mw in ladders.mw])
        self._first, self._usable = np.cumsum(sizes) - sizes, sizes > 0
        self._interval = np.repeat(np.arange(len(sizes)), sizes)
        self._mw = np.concatenate(ladders.mw)
        self._lowest = self._first[self._usable]
        self._step_mw = self._by_rung(self._mw)
        columns = self._branches + self._shape[0]
        self._nodes = np.arange(columns * len(self._mw), dtype=np.int32).reshape(columns, -1)
        self._outputs = self._nodes[: self._branches]
        self._fixed = self._fixed_nodes()
        pairs = [(tail.ravel(), head.ravel()) for tail, head in self._implications()]
        self._tails, self._heads = (
            np.concatenate(ends).astype(np.int32) for ends in zip(*pairs, strict=True)
        )

    def _by_rung(self, totals: np.ndarray) -> Floats:
        """What each rung adds to the one below."""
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
    def _ramps(self) -> tuple[Rungs, Rungs, Rungs]:
        """Rungs, the rungs of a neighboring interval that they imply, and the rungs that nothing can meet."""
        before, after = np.concatenate(self.ladders.before), np.concatenate(self.ladders.after)
        tails, heads, barred = [], [], []
        for implied, step in ((before, -1), (after, 1)):
            news = np.flatnonzero(self._by_rung(implied - NOTHING))
            there = self._interval[news] + step
            met = implied[news] < self._sizes[there]
            tails.append(news[met])
            heads.append((self._first[there] + implied[news])[met])
            barred.append(news[~met])
        return np.concatenate(tails), np.concatenate(heads), np.concatenate(barred)

    def _implications(self) -> Iterator[tuple[Nodes, Nodes]]:
        higher = np.flatnonzero(np.diff(self._interval) == 0) + 1
        yield self._nodes[:, higher], self._nodes[:, higher - 1]
        yield self._outputs[:, self._ramps[0]], self._outputs[:, self._ramps[1]]
        tree, sold = self.day.tree, self._branches + np.arange(self._shape[0])
        outputs, sales = self._outputs.reshape(*self._shape, -1), self._nodes[sold, None]
        for first, implied in zip(self._first, self.ladders.called, strict=False):
            news = np.flatnonzero(np.diff(implied, prepend=NOTHING))
            for tails, heads in ((outputs, sales), (sales, outputs)):
                tail, head = np.broadcast_arrays(tails[..., first + news], heads[..., first + implied[news]])
                yield tail, head
        yield from self._rising_with_price(sold[None], tree.day_ahead_prices[None])
        # With the day-ahead quantity sorted in among the outputs, both regulation curves are monotone.
        columns = np.column_stack([np.arange(self._branches).reshape(self._shape), sold])
        prices = np.concatenate([tree.balancing_prices, tree.day_ahead_prices[:, None]], axis=1)
        yield from self._rising_with_price(columns, prices)

    def _rising_with_price(self, columns: NDArray[np.intp], prices: Floats) -> Iterator[tuple[Nodes, Nodes]]:
        order = np.argsort(prices, axis=1, kind="stable")
        tied = (np.diff(np.take_along_axis(prices, order, 1), axis=1) <= PRICE_NOISE)[..., self._interval]
        ranked = np.take_along_axis(columns[..., None], order, 1)[..., self._interval]
        nodes = self._nodes[ranked, np.arange(len(self._mw))]
        yield nodes[:, :-1], nodes[:, 1:]
        yield nodes[:, 1:][tied], nodes[:, :-1][tied]

    def solve(self, weights: Floats, incentives: Incentives | None = None) -> Plan | None:
        """The best plan for these weights of the branches; None if the ladders allow no plan."""
        began = perf_counter()
        gains, (running, (tails, heads, costs)) = self._gains(weights), self._switching(weights, incentives)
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
        outputs -= weights.reshape(-1, 1) * self._by_rung(day.unit.cost_per_hour(self._mw)) * day.hours
        outputs[:, self._interval == len(self._usable) - 1] += self._midnight_gains(weights)
        trading = day.trading_cost(self._interval, self._mw) - day.trading_cost(self._interval, 0 * self._mw)
        sales -= branch.sum(axis=1) * self._by_rung(trading) * day.hours
        return gains

    def _switching(
        self, weights: Floats, incentives: Incentives | None
    ) -> tuple[Floats, tuple[Nodes, Nodes, Floats]]:
        """What starts and stops add to the lowest rungs, and the arcs that charge for the rest of them.

        Next to the first state or to an outage, the neighbor is known, so no arc is needed.
        """
        day, branch, running = self.day, weights[..., None], np.zeros(self.day.tree.balancing_prices.shape)
        extra = incentives or Incentives(running, running, running)
        start = branch * day.unit.start_up_cost + extra.start + branch * day.midnight.start_costs[:, None]
        stop = branch * day.unit.shut_down_cost + extra.stop + branch * day.midnight.stop_costs[:, None]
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

    def _midnight_gains(self, weights: Floats) -> Floats:
        """[branch, rung] of the last interval."""
        midnight, mw = self.day.midnight, self.ladders.mw[-1]
        worth = midnight.running_at(np.tile(mw, (len(weights), 1)))
        steps = np.diff(worth, prepend=midnight.resting[:, None])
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
