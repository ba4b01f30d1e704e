"""What the energy auctions would still earn beside some reserve, for many outcomes at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.assets.costs import Reserved
from strategies.assets.renewable import Renewable
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalUnit
from strategies.day import tree_of
from strategies.market.ladders import Obligation
from strategies.market.rules import MarketRules
from strategies.problem import BidProblem
from strategies.profiles.schedules.programs import Program, storage_program, thermal_program, within_reserve
from strategies.profiles.schedules.storage import StorageProgram
from strategies.profiles.schedules.thermal import ThermalProgram
from strategies.profiles.schedules.trade import Trade
from strategies.reserves.holding import reserved
from strategies.reserves.intervals import on_intervals, resampled, unreserved
from strategies.reserves.problem import CapacityProblem
from strategies.weather import weather_of


@dataclass(frozen=True, eq=False)
class _Stage:
    """One unit in one auction, over the whole day."""

    problem: BidProblem
    rules: MarketRules
    program: Program
    paths: Floats


class EnergyValue:
    """Each auction plans the day again at its own prices, and trades the difference where that pays.

    A path's prices are taken as known, which profiles come close to. That errs towards a higher cost.
    """

    def __init__(self, problem: CapacityProblem, thermal_steps_mw: Floats) -> None:
        """`thermal_steps_mw` are amounts of reserve that a thermal unit should be able to keep exactly."""
        energy, plant = problem.energy, problem.energy.plant
        self._problem, auctions = problem, _auctions(problem)
        self.path_count = len(auctions[0][1])
        self._finest_hours = min(rules.interval_hours for rules, _ in auctions)
        self._count = round(len(energy.labels) * energy.rules.interval_hours / self._finest_hours)
        self._finest = unreserved(energy, self._finest_hours)
        self._last_paths = resampled(auctions[-1][1], self._count)
        self._farms_mw = resampled(_farms_mw(energy), self._count)
        self._stages: dict[str, list[_Stage]] = {}
        for name in plant.of_type(Storage):
            days = [(unreserved(energy, rules.interval_hours), rules, paths) for rules, paths in auctions]
            self._stages[name] = [_Stage(day, rules, storage_program(day, name), p) for day, rules, p in days]
        for name, unit in plant.of_type(ThermalUnit).items():
            # A thermal unit gains little from quarter-hours, and they cost sixteen times the work.
            day = unreserved(energy, 1.0)
            count = len(day.labels)
            edges = np.append(unit.capacity_mw - thermal_steps_mw, unit.lowest_mw + thermal_steps_mw)
            program = thermal_program(
                day, name, resampled(auctions[0][1], count), list(np.outer(edges, [1] * count))
            )
            self._stages[name] = [
                _Stage(day, replace(rules, interval_hours=1.0), program, resampled(paths, count))
                for rules, paths in auctions
            ]

    @property
    def cells(self) -> int:
        """The work for one outcome on one path."""
        return sum(
            stage.program.cells if isinstance(stage.program, ThermalProgram) else stage.paths.shape[1] ** 2
            for stages in self._stages.values()
            for stage in stages
        )

    def profit(self, obligations: Sequence[Obligation], rows: Sequence[int]) -> Floats:
        """[outcome, row], on these paths. The obligations' MW broadcast to [outcome, row, interval]."""
        if not self._problem.energy_auctions:
            return np.zeros(1)
        plant, count = self._finest.plant, self._count
        kept = reserved(
            plant, on_intervals(obligations, count), self._finest.conditions, self._finest_hours
        ).by_unit
        profit, output_mw = np.zeros(1), self._farms_mw
        for name, stages in self._stages.items():
            earned, mw = self._of_unit(name, stages, kept[name], rows)
            profit, output_mw = profit + earned, output_mw + resampled(mw, count) + kept[name].up_mw
        if plant.grid_limit_mw is not None:
            beyond_mwh = np.maximum(output_mw - plant.grid_limit_mw, 0.0) * self._finest_hours
            profit = profit - (beyond_mwh * np.maximum(self._last_paths[rows], 0.0)).sum(axis=-1)
        return profit

    def _of_unit(
        self, name: str, stages: list[_Stage], kept: Reserved, rows: Sequence[int]
    ) -> tuple[Floats, Floats]:
        revenue, worth, held = np.zeros(1), np.full(1, -np.inf), np.zeros(1)
        for stage in stages:
            count, settings = stage.paths.shape[1], stage.problem.settings
            trade = Trade(
                prices=stage.paths[rows],
                rules=stage.rules,
                held_mw=np.zeros(count),
                impact=settings.price_impact,
            )
            on_grid = Reserved(**{key: resampled(mw, count, np.max) for key, mw in vars(kept).items()})
            mw, own = self._schedules(name, stage, trade, on_grid)
            held = resampled(held, count)
            traded = replace(trade, held_mw=held, rules=replace(stage.rules, production_fee_per_mwh=0.0))
            earned = traded.earnings(mw).sum(axis=-1)
            pays = earned + own > worth
            revenue, worth = revenue + earned * pays, np.where(pays, own, worth)
            held = np.where(pays[..., None], mw, held)
        return revenue + worth, held

    def _schedules(self, name: str, stage: _Stage, trade: Trade, kept: Reserved) -> tuple[Floats, Floats]:
        """The best output, and what it is worth apart from the auction."""
        program, problem, hours = stage.program, stage.problem, stage.rules.interval_hours
        if isinstance(program, StorageProgram):
            mw = program.unrounded(within_reserve(trade, program, kept))
            costs, end = program.unit.costs(mw, hours), program.end_value(mw, float(stage.paths.mean()))
        else:
            spare = np.array([kept.up_mw, kept.down_mw]) * hours / self._finest_hours
            mw = program.best(_with_room(trade, program, kept), spare)
            costs = program.unit.costs(problem.state.thermal[name], mw, problem.conditions, hours)
            end = program.end_value(mw)
        fees = stage.rules.production_fee_per_mwh * hours * np.maximum(mw, 0.0)
        return mw, end - (costs.net + fees).sum(axis=-1)


def _farms_mw(energy: BidProblem) -> Floats:
    """They only matter under a grid limit."""
    tree, farms = tree_of(energy), energy.plant.of_type(Renewable).values()
    if tree.production is None:
        return np.full(tree.intervals, sum(farm.capacity_mw for farm in farms) / 2)
    weather = weather_of(energy.plant, tree, energy.conditions)
    return weather.probabilities @ weather.total_mw


def _with_room(trade: Trade, program: ThermalProgram, kept: Reserved) -> Trade:
    """The rule of `thermal_limits`, for many outcomes at once."""
    limits = program.limits
    low = np.where(kept.up_mw + kept.down_mw > 0, limits.lowest_mw + kept.down_mw, 0.0)
    early = (kept.up_mw > 0) & (limits.start_up_mw < limits.highest_mw)
    low[..., :-1] = np.maximum(low[..., :-1], early[..., 1:] * limits.lowest_mw)
    return replace(trade, low_mw=low, high_mw=limits.highest_mw - kept.up_mw)


def _auctions(problem: CapacityProblem) -> list[tuple[MarketRules, Floats]]:
    """Their rules and price paths. Hours that one does not cover keep the prices of the one before."""
    energy, tree = problem.energy, tree_of(problem.energy)
    paths = energy.price_paths
    if paths is None:
        middles = (np.arange(100) + 0.5) / 100
        paths = tree.day_ahead_prices[np.searchsorted(np.cumsum(tree.day_ahead_probabilities), middles)]
    auctions, day_hours = [(energy.rules, paths)], len(energy.labels) * energy.rules.interval_hours
    for market in problem.later_energy:
        whole = resampled(auctions[-1][1], round(day_hours / market.rules.interval_hours))
        own = market.price_paths[np.arange(len(whole)) % len(market.price_paths)]
        auctions.append((market.rules, np.hstack([whole[:, : whole.shape[1] - own.shape[1]], own])))
    return auctions if problem.in_day_ahead or not problem.later_energy else auctions[1:]
