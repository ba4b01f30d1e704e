"""Small invented cases, worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from desk.clearing.cases.case_file import parse_case, read_case
from desk.clearing.cases.variants import with_curves, with_offer, with_outcome
from desk.clearing.designs import clear
from desk.clearing.models.infeasibility import DayAheadError
from desk.clearing.pricing import settle
from desk.clearing.studies import search_offer
from desk.errors import DeskError
from strategies.market.curves import OfferCurve

TWO = [{"name": "a", "probability": 0.5}, {"name": "b", "probability": 0.5}]


def case_of(offers, demand, **more):
    """`demand` is MW at node A, or a list of loads."""
    loads = demand if isinstance(demand, list) and isinstance(demand[0], dict) else [{"mw": demand}]

    def named(prefix, entries):
        return [{"name": f"{prefix}{index}", "node": "A"} | entry for index, entry in enumerate(entries)]

    return parse_case({"nodes": ["A"], "offers": named("g", offers), "loads": named("d", loads)} | more)


def line(start, end, capacity_mw):
    return {"from": start, "to": end, "reactance": 1, "capacity_mw": capacity_mw}


@pytest.mark.parametrize("design", ["stochastic", "myopic", "wait-and-see"])
@pytest.mark.parametrize(("demand", "price"), [(0, 10), (49, 10), (50, 10), (51, 30), (100, 30)])
def test_at_the_edge_of_a_step_the_last_accepted_offer_sets_the_price(design, demand, price):
    result = clear(case_of([{"steps": [{"price": 10, "mw": 50}, {"price": 30, "mw": 100}]}], demand), design)
    assert result.prices.item() == approx(price)
    assert design == "wait-and-see" or result.day_ahead_prices.item() == approx(price)
    assert result.expected_cost == approx(10 * demand + 20 * max(demand - 50, 0))


@pytest.mark.parametrize("design", ["stochastic", "myopic", "wait-and-see"])
def test_tied_offers_share_pro_rata(design):
    result = clear(case_of([{"max_mw": 30, "price": 5}, {"max_mw": 90, "price": 5}], 40), design)
    assert result.dispatch_mw[0, 0, :2] == approx([10, 30])


def test_elastic_demand_meets_a_quadratic_offer_where_the_curves_cross():
    offers = [
        {"max_mw": 500, "price": 10, "slope": 0.1},
        {"min_mw": -500, "max_mw": 0, "price": 70, "slope": 0.2},
    ]
    result = clear(case_of(offers, 0), "myopic")
    assert (result.schedule_mw[0, 0], result.day_ahead_prices.item()) == approx((200, 30))
    assert settle(result, "two_settlement").profit[0, 0, :2] == approx([200 * 20 / 2, 200 * 40 / 2])


def test_steps_that_buy_and_sell_cost_nothing_at_zero():
    steps = [{"price": 20, "mw": -10}, {"price": 40, "mw": 0}, {"price": 60, "mw": 25}]
    result = clear(case_of([{"min_mw": -30, "steps": steps}, {"max_mw": 99, "price": [15, 30, 50, 70]}], 40))
    assert result.dispatch_mw[:, 0, 0] == approx([-30, -10, 0, 25])
    assert result.costs[:, 0, 0] == approx([-20 * 20 - 10 * 40, -10 * 40, 0, 25 * 60])


def test_a_real_time_limit_cuts_the_dearest_steps_first():
    steps = [{"price": 1, "mw": 20}, {"price": 2, "mw": 50, "down_price": 1.5}]
    offers = [{"steps": steps, "real_time_max_mw": {"a": 30, "b": 50}}, {"max_mw": 99, "price": 9}]
    result = clear(case_of(offers, 60, scenarios=TWO), "myopic")
    assert result.costs[0, :, 0] == approx([20 + 2 * 10 + 0.5 * 20, 20 + 2 * 30])


def test_steeper_regulation_slopes_add_to_the_cost():
    offer = {"max_mw": 99, "slope": 1, "up_slope": 3, "down_slope": 5}
    result = clear(case_of([offer], {"a": 10, "b": 30}, scenarios=TWO), "myopic")
    assert result.flexibility_costs[0, :, 0] == approx([4 * 10**2 / 2, 2 * 10**2 / 2])
    assert result.prices[0, :, 0] == approx([10 - 4 * 10, 30 + 2 * 10])


def test_shed_load_costs_its_value_and_pays_nothing():
    result = clear(case_of([{"max_mw": 80, "price": 10}], [{"mw": 100, "value_of_lost_load": 900}]))
    assert (result.expected_cost, result.shed_mw[0, 0, 1], result.prices.item()) == approx(
        (800 + 18_000, 20, 900)
    )
    assert settle(result, "real_time").revenue[0, 0] == approx([72_000, -72_000])


def test_money_follows_the_length_of_an_interval_and_prices_do_not():
    result = clear(case_of([{"max_mw": 99, "price": [10, 20]}], [40, 60], interval_minutes=15))
    assert result.expected_cost == approx((400 + 1200) / 4)
    assert settle(result, "real_time").revenue[:, 0, 0] == approx([100, 300])


def test_pooling_losses_over_intervals_needs_less_uplift():
    offers = [{"min_mw": 10, "max_mw": 10, "price": 20}, {"max_mw": 99, "price": [12, 23]}]
    paid = settle(clear(case_of(offers, 50)), "real_time")
    assert paid.uplift_per_interval[:, 0, 0] == approx([80, 0])
    assert (paid.uplift_pooled[0, 0, 0], paid.uplift_long_run[0]) == approx((50, 50))


@pytest.mark.parametrize(
    ("transfers", "exported"),
    [([], [70, -70]), ([("N", "S", 20)], [20, -20]), ([("N", "S", 20), ("S", "N", 45)], [20, -45])],
)
def test_zonal_limits_may_differ_by_direction(transfers, exported):
    case = case_of(
        [{"max_mw": 500, "price": [10, 50]}, {"node": "B", "max_mw": 500, "price": 30}],
        [{"mw": 100}, {"node": "B", "mw": 100}],
        nodes=["A", "B"],
        lines=[line("A", "B", 30), line("B", "A", 40)],
        zones={"N": ["A"], "S": ["B"]},
        transfers=[{"from": start, "to": end, "capacity_mw": mw} for start, end, mw in transfers],
    )
    result = clear(case, "myopic", "zonal")
    assert result.schedule_mw[:, 0] - 100 == approx(exported)
    assert result.day_ahead_prices == approx(np.array([[10, 30], [50, 30]]))


@pytest.mark.parametrize("network", ["nodal", "balanced", "unconstrained"])
def test_each_island_clears_on_its_own(network):
    offers = [{"max_mw": 99, "price": 10}, {"node": "C", "max_mw": 99, "price": 40}]
    loads = [{"node": "B", "mw": 5}, {"node": "C", "mw": 7}]
    case = case_of(offers, loads, nodes=["A", "B", "C", "empty"], lines=[line("A", "B", 50)])
    result = clear(case, network=network)
    assert result.prices[0, 0] == approx([10, 10, 40, 0])
    assert result.expected_cost == approx(330)


def test_an_island_without_supply_is_named():
    case = case_of([{"max_mw": 99}], [{"node": "B", "mw": 5}], nodes=["A", "B"], zones={"all": ["A", "B"]})
    for design in ("stochastic", "myopic"):
        with pytest.raises(DayAheadError, match="the island of node B is short of 5.0 MW"):
            clear(case, design)
    with pytest.raises(DeskError, match="Zone 'all' spans islands.*'A' to node 'B'"):
        clear(case, network="zonal")


def test_a_day_ahead_market_that_overloads_a_line_is_refused_by_line_and_interval():
    case = case_of(
        [{"max_mw": 99}], [{"node": "B", "mw": [5, 18, 18]}], nodes=["A", "B"], lines=[line("A", "B", 10)]
    )
    with pytest.raises(DayAheadError, match="interval 2: line A-B is overloaded by 8.0 MW"):
        clear(case)
    assert list(clear(case, "myopic", "balanced").violations) == [(1, 0), (2, 0)]


@pytest.mark.parametrize("design", ["stochastic", "myopic", "wait-and-see"])
def test_only_the_infeasible_scenario_is_blamed(design):
    result = clear(case_of([{"max_mw": 50, "price": 7}], {"a": 20, "b": 62}, scenarios=TWO), design)
    assert {key: str(cause) for key, cause in result.violations.items()} == {
        (0, 1): "the system is short of 12.0 MW"
    }
    assert np.isnan(result.expected_cost)
    assert design == "stochastic" or result.prices[0, 0, 0] == approx(7)


def test_an_inflexible_unit_that_cannot_keep_its_schedule_is_named():
    offers = [
        {"max_mw": 50, "flexible": False, "real_time_max_mw": {"a": 50, "b": 35}},
        {"max_mw": 99, "price": 9},
    ]
    case = case_of(offers, 60, scenarios=TWO)
    assert clear(case, "myopic").violations[0, 1].offers == {"g0": approx(15)}
    assert clear(case).schedule_mw[0, 0] == approx(35)


def test_a_line_may_be_all_that_bounds_the_cost():
    offers = [{"max_mw": np.inf, "price": 1}, {"node": "B", "min_mw": -np.inf, "max_mw": 0, "price": 5}]
    case = case_of(offers, 0, nodes=["A", "B"], lines=[line("A", "B", 10)])
    assert clear(case).expected_cost == approx(-40)
    with pytest.raises(DeskError, match="no minimum"):
        clear(case, "myopic", "balanced")


def test_an_unforeseen_outcome_is_cleared_against_the_schedule_and_changes_no_expectation():
    case = read_case("single-node")
    foreseen = clear(case, network="unconstrained")
    result = clear(
        with_outcome(case, {"I1": np.array([10.0]), "demand": np.array([104.0])}), network="unconstrained"
    )
    assert (result.expected_cost, *result.schedule_mw[0]) == approx(
        (foreseen.expected_cost, *foreseen.schedule_mw[0])
    )
    assert result.dispatch_mw[0, -1] == approx([50, 44, 10, -104])
    assert result.prices[0, -1, 0] == approx(25)
    assert settle(result, "real_time").profit[0, -1, 1] == approx(30 * 5)


def test_the_search_is_as_good_as_trying_every_offer_in_each_interval():
    offers = [
        {"max_mw": 4, "real_time_max_mw": {"a": [0.7, 1.3], "b": 3.3}},
        {"max_mw": 9, "price": 10, "up_price": [30, 11], "down_price": 7},
    ]
    case = case_of(offers, 5, scenarios=TWO)
    tried = [
        clear(with_offer(case, "g0", np.array([lots / 10])), "myopic", priced=False) for lots in range(41)
    ]
    cheapest = np.argmin([case.expected(one.costs).sum(axis=1) for one in tried], axis=0) / 10
    assert [curve.best_mw for curve in search_offer(case, "g0", "nodal")] == approx(cheapest) == [0.7, 3.3]


@pytest.mark.parametrize("design", ["stochastic", "myopic"])
def test_a_placed_curve_may_buy_and_may_have_any_number_of_steps(design):
    battery = OfferCurve((-500, 20, 60), (-10, 0, 8))
    curves = [battery, battery, battery, OfferCurve((-500,), (-4,)), OfferCurve((-500,), (6,))]
    case = with_curves(case_of([{"max_mw": 99, "price": [15, 30, 70, 70, 1]}], 40), "ours", 0, curves)
    assert clear(case, design).schedule_mw[:, 0] == approx([-10, 0, 8, -4, 6])
