"""Why no plan exists: the intervals, and the MW that are missing there."""

import numpy as np

from strategies.arrays import Floats
from strategies.constraints.balance import add_grid_limit
from strategies.constraints.formulation import Stages
from strategies.deadline import Deadline
from strategies.errors import InfeasibleError
from strategies.solver import Expression, Model, solve
from strategies.vpp.day import PlantDay
from strategies.vpp.policy import Participation
from strategies.vpp.units import Units

_NEGLIGIBLE_MW = 1e-5


def require_firm_output(day: PlantDay, deadline: Deadline) -> None:
    """A quick test, on a relaxation, that one output can be held in every production scenario."""
    if len(day.weather.probabilities) > 1 and _missing_mw(day, deadline, relaxed=True).max() > _NEGLIGIBLE_MW:
        raise InfeasibleError("The output cannot be held in every production scenario.")


def explain_infeasible(day: PlantDay, participation: Participation, deadline: Deadline) -> InfeasibleError:
    """An error that names the cause and the remedy."""
    plant = day.problem.plant
    keys = {"grid_limit_mw": plant.grid_limit_mw, "import_limit_mw": plant.import_limit_mw}
    limits = " and its ".join(f"{key} of {mw:g}" for key, mw in keys.items() if mw is not None)
    if limits and (excess := _excess_mw(day, deadline)).max() > _NEGLIGIBLE_MW:
        less = ", less the reserve that it holds" if day.conditions.reserved else ""
        return InfeasibleError(
            f"The plant cannot keep within its {limits}{less}. It is over by: "
            f"{_list_intervals(day, excess)}. Set curtailable = true on its wind and solar units, loosen a "
            "final_mwh, or raise the limit."
        )
    try:
        missing = _missing_mw(day, deadline, relaxed=False)
    except InfeasibleError:
        missing = np.zeros(1)
    if participation == "active" and missing.max() > _NEGLIGIBLE_MW:
        return InfeasibleError(
            "Strategy 'active' may not deviate, but the plant cannot make up for the swings of its wind "
            f"and sun. Missing: {_list_intervals(day, missing)}. Use active-passive, or add flexibility."
        )
    if participation == "passive" and day.limits_speculation:
        return InfeasibleError(
            "No plan keeps the imbalance within what central_interval allows under a single price. "
            "Widen central_interval; 1 lifts the limit."
        )
    return InfeasibleError(
        "No plan meets every limit without wasting energy in storage at a negative price. "
        "Set curtailable = true on wind and solar units, or loosen a final_mwh."
    )


def _list_intervals(day: PlantDay, mw: Floats) -> str:
    labels = day.problem.labels
    return ", ".join(f"{max(mw[k], 0.01):.2f} MW at {labels[k]}" for k in np.flatnonzero(mw > _NEGLIGIBLE_MW))


def _units_by_weather(model: Model, day: PlantDay) -> Units:
    return day.add_units(model, Stages.alike(*day.weather.total_mw.shape), day.tree.day_ahead_prices[0])


def _minimize(model: Model, mw: Expression, deadline: Deadline) -> Floats:
    model.maximize(-mw)
    return solve(model, time_limit_seconds=max(deadline.remaining_seconds, 0.2), relative_gap=0.01).value(mw)


def _missing_mw(day: PlantDay, deadline: Deadline, *, relaxed: bool) -> Floats:
    """[interval]: the least spread of the plant's output over the production scenarios."""
    model = Model()
    units = _units_by_weather(model, day)
    add_grid_limit(model, units.mw, *day.connection_mw)
    lowest, highest = (model.variables(day.tree.intervals, lower=-np.inf) for _ in range(2))
    model.add(units.mw >= lowest)
    model.add(units.mw <= highest)
    if relaxed:
        model.relax()
    return _minimize(model, highest - lowest, deadline)


def _excess_mw(day: PlantDay, deadline: Deadline) -> Floats:
    """[interval]: the least excess over the grid limit."""
    model = Model()
    units, excess = _units_by_weather(model, day), model.variables(day.tree.intervals)
    if day.problem.plant.grid_limit_mw is not None:
        model.add(units.mw <= excess + day.connection_mw[1])
    model.add(units.mw >= -excess + day.connection_mw[0])
    return _minimize(model, excess, deadline)
