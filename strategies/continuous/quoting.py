"""A plant's quote: the required orders, and then what it would gladly buy or sell.

Independent orders span a box around the plan, every corner of which the plant can deliver with no further
start or stop. Dependent orders go beyond it, and count on trades in other intervals. Both are priced in the
dispatch model that prices regulation, so their limits follow the units' costs and end values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_down
from strategies.assets.plant import PlantState, total_mw
from strategies.check.delivery import has_ramps
from strategies.check.promises import Check
from strategies.continuous.problem import LimitOrder, QuoteProblem
from strategies.continuous.required import (
    NearestPlan,
    add_plant,
    nearest_plan,
    on_tick,
    open_part,
    required_orders,
)
from strategies.operation import OperatingProblem
from strategies.solver import Model, Solution, as_expression
from strategies.solver.arrays import Arrays
from strategies.solver.program import Program
from strategies.vpp.dispatch.horizon import build_horizon, dearest_price

_SIDES = (1, -1)  # selling, buying
_TIERS = np.array([1, 1, 2, 4, 8]) / 16  # of the plant's span; each counts less, which spreads the room out
_FADING_HOURS = 6.0  # near intervals get the room first, since most is traded there
_DEPENDENT_HOURS = 4.0  # each such order takes two solves, and is quoted again long before its gate
_STEPS = (0.5, 1.0)  # shares of the room that get a limit of their own
_INSIDE = 0.99  # a step is priced just short of its end, where the next cost may begin


def quote(problem: QuoteProblem, days: Sequence[OperatingProblem]) -> list[LimitOrder]:
    """The orders by interval. `days` are the horizon's days that have prices, from that of `first_open`."""
    if not problem.is_quoted.any():
        return []
    ahead = open_part(problem)
    plan = nearest_plan(ahead)
    required, optional = (
        [order._replace(interval=order.interval + problem.first_open) for order in orders]
        for orders in (required_orders(ahead, plan.output), _optional_orders(ahead, plan, days))
    )
    return sorted(_mark_dependent(problem, required, optional), key=lambda order: order.interval)


def _mark_dependent(
    problem: QuoteProblem, required: list[LimitOrder], optional: list[LimitOrder]
) -> list[LimitOrder]:
    """The orders, marked where the check finds that some of their fills could break a promise.

    The check also knows the open orders and regulation offers, which the plan leaves out.
    """

    def ends_mw(orders: Sequence[LimitOrder]) -> Floats:
        ends = np.zeros((2, problem.horizon.intervals))
        for order in orders:
            ends[int(order.mw > 0), order.interval] += 0.0 if order.dependent else order.mw
        return ends

    def marked(orders: list[LimitOrder], is_dependent: bool) -> list[LimitOrder]:
        return [order._replace(dependent=order.dependent or is_dependent) for order in orders]

    check, room = Check(problem.horizon, problem.promises), ends_mw(optional)
    if not required:
        return marked(optional, check.may_break(room))
    position_mw = problem.promises.position_mw + ends_mw(required).sum(axis=0)
    mended = Check(problem.horizon, replace(problem.promises, position_mw=position_mw))
    required = marked(required, check.may_break(ends_mw(required)))
    return required + marked(optional, mended.may_break(room) or check.may_break(room + ends_mw(required)))


def _independent_room(problem: QuoteProblem, plan: NearestPlan) -> Floats:
    """[sell or buy, interval]: MW in whole lots, of which any may be traded beside the plan.

    All sales together are the worst for a level, as are all purchases. Both in turn are the worst for a ramp.
    Each unit has a box of its own: where they help each other, the corners are not the hardest cases.
    """
    model, horizon, values = Model(), problem.horizon, plan.solution.values
    count, plant, is_even = horizon.intervals, horizon.plant, np.arange(horizon.intervals) % 2 == 0
    tiers = model.variables(
        (2, count, len(_TIERS)), upper=np.outer(problem.is_quoted, plant.span_mw * _TIERS)
    )
    room, corners = tiers.sum(axis=-1), [np.ones(count, bool), np.zeros(count, bool)]
    rooms = {name: model.variables((2, count)) for name in plant.units}
    model.add(room == sum(rooms.values(), as_expression(0.0)))
    for sells in [*corners, is_even, ~is_even] if has_ramps(plant) else corners:
        first, corner = model.variable_count, add_plant(model, problem)
        integers = first + np.flatnonzero(model.integer[first:])
        model.lower[integers] = model.upper[integers] = values[integers - first]
        outputs = {name: part.mw for name, part in corner.parts.items()} | dict(corner.farms)
        for name, own in rooms.items():
            model.add(outputs[name] == own[0] * sells - own[1] * ~sells + plan.output[name])
        model.add(corner.breach <= plan.solution.value(plan.plant.breach) + MW_NOISE)
        for name, mw in corner.farms.items():
            if not plant.farms[name].curtailable:
                model.fix(mw, values[mw.columns - first])
        for store in (part.directions for part in corner.parts.values() if part.directions):
            planned = values[store.discharge_mw.columns - first] - values[store.charge_mw.columns - first]
            discharges = np.where(np.abs(planned) > MW_NOISE, planned > 0, sells)
            if store.lossy:  # or it would make room by charging and discharging at once
                model.fix(store.charge_mw[discharges], 0.0)
                model.fix(store.discharge_mw[~discharges], 0.0)
    nearness = np.exp(-np.arange(count) * horizon.hours / _FADING_HOURS)
    model.maximize(tiers * np.outer(nearness, 1 / np.arange(1, len(_TIERS) + 1)))
    program = Program(Arrays.of(model))
    if program.solve() == -np.inf:  # the plan lies on its limits, within the solver's tolerance
        return np.zeros((2, count))
    return round_down(Solution(program.values()).value(room) + MW_NOISE, problem.rules.lot_mw)


def _optional_orders(
    problem: QuoteProblem, plan: NearestPlan, days: Sequence[OperatingProblem]
) -> list[LimitOrder]:
    room, state, orders = _independent_room(problem, plan), problem.horizon.state, []
    numbers = problem.horizon.conditions.days
    numbers = np.zeros(problem.horizon.intervals) if numbers is None else numbers
    for day, number in zip(days, np.unique(numbers), strict=False):
        within = np.flatnonzero(numbers == number)
        costs = _DeviationCosts(problem, plan, day, within, state)
        own = [*costs.independent(room[:, within]), *costs.dependent(room[:, within])]
        orders += [order._replace(interval=int(within[order.interval])) for order in own]
        state = costs.end_state
    return orders


class _DeviationCosts:
    """What leaving the plan costs on one day, whose open intervals are `within` those of the problem."""

    def __init__(
        self,
        problem: QuoteProblem,
        plan: NearestPlan,
        day: OperatingProblem,
        within: np.ndarray,
        state: PlantState,
    ) -> None:
        first = len(day.sold_mw) - len(within)

        def whole_day(values: Floats) -> Floats:
            return np.append(np.zeros(first), values[within])

        day = replace(day, sold_mw=whole_day(total_mw(plan.output)))
        weather = {name: whole_day(farm.mw) for name, farm in problem.farms.items()}
        self._horizon = horizon = build_horizon(day, first, state, weather, may_deviate=False)
        for name, part in plan.plant.parts.items():
            for planned, own in zip(part.commitments, horizon.units.parts[name].commitments, strict=True):
                horizon.model.fix(own.on, plan.solution.value(planned.on)[..., within])
        self._problem, self._within, self._dearest = problem, within, dearest_price(day)
        self._program, self._fee = Program(Arrays.of(horizon.model)), day.rules.trade_fee_per_mwh
        self._is_feasible, self.end_state = self._trade(np.zeros(len(within))) > -np.inf, state
        if self._is_feasible:
            solution = Solution(self._program.values())
            output = {key: solution.value(flow) for key, flow in horizon.units.flows.items()}
            self.end_state = day.plant.next_day(day.plant.state_after(state, output, problem.horizon.hours))

    def _trade(self, mw: Floats, most_mw: Floats | None = None) -> float:
        """The model's value with these trades unpaid, or with the best between them and `most_mw`."""
        low, high = np.sort([mw, mw if most_mw is None else most_mw], axis=0)
        self._program.set_limits(self._horizon.activation_mw.columns, low, high)
        self._program.set_limits(self._horizon.activation_discharge_mw.columns, 0.0, np.maximum(high, 0.0))
        return self._program.solve()

    def _order(self, k: int, side: int, mw: float, cost_per_mwh: float) -> list[LimitOrder]:
        """The order that covers this cost and the fee. There is none where the cost is a penalty."""
        rules = self._problem.rules
        price = cost_per_mwh + side * self._fee
        is_tradable = price <= rules.price_cap if side > 0 else price >= rules.price_floor
        if mw <= MW_NOISE or abs(cost_per_mwh) >= self._dearest or not is_tradable:
            return []
        return [LimitOrder(k, round(side * float(mw), 9), float(on_tick(price, side, self._problem)))]

    def independent(self, room: Floats) -> Iterator[LimitOrder]:
        """Orders for the room, each at the marginal cost that holds once all on its side are filled."""
        columns, hours = self._horizon.activation_mw.columns, self._problem.horizon.hours
        for side, most_mw in zip(_SIDES, room, strict=True):
            steps: dict[tuple[int, float], float] = {}
            reached = np.zeros(len(columns))
            for share in _STEPS:
                mw = round_down(share * most_mw + MW_NOISE, self._problem.rules.lot_mw)
                if not mw.any() or self._trade(side * _INSIDE * mw) == -np.inf:
                    continue
                for k, cost in enumerate((-self._program.reduced_gains()[columns] / hours).tolist()):
                    for order in self._order(k, side, mw[k] - reached[k], cost):
                        steps[k, order.limit] = steps.get((k, order.limit), 0.0) + order.mw
                reached = mw
            yield from (LimitOrder(k, round(mw, 9), limit) for (k, limit), mw in steps.items())

    def dependent(self, room: Floats) -> Iterator[LimitOrder]:
        """Orders beyond the room, each at its cost if other intervals trade near their day-ahead price."""
        problem, program, horizon = self._problem, self._program, self._horizon
        hours, quoted = problem.horizon.hours, np.flatnonzero(problem.is_quoted[self._within])
        if not (self._is_feasible and problem.horizon.plant.dispatchable):
            return
        others, margin = horizon.shortfall_mw.columns, problem.spread + self._fee
        for columns, side in zip(others, _SIDES, strict=True):
            program.set_gains(columns[quoted], (side * problem.prices[self._within[quoted]] - margin) * hours)
        for k in quoted[self._within[quoted] * hours < _DEPENDENT_HOURS].tolist():
            program.set_limits(others[:, k].copy(), 0.0, 0.0)
            for side, safe_mw in zip(_SIDES, room[:, k], strict=True):
                where, column = side * (np.arange(room.shape[1]) == k), horizon.activation_mw.columns[[k]]
                program.set_gains(column, side * self._dearest * hours)
                before = self._trade(where * safe_mw)
                after = self._trade(where * safe_mw, where * problem.horizon.plant.span_mw)
                mw = side * program.values()[column[0]] - safe_mw if before > -np.inf else 0.0
                if (lots_mw := float(round_down(mw + MW_NOISE, problem.rules.lot_mw))) > 0:
                    cost = side * (self._dearest - (after - before) / (mw * hours))
                    yield from (
                        order._replace(dependent=True) for order in self._order(k, side, lots_mw, cost)
                    )
                program.set_gains(column, 0.0)
            program.set_limits(others[:, k].copy(), 0.0, np.inf)
