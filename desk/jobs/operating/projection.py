"""A day's output where the meters do not tell it yet."""

from collections.abc import Mapping, Sequence

import numpy as np

from desk.intervals import Grid
from desk.jobs.book.position import Position
from desk.jobs.inputs.market_prices import first_known, prices_on
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.plant import Output, PlantState
from strategies.assets.renewable import Renewable
from strategies.market.regulation import RegulationOffer
from strategies.operation import Observed, Operator

Calls = Mapping[int, tuple[RegulationOffer, float]]  # by interval: the offer, and the MW called


def activation_on(
    position: Position, knowledge: Knowledge, offers: Sequence[RegulationOffer], grid: Grid
) -> tuple[Floats, np.ndarray]:
    """MW called, and where that is inferred from the offer and the balancing price, not imported."""
    prices, parts = prices_on(knowledge, grid, position.day.terms), grid.count // len(offers)
    reported = knowledge.values(SeriesKey("activation", position.asset.name), grid)
    called_at = prices.regulating
    inferred = [
        offers[k // parts].activation_mw(prices.day_ahead[k], called_at[k]) for k in range(grid.count)
    ]
    return first_known(reported, np.array(inferred)), np.isnan(reported)


def known_calls(position: Position, knowledge: Knowledge, offers: Sequence[RegulationOffer]) -> Calls:
    called, _ = activation_on(position, knowledge, offers, position.day.settlement_grid)
    by_interval = called.reshape(len(offers), -1).mean(axis=1).tolist()
    return {k: (offers[k], mw) for k, mw in enumerate(by_interval) if mw}


def complete_output(
    position: Position, operator: Operator, state: PlantState, known: Output, calls: Calls
) -> dict[str, Floats]:
    """The whole day's output: `known` where it is not NaN, and the plan, with any calls, for the rest."""
    plant, grid = position.asset.plant, position.day.grid
    output, farms = {name: mw.copy() for name, mw in known.items()}, plant.of_type(Renewable)
    steered = [name for name in plant.units if name not in farms] or list(farms)
    unknown = np.any([np.isnan(output[name]) for name in steered], axis=0)
    plan: dict[str, Floats] = {}
    for k in range(grid.count):
        if not unknown[k]:
            plan = {}  # the next gap is planned afresh, from where the meters left the plant
            continue
        if not plan or k in calls:
            so_far = plant.state_after(state, {name: mw[:k] for name, mw in output.items()}, grid.hours)
        plan = plan or {
            name: np.append(np.full(k, np.nan), mw) for name, mw in operator.plan(k, so_far).items()
        }
        step: Mapping[str, float] = {name: mw[k] for name, mw in plan.items()}
        if k in calls:
            future = np.where(np.arange(grid.count) > k, np.nan, 0)
            weather = {name: first_known(output[name], plan[name]) + future for name in farms}
            step, plan = (
                operator.deliver(k, so_far, Observed(np.full(grid.count, np.nan), weather), *calls[k]),
                {},
            )
        for name, mw in step.items():
            if np.isnan(output[name][k]):
                output[name][k] = mw
    return output
