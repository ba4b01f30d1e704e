"""What a day delivered: from the meters, or played through by the strategy's operator."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from desk.jobs.book.position import Position
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.market_prices import coarsen, prices_on
from desk.jobs.inputs.missing import require_known
from desk.jobs.inputs.series_keys import owner_name, unit_key
from desk.jobs.operating.projection import activation_on
from desk.jobs.settling.accounts import Delivered
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats
from strategies.assets.plant import Output, PlantState
from strategies.assets.renewable import Renewable
from strategies.market.prices import Prices
from strategies.market.regulation import RegulationOffer
from strategies.operation import Observed, Operator, operate

_BALANCING = "imbalance prices (imbalance-price, up-price and down-price, or long-price and short-price)"


def outcome_of(
    position: Position, knowledge: Knowledge, units: Mapping[str, object]
) -> tuple[Prices, Output]:
    """Prices and the meters of `units`, on the settlement grid. Names all that is missing at once."""
    day, grid = position.day, position.day.settlement_grid
    prices = prices_on(knowledge, grid, day.terms)
    keys = {unit: unit_key("production", position.asset, unit) for unit in units}
    meters = {unit: knowledge.values(key, grid) for unit, key in keys.items()}
    # Without a day-ahead price the others cannot be told apart from missing ones.
    settling = np.where(np.isnan(prices.day_ahead), 0, prices.long + prices.short + prices.balancing)
    needed = {"day-ahead-price": prices.day_ahead, _BALANCING: settling}
    require_known(
        day, needed | {f"production of {owner_name(keys[unit])}": mw for unit, mw in meters.items()}
    )
    return prices, meters


def _sold_mw(position: Position, knowledge: Knowledge, parts: int) -> Floats:
    reported = position.reported_sales(knowledge)
    return np.repeat(position.sold_mw(knowledge), parts) if reported is None else reported


def metered_delivery(
    position: Position, knowledge: Knowledge, offers: tuple[RegulationOffer, ...]
) -> Delivered:
    grid = position.day.settlement_grid
    parts = grid.count // position.day.grid.count
    prices, meters = outcome_of(position, knowledge, position.asset.plant.units)
    activation_mw, inferred = activation_on(position, knowledge, offers, grid)
    return Delivered(
        prices=prices,
        sold_mw=_sold_mw(position, knowledge, parts),
        output=meters,
        activation_mw=activation_mw,
        offers=offers,
        inferred=inferred,
        simulated=False,
    )


class InformedOperator:
    """Replaces the day's operator whenever an outage becomes known, so that none is foreseen."""

    def __init__(self, position: Position, knowledge: Knowledge) -> None:
        self._position, self._knowledge = position, knowledge
        grid, asset = position.day.grid, position.asset
        self.problem = position.operating_problem(knowledge, grid.start, with_weather=not asset.is_farm)
        keys = [unit_key("availability", asset, unit) for unit in asset.plant.units]
        self._has_outages = any(len(knowledge.rows(key, grid.start, grid.end).starts) for key in keys)
        self._operators: dict[bytes, Operator] = {}

    def at(self, moment: float) -> Operator:
        position, conditions = self._position, self.problem.conditions
        if self._has_outages:
            known = self._knowledge.at(max(moment, position.day.grid.start))
            conditions = conditions_on(position.asset, position.day, position.day.grid, known)
        key = b"".join(name.encode() + mw.tobytes() for name, mw in conditions.availability_mw.items())
        if key not in self._operators:
            self._operators[key] = position.operator(replace(self.problem, conditions=conditions))
        return self._operators[key]

    def _start(self, interval: int) -> int:
        return self._position.day.grid.start + interval * self._position.day.grid.seconds

    def plan(self, interval: int, state: PlantState) -> Output:
        return self.at(self._start(interval)).plan(interval, state)

    def regulation_offer(self, interval: int, state: PlantState, observed: Observed) -> RegulationOffer:
        gate = self._start(interval) - 60 * self._position.day.terms.balancing_gate_minutes
        return self.at(gate).regulation_offer(interval, state, observed)

    def deliver(
        self,
        interval: int,
        state: PlantState,
        observed: Observed,
        offer: RegulationOffer,
        activation_mw: float,
    ) -> Mapping[str, float]:
        return self.at(self._start(interval)).deliver(interval, state, observed, offer, activation_mw)


def simulated_delivery(
    position: Position, knowledge: Knowledge, state: PlantState
) -> tuple[Delivered, InformedOperator]:
    """Measured wind and sun count as available. Everything else is the operator's doing."""
    day, farms = position.day, position.asset.plant.of_type(Renewable)
    parts = day.settlement_grid.count // day.grid.count
    prices, meters = outcome_of(position, knowledge, farms)
    available = {unit: coarsen(mw, parts) for unit, mw in meters.items()}
    operator = InformedOperator(position, knowledge)
    lag = -(-(day.terms.balancing_gate_minutes + day.terms.publication_delay_minutes) // day.grid.minutes)
    played = operate(
        operator, operator.problem, state, Observed(coarsen(prices.regulating, parts), available), lag
    )
    output = {unit: np.repeat(mw, parts) for unit, mw in played.output.items()}
    for unit, mw in available.items():
        # Within an interval, a farm keeps the shape that was measured.
        curtailed = played.output[unit] < mw - 1e-9
        share = np.divide(played.output[unit], mw, out=np.ones(len(mw)), where=curtailed & (mw > 0))
        output[unit] = meters[unit] * np.repeat(share, parts)
    delivered = Delivered(
        prices=prices,
        sold_mw=_sold_mw(position, knowledge, parts),
        output=output,
        activation_mw=np.repeat(played.activation_mw, parts),
        offers=played.offers,
        inferred=np.ones(day.settlement_grid.count, bool),
        simulated=any(unit not in meters or (mw != meters[unit]).any() for unit, mw in output.items()),
    )
    return delivered, operator
