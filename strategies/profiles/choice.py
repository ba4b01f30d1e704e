"""Choose the block profiles, and estimate their profit by five-fold cross-validation."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats
from strategies.market.blocks import MAX_FAMILY_LEVELS
from strategies.profiles.greedy import ProfileLimits, greedy, objective_value, risk_weights
from strategies.profiles.orders import block_counts
from strategies.profiles.scheduler import Scheduler, Schedules

_FOLDS = 5
_FEWEST_PATHS = 10  # for holding some back
_MOST_CANDIDATES = 160
_RESAMPLED, _FOLD_RESAMPLED = 1920, 320
_KEPT, _BORROWED = 0.8, 0.6  # their squares add up to 1
_STRESS_PATHS, _STRESS_SIZE, _STRESS_WEIGHT = 12, 3.0, 1e-4


@dataclass(frozen=True, eq=False)
class Choice:
    """The profiles to offer, the schedule in the curves, and what the auction is expected to take."""

    fallback: Schedules  # one; it runs if no profile is taken
    profiles: Schedules  # likeliest first
    chances: Floats  # [profile]
    taken: Schedules  # for each path; of a group that was chosen without it, where paths are samples
    objective: float  # the mean profit of the group over the fallback's, on the paths that chose it
    with_foresight: float  # the same, if each path got its own best schedule
    is_grouped: bool  # or else there is at most one profile, outside any exclusive group


@dataclass(frozen=True, eq=False)
class _TrainingSet:
    """The price paths that one choice is fitted to, and the candidates that it may use."""

    prices: Floats
    weights: Floats
    candidates: Schedules


def choose(scheduler: Scheduler, paths: Floats, weights: Floats, *, sampled: bool) -> Choice:
    """The best group of profiles for these price paths.

    `sampled` paths stand for prices that may come, so each is scored with a group that was chosen without it.
    The paths of a supplied tree are all that can happen.
    """
    rng = np.random.default_rng(scheduler.problem.seed)
    seeds = np.argsort(-weights, kind="stable")[:_MOST_CANDIDATES]
    stress_paths = _stress_paths(scheduler, paths, rng) if sampled else paths[:0]
    pool = scheduler.best(np.vstack([scheduler.mean_prices, stress_paths, paths[seeds]]))
    shared = np.arange(1 + len(stress_paths))
    group = _Group(scheduler, _fallback(scheduler, pool, paths, weights), pool[:1])

    fold = rng.permutation(len(paths)) % _FOLDS
    test_folds = range(_FOLDS) if sampled and len(paths) >= _FEWEST_PATHS else ()
    trainings: list[_TrainingSet] = []
    for known in (fold >= 0, *(fold != number for number in test_folds)):
        prices, shares = paths[known], weights[known] / weights[known].sum()
        if sampled:
            count = _FOLD_RESAMPLED if trainings else _RESAMPLED
            prices, shares = _with_resampled(scheduler.mean_prices, prices, shares, count, stress_paths, rng)
        rows = np.append(shared, len(shared) + np.flatnonzero(known[seeds]))
        trainings.append(_TrainingSet(prices, shares, pool[rows]))
    profiles, *by_fold = group.choose(trainings)

    taken = group.taken(profiles, paths)
    if by_fold:
        parts = [
            group.taken(fold_profiles, paths[fold == number]) for number, fold_profiles in enumerate(by_fold)
        ]
        taken = reduce(add, parts)[np.argsort(np.argsort(fold, kind="stable"))]
    whole = trainings[0]
    chances = np.bincount(group.winners(profiles, whole.prices), whole.weights, len(profiles) + 1)[1:].astype(
        float
    )
    order = np.argsort(-chances, kind="stable")
    objective, foresight = (
        float(weights @ group.best_gains(offered, paths)) for offered in (profiles, profiles + pool)
    )
    return Choice(
        group.fallback, profiles[order], chances[order], taken, objective, foresight, group.is_grouped
    )


def _stress_paths(scheduler: Scheduler, paths: Floats, rng: np.random.Generator) -> Floats:
    """Price paths far wilder than expected. Their schedules fill the places that likelier ones leave open."""
    mean, rules = scheduler.mean_prices, scheduler.problem.rules
    wide = mean + _STRESS_SIZE * (paths[rng.permutation(len(paths))[:_STRESS_PATHS]] - mean)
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
    """The position as it is, or the best fixed schedule where no block can lead to the likeliest one.

    A run that is only too large for a block is never fixed, since it would be sold at any price.
    """
    problem, nearest = scheduler.problem, scheduler.nearest
    # Left to its other units, a change in a plant's wind would be made up for at any cost.
    rebalances = bool(scheduler.farms.names) and not problem.auction.is_day_ahead
    group = _Group(scheduler, nearest, likeliest := pool[:1])
    if group.limits.profiles and (group.is_large or group.may_offer(likeliest).all()) and not rebalances:
        return nearest
    options = nearest + pool
    return options[
        [int(objective_value(scheduler.relative_profit(options, paths), weights, problem.settings).argmax())]
    ]


class _Group:
    """The exclusive group on top of one fallback.

    A block in a group may have one child. Where the `likeliest` schedule is too large for that, or the
    portfolio has no group left, a single profile goes outside any group, as a chain of linked blocks.
    """

    def __init__(self, scheduler: Scheduler, fallback: Schedules, likeliest: Schedules) -> None:
        problem, self._scheduler, self.fallback = scheduler.problem, scheduler, fallback
        rules, self._settings = problem.rules, problem.settings
        pairs = rules.max_linked_profiles if rules.max_linked_groups else 0
        blocks = min(rules.group_size, rules.max_portfolio_blocks)
        self.limits = ProfileLimits(rules.max_group_blocks, pairs, blocks, 2 if pairs else 1)
        self.is_large = np.abs(likeliest.sold_mw - fallback.sold_mw).max() > rules.max_block_mw + MW_NOISE
        fits = not self.is_large or bool(self.may_offer(likeliest).all())
        self.is_grouped = fits and rules.max_groups > 0
        lacks_pairs = problem.plant.min_mw < 0 and not pairs and not self.is_large
        if lacks_pairs or not (problem.auction.blocks and blocks):
            self.limits = self.limits._replace(profiles=0)
        elif not self.is_grouped:
            self.limits = ProfileLimits(1, 1, rules.max_portfolio_blocks, MAX_FAMILY_LEVELS)

    def may_offer(self, schedules: Schedules) -> NDArray[np.bool_]:
        """Whether each schedule fits the limits on one profile's blocks."""
        return self._sizes(schedules) <= min(self.limits.chain, self.limits.blocks)

    def _sizes(self, schedules: Schedules) -> NDArray[np.intp]:
        return block_counts(schedules.sold_mw - self.fallback.sold_mw, self._scheduler.problem.rules)

    def _gains(self, schedules: Schedules, prices: Floats) -> Floats:
        """[schedule, path]: profit over the fallback's. The first row is the fallback's zero."""
        relative_profit = self._scheduler.relative_profit(self.fallback + schedules, prices)
        return relative_profit - relative_profit[0]

    def best_gains(self, schedules: Schedules, prices: Floats) -> Floats:
        """[path]: the gain of the best schedule."""
        return self._gains(schedules, prices).max(axis=0)

    def winners(self, profiles: Schedules, prices: Floats) -> NDArray[np.intp]:
        """For each row, the profile that the auction takes, from 1. The fallback is 0."""
        return self._gains(profiles, prices).argmax(axis=0)

    def taken(self, profiles: Schedules, prices: Floats) -> Schedules:
        """The schedule that runs on each path."""
        return (self.fallback + profiles)[self.winners(profiles, prices)]

    def choose(self, trainings: list[_TrainingSet]) -> list[Schedules]:
        """A group for each training set.

        It is chosen greedily. Each profile is then planned again for the mean of the prices at which it wins.
        """
        firsts = [self._greedy(training.candidates, training) for training in trainings]
        means = [
            self._winning_means(first, training) for first, training in zip(firsts, trainings, strict=True)
        ]
        ends = np.cumsum([0, *map(len, means)])
        if not ends[-1]:
            return firsts
        replanned, chosen = self._scheduler.best(np.vstack(means)), []
        for number, (first, training) in enumerate(zip(firsts, trainings, strict=True)):
            second = self._greedy(replanned[ends[number] : ends[number + 1]], training)
            chosen.append(max(first, second, key=lambda offered: self._objective(offered, training)))
        return chosen

    def _fallback_profit(self, training: _TrainingSet) -> Floats:
        return self._scheduler.profit(self.fallback, training.prices)

    def _profit(self, profiles: Schedules, training: _TrainingSet) -> Floats:
        return self._fallback_profit(training) + self.best_gains(profiles, training.prices)

    def _objective(self, profiles: Schedules, training: _TrainingSet) -> float:
        return float(objective_value(self._profit(profiles, training), training.weights, self._settings))

    def _greedy(self, candidates: Schedules, training: _TrainingSet) -> Schedules:
        candidates = candidates[np.flatnonzero(self.may_offer(candidates))]
        gains, fallback = self._gains(candidates, training.prices)[1:], self._fallback_profit(training)
        sizes = self._sizes(candidates)
        return candidates[greedy(gains, fallback, training.weights, self._settings, self.limits, sizes)]

    def _winning_means(self, profiles: Schedules, training: _TrainingSet) -> Floats:
        """For each profile that ever wins, the mean of the paths on which it does."""
        weights = risk_weights(self._profit(profiles, training), training.weights, self._settings)
        shares = (
            self.winners(profiles, training.prices) == np.arange(1, len(profiles) + 1)[:, None]
        ) * weights
        shares = shares[shares.any(axis=1)]
        return shares @ training.prices / shares.sum(axis=1, keepdims=True)
