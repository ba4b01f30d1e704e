"""The general way to a unit's best schedules: its formulation as one LP, solved again for each price path.

    maximize  sum_k,j slope[j, k] * x[j, k]  -  cost  +  end value
    output[k] = least[k] + sum_j x[j, k]           0 <= x[j, k] <= width[j, k]

The pieces x are those of the auction's earnings, which are concave in the output. Binaries are fixed by
diving, and the output is then drawn to whole lots.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from strategies.arrays import MW_NOISE, Floats, concave_slopes, round_down, round_up
from strategies.assets.conditions import Reserved
from strategies.assets.scheduling import MOST_BREAKPOINTS, SchedulingTerms, UnitScheduler, UnitSchedules
from strategies.assets.unit import MW, Flows
from strategies.constraints.formulation import BREACH_PER_MWH, RESERVE, Stages
from strategies.deadline import Deadline
from strategies.errors import InfeasibleError, MissingMethodError
from strategies.problem import BidProblem
from strategies.solver import Model, Solution, as_expression, concatenate, solve
from strategies.solver.arrays import Arrays
from strategies.solver.diving import Choices, dive
from strategies.solver.program import Program, first_mixed_plan

_GRID_PER_MWH, LOT_PER_MWH = 100 * BREACH_PER_MWH, BREACH_PER_MWH / 2  # penalties
# Shares of that penalty, so that a miss moves on to the interval that forces it, and never back.
_FIRM_LOT_SHARE, _LATER_LOT_SHARE = 0.5, 0.1
_SIMULATED_ROWS = 30
_CELLS_PER_ROW = 100  # a warm solve takes about as long as this many cells for each row of the LP


def scheduler_of(
    problem: BidProblem, name: str, paths: Floats, reserve_steps_mw: Floats | None = None
) -> UnitScheduler:
    """The unit's own scheduler, or else the general one."""
    own = problem.plant.units[name].scheduler(problem, name, paths, reserve_steps_mw)
    return own or LinearScheduler(problem, name, paths)


class _PartLimits(NamedTuple):
    """What makes a problem one part of a day."""

    headroom: float  # kept free in the store, since earlier parts may end above their target level
    end_range: tuple[float, float] | None  # of its last level; None in the day's last part


class LinearScheduler(UnitScheduler):
    def __init__(
        self, problem: BidProblem, name: str, paths: Floats, limits: _PartLimits | None = None
    ) -> None:
        model, unit, inputs = Model(), problem.plant.units[name], problem.inputs(name)
        count, self._hours, self._lot_mw = inputs.intervals, inputs.hours, problem.rules.lot_mw
        self._problem, self._paths, self._limits = problem, paths, limits
        self._part = part = unit.formulate(model, Stages.alike(count), inputs)
        self._cost = part.cost
        if limits:
            (level,) = part.levels.values()
            lower, upper = model.lower[level.columns], model.upper[level.columns] - limits.headroom
            if limits.end_range:
                lower[-1], upper[-1] = limits.end_range
            model.set_limits(level, lower, upper)
        if not (limits and limits.end_range):
            self._cost = part.cost - part.add_end_value(model, problem, paths.mean(axis=0)[None])
            for target in unit.end_targets():
                model.fix(part.levels[target.level][-1], unit.reachable_end(problem, name, target))
        self._range_mw = np.array(unit.rated_mw)[:, None] + np.zeros(count)
        self._pieces = model.variables((MOST_BREAKPOINTS - 1, count))
        model.add(part.mw == self._pieces.sum(axis=0) + self._range_mw[0])
        # The output within limits that are set for each solve, and how far it lies above or below them.
        self._within, self._beyond = model.variables(count, -np.inf), model.variables((2, count))
        model.add(part.mw == self._within + self._beyond[0] - self._beyond[1])
        model.maximize(-self._cost)
        breaches = [breach.matrix.indices for breach in part.breaches.values()]
        self._breach_columns = np.unique(np.concatenate([np.zeros(0, np.intp), *breaches]))
        unheld = part.breaches.get(RESERVE, as_expression(0.0))
        self._unheld_columns = np.unique(unheld.matrix.indices).astype(np.intp)
        self._choices = Choices(part.commitments)
        self._flows = concatenate([flow[None] for flow in part.flows.values()], axis=0)
        self._arrays = Arrays.of(model)
        self._program = Program(self._arrays)
        self.least_mw = round_up(np.maximum(unit.power_range(inputs)[0], 0.0), self._lot_mw)
        self.work = _CELLS_PER_ROW * model.row_count

    def best(self, terms: SchedulingTerms, *, keeping: bool = False) -> UnitSchedules:
        solutions = []
        for row in self._rows(terms):
            self._set_market(*row)
            reserve_first = keeping and self._unheld_columns.size
            values = self._solve_reserve_first(*row) if reserve_first else self._solve_whole()
            solutions.append(self._in_lots(values, *row[2:]))
            self._release()
        schedules = self._schedules(solutions, terms.prices.shape[:1])
        if self._limits and self._limits.end_range:
            lots = schedules.flows[MW] / self._lot_mw
            schedules.cost[np.abs(lots - np.rint(lots)).max(axis=-1) > 1e-4] = np.inf
        return schedules

    def fill_levels(self, flows: Flows) -> Floats | None:
        """Only for a unit whose whole state is one level: fixing that leaves the parts independent."""
        if len(self._part.levels) != 1 or self._part.commitments or (levels := self._levels(flows)) is None:
            return None
        return (levels - levels.min()) / max(np.ptp(levels), MW_NOISE)

    def parts(self, edges: Sequence[int], flows: Flows) -> list["LinearScheduler"]:
        """Each part ends at the median level of `flows`, or up to about two lots above."""
        problem, unit, inputs, levels = self._problem, self._part.unit, self._part.inputs, self._levels(flows)
        assert levels is not None
        ((key, variables),), medians = self._part.levels.items(), np.median(levels, axis=0)
        excess = 2 * self._lot_mw * np.abs(np.diff(levels)).max() / max(np.abs(flows[MW]).max(), self._lot_mw)
        lower, upper = self._arrays.lower[variables.columns], self._arrays.upper[variables.columns]
        parts, state = [], inputs.state
        for number, (first, end) in enumerate(pairwise(edges)):
            level = max(min(medians[end - 1], upper[end - 1] - (number + 1) * excess), lower[end - 1])
            own = replace(
                problem,
                state=problem.plant.state_of(
                    {name: problem.state[name] for name in problem.plant.dispatchable} | {inputs.name: state}
                ),
                labels=problem.labels[first:end],
                conditions=problem.conditions[first:end],
                held_mw=0.0,
            )
            limits = _PartLimits(number * excess, (level, level + excess) if end < edges[-1] else None)
            parts.append(LinearScheduler(own, inputs.name, self._paths, limits))
            state = unit.with_level(state, key, level)
        # An end value counts from the level at its own start, and the day's counts from midnight.
        parts[-1]._cost = parts[-1]._cost + (parts[-1]._end_value(medians[-1]) - self._end_value(medians[-1]))
        return parts

    def _levels(self, flows: Flows) -> Floats | None:
        """[row, interval]: the level in some of these schedules. None if the state holds more than that."""
        unit, inputs, (key,) = self._part.unit, self._part.inputs, self._part.levels
        levels = np.empty(flows[MW][:_SIMULATED_ROWS].shape)
        for row, own in enumerate(levels):
            state = inputs.state
            for k in range(len(own)):
                state = unit.simulate(
                    state, {name: flow[row, [k]] for name, flow in flows.items()}, self._hours
                )
                own[k] = unit.levels(state)[key]
                if state != unit.with_level(inputs.state, key, own[k]):
                    return None
        return levels

    def _end_value(self, level: float) -> float:
        model, inputs = Model(), self._part.inputs
        part = self._part.unit.formulate(model, Stages.alike(inputs.intervals), inputs)
        (variables,) = part.levels.values()
        model.fix(variables[-1], level)
        model.maximize(
            as_expression(part.add_end_value(model, self._problem, self._paths.mean(axis=0)[None]))
        )
        return solve(model).objective

    def best_with_reserve(
        self, terms: SchedulingTerms, reserved: Reserved, ramp_share: float
    ) -> UnitSchedules:
        """Binaries stay relaxed here."""
        if (reserve := self._part.reserve) is None:
            raise MissingMethodError(
                f"The formulation of {type(self._part.unit).__name__} has no `reserve`. Use add_reserve."
            )
        amounts = [reserved.up_mw, reserved.down_mw, reserved.up_mwh, reserved.down_mwh]
        fixed = reserve.wanted.columns.ravel()
        if reserve.offered is not None:
            amounts += [reserved.offered_up_mw, reserved.offered_down_mw]
            fixed = np.append(fixed, reserve.offered.columns)
        *wanted, _ = np.broadcast_arrays(*amounts, terms.prices)
        shape, rows = wanted[0].shape[:-1], self._rows(terms)
        by_outcome = np.stack(wanted, axis=-2).reshape(-1, len(rows), fixed.size)
        solutions = np.empty(by_outcome.shape[:2], dtype=object)
        for number, row in enumerate(rows):  # outcomes differ less than prices do, so the basis is reused
            self._set_market(*row)
            for outcome, amount in enumerate(by_outcome[:, number]):
                self._program.fix(fixed, amount)
                solutions[outcome, number] = self._solve()
        return self._schedules(list(solutions.ravel()), shape)

    def _rows(self, terms: SchedulingTerms) -> list[tuple[Floats, Floats, Floats, Floats]]:
        """For each path: the pieces' widths and slopes, and the least and the most output."""
        points = terms.breakpoints_mw(*self._range_mw)
        widths, slopes = np.zeros((2, MOST_BREAKPOINTS - 1, *terms.prices.shape))
        widths[: len(points) - 1] = np.diff(points, axis=0)
        slopes[: len(points) - 1] = np.nan_to_num(concave_slopes(points, terms.earnings(points)), posinf=0.0)
        low, high = (np.broadcast_to(mw, terms.prices.shape) for mw in (terms.low_mw, terms.high_mw))
        return list(
            zip(widths.swapaxes(0, 1), slopes.swapaxes(0, 1), low, np.maximum(high, low), strict=True)
        )

    def _set_market(self, widths: Floats, slopes: Floats, low_mw: Floats, high_mw: Floats) -> None:
        self._program.set_limits(self._pieces.columns.ravel(), 0.0, widths.ravel())
        self._program.set_gains(self._pieces.columns.ravel(), slopes.ravel())
        self._draw_output(low_mw, high_mw, _GRID_PER_MWH)

    def _draw_output(self, low_mw: Floats, high_mw: Floats, penalty_per_mwh: Floats | float) -> None:
        self._program.set_limits(self._within.columns, low_mw, high_mw)
        penalties = np.broadcast_to(penalty_per_mwh * self._hours, self._beyond.shape)
        self._program.set_gains(self._beyond.columns.ravel(), -penalties.ravel())

    def _solve(self) -> Floats:
        if self._program.solve() == -np.inf:
            raise InfeasibleError(f"No schedule meets the limits of '{self._part.inputs.name}'.")
        return self._program.values()

    def _solve_whole(self, upper: Floats | None = None) -> Floats:
        """The best values with whole binaries, and with one direction in each interval.

        `upper` has the columns' upper limits, where those of some breaches have been lowered.
        """
        values, binaries, endless = self._solve(), self._choices.columns, Deadline(np.inf)
        if binaries.size:
            # No rounding may make a limit give way further: the dive must see that as a dead end.
            soft, arrays = self._breach_columns, self._arrays
            self._program.set_limits(soft, arrays.lower[soft], values[soft] + MW_NOISE * (values[soft] > 0))
            self._solve()
            is_whole = dive(self._program, self._choices, np.arange(len(values)), endless)
            self._program.set_limits(
                soft, arrays.lower[soft], (arrays.upper if upper is None else upper)[soft]
            )
            if not is_whole:
                self._program.fix(binaries, self._any_commitment)
            values = self._solve()
        return self._one_direction(values)

    @cached_property
    def _any_commitment(self) -> Floats:
        """The binaries for a dead end. Any will do: the schedule is only a candidate, offered at its cost."""
        binaries = self._choices.columns
        return np.rint(first_mixed_plan(self._arrays, binaries, Deadline(np.inf))[binaries])

    def _solve_reserve_first(self, widths: Floats, slopes: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
        """The best values that hold all the reserve they can, even where that changes the position."""
        unheld, arrays = self._unheld_columns, self._arrays

        def solve_at(gains: Floats, upper: Floats) -> Floats:
            self._release()
            self._set_market(widths, gains, low_mw, high_mw)
            self._program.set_limits(unheld, arrays.lower[unheld], upper[unheld])
            return self._solve_whole(upper)

        least = arrays.upper.copy()
        least[unheld] = solve_at(0 * slopes, arrays.upper)[unheld].clip(min=0)
        try:
            return solve_at(slopes, least)
        except InfeasibleError:  # the dive met a dead end
            return solve_at(0 * slopes, arrays.upper)
        finally:
            self._program.set_limits(unheld, arrays.lower[unheld], arrays.upper[unheld])

    def _one_direction(self, values: Floats) -> Floats:
        directions = self._part.directions
        while directions and (both := directions.does_both(values)).any():
            discharges = Solution(values).value(directions.leaning) > 0
            idle = np.where(discharges, directions.charge_mw.columns, directions.discharge_mw.columns)
            self._program.fix(idle[both], 0.0)
            values = self._solve()
        return values

    def _in_lots(self, values: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
        """The nearest whole lots. From the first interval on, one that cannot be kept takes the next lot."""
        lot, mw = self._lot_mw, Solution(values).value(self._part.mw)
        wanted = np.clip(np.rint(mw / lot) * lot, round_up(low_mw, lot), round_down(high_mw, lot))
        self._program.set_gains(self._pieces.columns.ravel(), 0.0)
        intervals, firm, settled = np.arange(len(mw)), -1, -1
        while (missed := np.flatnonzero((np.abs(mw - wanted) > MW_NOISE) & (intervals > settled))).size:
            if (k := missed[0]) <= firm:
                wanted[k] = round_down(mw[k], lot) if mw[k] < wanted[k] else round_up(mw[k], lot)
                settled = k
            firm = max(firm, k)
            shares = np.where(intervals <= firm, _FIRM_LOT_SHARE, _LATER_LOT_SHARE)
            self._draw_output(wanted, wanted, LOT_PER_MWH * np.where(intervals <= settled, 1, shares))
            values = self._one_direction(self._solve())
            mw = Solution(values).value(self._part.mw)
        return values

    def _release(self) -> None:
        """Undo what was fixed for one path."""
        columns = [self._choices.columns]
        if directions := self._part.directions:
            columns += [directions.charge_mw.columns, directions.discharge_mw.columns]
        fixed = np.concatenate(columns)
        self._program.set_limits(fixed, self._arrays.lower[fixed], self._arrays.upper[fixed])

    def _schedules(self, solutions: list[Floats], shape: tuple[int, ...]) -> UnitSchedules:
        flows = np.round([Solution(values).value(self._flows) for values in solutions], 9) + 0.0
        cost = np.reshape([Solution(values).value(self._cost) for values in solutions], shape)
        by_name = {name: flows[:, number].reshape(*shape, -1) for number, name in enumerate(self._part.flows)}
        return UnitSchedules(by_name, cost)
