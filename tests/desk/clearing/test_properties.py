"""What theory promises, on random networks."""

import copy
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy.optimize import linprog

from desk.clearing.cases.case_file import parse_case
from desk.clearing.designs import clear
from desk.clearing.models import program
from desk.clearing.models.infeasibility import DayAheadError
from desk.clearing.pricing import RULES, settle
from tests.desk.clearing.random_cases import random_document, seeds

NOISE = 1e-5
fewer = settings(max_examples=12)


@fewer
@given(seeds)
def test_each_constraint_and_each_blindness_costs(seed):
    case = parse_case(random_document(seed))
    networks = ("nodal", "zonal", "balanced", "unconstrained")
    stochastic = [clear(case, "stochastic", network, priced=False).expected_cost for network in networks]
    assert (np.diff([*stochastic, clear(case, "wait-and-see", priced=False).expected_cost]) <= NOISE).all()
    for network, cost in zip(networks[:3], stochastic, strict=False):
        assert clear(case, "myopic", network, priced=False).expected_cost >= cost - NOISE


@given(seeds)
def test_the_real_time_price_alone_leaves_no_deficit_and_recovers_costs(seed):
    case = parse_case(random_document(seed))
    paid = settle(clear(case, network="unconstrained"), "real_time")
    assert (paid.operator_surplus >= -NOISE).all()
    assert (case.expected(paid.profit)[0, [not one.is_load for one in case.participants]] >= -NOISE).all()


@fewer
@given(seeds)
def test_two_settlements_are_adequate_in_expectation_and_all_money_is_accounted_for(seed):
    case = parse_case(random_document(seed))
    result = clear(case)
    paid = settle(result, "two_settlement")
    assert case.expected(paid.operator_surplus)[0] >= -NOISE
    assert paid.uplift_long_run == approx(0, abs=NOISE)
    for rule in RULES:
        paid = settle(result, rule)
        welfare = case.expected(paid.profit).sum() + case.expected(paid.operator_surplus).sum()
        assert welfare == approx(-result.expected_cost)
    rents = sum(
        result.flows_mw[0, :, index] * (result.prices[0, :, line.end] - result.prices[0, :, line.start])
        for index, line in enumerate(case.network.lines)
    )
    assert settle(result, "real_time").operator_surplus[0] == approx(rents, abs=NOISE)


@given(seeds)
def test_with_linear_costs_setpoints_are_quantiles(seed):
    document = random_document(seed, quadratic=False)
    case = parse_case(document)
    result = clear(case, network="unconstrained", priced=False)
    for index, offer in enumerate(document["offers"]):
        price = offer.get("price", 0)
        up, down = offer.get("up_price", price) - price, price - offer.get("down_price", price)
        setpoint, output = result.schedule_mw[0, index], result.dispatch_mw[0, :, index]
        below, at_most = (case.probabilities @ (output < setpoint + edge) for edge in (-NOISE, NOISE))
        assert below * (up + down) - NOISE <= up <= at_most * (up + down) + NOISE


@pytest.mark.long
@fewer
@given(seeds)
def test_results_depend_on_neither_the_solver_nor_the_order_of_the_file(seed):
    document = random_document(seed, quadratic=False)
    backward = document | {key: document[key][::-1] for key in ("nodes", "lines")}
    for design, network in (("stochastic", "nodal"), ("stochastic", "unconstrained"), ("myopic", "zonal")):
        simplex = clear(parse_case(document), design, network)
        with mock.patch.object(program, "solve_linear", program.solve_with_slopes):
            interior = clear(parse_case(backward), design, network)
        assert interior.prices[..., ::-1] == approx(simplex.prices, abs=NOISE)
        assert interior.day_ahead_prices[..., ::-1] == approx(simplex.day_ahead_prices, abs=NOISE)
        assert interior.scheduled == approx(simplex.scheduled, abs=NOISE)
        assert interior.dispatched == approx(simplex.dispatched, abs=NOISE)


@fewer
@given(seeds)
def test_a_price_lies_between_what_a_mw_less_saves_and_what_a_mw_more_costs(seed):
    document = random_document(seed)
    case = parse_case(document)
    result, node = clear(case), document["nodes"][-1]

    def slope(day_ahead_mw, first_mw, others_mw):
        real_time = dict.fromkeys(case.scenarios, -others_mw) | {"s0": -first_mw}
        probe = {"name": "probe", "node": node, "min_mw": -day_ahead_mw, "max_mw": -day_ahead_mw}
        changed = copy.deepcopy(document)
        changed["offers"].append(probe | {"real_time_min_mw": real_time, "real_time_max_mw": real_time})
        try:
            cost = clear(parse_case(changed), priced=False).expected_cost
        except DayAheadError:
            cost = np.nan
        return np.nan_to_num(cost - result.expected_cost, nan=np.inf) / first_mw

    step, real_time_price = 0.05, case.probabilities[0] * result.prices[0, 0, -1]
    assert slope(0, -step, 0) - 1e-3 <= real_time_price <= slope(0, step, 0) + 1e-3
    assert (
        slope(-step, -step, -step) - 1e-3 <= result.day_ahead_prices[0, -1] <= slope(step, step, step) + 1e-3
    )


@settings(max_examples=4)
@given(seeds)
def test_a_huge_limit_is_as_good_as_none(seed):
    document = random_document(seed)
    backstop = {"name": "backstop", "node": "n0", "price": 90}
    huge, unlimited = (
        clear(parse_case(document | {"offers": [*document["offers"], backstop | {"max_mw": mw}]}))
        for mw in (1e9, np.inf)
    )
    assert huge.expected_cost == approx(unlimited.expected_cost)
    assert huge.prices == approx(unlimited.prices, abs=NOISE)


def cost_with_angles(document):
    """Problem (10), nodal, written out with voltage angles and every line limit."""
    costs, bounds, equal, below = [], [], [], []

    def variable(low, high, cost=0.0):
        costs.append(cost)
        bounds.append((low, high))
        return len(costs) - 1

    def add_network(injections):
        angle = {node: variable(None, None) for node in document["nodes"]}
        balance = {node: [(column, 1) for at, column in injections if at == node] for node in angle}
        for line in document["lines"]:
            flow = [(angle[line["from"]], 1 / line["reactance"]), (angle[line["to"]], -1 / line["reactance"])]
            back = [(column, -factor) for column, factor in flow]
            below.extend([(flow, line["capacity_mw"]), (back, line["capacity_mw"])])
            balance[line["from"]] += back
            balance[line["to"]] += flow
        equal.extend((terms, 0) for terms in balance.values())

    def value(given, name):
        return given[name] if isinstance(given, dict) else given

    chances = {one["name"]: one["probability"] for one in document["scenarios"]}
    offers, loads, constant = document["offers"], document["loads"], 0
    schedule = [(offer["node"], variable(offer.get("min_mw", 0), offer["max_mw"])) for offer in offers]
    means = [sum(chance * value(load["mw"], name) for name, chance in chances.items()) for load in loads]
    add_network(
        schedule + [(load["node"], variable(-mean, 0)) for load, mean in zip(loads, means, strict=True)]
    )
    for name, chance in chances.items():
        injections = []
        for offer, (node, planned) in zip(offers, schedule, strict=True):
            price, most = offer.get("price", 0), value(offer.get("real_time_max_mw", offer["max_mw"]), name)
            output = variable(offer.get("min_mw", 0), most, chance * price)
            up = variable(0, None, chance * (offer.get("up_price", price) - price))
            down = variable(0, None, chance * (price - offer.get("down_price", price)))
            equal.append(([(output, 1), (planned, -1), (up, -1), (down, 1)], 0))
            injections.append((node, output))
        for load in loads:
            worth = chance * load["value_of_lost_load"]
            injections.append((load["node"], variable(-value(load["mw"], name), 0, worth)))
            constant += worth * value(load["mw"], name)
        add_network(injections)

    def dense(rows):
        matrix = np.zeros((len(rows), len(costs)))
        for row, (terms, _) in zip(matrix, rows, strict=True):
            for column, factor in terms:
                row[column] += factor
        return matrix, np.array([limit for _, limit in rows])

    return linprog(costs, *dense(below), *dense(equal), bounds).fun + constant


@given(seeds)
def test_shift_factors_and_voltage_angles_agree(seed):
    document = random_document(seed, quadratic=False)
    result = clear(parse_case(document), priced=False)
    assert result.expected_cost == approx(cost_with_angles(document), abs=NOISE)
    assert (np.abs(result.flows_mw) <= result.case.network.capacity_mw + NOISE).all()
