"""What a heat plant keeps in its tank for reserve, worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from strategies.assets.plant import FlowKey
from strategies.assets.unit import ReserveTerms
from strategies.check.program import NearestOutput
from strategies.day import Day
from strategies.market.regulation import RegulationOffer
from strategies.operation import Observed
from strategies.profiles.scheduler import Scheduler
from strategies.registry import STRATEGIES
from strategies.reserves.feasibility import least_breach
from tests.strategies.problems import reserve_of
from tests.strategies.units.heat.plants import optimum, problem_for, town

TERMS = ReserveTerms(lot_mw=0.1, lot_mwh=0.1, start_may_move=False, trades=True)


def small(level, demand, reserved, boiler_mw=20, prices=100, **keys):
    """An engine of 4 to 10 MW that makes 1.2 MW of heat for each, a boiler, and a tank of 60 MWh."""
    parts = {
        "engine": {"kind": "chp", "capacity_mw": 10, "min_mw": 4, "heat_mw": 12, "cost_per_mwh": 80},
        "boiler": {"kind": "boiler", "heat_mw": boiler_mw, "cost_per_mwh": 40},
        "tank": {"kind": "heat-store", "capacity_mwh": 60, "initial_mwh": level},
    }
    return problem_for(town(parts, **keys), np.zeros(len(reserved.up_mw)) + prices, demand, reserved=reserved)


@pytest.mark.parametrize(
    ("level", "keys", "short_mw"),
    [(52, {"dump_mw": 0}, 0), (53.2, {"dump_mw": 0}, 1), (53.2, {"dump_mw": 1}, 0), (53.2, {}, 0)],
)
def test_the_tank_keeps_room_for_an_upward_call_until_it_is_made_up_for(level, keys, short_mw):
    """A call of 4 MW in the first hour adds 4.8 MWh, and the position adds 0.8 in each of four hours."""
    problem = small(level, 4, reserve_of([4, 0, 0, 0], 0), **keys)
    assert optimum(problem, position=4)[1]["reserve"].sum() == pytest.approx(short_mw, abs=1e-6)


@pytest.mark.parametrize(("level", "boiler_mw", "short_mw"), [(4.8, 0.001, 0), (2.4, 0.001, 2), (0, 5, 0)])
def test_the_tank_keeps_the_heat_that_a_downward_call_takes(level, boiler_mw, short_mw):
    problem = small(level, 4.8, reserve_of([0, 0], [4, 0]), boiler_mw)
    assert optimum(problem, position=4)[1]["reserve"].sum() == pytest.approx(short_mw, abs=1e-2)


@pytest.mark.parametrize(("level", "short_mw"), [(52, 0), (54.4, 2)])
def test_the_check_finds_a_call_that_the_tank_has_no_room_for(level, short_mw):
    problem = small(level, 4, reserve_of([4, 0, 0, 0], 0), dump_mw=0)
    program = NearestOutput(problem.plant.units, {"town": problem.inputs("town")})
    mw, breaches = program.nearest(np.full(4, 4.0), np.full(4, 4.0))
    missed = np.abs(mw - 4).sum() + breaches["reserve"].sum()
    assert missed >= short_mw - 1e-6 if short_mw else missed < 1e-6


def test_a_schedule_at_high_prices_leaves_that_room():
    problem = small(50, 4, reserve_of([4] * 4, 0), prices=900, dump_mw=0)
    best = Scheduler(problem, problem.tree.day_ahead_prices, np.ones(1)).best(problem.tree.day_ahead_prices)
    highest = (50 + np.cumsum(best.output[FlowKey("town", "engine/heat")][0] - 4)).max()
    assert 54 <= highest <= 55.2 + 1e-6


def test_the_operator_uses_that_room_for_a_call():
    problem = small(52, 4, reserve_of([4] * 4, 0), dump_mw=0)
    operating = Day(problem, problem.tree).operating_problem(0, np.full(4, 4.0))
    operator, state = STRATEGIES["passive"].operator(operating), problem.state
    observed = Observed(np.full(4, 100.0), {FlowKey("town", "heat-demand"): np.full(4, 4.0)})
    for k, called in enumerate([4.0, 0.0, 0.0, 0.0]):
        output = operator.deliver(k, state, observed, RegulationOffer(((100.0, 4.0),)), called)
        assert output[FlowKey("town", "engine/mw")] == pytest.approx(4 + called)
        state = problem.plant.state_after(state, {key: np.array([mw]) for key, mw in output.items()}, 1.0)


@pytest.mark.parametrize(("fcr_mw", "short_mw"), [([2, 0, 0], 2), ([0, 0, 2], 0)])
def test_capacity_allows_for_a_tank_that_an_open_auction_fills(fcr_mw, short_mw):
    """Holding 2 MW down takes 7.2 MW of heat, of which the town needs 4."""
    problem = small(10, 4, reserve_of(fcr_mw, fcr_mw, offered=0), dump_mw=0)
    unit, inputs = problem.plant.units["town"], problem.inputs("town")
    assert unit.reserve_shortfall(inputs, TERMS) is None
    assert least_breach(unit, inputs, TERMS) == 0
    shortfall = unit.reserve_shortfall(inputs, replace(TERMS, start_may_move=True))
    assert shortfall >= short_mw if short_mw else shortfall == 0
