"""A heat plant's offer curves: against the value of heat, or led by the demand alone.

A machine's limit price is where its gain, price * mw + value * heat - cost, is the same either way. The value
of heat falls as the interval's price rises, since a dear hour comes with other dear hours that fill the tank.
So it is a line in that price, fitted over the price paths, and fitted again to what the curves then do.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, cast

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_down
from strategies.assets.plant import as_output, unit_flows
from strategies.assets.unit import MW, Flows
from strategies.constraints.balance import connection_mw
from strategies.day import weighted_paths
from strategies.evaluation import Evaluation, evaluate_position, settle, sold_at
from strategies.market.curves import OfferCurve, conforming_curve
from strategies.plan import Plan, tree_scenarios
from strategies.problem import Bid, BidProblem
from strategies.profiles.scheduler import Scheduler
from strategies.scenarios.tree import ScenarioTree
from strategies.units.heat.network import RUN_HOURS, Network
from strategies.units.heat.scheduler import HeatScheduler
from strategies.units.heat.values import Policy, best_corner, best_flows, with_balance

_MOST_PATHS = 60  # that set the value of heat
_REFITS = 3
_STEEPEST = 0.6  # of the slope at which a higher price would no longer favor CHP


class _ValueLine(NamedTuple):
    """The value of heat as a line in the interval's price. Arrays are [interval]."""

    at_zero: Floats
    slope: Floats

    def at(self, prices: Floats) -> Floats:
        return self.at_zero + self.slope * prices


@dataclass(frozen=True, eq=False)
class _Outlook:
    """A heat plant before an auction: its price paths, and what its heat is worth on them."""

    problem: BidProblem
    name: str
    paths: Floats
    weights: Floats

    @staticmethod
    def of(problem: BidProblem, name: str) -> "_Outlook":
        return _Outlook(problem, name, *weighted_paths(problem))

    @cached_property
    def market(self) -> Scheduler:
        return Scheduler(self.problem, self.paths, self.weights)

    @property
    def scheduler(self) -> HeatScheduler:
        return cast(HeatScheduler, self.market.units[self.name])

    @cached_property
    def network(self) -> Network:
        """The network, with the market's fees among its costs."""
        return self.scheduler.with_fees(self.market.terms(self.paths))

    @cached_property
    def value(self) -> _ValueLine:
        """The value of heat, refitted until it agrees with what the curves made from it would do."""
        network, end = self.network, self.scheduler.end
        rows = np.argsort(-self.weights, kind="stable")[:_MOST_PATHS]
        paths, weights = self.paths[rows], self.weights[rows] / self.weights[rows].sum()
        apart = paths - weights @ paths
        steepest = _STEEPEST / max(1.0, *(chart.heat_per_mw.max() for chart in network.power.values()))

        def fit(values: Floats) -> Floats:
            values = end.finite(values)
            slope = np.clip(weights @ (values * apart) / (weights @ apart**2 + 1e-6), -steepest, 0.0)
            return np.array([weights @ (values - slope * paths), slope])

        fits = [fit(best_flows(network, end, paths, self.scheduler.margin_mwh)[1])]
        for _ in range(_REFITS if len(paths) > 1 else 0):
            heat = network.heat_of(self.response(paths, _ValueLine(*np.mean(fits, axis=0))))
            fits.append(fit(Policy(network, end, heat[None]).course(network.inputs.state.level_mwh).value))
        return _ValueLine(*np.mean(fits, axis=0))

    @cached_property
    def plan(self) -> Flows:
        """[1, interval]: the best schedule for the expected prices."""
        return unit_flows(self.market.best(self.market.mean_prices[None]).output, self.name)

    def nearest_to(self, mw: Floats) -> Flows:
        return self.market.nearest_to(self.name, mw).flows

    def limit_prices(self, name: str) -> Floats:
        """[pair, interval]: the prices at which a machine is indifferent between two corners, or resting."""
        chart, chp = self.network.power[name], self.network.plant.chps.get(name)
        mw = chart.mw + self.value.slope * chart.heat  # what the gain rises by with the price
        gains = self.value.at_zero * chart.heat - chart.cost(chart.mw, chart.heat)
        if chp:
            rest = np.zeros((1, mw.shape[1]))
            mw, gains = np.vstack([rest, mw]), np.vstack([rest, gains - chp.start_up_cost / RUN_HOURS])
        low, high = np.array(list(combinations(range(len(mw)), 2))).T
        step = mw[high] - mw[low]
        return np.divide(
            gains[low] - gains[high], step, out=np.full(step.shape, np.inf), where=np.abs(step) > MW_NOISE
        )

    def response(self, prices: Floats, value: _ValueLine) -> Flows:
        """The machines' flows at these prices. Those with minimum times start and stop as in the plan."""
        flows = {}
        for name, chart in self.network.power.items():
            gains, mw, heat = best_corner(chart, prices, value.at(prices))
            count = np.ones(prices.shape)
            if chp := self.network.plant.chps.get(name):
                pays = chart.available * (gains > chp.start_up_cost / RUN_HOURS)
                count = count * (self.plan[f"{name}/running"] if chp.has_minimum_times else pays)
                flows[f"{name}/running"] = count
            flows |= {f"{name}/mw": count * mw, f"{name}/heat": count * heat}
        return self.network.in_lots(flows, self.problem.rules.lot_mw)


def by_value_of_heat(problem: BidProblem) -> Bid:
    """Each machine is offered whole at its limit price, as far as the town is served whatever clears."""
    outlook, rules = _Outlook.of(problem, *problem.plant.units), problem.rules
    plan, network = outlook.plan, outlook.network
    limits = np.vstack([outlook.limit_prices(name) for name in network.power])
    limits = np.sort(np.clip(limits, rules.price_floor, rules.price_cap), axis=0)
    prices = np.vstack([np.full(len(problem.labels), rules.price_floor), limits])
    steps = _within_limits(outlook, outlook.response(prices + 1e-6, outlook.value), plan)
    fixed = _intervals_to_fix(outlook, prices, steps, plan)
    steps = {key: np.where(fixed, plan[key], values) for key, values in steps.items()}
    low, high = np.quantile(outlook.value.at(outlook.market.mean_prices), [0, 1])
    reasons = [
        f"Each machine is offered at its limit price, with heat worth {low:,.2f} to {high:,.2f} a MWh."
    ]
    if fixed.any():
        reasons.append(
            f"{fixed.sum()} of the {len(fixed)} intervals follow one schedule at any price, so that the town "
            "gets its heat and the tank has room whatever clears."
        )
    return _bid(outlook, prices, steps, reasons)


def heat_led(problem: BidProblem) -> Bid:
    """The baseline: heat pumps run up to the forecast demand at any price, and boilers make the rest."""
    outlook = _Outlook.of(problem, *problem.plant.units)
    network, wanted = outlook.network, np.zeros(len(problem.labels))
    left = np.maximum(network.load_mw, 0.0)
    for name, machine in sorted(network.plant.electric.items(), key=lambda item: -item[1].cop):
        if machine.is_heat_pump:
            chart = network.power[name]
            heat = np.minimum(left, chart.heat[0])
            left, wanted = left - heat, wanted + heat / np.where(heat > 0, chart.heat_per_mw, 1.0)
    wanted = np.round(-round_down(-wanted, problem.rules.lot_mw), 9)
    flows = outlook.nearest_to(wanted)
    reasons = ["Heat pumps follow the forecast demand at any price, and boilers make the rest."]
    if np.abs(flows[MW] - wanted).max() > MW_NOISE:
        reasons.append("Other machines run where the town's heat or a limit of the plant needs them.")
    elif not network.plant.needs_solver(network.inputs):
        flows = network.plain_split(wanted[None])
    return _bid(outlook, np.full((1, len(wanted)), problem.rules.price_floor), flows, reasons)


def _steps_taken(prices: Floats, steps: Flows, cleared: Floats) -> dict[str, Floats]:
    """The flows of the steps, [step, interval], that are taken at the prices `cleared`, [path, interval]."""
    taken = np.maximum((prices[:, None] <= cleared).sum(axis=0) - 1, 0)
    return {key: np.take_along_axis(values, taken, 0) for key, values in steps.items()}


def _within_limits(outlook: _Outlook, steps: Flows, plan: Flows) -> Flows:
    """The steps with the plan in place of each that breaks the grid limit. With reserve, the plan alone."""
    problem, reserved, mw = outlook.problem, outlook.network.inputs.reserved, steps[MW]
    low, high = connection_mw(problem.plant, problem.conditions, mw.shape[1])
    allowed = (
        (mw >= low - MW_NOISE) & (mw <= high + MW_NOISE) & ~(reserved.is_held if reserved else np.False_)
    )
    steps = {key: np.where(allowed, values, plan[key]) for key, values in steps.items()}
    rising = np.argsort(steps[MW], axis=0, kind="stable")
    return {key: np.take_along_axis(values, rising, 0) for key, values in steps.items()}


def _intervals_to_fix(outlook: _Outlook, prices: Floats, steps: Flows, plan: Flows) -> np.ndarray:
    """[interval]: where the curve must follow the plan, lest some prices give too little heat or too much.

    The intervals where a curve gains least over the plan are fixed first, and no more of them than needed.
    """
    network = outlook.network
    heat, planned = network.heat_of(steps), network.heat_of(plan)[0]

    def gains(flows: Flows) -> Floats:
        cost = network.hourly_cost(flows)
        return np.asarray(
            outlook.paths * flows[MW] + outlook.value.at(outlook.paths) * network.heat_of(flows) - cost
        )

    over_plan = outlook.weights @ (gains(_steps_taken(prices, steps, outlook.paths)) - gains(plan))
    ranks = over_plan.argsort().argsort()
    fixed = np.zeros(len(planned), dtype=bool)
    for side, breach in ((-1, network.unmet_mw), (1, network.excess_mw)):
        worst = side * (side * heat).max(axis=0)
        options = fixed | ((ranks < np.arange(len(ranks) + 1)[:, None]) & (side * (worst - planned) > 0))
        totals = breach(np.where(options, planned, worst)).sum(axis=-1)
        fixed = options[np.argmax(totals <= totals[-1] + MW_NOISE)]
    return fixed


def _bid(outlook: _Outlook, prices: Floats, steps: Flows, reasons: list[str]) -> Bid:
    """The bid of these steps, [step, interval], with its expected profit on the price paths."""
    problem, paths, scheduler = outlook.problem, outlook.paths, outlook.scheduler
    curves: tuple[OfferCurve, ...] = tuple(
        conforming_curve(limits, mw, problem.rules) for limits, mw in zip(prices.T, steps[MW].T, strict=True)
    )
    sold_mw = sold_at(problem, curves, paths)
    tree = ScenarioTree.without_spreads(paths, outlook.weights)

    def play(position_mw: Floats) -> Evaluation:
        if position_mw is sold_mw:
            flows = with_balance(scheduler.network, scheduler.end, _steps_taken(prices, steps, paths))[0]
        else:
            flows = dict(outlook.nearest_to(position_mw[0]))
        plan = Plan(position_mw, as_output(outlook.name, flows))
        return settle(problem, tree_scenarios(tree, problem.rules), plan)

    expected, gain = evaluate_position(problem, sold_mw, play)
    return Bid(
        curves=curves,
        objective=expected.profit,
        bound=None,
        expected=expected,
        expected_gain=gain,
        reasons=tuple(reasons),
        assumptions=("Expected profit does not count on regulation.",) if problem.regulation_mw else (),
    )


def explanation(problem: BidProblem, name: str) -> tuple[str, ...]:
    """A table of the value of heat and each machine's limit price, with a row wherever an hour begins."""
    outlook = _Outlook.of(problem, name)
    network, columns = outlook.network, {"Heat value": outlook.value.at(outlook.market.mean_prices)}
    for part in network.power:
        limits = outlook.limit_prices(part)
        starting = (
            limits[: len(network.power[part].mw)].min(axis=0) if part in network.plant.chps else limits[0]
        )
        columns[part] = np.where(network.power[part].available > 0, starting, np.inf)
    width = max(10, *map(len, columns))
    lines = [
        "Heat's value per MWh is at the expected price, and falls as the price rises.",
        "CHP sells above its limit price, and electric heat buys below it.",
        f"{'Time':<12}" + "".join(f" {title:>{width}}" for title in columns),
    ]
    for k in range(0, len(problem.labels), max(round(1 / problem.rules.interval_hours), 1)):
        cells = (f"{values[k]:,.2f}" if np.isfinite(values[k]) else "-" for values in columns.values())
        lines.append(f"{problem.labels[k]:<12}" + "".join(f" {cell:>{width}}" for cell in cells))
    for part, chart in network.boilers.items():
        lines.append(f"{part} runs where heat is worth {np.mean(chart.cost_per_heat_mwh):,.2f}.")
    return tuple(lines)
