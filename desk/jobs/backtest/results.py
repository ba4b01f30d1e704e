"""A back-test's results, the differences between them, and the confidence intervals of those."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from desk.config.load import Config
from desk.jobs.backtest.replay import DayResult
from desk.jobs.settling.account import Account
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats

CONFIDENCE = 0.95
FEWEST_DAYS = 14
_RESAMPLES = 2000


class Replayed(NamedTuple):
    """What a trial ran on, and each day's result as stored."""

    config: Config
    knowledge: Knowledge
    results: Mapping[date, DayResult]


@dataclass(frozen=True)
class TrialResult:
    """The accounts of one asset, strategy and combination of settings, by day."""

    asset: str
    strategy: str
    settings: dict[str, Any]  # those that are swept
    accounts: dict[date, Account]
    skipped: dict[date, str]
    end_value: float | None = None  # of the water or heat gained, for a plant whose units value it
    findings: int = 0  # of the check, in the orders of the days that were scored
    replayed: Replayed | None = None

    @property
    def label(self) -> str:
        return " ".join([self.strategy, *(f"{key}={value}" for key, value in self.settings.items())])

    def usage(self, day: date) -> dict[str, float]:
        """What the day used up of the plant, such as cycles."""
        return self.replayed.results[day].get("usage", {}) if self.replayed else {}

    def total(self, field: str) -> float:
        """The sum of an account's field. A day that has no expected profit adds nothing to that."""
        return round(sum((getattr(account, field) or 0.0 for account in self.accounts.values()), 0.0), 2)


@dataclass(frozen=True)
class Difference:
    """The gain in realized profit of one result over another, on the days that both scored."""

    result: TrialResult
    against: TrialResult
    days: int
    gain: float
    interval: tuple[float, float] | None


def differences(results: list[TrialResult]) -> list[Difference]:
    """The difference of every pair of an asset's results; beyond four results, of each to the first."""
    found = []
    for _, grouped in itertools.groupby(results, key=lambda result: result.asset):
        group = list(grouped)
        pairs = list(itertools.combinations(group, 2))
        for against, result in pairs if len(group) <= 4 else pairs[: len(group) - 1]:
            days = sorted(result.accounts.keys() & against.accounts.keys())
            gains = np.array(
                [result.accounts[d].realized_profit - against.accounts[d].realized_profit for d in days]
            )
            found.append(
                Difference(
                    result, against, len(days), round(float(gains.sum()), 2), bootstrap_interval(gains)
                )
            )
    return found


def bootstrap_interval(daily_gains: Floats) -> tuple[float, float] | None:
    """The confidence interval of the summed gains, by circular block bootstrap; None for too few days.

    Weather and prices persist for days, so whole blocks are drawn: about a week long for a year of data.
    """
    days = len(daily_gains)
    if days < FEWEST_DAYS:
        return None
    block = math.ceil(days ** (1 / 3))
    starts = np.random.default_rng(0).integers(days, size=(_RESAMPLES, math.ceil(days / block), 1))
    drawn = (starts + np.arange(block)).reshape(_RESAMPLES, -1)[:, :days] % days
    low, high = np.quantile(daily_gains[drawn].sum(axis=1), [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)
