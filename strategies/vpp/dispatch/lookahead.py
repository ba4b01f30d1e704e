"""Rolling dispatch under a nowcast of the weather. Only the present interval has its binaries whole."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from strategies.arrays import Floats, Indices
from strategies.assets.plant import FlowKey, Output, PlantState
from strategies.assets.unit import MW
from strategies.errors import InfeasibleError
from strategies.operation import OperatingProblem
from strategies.solver import Solution, concatenate, solve
from strategies.solver.arrays import Arrays
from strategies.solver.program import Program
from strategies.vpp.dispatch.horizon import build_horizon
from strategies.weather import weather_of

_NOISE = 1e-6
_PLAN_GAP = 1e-5
_MEMORY_HOURS = 7.0  # a forecast error fades to 1/e in this time, Mazzi section 4.4
_LARGEST_ERROR = 3.0  # in standard deviations


@dataclass(frozen=True)
class Nowcast:
    """Whole-day MW by farm. All three are the meter value where that is known."""

    expected: Output
    low: Output
    high: Output


class Nowcaster:
    """Forecasts wind and sun for the rest of the day, by letting the latest meter value's error fade."""

    def __init__(self, problem: OperatingProblem) -> None:
        weather = weather_of(problem.plant, problem.tree, problem.conditions)
        self._hours = np.arange(len(problem.sold_mw)) * problem.rules.interval_hours
        self._farms = {}
        for name, farm in problem.plant.farms.items():
            scenarios = weather.available_mw[name]
            mean = weather.probabilities @ scenarios
            spread = np.sqrt(weather.probabilities @ (scenarios - mean) ** 2)
            most = farm.usable_mw(name, problem.conditions)
            self._farms[name] = (np.array([mean, scenarios.min(axis=0), scenarios.max(axis=0)]), spread, most)

    def nowcast(self, metered_mw: Output) -> Nowcast:
        views = {}
        for name, (prior, spread, most) in self._farms.items():
            metered = metered_mw.get(name, np.full(len(spread), np.nan))
            known, mean, paths = np.isfinite(metered), prior[0], prior
            if (telling := np.flatnonzero(known & (spread > 1e-6))).size:
                last = telling[-1]
                error = np.clip((metered[last] - mean[last]) / spread[last], -_LARGEST_ERROR, _LARGEST_ERROR)
                memory = np.exp(-np.abs(self._hours - self._hours[last]) / _MEMORY_HOURS)
                paths = prior + error * memory * spread
            views[name] = np.where(known, np.maximum(metered, 0.0), np.clip(paths, 0.0, most))
        return Nowcast(*({name: view[row] for name, view in views.items()} for row in range(3)))


@dataclass(frozen=True)
class _Limit:
    column: int
    lower: float
    upper: float


class Lookahead:
    """The dispatch model as one warm-started program. `interval` is the present one, from midnight."""

    def __init__(
        self,
        problem: OperatingProblem,
        first: int,
        state: PlantState,
        forecast: Nowcast,
        *,
        may_deviate: bool,
    ) -> None:
        """`forecast` is from before the day's first meter value."""
        self._problem, self._first, self.interval = problem, first, first
        self._forecast, self._may_deviate, self._firm = forecast, may_deviate, False
        self._horizon = horizon = build_horizon(
            problem, first, state, forecast.expected, may_deviate=may_deviate
        )
        self._farms = problem.plant.farms
        self._unsteered = [name for name, farm in self._farms.items() if not farm.curtailable]
        self._arrays = Arrays.of(horizon.model)
        self._program = Program(self._arrays)
        units = horizon.units
        self._flows = concatenate([mw[None] for mw in units.flows.values()], axis=0)
        self._on = [commitment.on.columns for commitment in units.commitments]
        self._deviation = np.array([horizon.deviation.long_mw.columns, horizon.deviation.short_mw.columns])

    @property
    def _now(self) -> int:
        return self.interval - self._first

    def expect(self, weather: Output, now: Output | None = None) -> None:
        """Set wind and sun from the present on. `now` stands in for the present interval."""
        unsteered_mw, ahead = np.zeros(len(self._problem.sold_mw) - self.interval), {}
        for name, farm in self._farms.items():
            ahead[name] = mw = np.append(
                (now or weather)[name][self.interval], weather[name][self.interval + 1 :]
            )
            columns = self._horizon.units.parts[name].exogenous[MW].columns[self._now :]
            self._program.set_limits(columns, 0.0 if farm.curtailable else mw, mw)
            unsteered_mw += mw * (not farm.curtailable)
        if self._farms and self._may_deviate:
            columns = self._horizon.forecast_error_mw.columns[:, self._now :]
            self._program.set_limits(columns.ravel(), 0.0, self._allowed_error_mw(ahead).ravel())
        if self._problem.plant.grid_limit_mw is not None:
            self._program.set_limits(self._horizon.spilled_mw.columns[self._now :], 0.0, unsteered_mw)

    def observe(self, metered: Output) -> None:
        """Set the other exogenous flows of the present interval to what was measured."""
        for key, values in metered.items():
            if isinstance(key, FlowKey) and np.isfinite(value := values[self.interval]):
                variables = self._horizon.units.parts[key.unit].exogenous[key.flow]
                self._program.fix(variables.columns[[self._now]], max(value, 0.0))  # as a store may be empty

    def _allowed_error_mw(self, ahead: Output) -> Floats:
        """[long or short, interval]: how much of the forecast error may be left to the imbalance price.

        Daily trading leaves only a surplus that it would have to curtail. A study leaves either, and under
        dual prices its bid may have counted on any scenario.
        """
        problem, forecast = self._problem, self._forecast
        leans = not problem.open_ended and problem.rules.imbalance != "single"
        low, high = (forecast.low, forecast.high) if leans else (forecast.expected, forecast.expected)
        most = np.zeros((2, len(problem.sold_mw) - self.interval))
        for name, mw in ahead.items():
            if self._farms[name].curtailable or not problem.open_ended:
                most[0] += mw - low[name][self.interval :]
            if not problem.open_ended:
                most[1] += high[name][self.interval :] - mw
        most[:, 0] *= not self._firm
        return np.maximum(most, 0.0)

    def promise(self, firm: bool) -> None:
        """Forbid deviating by choice in the present interval, if `firm`. Call `expect` next."""
        self._firm = firm
        # A miss that is certain now is worse than one that is only forecast.
        shortfall = self._horizon.shortfall_mw.columns[:, self._now]
        self._program.set_gains(shortfall, 2 * self._arrays.gains[shortfall])
        columns = self._deviation[:, self._now]
        self._program.set_limits(columns, 0.0, 0.0 if firm else self._arrays.upper[columns])

    def regulation_mw(self, price: float, least_mw: float, most_mw: float) -> float:
        """What the plant would best deliver now, up positive, if regulation were paid this price."""
        column = self._activate(price, least_mw, most_mw)
        return float(self._decide()[column[0]])

    def deliver(self, activation_mw: float) -> dict[str, float]:
        """Decides the present interval for good, and moves on."""
        self._activate(0.0, activation_mw, activation_mw)
        values, now = self._decide(), self._now
        on = np.array([columns[now] for columns in self._on], dtype=np.intp)
        decided = np.union1d(self._flows[:, now].matrix.indices, on)
        self._program.fix(decided, values[decided])
        self.interval += 1
        return {name: float(mw[now]) for name, mw in self._output(values).items()}

    def plan(self) -> Output:
        """The whole horizon as it was built, with every binary whole."""
        model, units = self._horizon.model.copy(), self._horizon.units
        if self._problem.plant.grid_limit_mw is not None:
            most_mw = sum(model.upper[units.parts[name].exogenous[MW].columns] for name in self._unsteered)
            model.set_limits(self._horizon.spilled_mw, 0.0, most_mw)
        # Penalties can dwarf the costs, so the gap is tight.
        best = partial(solve, time_limit_seconds=self._problem.time_limit_seconds, relative_gap=_PLAN_GAP)
        values = best(model).values
        if any(directions.does_both(values).any() for directions in units.directions):
            for directions in units.directions:
                directions.add_exclusion(model, np.ones(directions.charge_mw.shape, dtype=bool))
            values = best(model).values
        return self._output(values)

    def _output(self, values: Floats) -> Output:
        solution = Solution(values)
        output = dict(zip(self._horizon.units.flows, solution.value(self._flows), strict=True))
        if (spilled := values[self._horizon.spilled_mw.columns]).any():
            kept = 1 - spilled / np.maximum(sum(output[name] for name in self._unsteered), _NOISE)
            output |= {name: output[name] * kept for name in self._unsteered}
        return {name: np.where(np.abs(mw) < _NOISE, 0.0, mw) for name, mw in output.items()}

    def _activate(self, price: float, least_mw: float, most_mw: float) -> Indices:
        now = slice(self._now, self._now + 1)
        self._program.set_limits(self._horizon.activation_discharge_mw.columns[now], 0.0, max(most_mw, 0.0))
        column = self._horizon.activation_mw.columns[now]
        self._program.set_limits(column, least_mw, most_mw)
        self._program.set_gains(column, price * self._problem.rules.interval_hours)
        return column

    def _decide(self) -> Floats:
        if (values := self._branch(-np.inf)[1]) is None:
            raise InfeasibleError(
                f"No output meets the units' limits at {self._problem.labels[self.interval]}."
            )
        return values

    def _branch(self, best: float) -> tuple[float, Floats | None]:
        """Depth-first branch and bound on what is not yet either-or in the present interval."""
        if (value := self._program.solve()) <= best:
            return best, None
        values, found = self._program.values(), None
        if not (alternatives := self._undecided(values)):
            return value, values
        for limit in alternatives:
            column = np.array([limit.column])
            self._program.set_limits(column, limit.lower, limit.upper)
            best, better = self._branch(best)
            self._program.set_limits(column, self._arrays.lower[column], self._arrays.upper[column])
            found = found if better is None else better
        return best, found

    def _undecided(self, values: Floats) -> list[_Limit]:
        """The two ways to settle a fractional commitment, or charging while discharging. Empty if none."""
        for on in self._on:
            if _NOISE < values[column := on[self._now]] < 1 - _NOISE:
                return [_Limit(column, 1.0, 1.0), _Limit(column, 0.0, 0.0)]
        for store in self._horizon.units.directions:
            both = [store.charge_mw.columns[self._now], store.discharge_mw.columns[self._now]]
            if values[both].min() > _NOISE:
                return [_Limit(column, 0.0, 0.0) for column in both]
        return []
