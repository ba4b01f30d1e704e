"""Projecting a day's output: meter values where they exist, and the plan for the rest."""

from collections.abc import Mapping

import numpy as np

from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.market_prices import first_known
from desk.jobs.operating.activation import Activations, known_activations
from desk.jobs.operating.problem import operating_problem, operator_for
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats
from strategies.assets.plant import Output, PlantState
from strategies.operation import Observed, Operator


def complete_output(
    book: TradingDay, operator: Operator, state: PlantState, known: Output, calls: Activations
) -> dict[str, Floats]:
    """The whole day's output: `known` where it is not NaN, and elsewhere the plan with any activations."""
    plant, grid = book.asset.plant, book.day.grid
    output, steered = {name: mw.copy() for name, mw in known.items()}, plant.dispatchable or plant.farms
    unknown = np.any([np.isnan(output[name]) for name in steered], axis=0)
    plan: dict[str, Floats] = {}
    trajectory, resets = book.trajectory(), book.trajectory().resets
    for k in range(grid.count):
        if not unknown[k] or k in resets:
            plan = {}  # what follows is planned afresh, from where the meters or a reading left the plant
        if not unknown[k]:
            continue
        if not plan or k in calls:
            so_far = trajectory.state_after(state, output, k)
        plan = plan or {
            name: np.append(np.full(k, np.nan), mw) for name, mw in operator.plan(k, so_far).items()
        }
        step: Mapping[str, float] = {name: mw[k] for name, mw in plan.items()}
        if k in calls:
            future = np.where(np.arange(grid.count) > k, np.nan, 0)
            weather = {name: first_known(output[name], plan[name]) + future for name in plant.exogenous}
            step, plan = (
                operator.deliver(k, so_far, Observed(np.full(grid.count, np.nan), weather), *calls[k]),
                {},
            )
        for name, mw in step.items():
            if np.isnan(output.setdefault(name, np.full(grid.count, np.nan))[k]):
                output[name][k] = mw
    return output


def projected_output(book: TradingDay, knowledge: Knowledge, state: PlantState) -> dict[str, Floats]:
    """The day's output from the state at midnight: as metered so far, then as planned."""
    operator = operator_for(book, operating_problem(book, knowledge))
    return complete_output(book, operator, state, book.metered(knowledge), known_activations(book, knowledge))
