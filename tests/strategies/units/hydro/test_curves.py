"""Whichever steps of a station's curves clear, the water is there."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.assets.conditions import Conditions
from strategies.assets.plant import Plant
from strategies.market.curves import check_curve
from strategies.market.rules import MarketRules
from strategies.problem import BidProblem
from strategies.scenarios.tree import ScenarioTree
from strategies.units.hydro.bidding import water_value_bid
from strategies.units.hydro.station import Segment
from strategies.units.hydro.unit import Hydro


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_any_outcome_keeps_the_permit_and_the_least_load(seed):
    random = np.random.default_rng(seed)
    size, least_flow = random.choice([0.0, 0.3, 1.5, 50.0]), random.choice([0.0, 3.0])
    station = Hydro(
        segments=(Segment(m3_per_s=30, mw=36), Segment(m3_per_s=10, mw=10)),
        reservoir_mm3=size,
        initial_mm3=size * random.uniform(0.2, 1),
        min_mm3=size * 0.2,
        min_m3_per_s=least_flow,
        min_spill_m3_per_s=random.choice([0.0, 1.0]),
        min_mw=random.choice([0.0, 6.0]),
        water_value_per_mwh=40,
    )
    series = {"inflow-forecast": random.uniform(10, 45, 24), "min-flow": random.choice([0.0, 8.0], 24)}
    plant, prices, rules = Plant("hydro", {"a": station}), random.normal(40, 25, (1, 24)), MarketRules()
    problem = BidProblem(
        plant=plant,
        rules=rules,
        state=plant.initial_state(),
        labels=tuple(map(str, range(24))),
        conditions=Conditions(series={"a": series}),
        tree=ScenarioTree(np.ones(1), prices, np.ones((1, 1)), prices[:, None]),
    )
    curves = water_value_bid(problem).curves
    for pick in (min, max, random.choice):
        level = station.initial_mm3
        for curve, inflow, min_flow in zip(curves, *series.values(), strict=True):
            check_curve(curve, rules)
            mw = pick(curve.mw)
            discharge = np.interp(mw, [0, 36, 46], [0, 30, 40])
            released = max(discharge + station.min_spill_m3_per_s, min_flow)
            level = min(level + (inflow - released) * 0.0036, size)
            assert level >= station.min_mm3 - 1e-6 and discharge >= least_flow - 1e-9
            assert mw == 0 or station.min_mw <= mw <= 46
    assert max(curve.mw[-1] for curve in curves) > 6
