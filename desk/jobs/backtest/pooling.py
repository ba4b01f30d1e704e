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
    """Places in `trials`, one for each asset of the portfolio.

    A strategy goes with the same one, or else a baseline with a baseline and any other with any other.
    """

    def likeness(place: int) -> tuple[bool, bool]:
        other = trials[place]
        return other.strategy == trial.strategy, _is_baseline(other) == _is_baseline(trial)

    best: dict[str, int] = {}
    for place, other in enumerate(trials):
        if (other.asset.portfolio, other.settings) == (trial.asset.portfolio, trial.settings):
            best[other.asset.name] = max(best.get(other.asset.name, place), place, key=likeness)
    return tuple(best.values())


def _is_baseline(trial: Trial) -> bool:
    return trial.strategy == baseline_strategy(trial.asset.plant.kind)


def pooled(
    market: Market, day: date, knowledge: Knowledge, members: Mapping[str, DayResult]
) -> dict[str, Account]:
    """By asset, for all of a portfolio's members that scored the day."""
    scored = {name: one for name, one in members.items() if "account" in one}
    accounts = {name: Account(**one["account"]) for name, one in scored.items()}
    if len(scored) < 2:
        return accounts
    delivery, units = market.day(day), market.minor_units
    grid = delivery.settlement_grid
    prices = prices_on(knowledge, grid, delivery.terms)
    imbalances = [Imbalance(*np.array(one["imbalance"])) for one in scored.values()]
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
