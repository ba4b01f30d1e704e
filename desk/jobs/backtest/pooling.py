"""Netting the imbalance of a portfolio whose assets were replayed one by one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from desk.config.market import Market
from desk.jobs.backtest.replay import DayResult
from desk.jobs.backtest.trials import Trial
from desk.jobs.inputs.market_prices import prices_on
from desk.jobs.settling.account import Account
from desk.jobs.settling.netting import Imbalance, pooling_gains
from desk.store.knowledge import Knowledge
from strategies.registry import baseline_strategy


def partners(trial: Trial, trials: Sequence[Trial]) -> tuple[int, ...]:
    """The indices of the trials that form a portfolio with this one, one for each asset.

    A strategy is paired with itself, or else a baseline with a baseline and any other with any other.
    """

    def likeness(index: int) -> tuple[bool, bool]:
        candidate = trials[index]
        return candidate.strategy == trial.strategy, _is_baseline(candidate) == _is_baseline(trial)

    best: dict[str, int] = {}
    for index, candidate in enumerate(trials):
        if (candidate.asset.portfolio, candidate.settings) == (trial.asset.portfolio, trial.settings):
            best[candidate.asset.name] = max(best.get(candidate.asset.name, index), index, key=likeness)
    return tuple(best.values())


def _is_baseline(trial: Trial) -> bool:
    return trial.strategy == baseline_strategy(trial.asset.plant.kind)


def pooled_accounts(
    market: Market, day: date, knowledge: Knowledge, members: Mapping[str, DayResult]
) -> dict[str, Account]:
    """The day's accounts after netting, for each member of a portfolio that has a result."""
    scored = {name: result for name, result in members.items() if "account" in result}
    accounts = {name: Account(**result["account"]) for name, result in scored.items()}
    if len(scored) < 2:
        return accounts
    delivery, units = market.day(day), market.minor_units
    grid = delivery.settlement_grid
    prices = prices_on(knowledge, grid, delivery.terms)
    imbalances = [
        Imbalance(np.array(mw), np.array(sold_mw), {name: np.array(own) for name, own in fees.items()})
        for mw, sold_mw, fees in (result["imbalance"] for result in scored.values())
    ]
    gains = pooling_gains(delivery.terms.rules(grid.minutes), prices, imbalances, units)
    return {
        name: _with_gain(account, revenue / units, fee / units)
        for (name, account), (revenue, fee) in zip(accounts.items(), gains, strict=True)
    }


def _with_gain(account: Account, revenue: float, fee: float) -> Account:
    changes = {"imbalance_revenue": revenue, "imbalance_cost": -revenue, "fees": -fee}
    changes |= dict.fromkeys(("realized_profit", "imbalance_effect", "pooling_gain"), revenue + fee)
    figures: dict[str, Any] = {
        key: round(before + by, 2)
        for key, by in changes.items()
        if (before := getattr(account, key)) is not None
    }
    return replace(account, **figures)
