import numpy as np
import pytest
from pytest import approx

from adapters.errors import AdapterError
from benchmarks.system_operator.cases import IEEE_118, write_wind
from desk.clearing.cases.case_file import read_case
from desk.clearing.designs import clear

INVENTED = """function mpc = invented
mpc.version = '2';
mpc.baseMVA = 100;  % mpc.baseMVA = 1;
mpc.bus = [
    10 3   0 0  0 0 1;
    20 1  80 0 10 0 2;  % a shunt draws 10 MW
    30 4 999 0  0 0 2;
];
mpc.gen = [
    10 0 0 Inf -Inf 1 100 0 500 0
    10 0 0 Inf -Inf 1 100 1 500 0
    20, 0, 0, 0, 0, 1, 100, 1, 500, 5
];
mpc.gencost = [
    2 0 0 2 1 0;
    1 0 0 3 0 0 40 400 ...
        500 9600;
    2 0 0 3 0.5 30 777;
];
mpc.branch = [
    10 20 0 0.1 0 40 0 0 0 0 1;
    10 20 0 0.1 0  0 0 0 2 0 1;
    10 20 0 0.1 0  0 0 0 0 0 0;
    20 30 0 0.1 0  0 0 0 0 0 1;
];
"""


def invented(tmp_path, old="", new=""):
    assert old in INVENTED
    (tmp_path / "invented.m").write_text(INVENTED.replace(old, new, 1), encoding="utf-8")
    return read_case(tmp_path / "invented.m")


def test_status_taps_shunts_and_both_kinds_of_cost(tmp_path):
    case = invented(tmp_path)
    assert case.names == ["gen-2", "gen-3", "load-20"]
    assert [line.name for line in case.network.lines] == ["10-20", "10-20#2"]
    assert case.network.zones == {"area-1": (0,), "area-2": (1,)}
    result = clear(case)
    assert result.flows_mw[0, 0] == approx([40, 20])
    assert result.prices[0, 0] == approx([20, 60])
    assert result.expected_cost == approx(400 + 20 * 20 + 30 * 30 + 0.5 * 30**2)


def test_a_phase_shifter_pushes_flow_onto_the_parallel_line(tmp_path):
    result = clear(invented(tmp_path, "2 0 1;", "2 1.5 1;"))
    assert result.flows_mw[0, 0] == approx([40, 100 * (0.04 - np.radians(1.5)) / 0.2])


def test_a_case_builds_on_a_matpower_file(tmp_path):
    invented(tmp_path)
    (tmp_path / "mine.toml").write_text(
        """
        scenarios = [{ name = "low", probability = 0.5 }, { name = "high", probability = 0.5 }]
        [matpower]
        file = "invented.m"
        load_factor = { low = 0.2, high = 10 }
        value_of_lost_load = 1000
        up_premium = 3
        down_discount = 2
        """,
        encoding="utf-8",
    )
    result = clear(read_case(tmp_path / "mine.toml"), "myopic")
    assert result.schedule_mw[0] == approx([60, 399, -459])
    assert result.shed_mw[0, :, 2] == approx([0, 900 - 560])
    assert result.flexibility_costs[0].sum(axis=1) == approx([2 * (459 - 18), 3 * (560 - 459)])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.baseMVA = 100", "baseMVA = 100", "not a MATPOWER case of version 2"),
        ("mpc.gencost", "mpc.cost", "no complete table mpc.gencost"),
        ("20 30 0", "20 31 0", "branch 4 is at bus 31, which mpc.bus does not list"),
        ("30 4 999", "20 4 999", "lists bus 20 more than once"),
        ("80", "eighty", "row 2 of mpc.bus holds something that is not a number"),
        ("80", "NaN", "row 2 of mpc.bus has nan in column 3"),
        ("0 0.1 0 40 0 0 0 0 1", "0 0.1", "row 1 of mpc.branch has 4 columns"),
        ("0.1 0 40", "0 0 40", "branch 1 has no reactance"),
        ("500 9600", "500 500", "generator 2: its marginal cost falls"),
        ("3 0.5 30", "4 1 0.5 30", "generator 3: a polynomial cost must be convex, and of degree 2"),
        ("500, 5", "4, 5", "Pmin 5 above Pmax 4"),
        ("mpc.branch", "mpc.dcline = [10 20 1];\nmpc.branch", "DC lines in service"),
        ("mpc.branch", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.branch", "computes mpc.bus with code"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(AdapterError, match=message):
        invented(tmp_path, old, new)


def test_the_pjm_five_bus_system_has_the_dc_cost_that_pglib_publishes():
    assert clear(read_case(IEEE_118.with_name("pglib_opf_case5_pjm.m"))).expected_cost == approx(
        1.7480e4, abs=0.5
    )


def test_ieee_118_has_the_cost_that_pypsa_finds():
    assert clear(read_case(IEEE_118)).expected_cost == approx(93_132.68, abs=0.005)


def test_ieee_118_with_wind_keeps_every_line_limit(tmp_path):
    case = read_case(write_wind(tmp_path / "wind.toml", 10))
    result = clear(case)
    assert result.congested(result.flows_mw).any()
    for flows in (result.flows_mw, result.scheduled_flows_mw):
        assert (np.abs(flows) <= case.network.capacity_mw + 1e-6).all()
    assert (
        clear(case, "wait-and-see").expected_cost < result.expected_cost < clear(case, "myopic").expected_cost
    )
