from dataclasses import replace

import numpy as np
import pytest

from desk.config.parsing import parse_table
from strategies.assets.conditions import Conditions
from strategies.assets.plant import Plant
from strategies.market.auction import Auction
from strategies.market.ladders import Obligation
from strategies.market.rules import MarketRules
from strategies.profiles.bidding import profiles
from strategies.reserves.bidding import capacity_bid
from strategies.reserves.holding import reserved
from strategies.reserves.marginal_prices import forecast
from strategies.reserves.problem import CapacityMarket, CapacityProblem, EnergyMarket
from strategies.scenarios.tree import ProductionScenarios
from strategies.units.hydro.unit import Hydro
from strategies.units.renewable.unit import Renewable
from strategies.units.storage.unit import Storage
from strategies.units.thermal.unit import CostBlock, ThermalUnit
from tests.strategies.checks import levels_mwh
from tests.strategies.profiles.cases import BATTERY, GAS, check_thermal, outcomes, price_paths, problem_of
from tests.strategies.reserves.auctions import AFRR, FCR

CLEARED = replace(AFRR, pricing="uniform")
IDA1 = Auction(name="ida1", gate="D-1 15:00", results="D-1 15:20")
EDGES = (0, 4, 8, 12, 16, 20, 24)


def market_of(auction, level=15.0, edges=EDGES, most_mw=1000.0):
    rng = np.random.default_rng(0)
    past = {one.name: level * rng.lognormal(0, 0.3, (40, len(edges) - 1)) for one in auction.products}
    rules = MarketRules(lot_mw=1.0, price_floor=0.0)
    return CapacityMarket(auction=auction, rules=rules, edges_hours=edges, most_mw=most_mw, past_prices=past)


def won_mw(bid, market, product, chosen=lambda ladder: ladder.mw[-1]):
    mw = np.zeros(int(market.edges_hours[-1]))
    for ladder in bid.ladders:
        if ladder.product == product:
            mw[slice(*market.edges_hours[ladder.period : ladder.period + 2])] = chosen(ladder)
    return mw


def mean_cost(bid):
    return np.mean([ladder.costs[0] for ladder in bid.ladders])


def test_a_unit_asks_its_margin_for_room_above_and_its_loss_for_room_below():
    unit = ThermalUnit(capacity_mw=100, blocks=(CostBlock(100, 50),))
    energy = problem_of(unit, np.repeat([[80.0, 30.0]], 12, axis=1))
    bid = capacity_bid(
        CapacityProblem(energy=energy, market=market_of(CLEARED, edges=(0, 12, 24), most_mw=30))
    )
    costs = {(ladder.product, ladder.period): ladder.costs[-1] for ladder in bid.ladders}
    expected = {("afrr-up", 0): 30, ("afrr-up", 1): 0, ("afrr-down", 0): 0, ("afrr-down", 1): 20}
    assert costs == pytest.approx(expected, abs=0.01)
    assert {ladder.mw[-1] for ladder in bid.ladders} == {30}


def test_a_unit_that_would_be_off_asks_its_start_and_its_losses():
    energy = problem_of(replace(GAS, start_up_mw=400), np.zeros((1, 24)))
    bid = capacity_bid(CapacityProblem(energy=energy, market=market_of(CLEARED, most_mw=50)))
    up = next(ladder for ladder in bid.ladders if (ladder.product, ladder.period) == ("afrr-up", 2))
    assert up.mw == (50,) and up.costs[0] * 50 * 4 == pytest.approx(20000 + 4 * 16000, rel=1e-4)


def test_a_battery_asks_the_spread_that_it_gives_up():
    unit = Storage(capacity_mwh=400, charge_mw=10, discharge_mw=10, initial_mwh=200, final_value_per_mwh=50)
    energy = problem_of(unit, np.repeat([[70.0, 45.0]], 12, axis=1))
    bid = capacity_bid(CapacityProblem(energy=energy, market=market_of(CLEARED, edges=(0, 12, 24))))
    costs = {(ladder.product, ladder.period): ladder.costs[0] for ladder in bid.ladders}
    expected = {("afrr-up", 0): 20, ("afrr-up", 1): 0, ("afrr-down", 0): 0, ("afrr-down", 1): 5}
    assert costs == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("unit", "edges"),
    [
        (BATTERY, (0, 3, 7, 11, 15, 19, 23)),
        (replace(BATTERY, initial_mwh=2), (0, 5, 9, 13, 17, 21, 25)),
        (replace(GAS, initial_hours_in_state=1), EDGES),
    ],
)
def test_whatever_is_won_beside_what_is_held_can_be_kept(unit, edges):
    count, market, rng = edges[-1], market_of(AFRR, 60.0, edges), np.random.default_rng(0)
    energy = problem_of(unit, price_paths(6, count), rules=MarketRules())
    fcr = Obligation(FCR, FCR.products[0], np.where(np.arange(count) >= edges[4], 2.0, 0.0))
    bid = capacity_bid(CapacityProblem(energy=energy, market=market, won=(fcr,)))
    assert len(bid.ladders) >= 8
    for ladder in bid.ladders:
        assert all(mw == int(mw) for mw in ladder.mw) and (np.array(ladder.prices) >= ladder.costs).all()
        assert (np.diff(ladder.prices) > 0).all() and (np.diff(ladder.chances) <= 0).all()
    for chosen in (lambda ladder: ladder.mw[-1], *[lambda ladder: rng.choice([0, ladder.mw[-1]])] * 2):
        up, down = (won_mw(bid, market, product.name, chosen) for product in AFRR.products)
        won = [fcr, Obligation(AFRR, AFRR.products[0], up), Obligation(AFRR, AFRR.products[1], down)]
        conditions = Conditions(reserved=reserved(energy.plant, won, Conditions(), 1.0).by_unit)
        for mw in outcomes(profiles(replace(energy, conditions=conditions)), np.zeros(count)):
            if isinstance(unit, Storage):
                levels = levels_mwh(unit, mw, 1.0)
                assert (mw + up + 1.25 * fcr.mw <= 10 + 1e-6).all()
                assert (mw - down - 1.25 * fcr.mw >= -10 - 1e-6).all()
                for ends in (levels[:-1], levels[1:]):
                    assert (ends * 0.95 >= up + 0.415 * fcr.mw - 1e-6).all()
                    assert (20 - ends >= down + 0.415 * fcr.mw - 1e-6).all()
                assert levels[-1] == pytest.approx(10, abs=0.11)
            else:
                check_thermal(unit, mw, 1.0)
                held = up + down + fcr.mw > 0
                assert (mw + up + fcr.mw <= 400).all() and (mw - down - fcr.mw >= 160)[held].all()
                assert (np.diff(mw, prepend=0) + up + fcr.mw <= 240)[held].all()


def test_later_auctions_raise_the_cost():
    paths = price_paths(4)
    alone = CapacityProblem(energy=problem_of(BATTERY, paths), market=market_of(FCR, 1.0))
    quarters = np.repeat(paths, 4, axis=1) + np.tile([30, -30], 48)
    intraday = EnergyMarket(auction=IDA1, rules=MarketRules(interval_hours=0.25), price_paths=quarters)
    cost = mean_cost(capacity_bid(alone))
    assert mean_cost(capacity_bid(replace(alone, later_energy=(intraday,)))) > 2 * cost
    assert mean_cost(capacity_bid(replace(alone, later_capacity=(market_of(AFRR, 40.0),)))) > cost + 30


def test_a_plant_offers_what_its_units_hold_together_before_any_forecast():
    wind = Renewable(capacity_mw=50)
    plant = Plant("vpp", {"gas": replace(GAS, initial_mw=300), "battery": BATTERY, "wind": wind})
    bid = capacity_bid(CapacityProblem(energy=problem_of(plant, price_paths(4)), market=market_of(AFRR)))
    assert max(ladder.mw[-1] for ladder in bid.ladders) == 69  # a quarter-hour's ramp, and 45% of the store


def test_nothing_is_offered_in_an_outage():
    conditions = Conditions({"unit": np.where(np.arange(24) == 9, 0.0, 10.0)})
    energy = problem_of(BATTERY, price_paths(4), conditions=conditions)
    bid = capacity_bid(CapacityProblem(energy=energy, market=market_of(AFRR)))
    assert {ladder.period for ladder in bid.ladders} == {0, 1, 3, 4, 5}


def test_as_bid_the_ask_has_the_best_expected_margin():
    prices = forecast(np.random.default_rng(0).uniform(0, 40, (60, 6)), 1.0, 0)
    # Against a uniform price, it lies halfway between the cost and the top.
    asks = np.mean([prices.best_asks(period, np.array([0.0, 20.0])) for period in range(6)], axis=0)
    assert asks == pytest.approx([20, 30], rel=0.15)


@pytest.mark.parametrize("known_days", [0, 1, 5, 30])
def test_the_marginal_price_forecast_does_with_what_there_is(known_days):
    past = np.full((40, 3), np.nan)
    past[39 - known_days : 39] = [0.0, 10.0, 50.0]
    prices = forecast(past, 7.0, 0)
    expected = [0, 10, 50] if known_days else [7, 7, 7]
    assert np.median(prices.pooled, axis=1) == pytest.approx(expected, rel=0.15, abs=0.3)


@pytest.mark.parametrize(("missing_days", "said"), [(2, False), (3, True)])
def test_a_bid_says_when_the_capacity_prices_stopped_coming(missing_days, said):
    market = market_of(FCR, edges=(0, 24))
    market.past_prices["fcr"][-missing_days:] = np.nan
    bid = capacity_bid(CapacityProblem(energy=problem_of(BATTERY, np.full((1, 24), 50.0)), market=market))
    assert any("newest fcr-capacity-price is 3 days old" in note for note in bid.assumptions) == said


def test_a_store_offers_no_energy_that_its_import_limit_keeps_out():
    empty = Storage(capacity_mwh=20, charge_mw=10, discharge_mw=10)
    energy = problem_of(Plant("storage", {"cell": empty}, import_limit_mw=4), np.full((1, 24), 50.0))
    market = market_of(CLEARED, edges=(0, 12, 24), most_mw=4)
    down = Obligation(CLEARED, CLEARED.products[1], np.full(24, 4.0))  # takes the whole connection
    alone, beside = (
        capacity_bid(CapacityProblem(energy=energy, market=market, won=won)) for won in ((), (down,))
    )
    assert won_mw(alone, market, "afrr-up").max() == 4
    assert not won_mw(beside, market, "afrr-up").any()


@pytest.mark.parametrize(("mm3", "start_may_move", "mw"), [(1, False, 4), (1, True, 2), (100, True, 4)])
def test_a_pond_counts_on_no_water_that_an_open_auction_can_sell(mm3, start_may_move, mw):
    """From empty, 4 m3/s run 2 MW and store the water for a call of 2 more."""
    keys = {"segments": [{"m3_per_s": 20, "mw": 20}], "inflow_m3_per_s": 4, "water_value_per_mwh": 50}
    pond = parse_table(Hydro, keys | {"reservoir_mm3": mm3, "initial_mm3": mm3 / 2}, "pond")
    market = market_of(FCR, edges=(0, 24), most_mw=4)
    energy = problem_of(pond, np.full((1, 24), 50.0))
    bid = capacity_bid(CapacityProblem(energy=energy, market=market, start_may_move=start_may_move))
    assert won_mw(bid, market, "fcr").max() == mw


def test_one_wild_day_leaves_the_usual_price_likely():
    past = np.array([20.0] * 354 + [600.0] * 6).reshape(60, 6)
    prices = forecast(past * np.random.default_rng(0).uniform(0.8, 1.2, past.shape), 1.0, 0)
    ask = prices.best_asks(0, np.zeros(1))
    assert ask < 600
    assert 0.2 < prices.chance(0, ask) <= 0.6
    assert prices.chance(0, np.array([48.0])) < 0.65


def test_reserve_costs_the_support_of_the_wind_that_it_crowds_out():
    wind = Renewable(capacity_mw=20, curtailable=True, subsidy_per_mwh=70)
    plant = Plant("vpp", {"wind": wind, "battery": BATTERY}, grid_limit_mw=20)
    production = ProductionScenarios(np.ones(1), {"wind": np.ones((1, 24))})
    energy = problem_of(plant, np.full((4, 24), 5.0), production=production)
    (ladder,) = capacity_bid(CapacityProblem(energy=energy, market=market_of(FCR, edges=(0, 24)))).ladders
    assert ladder.costs == pytest.approx([FCR.storage_mw_per_mw * 75] * len(ladder.costs), rel=0.02)
