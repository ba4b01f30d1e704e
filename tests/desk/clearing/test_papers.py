"""The figures of Bjørndal et al. (2016), Zakeri et al. (2016) and Mazzi's thesis, section 2.3."""

import numpy as np
import pytest
from pytest import approx

from desk.clearing.cases.case_file import parse_case, read_case
from desk.clearing.cases.variants import with_transfer_limit
from desk.clearing.designs import clear
from desk.clearing.pricing import settle
from desk.clearing.studies import search_offer


@pytest.mark.parametrize(
    ("arguments", "cost", "flexibility"),
    [
        ("overbooking --network unconstrained", 0, 0),
        ("overbooking --network balanced", 11.25, 11.25),
        ("overbooking --network nodal", 15, 15),
        ("three-node --design wait-and-see", 66_360, 0),
        ("three-node --network unconstrained", 76_250, 0),
        ("three-node --network balanced", 77_922, 1_600),
        ("three-node --network nodal", 84_515, 2_190),
        ("three-node --network zonal", 82_578, 2_769),
        ("three-node --network zonal --transfer 5000", 234_144, 117_168),
        ("three-node --design myopic --offer wind=153", 84_522, None),
        ("three-node --design myopic --network balanced --offer wind=9600", 319_580, None),
        ("three-node --design myopic --network zonal --transfer 5000 --offer wind=0", 313_360, None),
        ("three-node --design myopic --network zonal --transfer 5000 --offer wind=2500", 313_360, None),
        ("three-node --design myopic --network zonal --transfer 5000 --offer wind=5000", 313_360, None),
        ("single-node --network unconstrained", 800.38, None),
        ("single-node --network balanced", 815.365, None),
        ("two-node --network unconstrained", 117.6, None),
    ],
)
def test_expected_costs(cli, arguments, cost, flexibility):
    result = cli("clear", *arguments.split(), "--json").json
    last_digit = 0.5 if cost > 1000 else 1e-6
    assert result["expected_cost"] == approx(cost, abs=last_digit)
    assert flexibility is None or result["flexibility_cost"] == approx(flexibility, abs=last_digit)


@pytest.mark.parametrize(
    ("network", "schedule", "overbooking"),
    [("unconstrained", [30, 60, -30], 60), ("balanced", [30, 60, -90], 0), ("nodal", [30, 45, -75], 0)],
)
def test_the_schedules_of_example_1(cli, network, schedule, overbooking):
    result = cli("clear", "overbooking", "--network", network, "--json").json
    assert list(result["day_ahead"]["dispatch"].values()) == schedule
    assert result["day_ahead"]["overbooking_mw"] == overbooking
    assert result["scenarios"]["b"]["flows"] == {"1-2": -20, "1-3": 20, "2-3": 40}
    assert [result["scenarios"][name]["congested"] for name in "ab"] == [[], ["2-3"]]


def test_the_nodal_schedule_of_table_4():
    assert clear(read_case("three-node")).schedule_mw[0] == approx(
        [153, 5000, 4998, 155, 4694, -15000], abs=0.5
    )


def test_too_much_nuclear_makes_real_time_infeasible(cli):
    arguments = ("clear", "three-node", "--design", "myopic", "--network", "balanced", "--offer", "wind=7000")
    result = cli(*arguments, "--json").json
    assert (result["feasible"], result["expected_cost"]) == (False, None)
    assert result["day_ahead"]["dispatch"]["nuclear"] == 7600
    for scenario in result["scenarios"].values():
        assert scenario["violations"][0]["lines"] == {"1-2": approx(7600 * 2 / 3 - 5000)}
    assert "'low' is infeasible in real time: line 1-2 is overloaded by 66.7 MW" in cli(*arguments).out


def test_compare_is_table_3(cli):
    rows = cli("clear", "three-node", "--compare", "--offer", "wind=15000", "--json").json["designs"]
    assert [round(100 * row["relative_cost"], 1) for row in rows[:5]] == [100, 114.9, 117.4, 124.4, 127.4]


@pytest.mark.long
def test_the_best_wind_offers_of_figures_10_and_11():
    case = read_case("three-node")
    (nodal,), (balanced,) = (search_offer(case, "wind", network) for network in ("nodal", "balanced"))
    assert nodal.best_mw == approx(153, abs=2)
    assert 84_515.2 < nodal.expected_cost.min() <= 84_522.05
    assert (balanced.best_mw, np.nanmin(balanced.expected_cost)) == approx((9600, 319_580))
    assert (np.isnan(balanced.expected_cost) == (balanced.offer_mw < 7100)).all()
    (zonal,) = search_offer(with_transfer_limit(case, 5000), "wind", "zonal")
    assert (zonal.best_mw, zonal.expected_cost.min()) == approx((0, 313_360))


def test_table_3_of_zakeri(cli):
    result = cli("clear", "single-node", "--network", "unconstrained", "--json").json
    assert result["day_ahead"]["dispatch"] == {"F1": 50, "F2": 30, "I1": 50}
    assert [one["prices"]["system"] for one in result["scenarios"].values()] == [20.001, 11]
    paid = result["settlement"]["real_time"]
    table = {
        ("F1", "low"): (1000.05, 500, 500.05),
        ("F1", "high"): (550, 500, 50),
        ("F2", "low"): (600.03, 600, 0.03),
        ("F2", "high"): (0, 0.03, -0.03),
        ("I1", "low"): (400.02, 0.23, 399.79),
        ("I1", "high"): (550, 0.5, 549.5),
    }
    for (firm, scenario), row in table.items():
        assert tuple(paid["scenarios"][scenario][key][firm] for key in ("revenue", "cost", "profit")) == row
    assert [paid["expected"]["profit"][firm] for firm in ("F1", "F2", "I1")] == [275.025, 0, 474.645]
    assert paid["scenarios"]["high"]["uplift_per_interval"] == {"F1": 0, "F2": 0.03, "I1": 0}
    assert paid["expected"]["uplift_per_interval"]["F2"] == 0.015
    assert paid["expected"]["uplift_long_run"]["F2"] == 0


def test_the_two_node_example_of_zakeri():
    result = clear(read_case("two-node"), network="unconstrained")
    assert result.prices[0] == approx(np.array([[46 / 3, 46 / 3], [27, 8]]))
    assert result.dispatch_mw[0, :, :3] == approx(np.array([[0, 3, 5], [1, 3, 4]]))
    paid = settle(result, "real_time")
    assert paid.revenue[0, :, :3].sum(axis=1) == approx([122.667, 140], abs=1e-3)
    assert paid.operator_surplus[0] == approx([0, 197 - 140])


def test_two_settlements_in_the_two_node_example():
    """The schedule sends 1 MW from B to A, and scenario w2 sends 2 MW more."""
    result = clear(read_case("two-node"))
    assert result.day_ahead_prices[0] == approx([20, 12.4])
    rent = 20 - 12.4
    assert settle(result, "two_settlement").operator_surplus[0] == approx([rent, rent + 2 * (27 - 8)])


def test_one_node_is_the_merit_order_and_the_balancing_market_of_the_thesis():
    wind = {"short": 5, "exact": 40, "long": 65}
    units = [("base", 50, 10, 14, 6, 0, 30), ("mid", 40, 30, 36, 25, 20, 10), ("peak", 60, 50, 58, 45, 60, 0)]
    keys = ("name", "max_mw", "price", "up_price", "down_price", "max_up_mw", "max_down_mw")
    offers = [dict(zip(keys, unit, strict=True)) for unit in units]
    offers.append({"name": "wind", "max_mw": 40, "real_time_min_mw": wind, "real_time_max_mw": wind})
    document = {
        "nodes": ["A"],
        "scenarios": [{"name": name, "probability": 1 / 3} for name in wind],
        "offers": [offer | {"node": "A"} for offer in offers],
        "loads": [{"name": "demand", "node": "A", "mw": 105}],
    }
    result = clear(parse_case(document), "myopic")
    assert result.schedule_mw[0, :4] == approx([50, 15, 0, 40])
    assert result.day_ahead_prices[0, 0] == approx(30)
    assert result.dispatch_mw[0, :, :3] == approx(np.array([[50, 35, 15], [50, 15, 0], [35, 5, 0]]))
    assert result.prices[0, :, 0] == approx([58, 30, 6])
