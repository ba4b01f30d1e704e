"""The profit left in the energy auctions while some reserve is held, for many outcomes at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import Reserved
from strategies.assets.scheduling import SchedulingTerms, UnitScheduler
from strategies.assets.unit import MW
from strategies.day import tree_of
from strategies.market.ladders import Obligation
from strategies.market.rules import MarketRules
from strategies.problem import BidProblem
from strategies.profiles.linear import scheduler_of
from strategies.reserves.holding import reserved
from strategies.reserves.intervals import in_equal_parts, on_intervals, without_reserve
from strategies.reserves.problem import CapacityProblem
from strategies.scenarios.statistics import even_levels
from strategies.weather import weather_of


@dataclass(frozen=True, eq=False)
class _Stage:
    """One unit in one auction, over the whole day."""

    rules: MarketRules
    scheduler: UnitScheduler
    paths: Floats
    impact: float


@dataclass(frozen=True, eq=False)
class _Farm:
    mw: Floats  # [interval]: its expected output
    cost_per_mwh: Floats  # [path, interval], less support


class EnergyValue:
    """Values the energy auctions: each plans the day again, and trades the difference where that pays.

    A path's prices are taken as known, which profiles come close to. That errs towards a higher cost.
    """

    def __init__(self, problem: CapacityProblem, reserve_steps_mw: Floats) -> None:
        """`reserve_steps_mw` are amounts of reserve that a unit should be able to keep exactly."""
        energy, plant = problem.energy, problem.energy.plant
        self._problem, auctions = problem, _auctions(problem)
        self.path_count = len(auctions[0][1])
        self._finest_hours = min(rules.interval_hours for rules, *_ in auctions)
        self._count = round(len(energy.labels) * energy.rules.interval_hours / self._finest_hours)
        self._finest = without_reserve(energy, self._finest_hours)
        self._last_paths = in_equal_parts(auctions[-1][1], self._count)
        self._farms = _farms(energy, auctions[0][1], self._count)
        self._import_cost = np.zeros(self._count) + plant.import_cost_per_mwh(self._finest.conditions)
        self._stages: dict[str, list[_Stage]] = {}
        for name, unit in sorted(plant.dispatchable.items(), key=lambda item: not item[1].energy_limited):
            schedulers: dict[float, UnitScheduler] = {}  # by the length of their intervals
            self._stages[name] = []
            for rules, auction_paths, impact in auctions:
                hours = unit.reserve_valuation_hours or rules.interval_hours
                paths = in_equal_parts(auction_paths, round(self._count * self._finest_hours / hours))
                if hours not in schedulers:
                    schedulers[hours] = scheduler_of(
                        without_reserve(energy, hours), name, paths, reserve_steps_mw
                    )
                self._stages[name].append(
                    _Stage(replace(rules, interval_hours=hours), schedulers[hours], paths, impact)
                )

    @property
    def cells(self) -> int:
        """The work for one outcome on one path."""
        return sum(stage.scheduler.work for stages in self._stages.values() for stage in stages)

    def profit(self, obligations: Sequence[Obligation], rows: Sequence[int]) -> Floats:
        """[outcome, row]: the profit on these paths. The obligations' MW are [outcome, row, interval]."""
        if not self._problem.energy_auctions:
            return np.zeros(1)
        plant, count = self._finest.plant, self._count
        kept = reserved(
            plant, on_intervals(obligations, count), self._finest.conditions, self._finest_hours
        ).by_unit
        profit, output_mw, taken_mw, up_mw = np.zeros((4, 1))
        for name, stages in self._stages.items():
            earned, mw = self._unit_profit(stages, kept[name], rows)
            mw, profit, up_mw = in_equal_parts(mw, count), profit + earned, up_mw + kept[name].up_mw
            output_mw, taken_mw = output_mw + mw, taken_mw + np.maximum(-mw, 0.0)
        return profit + self._connection_profit(output_mw, taken_mw, up_mw, rows)

    def _connection_profit(
        self, output_mw: Floats, taken_mw: Floats, up_mw: Floats, rows: Sequence[int]
    ) -> Floats | float:
        """What the units' own profits leave out: the farms' margin in the room left, and the shared limits.

        `taken_mw` is the sum of what each unit buys, on which each has counted the import fees.
        """
        plant, prices = self._finest.plant, self._last_paths[rows]
        if plant.grid_limit_mw is None and not self._import_cost.any():
            return 0.0
        room_mw = (plant.grid_limit_mw or np.inf) - output_mw - up_mw
        per_hour = np.minimum(room_mw, 0.0) * np.maximum(prices, 0.0)
        for farm in self._farms:
            margin = prices - farm.cost_per_mwh[rows] - self._finest.rules.production_fee_per_mwh
            mw = np.where(margin > 0, np.clip(room_mw, 0.0, farm.mw), 0.0)
            per_hour, room_mw, output_mw = per_hour + margin * mw, room_mw - mw, output_mw + mw
        per_hour = per_hour + self._import_cost * (taken_mw - np.maximum(-output_mw, 0.0))
        return np.asarray(per_hour.sum(axis=-1) * self._finest_hours)

    def _behind_connection(self, terms: SchedulingTerms, rows: Sequence[int]) -> SchedulingTerms:
        """A unit's terms with the limits of the connection, and the farms that share it."""
        plant, count = self._finest.plant, terms.prices.shape[1]
        low_mw, high_mw = -plant.most_import_mw, plant.grid_limit_mw or np.inf
        farms_mw = in_equal_parts(sum((farm.mw for farm in self._farms), np.zeros(self._count)), count)
        terms = replace(terms, low_mw=low_mw - farms_mw, high_mw=high_mw)
        if not self._farms or (np.isinf(low_mw) and not self._import_cost.any()):
            return terms
        cost = in_equal_parts(
            np.sum([farm.cost_per_mwh[rows] * farm.mw for farm in self._farms], axis=0), count
        )
        return replace(
            terms,
            spare_mw=farms_mw,
            spare_cost_per_mwh=cost / np.maximum(farms_mw, MW_NOISE),
            joint_low_mw=low_mw,
            joint_high_mw=high_mw,
        )

    def _unit_profit(
        self, stages: list[_Stage], kept: Reserved, rows: Sequence[int]
    ) -> tuple[Floats, Floats]:
        """One unit's profit over all auctions, and its position after the last."""
        revenue, value, position = np.zeros(1), np.full(1, -np.inf), np.zeros(1)
        for stage in stages:
            count, hours = stage.paths.shape[1], stage.rules.interval_hours
            terms = SchedulingTerms(
                prices=stage.paths[rows],
                rules=stage.rules,
                position_mw=np.zeros(count),
                mean_price=float(stage.paths.mean()),
                impact=stage.impact,
                import_cost_per_mwh=in_equal_parts(self._import_cost, count),
            )
            on_grid = Reserved(**{key: in_equal_parts(mw, count, np.max) for key, mw in vars(kept).items()})
            flows, cost = stage.scheduler.best_with_reserve(
                self._behind_connection(terms, rows), on_grid, hours / self._finest_hours
            )
            mw, position = flows[MW], in_equal_parts(position, count)
            # What the schedule is worth apart from the auction.
            fees = stage.rules.production_fee_per_mwh * np.maximum(mw, 0.0)
            own = -cost - hours * (fees + terms.import_cost_per_mwh * np.maximum(-mw, 0.0)).sum(axis=-1)
            rules = replace(stage.rules, production_fee_per_mwh=0.0)
            change = replace(terms, position_mw=position, rules=rules, import_cost_per_mwh=0.0)
            earned = change.earnings(mw).sum(axis=-1)
            pays = earned + own > value
            revenue, value = revenue + earned * pays, np.where(pays, own, value)
            position = np.where(pays[..., None], mw, position)
        return revenue + value, position


def _farms(energy: BidProblem, paths: Floats, count: int) -> list[_Farm]:
    """The plant's farms on `count` intervals, cheapest first. With no forecast, each gives half."""
    tree, farms = tree_of(energy), []
    weather = weather_of(energy.plant, tree, energy.conditions) if tree.production else None
    paths = in_equal_parts(paths, tree.intervals)
    conditions = energy.conditions.at_prices(paths)
    for name, farm in energy.plant.farms.items():
        mw = weather.probabilities @ weather.available_mw[name] if weather else farm.capacity_mw / 2
        cost = np.broadcast_to(farm.net_cost(name, conditions), paths.shape)
        farms.append(_Farm(in_equal_parts(mw + np.zeros(tree.intervals), count), in_equal_parts(cost, count)))
    return sorted(farms, key=lambda farm: farm.cost_per_mwh.mean())


def _auctions(problem: CapacityProblem) -> list[tuple[MarketRules, Floats, float]]:
    """Each energy auction's rules, price paths and price impact. Hours that it lacks keep earlier prices."""
    energy, tree = problem.energy, tree_of(problem.energy)
    paths = energy.price_paths
    if paths is None:
        middles = even_levels(100)
        paths = tree.day_ahead_prices[np.searchsorted(np.cumsum(tree.day_ahead_probabilities), middles)]
    auctions = [(energy.rules, paths, energy.settings.price_impact)]
    day_hours = len(energy.labels) * energy.rules.interval_hours
    for market in problem.later_energy:
        whole = in_equal_parts(auctions[-1][1], round(day_hours / market.rules.interval_hours))
        own = market.price_paths[np.arange(len(whole)) % len(market.price_paths)]
        prices = np.hstack([whole[:, : whole.shape[1] - own.shape[1]], own])
        auctions.append((market.rules, prices, market.price_impact))
    return auctions if problem.in_day_ahead or not problem.later_energy else auctions[1:]
