"""The desk's own price trees on real days: what the reduction and the balancing paths make of them."""

import tempfile
import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.measure import desk, print_table, real_data
from benchmarks.prices.scoring import covered, crps
from benchmarks.real_desks import DK1, GERMANY, Commands, german_offshore, horns_rev
from desk.intervals import days_between
from desk.jobs.book.stored import knowledge_for
from desk.jobs.inputs.history import price_history, with_long_history
from desk.jobs.inputs.trees import own_tree
from desk.workspace import open_desk
from strategies.arrays import Floats
from strategies.market.prices import Prices
from strategies.scenarios.tree import ScenarioTree

Day = tuple[ScenarioTree, Prices, Prices]  # the tree, the days before as known at the gate, the outcome
STUDIES: list[tuple[str, Callable[[Path, Path], Commands], str, date, date]] = [
    ("DK1, February to December 2017", horns_rev, DK1, date(2017, 2, 1), date(2017, 12, 31)),
    ("Germany, July to December 2023", german_offshore, GERMANY, date(2023, 7, 1), date(2023, 12, 31)),
]


def held_out_days(folder: Path, first: date, last: date) -> tuple[list[Day], float]:
    """The days of 24 hours, and the CPU seconds for one tree."""
    days, seconds, one_day = [], 0.0, timedelta(days=1)
    with open_desk(folder) as opened:
        with opened.store.reading() as session:
            knowledge = knowledge_for(session, opened.config, [], first, last + one_day)
            knowledge = with_long_history(session, opened.config, knowledge, first)
        for each in days_between(first, last):
            day, after = opened.market.day(each), opened.market.day(each + one_day)
            if day.grid.count == after.grid.count == 24:
                at_gate = knowledge.at(day.gate_closure)
                history = price_history(opened.config, day, at_gate)
                began = time.process_time()
                tree, _ = own_tree(opened.config, day, at_gate)
                seconds += time.process_time() - began
                days.append((tree, history.prices, price_history(opened.config, after, knowledge).prices[-1]))
    return days, seconds / len(days)


def scores(scenarios: Floats, probabilities: Floats, past: Floats, outcome: Floats) -> list[float]:
    week = past[-8:-1] if np.isnan(past[-1]).any() else past[-7:]  # yesterday is not over at the gate
    return [
        crps(scenarios, probabilities, outcome).mean(),
        np.abs(past[-7] - outcome).mean(),
        crps(week, np.full(7, 1 / 7), outcome).mean(),
        (probabilities @ scenarios - outcome).mean(),
        100 * covered(scenarios, probabilities, outcome, 0.5).mean(),
        100 * covered(scenarios, probabilities, outcome, 0.8).mean(),
    ]


def score_rows(days: list[Day]) -> list[list[object]]:
    day_ahead = [
        scores(tree.day_ahead_prices, tree.day_ahead_probabilities, past.day_ahead, real.day_ahead)
        for tree, past, real in days
    ]
    balancing = [
        scores(
            tree.balancing_prices.reshape(-1, 24),
            tree.branch_probabilities.ravel(),
            past.balancing,
            real.balancing,
        )
        for tree, past, real in days
    ]
    return [["Day-ahead", *np.mean(day_ahead, axis=0)], ["Balancing", *np.mean(balancing, axis=0)]]


def worth_rows(days: list[Day]) -> list[list[object]]:
    """What a thermal unit's expected profit rests on."""
    cost = np.mean([real.day_ahead for _, _, real in days])
    measures: dict[str, Callable[[Floats, Floats], np.ndarray]] = {
        "Day-ahead margin over the period's mean price": lambda price, _: np.maximum(price - cost, 0),
        "Upward spread": lambda price, balancing: np.maximum(balancing - price, 0),
        "Downward spread": lambda price, balancing: np.maximum(price - balancing, 0),
        "Intervals without regulation, %": lambda price, balancing: 100 * (np.abs(balancing - price) < 0.005),
    }
    rows: list[list[object]] = []
    for name, measure in measures.items():
        expected = [
            (
                tree.branch_probabilities
                * measure(tree.day_ahead_prices[:, None], tree.balancing_prices).mean(-1)
            ).sum()
            for tree, _, _ in days
        ]
        realized = [measure(real.day_ahead, real.balancing).mean() for _, _, real in days]
        rows.append([name, float(np.mean(expected)), float(np.mean(realized))])
    return rows


def main() -> None:
    headers = ["Price", "CRPS", "A week ago", "Last 7 days", "Bias", "In central 50%", "In central 80%"]
    for title, set_up, file, first, last in STUDIES:
        with tempfile.TemporaryDirectory() as name:
            for command in set_up(Path(name), real_data(file))[:-1]:  # prices only
                desk(*command, folder=Path(name))
            days, seconds = held_out_days(Path(name), first, last)
        print_table(f"Scenarios: {title}, {len(days)} days, EUR/MWh", headers, score_rows(days))
        print(f"\nThe baselines are CRPS too; lower is better. A tree takes {1000 * seconds:.1f} ms of CPU.")
        print_table(f"Scenario means: {title}, EUR/MWh", ["Mean of", "Tree", "Realized"], worth_rows(days))


if __name__ == "__main__":
    main()
