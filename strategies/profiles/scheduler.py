"""Whole schedules for a plant's dispatchable units: the best for given prices, and what each costs."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats, round_down, round_up
from strategies.assets.plant import Output, as_output, electric
from strategies.assets.scheduling import SchedulingTerms, UnitSchedules
from strategies.assets.unit import MW
from strategies.constraints.balance import connection_mw
from strategies.problem import BidProblem
from strategies.profiles.farms import farms_of
from strategies.profiles.linear import scheduler_of

_KEEPING_PER_MWH = 1e5  # above any price: a position changes only where it must
_TRIAL_PATHS = 30


@dataclass(frozen=True, eq=False)
class Schedules:
    """Several whole-day schedules of a plant, with their costs."""

    output: Output  # [schedule, interval], of the dispatchable units
    sold_mw: Floats  # [schedule, interval]; with the spare wind and sun that it runs
    cost: Floats  # [schedule]: with starts and fees, less what the state at the end is worth
    impact_cost: Floats  # [schedule]: what its trade takes from its own price

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, rows: NDArray[np.intp] | list[int] | slice) -> "Schedules":
        output = {name: mw[rows] for name, mw in self.output.items()}
        return Schedules(output, self.sold_mw[rows], self.cost[rows], self.impact_cost[rows])

    def __add__(self, other: "Schedules") -> "Schedules":
        output = {name: np.vstack([mw, other.output[name]]) for name, mw in self.output.items()}
        costs = np.append(self.cost, other.cost), np.append(self.impact_cost, other.impact_cost)
        return Schedules(output, np.vstack([self.sold_mw, other.sold_mw]), *costs)


class Scheduler:
    """Schedules each unit by itself. Where the grid limit or price impact ties them, they take turns.

    Spare wind and sun give way to each unit as far as that pays.
    """

    def __init__(self, problem: BidProblem, paths: Floats, weights: Floats) -> None:
        plant, self.problem, self.mean_prices = problem.plant, problem, weights @ paths
        count = paths.shape[1]
        self.position_mw = np.zeros(count) + problem.held_mw
        units = dict(
            sorted(plant.dispatchable.items(), key=lambda u: (u[1].energy_limited, u[1].merit_order))
        )
        self.units = {name: scheduler_of(problem, name, paths) for name in units}
        self.is_slow = any(scheduler.is_slow for scheduler in self.units.values())
        self._least_mw = {name: scheduler.least_mw for name, scheduler in self.units.items()}
        self._low_mw, self.export_mw = connection_mw(plant, problem.conditions, count)
        self.farms = farms_of(problem, paths, weights, self.export_mw - sum(self._least_mw.values()))
        if self._is_crowded():
            self.farms = self.farms.within(self._room_for_curves_mw(paths, weights))

    def best(self, prices: Floats) -> Schedules:
        """The best schedule for each row of prices."""
        terms = self.terms(prices)
        return self._combine(self._take_turns(terms, dict(self._least_mw), keeping=False), terms)

    @cached_property
    def nearest(self) -> Schedules:
        """The one schedule that changes the position least: not at all, where it can be delivered."""
        prices = self.mean_prices[None]
        shared = len(self.units) > 1 and self.position_mw.any()
        start = electric(self.best(prices).output) if shared else self._least_mw
        terms = replace(self.terms(prices), tie_break_per_mwh=_KEEPING_PER_MWH)
        if self.problem.auction.is_day_ahead:
            terms = replace(terms, others_mw=0.0)  # wind and sun are not yet sold
        return self._combine(self._take_turns(terms, dict(start), keeping=True), terms)

    @cached_property
    def base(self) -> Schedules:
        """The schedule that profiles depart from: `nearest`, unless a lone unit names a better one."""
        if len(self.problem.plant.units) == 1 and self.problem.auction.is_day_ahead:
            for name, scheduler in self.units.items():
                if (mw := scheduler.base_mw()) is not None:
                    return self._combine(
                        {name: self.nearest_to(name, mw)}, self.terms(self.mean_prices[None])
                    )
        return self.nearest

    def nearest_to(self, name: str, mw: Floats) -> UnitSchedules:
        """A lone unit's schedule that comes nearest to this output."""
        terms = replace(
            self.terms(self.mean_prices[None]), position_mw=mw, tie_break_per_mwh=_KEEPING_PER_MWH
        )
        return self.units[name].best(terms, keeping=True)

    def relative_profit(self, schedules: Schedules, prices: Floats) -> Floats:
        """[schedule, row]: profit, up to an amount for each row that no schedule changes."""
        revenue = schedules.sold_mw @ prices.T * self.problem.rules.interval_hours
        return revenue - (schedules.cost + schedules.impact_cost)[:, None]

    def profit(self, schedule: Schedules, prices: Floats) -> Floats:
        """[row]: the whole plant's profit with one schedule. Its position counts at the mean price."""
        margins = (prices - np.maximum(self.farms.prices, 0.0)[:, None]) * self.farms.sold_mw(prices)
        per_hour = margins.sum(axis=(0, 2)) - (prices - self.mean_prices) @ self.position_mw
        return self.relative_profit(schedule, prices)[0] + per_hour * self.problem.rules.interval_hours

    def _is_crowded(self) -> bool:
        """Whether the units could want room, or power, that curves of curtailable wind and sun would take."""
        plant, farms = self.problem.plant, self.farms
        if not (self.units and farms.mw[farms.curtailable].any()):
            return False
        least, most = np.sum([unit.rated_mw for unit in plant.dispatchable.values()], axis=0)
        pays_to_import = least < 0 and np.any(plant.import_cost_per_mwh(self.problem.conditions))
        return bool(
            pays_to_import or np.any((farms.mw.sum(axis=0) + most > self.export_mw) | (least < self._low_mw))
        )

    def _room_for_curves_mw(self, paths: Floats, weights: Floats) -> Floats:
        """[interval]: how much wind and sun to offer as curves, from trial schedules in which all is spare.

        A curve follows its own interval's price, but no profile can curtail it or count on it. So a MW leaves
        the curves where the units are likelier to need it than its price is to surprise.
        """
        farms, trial = self.farms, copy(self)
        trial.farms = farms.within(farms.certain_mw)
        prices = np.vstack([self.mean_prices, paths[np.argsort(-weights, kind="stable")[:_TRIAL_PATHS]]])
        schedules, asked = trial.best(prices), farms.prices[-1]
        units_mw = sum(electric(schedules.output).values(), np.zeros(prices.shape))
        needed_mw = np.maximum(self._low_mw - farms.certain_mw - units_mw, 0.0)
        needed_mw = np.where(prices < asked, np.maximum(needed_mw, schedules.sold_mw - units_mw), needed_mw)
        harmless_mw = np.minimum(
            self.export_mw - units_mw, (farms.mw + farms.spare_mw).sum(axis=0) - needed_mw
        )
        chance = weights @ (paths < asked)
        rank = (np.minimum(chance, 1 - chance) * len(prices)).astype(int)
        room_mw = np.take_along_axis(np.sort(harmless_mw, axis=0), rank[None], axis=0)[0]
        return np.clip(room_mw, farms.certain_mw, farms.mw.sum(axis=0))

    def terms(self, prices: Floats) -> SchedulingTerms:
        """The terms for all units as one."""
        problem, farms = self.problem, self.farms
        terms = SchedulingTerms(
            prices=prices,
            rules=problem.rules,
            position_mw=self.position_mw,
            mean_price=float(self.mean_prices.mean()),
            impact=problem.settings.price_impact,
            import_cost_per_mwh=problem.plant.import_cost_per_mwh(problem.conditions),
            others_mw=farms.sold_mw(prices).sum(axis=0) if farms.names else 0.0,
            low_mw=self._low_mw - farms.certain_mw - farms.spare_mw.sum(axis=0),
            high_mw=self.export_mw - farms.mw.sum(axis=0),
        )
        if not farms.spare_mw.any():
            return terms
        return replace(
            terms,
            spare_mw=farms.spare_mw.sum(axis=0),
            spare_cost_per_mwh=farms.spare_cost_per_mwh,
            uncurtailable_mw=farms.spare_mw[~farms.curtailable].sum(axis=0),
            joint_low_mw=round_up(self._low_mw - farms.certain_mw, problem.rules.lot_mw),
            joint_high_mw=round_down(terms.high_mw, problem.rules.lot_mw),
        )

    def _take_turns(
        self, whole: SchedulingTerms, mw: dict[str, Floats], *, keeping: bool
    ) -> dict[str, UnitSchedules]:
        """Each unit's best answer to the others' output, which starts at `mw`."""
        schedules, units = {}, self.problem.plant.units
        for turn in range(min(len(self.units), 2)):
            if turn and not (keeping or self._are_tied(whole, mw)):
                break
            for name, scheduler in self.units.items():
                others = {unit: output for unit, output in mw.items() if unit != name}
                total = sum(others.values(), np.zeros(1))
                # A store may count on a generator, whose own turn then keeps it running, but not on a store.
                supply = sum(
                    (
                        np.minimum(output, 0.0) if units[unit].energy_limited else output
                        for unit, output in others.items()
                    ),
                    np.zeros(1),
                )
                terms = replace(
                    whole,
                    others_mw=whole.others_mw + total,
                    low_mw=whole.low_mw - supply,
                    high_mw=whole.high_mw - np.maximum(total, 0.0),
                    joint_low_mw=whole.joint_low_mw - total,
                    joint_high_mw=whole.joint_high_mw - total,
                )
                schedules[name] = scheduler.best(terms, keeping=keeping)
                mw[name] = schedules[name].flows[MW]
        return schedules

    def _are_tied(self, whole: SchedulingTerms, mw: Output) -> bool:
        """Whether one unit's output changes what another's is worth, or may be."""
        total, lot_mw = sum(mw.values()), self.problem.rules.lot_mw
        at_limit = (total + whole.spare_mw > whole.high_mw - lot_mw) | (total < whole.low_mw + lot_mw)
        return bool(whole.impact or np.any(whole.import_cost_per_mwh) or np.any(at_limit))

    def _combine(self, by_unit: dict[str, UnitSchedules], terms: SchedulingTerms) -> Schedules:
        """The plant's schedules, with the spare wind and sun that suit `terms`, fees and price impact."""
        rules = self.problem.rules
        output = {key: mw for name, own in by_unit.items() for key, mw in as_output(name, own.flows).items()}
        in_lots = (np.round(round_down(output[name], rules.lot_mw), 9) for name in by_unit)
        sold = sum(in_lots, np.zeros((1, len(self.position_mw))))
        spare = np.round(round_down(terms.spare_output_mw(sold), rules.lot_mw), 9)
        sold, cost = sold + spare, (spare * terms.spare_cost_per_mwh).sum(axis=-1) * rules.interval_hours
        cost = sum((own.cost for own in by_unit.values()), cost)
        free = replace(self.terms(self.mean_prices), prices=0 * self.mean_prices, tie_break_per_mwh=0.0)
        fees = -replace(free, impact=0.0).market_earnings(sold).sum(axis=-1)
        return Schedules(output, sold, cost + fees, -free.market_earnings(sold).sum(axis=-1) - fees)
