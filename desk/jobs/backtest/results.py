"""A back-test's results, and the differences between them."""

import itertools
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from desk.jobs.backtest.comparison import bootstrap_interval
from desk.jobs.settling.account import Account


@dataclass(frozen=True)
class TrialResult:
    asset: str
    strategy: str
    settings: dict[str, Any]  # those that are swept
    accounts: dict[date, Account]
    skipped: dict[date, str]

    @property
    def label(self) -> str:
        return " ".join([self.strategy, *(f"{key}={value}" for key, value in self.settings.items())])

    def total(self, field: str) -> float:
        """A day with no energy bid for all its hours has no expected profit, and adds nothing to that."""
        return round(sum((getattr(account, field) or 0.0 for account in self.accounts.values()), 0.0), 2)


@dataclass(frozen=True)
class Difference:
    """In realized profit, over the days that both scored."""

    result: TrialResult
    against: TrialResult
    days: int
    gain: float
    interval: tuple[float, float] | None


def differences(results: list[TrialResult]) -> list[Difference]:
    """Every pair for each asset; beyond four results, each against the first."""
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
