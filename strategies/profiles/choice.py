"""The profiles to offer, and what the auction would take of them at prices that had no say in the choice."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats
from strategies.market.blocks import MAX_FAMILY_LEVELS
from strategies.profiles.greedy import ProfileLimits, aim, greedy, risk_weights
from strategies.profiles.orders import block_counts
from strategies.profiles.scheduler import Scheduler, Schedules

_FOLDS = 5
_FEWEST_PATHS = 10  # for holding some back
_MOST_CANDIDATES = 160
_BLENDS, _FOLD_BLENDS = 1920, 320
_KEPT, _BORROWED = 0.8, 0.6  # their squares add up to 1
_SURPRISES, _SURPRISE_SIZE, _SURPRISE_WEIGHT = 12, 3.0, 1e-4


@dataclass(frozen=True, eq=False)
class Choice:
    fallback: Schedules  # one; it runs if no profile is taken
    profiles: Schedules  # likeliest first
    chances: Floats  # [profile]
    taken: Schedules  # for each path; of a group that was chosen without it, where paths are samples
    objective: float  # the mean worth of the group over the fallback's, on the paths that chose it
    with_foresight: float  # the same, if each path got its own best schedule
    is_grouped: bool  # or else there is at most one profile, outside any exclusive group


@dataclass(frozen=True, eq=False)
class _Lesson:
    """The prices that one choice learns from, and the candidates that it may use."""

    prices: Floats
    weights: Floats
    candidates: Schedules


def choose(scheduler: Scheduler, paths: Floats, weights: Floats, *, sampled: bool) -> Choice:
    """`sampled` paths stand for prices that may come. Others, those of a supplied tree, are all there is."""
    rng = np.random.default_rng(scheduler.problem.seed)
    seeds = np.argsort(-weights, kind="stable")[:_MOST_CANDIDATES]
    surprises = _surprises(scheduler, paths, rng) if sampled else paths[:0]
    pool = scheduler.best(np.vstack([scheduler.mean_prices, surprises, paths[seeds]]))
    shared = np.arange(1 + len(surprises))
    group = _Group(scheduler, _fallback(scheduler, pool, paths, weights), pool[:1])

    fold = rng.permutation(len(paths)) % _FOLDS
    held_back = range(_FOLDS) if sampled and len(paths) >= _FEWEST_PATHS else ()
    lessons: list[_Lesson] = []
    for known in (fold >= 0, *(fold != each for each in held_back)):
        prices, shares = paths[known], weights[known] / weights[known].sum()
        if sampled:
            count = _FOLD_BLENDS if lessons else _BLENDS
            prices, shares = _with_blends(scheduler.mean_prices, prices, shares, count, surprises, rng)
        rows = np.append(shared, len(shared) + np.flatnonzero(known[seeds]))
        lessons.append(_Lesson(prices, shares, pool[rows]))
    profiles, *rivals = group.chosen(lessons)

    taken = group.taken(profiles, paths)
    if rivals:
        parts = [group.taken(rival, paths[fold == each]) for each, rival in enumerate(rivals)]
        taken = reduce(add, parts)[np.argsort(np.argsort(fold, kind="stable"))]
    whole = lessons[0]
    chances = np.bincount(group.winners(profiles, whole.prices), whole.weights, len(profiles) + 1)[1:].astype(
        float
    )
    order = np.argsort(-chances, kind="stable")
    objective, foresight = (
        float(weights @ group.best_gains(one, paths)) for one in (profiles, profiles + pool)
    )
    return Choice(
        group.fallback, profiles[order], chances[order], taken, objective, foresight, group.is_grouped
    )


def _surprises(scheduler: Scheduler, paths: Floats, rng: np.random.Generator) -> Floats:
    """Days far wilder than expected. They fill the places that likelier days leave open."""
    mean, rules = scheduler.mean_prices, scheduler.problem.rules
    wide = mean + _SURPRISE_SIZE * (paths[rng.permutation(len(paths))[:_SURPRISES]] - mean)
    scarce = np.maximum(mean, 0.0) + rules.price_cap / 10
    return np.clip(np.vstack([wide, scarce]), rules.price_floor, rules.price_cap)


def _with_blends(
    mean: Floats, paths: Floats, weights: Floats, count: int, surprises: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Blends of two paths have the same mean and spread, and keep a choice from fitting single paths."""
    own, other = rng.choice(len(paths), (2, count), p=weights)
    sign = rng.choice([-1.0, 1.0], (count, 1))
    blends = mean + _KEPT * (paths[own] - mean) + _BORROWED * sign * (paths[other] - mean)
    shares = np.concatenate([weights * len(paths), np.ones(count), np.full(len(surprises), _SURPRISE_WEIGHT)])
    return np.vstack([paths, blends, surprises]), shares / shares.sum()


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
    return options[[int(aim(scheduler.worth(options, paths), weights, problem.settings).argmax())]]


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
        return self._sizes(schedules) <= min(self.limits.chain, self.limits.blocks)

    def _sizes(self, schedules: Schedules) -> NDArray[np.intp]:
        return block_counts(schedules.sold_mw - self.fallback.sold_mw, self._scheduler.problem.rules)

    def _gains(self, schedules: Schedules, prices: Floats) -> Floats:
        """[schedule, row], with the fallback's nothing first."""
        worth = self._scheduler.worth(self.fallback + schedules, prices)
        return worth - worth[0]

    def best_gains(self, schedules: Schedules, prices: Floats) -> Floats:
        return self._gains(schedules, prices).max(axis=0)

    def winners(self, profiles: Schedules, prices: Floats) -> NDArray[np.intp]:
        """For each row, the profile that the auction takes, from 1. The fallback is 0."""
        return self._gains(profiles, prices).argmax(axis=0)

    def taken(self, profiles: Schedules, prices: Floats) -> Schedules:
        return (self.fallback + profiles)[self.winners(profiles, prices)]

    def chosen(self, lessons: list[_Lesson]) -> list[Schedules]:
        """Greedily. Then each profile is planned again for the mean of the prices at which it wins."""
        firsts = [self._greedy(lesson.candidates, lesson) for lesson in lessons]
        means = [self._winning_means(first, lesson) for first, lesson in zip(firsts, lessons, strict=True)]
        ends = np.cumsum([0, *map(len, means)])
        if not ends[-1]:
            return firsts
        replanned, chosen = self._scheduler.best(np.vstack(means)), []
        for number, (first, lesson) in enumerate(zip(firsts, lessons, strict=True)):
            second = self._greedy(replanned[ends[number] : ends[number + 1]], lesson)
            chosen.append(max(first, second, key=lambda one: self._aim(one, lesson)))
        return chosen

    def _fallback_profit(self, lesson: _Lesson) -> Floats:
        return self._scheduler.profit(self.fallback, lesson.prices)

    def _profit(self, profiles: Schedules, lesson: _Lesson) -> Floats:
        return self._fallback_profit(lesson) + self.best_gains(profiles, lesson.prices)

    def _aim(self, profiles: Schedules, lesson: _Lesson) -> float:
        return float(aim(self._profit(profiles, lesson), lesson.weights, self._settings))

    def _greedy(self, candidates: Schedules, lesson: _Lesson) -> Schedules:
        candidates = candidates[np.flatnonzero(self.may_offer(candidates))]
        gains, fallback = self._gains(candidates, lesson.prices)[1:], self._fallback_profit(lesson)
        sizes = self._sizes(candidates)
        return candidates[greedy(gains, fallback, lesson.weights, self._settings, self.limits, sizes)]

    def _winning_means(self, profiles: Schedules, lesson: _Lesson) -> Floats:
        weights = risk_weights(self._profit(profiles, lesson), lesson.weights, self._settings)
        shares = (self.winners(profiles, lesson.prices) == np.arange(1, len(profiles) + 1)[:, None]) * weights
        shares = shares[shares.any(axis=1)]
        return shares @ lesson.prices / shares.sum(axis=1, keepdims=True)
