"""Choose the block profiles, and estimate their profit by five-fold cross-validation."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import pairwise, product
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats
from strategies.errors import InfeasibleError
from strategies.market.blocks import MAX_FAMILY_LEVELS
from strategies.profiles.greedy import ProfileLimits, greedy, objective_value, risk_weights
from strategies.profiles.orders import block_counts
from strategies.profiles.parts import cut_edges, in_parts
from strategies.profiles.scheduler import Scheduler, Schedules

_FOLDS = 5
_FEWEST_PATHS = 10  # for holding some back
_MOST_CANDIDATES, _FEW_CANDIDATES = 160, 24
_RESAMPLED, _FOLD_RESAMPLED = 1920, 320
_KEPT, _BORROWED = 0.8, 0.6  # the weights of two paths in a mix; their squares add up to 1
_FEWEST_BLOCKS = 4  # for a part of the day
_LEAST_CUT_GAIN = 0.001  # of the objective, since a cut day trades its fallback at any price
_STRESS_PATHS, _FEW_STRESS_PATHS, _STRESS_SIZE, _STRESS_WEIGHT = 12, 3, 3.0, 1e-4


@dataclass(frozen=True, eq=False)
class OfferedGroup:
    """The profiles for one part of the day, of which the auction takes at most one."""

    intervals: slice
    profiles: Schedules  # likeliest first; outside its intervals, each is the fallback
    chances: Floats  # [profile]


@dataclass(frozen=True, eq=False)
class Choice:
    """The profiles to offer, the schedule in the curves, and what the auction is expected to take."""

    fallback: Schedules  # one; it runs if no profile is taken
    groups: tuple[OfferedGroup, ...]
    taken: Schedules  # for each path; of groups that were chosen without it, where paths are samples
    objective: float  # the mean profit of the groups over the fallback's, on the paths that chose them
    with_foresight: float  # the same, if each path got its own best schedule
    is_grouped: bool  # or else there is at most one profile, outside any exclusive group


@dataclass(frozen=True, eq=False)
class _TrainingSet:
    """The price paths that one choice is fitted to, and the rows of the candidates that it may use."""

    prices: Floats
    weights: Floats
    candidates: NDArray[np.intp]


def choose(scheduler: Scheduler, paths: Floats, weights: Floats, *, sampled: bool) -> Choice:
    """The best groups of profiles for these price paths: one for the day, or one for each part of it.

    `sampled` paths stand for prices that may come, so each is scored with groups that were chosen without it.
    The paths of a supplied tree are all that can happen.
    """
    rng = np.random.default_rng(scheduler.problem.seed)
    seeds = np.argsort(-weights, kind="stable")[: _FEW_CANDIDATES if scheduler.is_slow else _MOST_CANDIDATES]
    stress_paths = _stress_paths(scheduler, paths, rng) if sampled else paths[:0]
    seed_prices = np.vstack([scheduler.mean_prices, stress_paths, paths[seeds]])
    pool, shared = scheduler.best(seed_prices), np.arange(1 + len(stress_paths))
    layout = _Layout(scheduler, [_Group(scheduler, _fallback(scheduler, pool, paths, weights), pool)])

    fold = rng.permutation(len(paths)) % _FOLDS
    test_folds = range(_FOLDS) if sampled and len(paths) >= _FEWEST_PATHS else ()
    trainings: list[_TrainingSet] = []
    for known in (fold >= 0, *(fold != number for number in test_folds)):
        prices, shares = paths[known], weights[known] / weights[known].sum()
        if sampled:
            count = _FOLD_RESAMPLED if trainings else _RESAMPLED
            prices, shares = _with_resampled(scheduler.mean_prices, prices, shares, count, stress_paths, rng)
        rows = np.append(shared, len(shared) + np.flatnonzero(known[seeds]))
        trainings.append(_TrainingSet(prices, shares, rows))
    whole = trainings[0]
    # A later auction is too thin for a fallback that trades at any price, so there the position stays.
    if test_folds and scheduler.problem.auction.is_day_ahead:
        layout = _better_layout(layout, pool[len(shared) :], seed_prices, trainings[1], whole)
    offered, *by_fold = layout.choose(trainings)

    taken = layout.taken(offered, paths)
    if by_fold:
        parts = [layout.taken(own, paths[fold == number]) for number, own in enumerate(by_fold)]
        taken = reduce(add, parts)[np.argsort(np.argsort(fold, kind="stable"))]
    first, gains = layout.groups[0], layout.gains(offered, paths)
    return Choice(
        first.fallback,
        tuple(group.by_chance(own, whole) for group, own in zip(layout.groups, offered, strict=True)),
        taken,
        float(weights @ gains),
        float(weights @ np.maximum(gains, first.best_gains(pool, paths))),
        first.is_grouped,
    )


def _better_layout(
    uncut: "_Layout", best: Schedules, seed_prices: Floats, training: _TrainingSet, test: _TrainingSet
) -> "_Layout":
    """The day in parts, if a quick choice of profiles earns more so; or else the day as one."""
    with suppress(InfeasibleError):  # a unit cannot keep the levels between the parts
        if cut := _cut_layout(uncut, best, seed_prices):
            uncut_value, cut_value = uncut.screen(training, test), cut.screen(training, test)
            return cut if cut_value > uncut_value + _LEAST_CUT_GAIN * abs(uncut_value) else uncut
    return uncut


def _cut_layout(uncut: "_Layout", best: Schedules, seed_prices: Floats) -> "_Layout | None":
    """A group for each part of the day, on top of the best schedule for the mean prices.

    Profiles then both buy and sell, so each group needs linked blocks. None if the limits allow no cut.
    """
    scheduler, (group,), rules = uncut.scheduler, uncut.groups, uncut.scheduler.problem.rules
    most_parts = min(rules.max_groups, rules.max_linked_groups, rules.max_portfolio_blocks // _FEWEST_BLOCKS)
    # A run that is too large for a block is never fixed, since it would be sold at any price.
    allowed = group.is_grouped and group.limits.profiles and group.limits.linked and not group.is_large
    if not (allowed and (edges := cut_edges(scheduler, best, most_parts))):
        return None
    cut, spans = in_parts(scheduler, best, edges), [slice(*span) for span in pairwise(edges)]
    pools = cut.best(np.vstack([_within(span, seed_prices, scheduler.mean_prices) for span in spans]))
    if not np.isfinite(pools.cost[0]):
        return None
    rows = np.arange(len(pools)).reshape(len(spans), -1)
    groups = [
        _Group(cut, pools[:1], pools[own], span, len(spans)) for own, span in zip(rows, spans, strict=True)
    ]
    return _Layout(cut, groups)


def _within(intervals: slice, prices: Floats, mean_prices: Floats) -> Floats:
    """These prices in the `intervals`, and the mean prices elsewhere."""
    mixed = np.tile(mean_prices, (len(prices), 1))
    mixed[:, intervals] = prices[:, intervals]
    return mixed


def _stress_paths(scheduler: Scheduler, paths: Floats, rng: np.random.Generator) -> Floats:
    """Price paths far wilder than expected. Their schedules fill the places that likelier ones leave open."""
    mean, rules = scheduler.mean_prices, scheduler.problem.rules
    count = _FEW_STRESS_PATHS if scheduler.is_slow else _STRESS_PATHS
    wide = mean + _STRESS_SIZE * (paths[rng.permutation(len(paths))[:count]] - mean)
    scarce = np.maximum(mean, 0.0) + rules.price_cap / 10
    return np.clip(np.vstack([wide, scarce]), rules.price_floor, rules.price_cap)


def _with_resampled(
    mean: Floats, paths: Floats, weights: Floats, count: int, stress_paths: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The paths and their weights, with mixes of two paths added against overfitting.

    A mix has the same mean and spread as the paths.
    """
    own, other = rng.choice(len(paths), (2, count), p=weights)
    sign = rng.choice([-1.0, 1.0], (count, 1))
    resampled = mean + _KEPT * (paths[own] - mean) + _BORROWED * sign * (paths[other] - mean)
    shares = np.concatenate(
        [weights * len(paths), np.ones(count), np.full(len(stress_paths), _STRESS_WEIGHT)]
    )
    return np.vstack([paths, resampled, stress_paths]), shares / shares.sum()


def _fallback(scheduler: Scheduler, pool: Schedules, paths: Floats, weights: Floats) -> Schedules:
    """The scheduler's base, or the best fixed schedule where no block can lead to the likeliest one.

    A run that is only too large for a block is never fixed, since it would be sold at any price.
    """
    problem, base = scheduler.problem, scheduler.base
    # Left to its other units, a change in a plant's wind would be made up for at any cost.
    rebalances = bool(scheduler.farms.names) and not problem.auction.is_day_ahead
    group = _Group(scheduler, base, pool)
    if group.limits.profiles and (group.is_large or group.may_offer(pool[:1]).all()) and not rebalances:
        return base
    options = scheduler.nearest + pool
    return options[
        [int(objective_value(scheduler.relative_profit(options, paths), weights, problem.settings).argmax())]
    ]


class _Group:
    """The exclusive group for the day, or for one of its `parts`, on top of one fallback.

    A block in a group may have one child. Where the likeliest schedule, the first of `pool`, is too large for
    that, or the portfolio has no group left, a single profile goes outside any group, as a chain of blocks.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        fallback: Schedules,
        pool: Schedules,
        intervals: slice = slice(None),
        parts: int = 1,
    ) -> None:
        problem, self._scheduler, self.fallback = scheduler.problem, scheduler, fallback
        rules, self._settings, self.pool, self.intervals = problem.rules, problem.settings, pool, intervals
        pairs = rules.max_linked_profiles if rules.max_linked_groups else 0
        blocks = min(rules.group_size, rules.max_portfolio_blocks // parts)
        self.limits = ProfileLimits(rules.max_group_blocks, pairs, blocks, 2 if pairs else 1)
        self.is_large = np.abs(pool.sold_mw[0] - fallback.sold_mw).max() > rules.max_block_mw + MW_NOISE
        fits = not self.is_large or bool(self.may_offer(pool[:1]).all())
        self.is_grouped = fits and rules.max_groups > 0
        lacks_pairs = problem.plant.min_mw < 0 and not pairs and not self.is_large
        if lacks_pairs or not (problem.auction.blocks and blocks):
            self.limits = self.limits._replace(profiles=0)
        elif not self.is_grouped:
            self.limits = ProfileLimits(1, 1, rules.max_portfolio_blocks, MAX_FAMILY_LEVELS)

    def may_offer(self, schedules: Schedules) -> NDArray[np.bool_]:
        """Whether each schedule fits the limits on one profile's blocks, and keeps to the group's part."""
        outside = np.abs(schedules.sold_mw - self.fallback.sold_mw)
        outside[:, self.intervals] = 0.0
        fits = self._sizes(schedules) <= min(self.limits.chain, self.limits.blocks)
        return fits & np.isfinite(schedules.cost) & (outside.max(axis=1) < MW_NOISE)

    def _sizes(self, schedules: Schedules) -> NDArray[np.intp]:
        return block_counts(schedules.sold_mw - self.fallback.sold_mw, self._scheduler.problem.rules)

    def _gains(self, schedules: Schedules, prices: Floats, precision: Any = np.float64) -> Floats:
        """[schedule, path]: profit over the fallback's."""
        fallback, hours = self.fallback, self._scheduler.problem.rules.interval_hours
        changes_mwh = (schedules.sold_mw - fallback.sold_mw)[:, self.intervals] * hours
        costs = schedules.cost + schedules.impact_cost - (fallback.cost + fallback.impact_cost)
        gains = changes_mwh.astype(precision) @ prices[:, self.intervals].astype(precision, copy=False).T
        gains -= costs.astype(precision)[:, None]
        return gains

    def best_gains(self, schedules: Schedules, prices: Floats) -> Floats:
        """[path]: the gain of the best schedule, or of none."""
        return self._gains(schedules, prices).max(axis=0, initial=0.0)

    def winners(self, profiles: Schedules, prices: Floats) -> NDArray[np.intp]:
        """For each row, the profile that the auction takes, from 1. The fallback is 0."""
        return np.vstack([np.zeros(len(prices)), self._gains(profiles, prices)]).argmax(axis=0)

    def by_chance(self, profiles: Schedules, training: _TrainingSet) -> OfferedGroup:
        winners = self.winners(profiles, training.prices)
        chances = np.bincount(winners, training.weights, len(profiles) + 1)[1:].astype(float)
        order = np.argsort(-chances, kind="stable")
        return OfferedGroup(self.intervals, profiles[order], chances[order])

    def _fallback_profit(self, training: _TrainingSet) -> Floats:
        """[path]: the fallback's profit, or zero where no risk weight makes it matter to the choice."""
        if not self._settings.risk_weight:
            return np.zeros(len(training.prices))
        return self._scheduler.profit(self.fallback, training.prices)

    def _profit(self, profiles: Schedules, training: _TrainingSet) -> Floats:
        return self._fallback_profit(training) + self.best_gains(profiles, training.prices)

    def objective(self, profiles: Schedules, training: _TrainingSet) -> float:
        return float(objective_value(self._profit(profiles, training), training.weights, self._settings))

    @cached_property
    def _pool_ids(self) -> NDArray[np.intp]:
        return self._ids(self.pool)

    def _ids(self, schedules: Schedules) -> NDArray[np.intp]:
        """[schedule]: a number that equal schedules share, or -1 for one that may not be offered."""
        numbers: dict[tuple[bytes, float], int] = {}
        keys = zip(map(np.ndarray.tobytes, schedules.sold_mw), schedules.cost.round(6).tolist(), strict=True)
        return np.where(
            self.may_offer(schedules), [numbers.setdefault(key, len(numbers)) for key in keys], -1
        )

    def greedy(self, training: _TrainingSet, candidates: Schedules | None = None) -> Schedules:
        """The greedy choice among the `candidates`, by default the pool's that the training set may use."""
        if candidates is None:
            candidates, rows, ids = self.pool, training.candidates, self._pool_ids[training.candidates]
        else:
            rows, ids = np.arange(len(candidates)), self._ids(candidates)
        distinct, firsts = np.unique(ids, return_index=True)
        candidates = candidates[rows[np.sort(firsts[distinct >= 0])]]
        gains = self._gains(candidates, training.prices, np.float32)
        fallback = self._fallback_profit(training)
        sizes = self._sizes(candidates)
        return candidates[greedy(gains, fallback, training.weights, self._settings, self.limits, sizes)]

    def winning_means(self, profiles: Schedules, training: _TrainingSet) -> Floats:
        """For each profile that ever wins, the mean of the paths on which it does."""
        weights = training.weights
        if self._settings.risk_weight:
            weights = risk_weights(self._profit(profiles, training), weights, self._settings)
        wins = self.winners(profiles, training.prices) == np.arange(1, len(profiles) + 1)[:, None]
        shares = (wins * weights)[(wins * weights).any(axis=1)]
        means = shares @ training.prices / shares.sum(axis=1, keepdims=True)
        return _within(self.intervals, means, self._scheduler.mean_prices)


@dataclass(frozen=True, eq=False)
class _Layout:
    """The groups that share one fallback. An `offered` argument has the profiles of each group."""

    scheduler: Scheduler
    groups: list[_Group]

    def gains(self, offered: Sequence[Schedules], prices: Floats) -> Floats:
        """[path]: profit over the fallback's."""
        by_group = zip(self.groups, offered, strict=True)
        return np.sum([group.best_gains(profiles, prices) for group, profiles in by_group], axis=0)

    def screen(self, training: _TrainingSet, test: _TrainingSet) -> float:
        """The objective on `test` of a quick choice."""
        profit = self.scheduler.profit(self.groups[0].fallback, test.prices)
        profit = profit + self.gains([group.greedy(training) for group in self.groups], test.prices)
        return float(objective_value(profit, test.weights, self.scheduler.problem.settings))

    def choose(self, trainings: list[_TrainingSet]) -> list[list[Schedules]]:
        """What to offer, for each training set.

        It is chosen greedily. Each profile is then planned again for the mean of the prices at which it wins.
        """
        tasks = list(product(trainings, self.groups))
        chosen = [group.greedy(training) for training, group in tasks]
        means = [
            group.winning_means(first, training)
            for first, (training, group) in zip(chosen, tasks, strict=True)
        ]
        if self.scheduler.is_slow:  # the choices that only serve the estimate stay as they are
            means[len(self.groups) :] = [mean[:0] for mean in means[len(self.groups) :]]
        ends = np.cumsum([0, *map(len, means)])
        if ends[-1]:
            replanned = self.scheduler.best(np.vstack(means))
            for number, (training, group) in enumerate(tasks):
                second = group.greedy(training, replanned[ends[number] : ends[number + 1]])
                chosen[number] = max(chosen[number], second, key=partial(group.objective, training=training))
        return [chosen[first : first + len(self.groups)] for first in range(0, len(tasks), len(self.groups))]

    def taken(self, offered: Sequence[Schedules], prices: Floats) -> Schedules:
        """The schedule that runs on each path: the fallback, changed by each group's winner."""
        fallback = self.groups[0].fallback
        total, *later = (
            (fallback + profiles)[group.winners(profiles, prices)]
            for group, profiles in zip(self.groups, offered, strict=True)
        )
        for part in later:
            output = {
                name: mw + (part.output[name] - fallback.output[name]) for name, mw in total.output.items()
            }
            sums = {
                key: values + (getattr(part, key) - getattr(fallback, key))
                for key, values in vars(total).items()
                if key != "output"
            }
            total = Schedules(output, **sums)
        return total
