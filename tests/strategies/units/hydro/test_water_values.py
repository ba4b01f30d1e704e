"""The weekly program against brute force, and what the outlook learns from history."""

import numpy as np
import pytest

from strategies.units.hydro.dynamic_program import WEEK_MM3, Reservoir, WaterValueTable
from strategies.units.hydro.outlook import InflowOutlook, WeeklyPrices, inflow_outlook, weekly_prices

WEEK = np.arange(52)
SHAPE = np.linspace(0.6, 1.4, 64)


def reservoir(size):
    return Reservoir(
        m3_per_s=np.array([100.0]),
        yields=np.ones(1),
        min_mm3=np.zeros(52),
        max_mm3=np.full(52, size),
        min_m3_per_s=np.zeros(52),
    )


@pytest.mark.parametrize("level", [60.0, 200.0, 340.0])
def test_without_uncertainty_the_value_is_the_shadow_price_of_a_linear_program(level):
    from scipy.optimize import linprog

    inflow, prices = 45 + 40 * np.sin(WEEK / 8.3 - 1.5), 40 + 10 * np.cos(WEEK / 8.3)
    outlook = InflowOutlook(inflow[None], inflow, np.zeros(0))
    table = WaterValueTable(reservoir(400.0), outlook, WeeklyPrices(prices, SHAPE, 1e-6, 0.0))
    # Each week's release in 64 blocks and its spill, and then the levels.
    balance = np.hstack([np.kron(np.eye(52), np.ones(65)), np.eye(52) - np.eye(52, k=-1)])
    gains = np.append(np.outer(prices, np.append(SHAPE, 0)), (WEEK == 51) * prices.mean())
    bounds = ([(0, 100 * WEEK_MM3 / 64)] * 64 + [(0, None)]) * 52 + [(0, 400)] * 52
    exact = linprog(-gains, A_eq=balance, b_eq=inflow * WEEK_MM3 + (WEEK == 0) * level, bounds=bounds)
    assert table.value_at(level) == pytest.approx(-exact.eqlin.marginals[0], rel=0.02)


def history(last_winter):
    """Daily inflow up to a 1 April. A year's flood is three times its winter's flow."""
    winters = np.append(np.random.default_rng(0).uniform(10, 50, 20), last_winter)
    days = np.arange(int(20.5 * 365.25))
    year, season = (days // 365.25).astype(int), days % 365.25
    return winters[year] * np.where((season > 210) & (season < 280), 3, 1)


def test_a_wet_winter_raises_the_flood_and_lowers_the_value_of_water():
    dry, wet = inflow_outlook(history(12)), inflow_outlook(history(48))
    assert dry.scenarios[:, 6:11].mean() < 55 and wet.scenarios[:, 6:11].mean() > 120  # usually 90
    prices = WeeklyPrices(np.full(52, 40.0), SHAPE, 0.1, 0.0)
    tables = [WaterValueTable(reservoir(300.0), outlook, prices) for outlook in (dry, wet)]
    assert tables[1].value_at(250) < 0.8 * tables[0].value_at(250)
    assert tables[1].spill_mm3(290, 13).mean() > tables[0].spill_mm3(290, 13).mean()
    assert np.all(np.diff([tables[1].value_at(level) for level in range(0, 301, 30)]) < 0)


@pytest.mark.parametrize("days", [1, 10, 400, 1500])
@pytest.mark.parametrize("price", [-5.0, 0.0, 40.0])
def test_any_history_gives_a_value(days, price):
    daily, hourly = np.full(3000, np.nan), np.full((1456, 24), np.nan)
    daily[-days:], hourly[-days:] = 30.0 * (days != 10), price
    outlook = inflow_outlook(daily)
    value = WaterValueTable(reservoir(300.0), outlook, weekly_prices(hourly, outlook, 52)).value_at(100)
    assert 25 < value < 70 if price > 0 else 0 <= value < 1
