"""A station and a river as their owner uses them."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from desk.config.load import parse_config
from desk.errors import USER_ERRORS, DeskError
from desk.jobs.operating.state import state_at_start
from desk.workspace import open_desk
from tests.strategies.units.examples import LAKE, POND, RIVER
from tests.strategies.units.test_conformance import DAY, desk_with

VALUED = LAKE | {"water_value_per_mwh": 40, "reservoir_mm3": 100, "initial_mm3": 50}
ZONE = "Europe/Berlin"


def steps(bid, interval=0):
    return [(step["price"], step["mw"]) for step in bid["assets"][0]["offers"][interval]["steps"]]


def daily(values, first):
    return pd.Series(values, pd.date_range(first, periods=len(values), tz=ZONE), dtype=float)


def total(plan, name):
    return sum(interval["quantities"][name] for interval in plan["intervals"])


def test_segments_are_offered_at_the_users_value_and_a_series_goes_before_the_key(tmp_path):
    with desk_with(tmp_path, VALUED, "a", {}) as desk:
        assert steps(desk.bid(DAY))[1:] == [(40, 36), (48, 46)]
        desk.import_file(daily([20, 30], DAY - timedelta(days=9)), "water-value", issued="D-1 07:00")
        assert steps(desk.bid(DAY))[1:] == [(30, 36), (36, 46)]
        offer = desk.balance(f"{DAY}T03:10", dry_run=True)["assets"][0]
    assert offer["up"][0] == {"price": 30, "mw": 36}


def test_a_computed_value_follows_forward_prices_and_is_explained(tmp_path):
    inflow = daily(np.random.default_rng(0).gamma(2, 7, 1500), DAY - timedelta(days=1500))
    with desk_with(tmp_path, LAKE | {"reservoir_mm3": 200, "initial_mm3": 100}, "a", {}) as desk:
        desk.import_file(inflow, "inflow")
        own = steps(desk.bid(DAY))[1][0]
        desk.import_file(daily([200] * 380, DAY), "forward-price", issued="2026-03-01T12:00")
        assert steps(desk.bid(DAY))[1][0] > 150 > 100 > own
        explained = desk.explain(DAY)
    lines = " ".join(explained["recomputed"]["units"]["a"])
    assert explained["reproduced"] and "Forward prices cover 52 weeks" in lines
    assert "of 4 inflow scenarios spill" in lines


def test_curves_fit_a_small_reservoir_and_sell_what_would_spill(tmp_path):
    keys = VALUED | {
        "reservoir_mm3": 0.5,
        "initial_mm3": 0.4,
        "inflow_m3_per_s": 20,
        "water_value_per_mwh": 900,
    }
    with desk_with(tmp_path, keys, "a", {}) as desk:
        bid = desk.bid(DAY)
        (plan,) = desk.dispatch(DAY)["assets"]
    most = np.array([steps(bid, k)[-1][1] for k in range(24)])
    level = 0.4
    for discharge in np.interp(most, [0, 36, 46], [0, 30, 40]):
        assert (level := min(level + (20 - discharge) * 0.0036, 0.5)) >= 0
    assert 0 < total(plan, "mw") < most.sum() and total(plan, "spill") < 0.25 * 20 * 24


@pytest.mark.parametrize("strategy", ["water-value", pytest.param("profiles", marks=pytest.mark.long)])
def test_a_drought_breaks_the_permit_as_little_as_it_can_and_the_bid_says_so(strategy, tmp_path):
    keys = VALUED | {"initial_mm3": 0.18, "min_mm3": 0.1, "inflow_m3_per_s": 1, "min_m3_per_s": 5}
    with desk_with(tmp_path, keys | {"strategy": strategy, "regulation": False}, "a", {}) as desk:
        notes = " ".join(desk.bid(DAY)["assets"][0]["assumptions"])
        (plan,) = desk.dispatch(DAY)["assets"]
    assert "Warning: minimum flow" in notes and "Warning: minimum level" in notes
    assert total(plan, "discharge") == pytest.approx(0.18 / 0.0036 + 24, abs=0.01)  # all that there is


def test_a_seasons_permit_binds_the_bid_and_the_plan(tmp_path):
    with desk_with(tmp_path, VALUED | {"inflow_m3_per_s": 0}, "a", {}) as desk:
        desk.import_file(
            daily([49.5] * 3, DAY - timedelta(days=1)), "min-level", unit="%", issued="D-3 07:00"
        )
        desk.import_file(daily([3] * 3, DAY - timedelta(days=1)), "min-flow", issued="D-3 07:00")
        desk.bid(DAY)
        (plan,) = desk.dispatch(DAY)["assets"]
    flows = pd.DataFrame([interval["quantities"] for interval in plan["intervals"]])
    assert (flows["discharge"] + flows["spill"]).min() >= 3 - 1e-6
    assert 49.5 - 1e-6 <= flows["level"].min() < 49.6 and flows["discharge"].max() > 20
    assert not any(interval["deviation_mw"] for interval in plan["intervals"])


@pytest.mark.long
def test_a_river_is_settled_by_its_stations_meters_and_follows_their_levels(tmp_path):
    keys = {"kind": "river", "units": RIVER, "water_value_per_mwh": 40, "regulation": False}
    hours = pd.date_range(DAY, periods=24, freq="h", tz=ZONE)
    with desk_with(tmp_path, keys, "a", {}) as desk:
        desk.bid(DAY)
        for station, mw in (("upper", 12.0), ("lower", 12.0)):
            desk.import_file(pd.Series(mw, hours), "production", asset=f"a/{station}")
        desk.import_file(pd.Series([50.0], hours[[12]]), "reservoir-level", asset="a/upper", unit="%")
        (account,) = desk.settle(DAY)["assets"]
    with open_desk(tmp_path) as opened:
        tomorrow, now = DAY + timedelta(days=1), opened.now().timestamp()
        stations = state_at_start(opened, opened.config.assets["a"], tomorrow, now, paper=True)[0][
            "a"
        ].stations
    assert account["delivered_mwh"] == 24 * 24
    # 12 MW take 10 m3/s, and 12 flow in.
    assert stations["upper"].mm3 == pytest.approx(3 + 12 * (12 - 10) * 0.0036)
    assert stations["lower"].mm3 == pytest.approx(0.2)
    assert sum(stations["lower"].arriving_mm3) == pytest.approx(2.5 * 10 * 0.0036)


@pytest.mark.parametrize(
    ("stations", "message"),
    [
        (
            RIVER | {"lower": POND | {"to": "upper"}},
            "loop: (upper to lower to upper|lower to upper to lower)",
        ),
        (RIVER | {"lower": POND | {"spill_to": "lower"}}, "loop: lower to lower"),
        (RIVER | {"lower": POND | {"to": "sea"}}, "lower has to = 'sea', which is no station"),
        (RIVER | {"lower": POND | {"travel_hours": 1}}, r"units.lower\]: travel_hours needs `to`"),
        ({"lake": LAKE | {"segments": LAKE["segments"][::-1]}}, "may not rise"),
        ({"lake": LAKE | {"initial_mm3": 7}}, "initial_mm3 cannot exceed"),
        ({"lake": LAKE | {"min_mm3": -1}}, "min_mm3 cannot be negative"),
        ({}, "at least one station"),
    ],
)
def test_a_wrong_river_is_refused(stations, message):
    with pytest.raises(DeskError, match=message):
        parse_config({"market": {"zone": "SE1"}, "assets": {"a": {"kind": "river", "units": stations}}})


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lake")
    with desk_with(folder, VALUED, "a", {}) as desk:
        yield folder, desk


def imported(lake, series, header, values, **flags):
    folder, desk = lake
    rows = (f"2026-01-{day:02};{value}" for day, value in enumerate(values, 2))
    (folder / "water.csv").write_text("\n".join([f"Date;{header}", *rows]), encoding="utf-8")
    desk.import_file(folder / "water.csv", series, force=True, **flags)
    return [row["value"] for row in desk.series(series, first="2026-01-01", last="2026-01-09")["values"]]


@pytest.mark.parametrize(
    ("series", "header", "values", "flags", "expected"),
    [
        ("inflow", "Vannføring (m³/s)", ["12,5", "-0,5"], {}, [12.5, -0.5]),
        ("inflow", "Level (m);Tilsig l/s", ["3;1500", "3;2500"], {}, [1.5, 2.5]),
        ("inflow", "inflow_mm3", [0.864, 1.7280], {"decimal": "point"}, [10, 20]),
        ("spill", "Inflow m3/s;Spill m3/s", ["9;1", "9;2"], {}, [1, 2]),
        ("reservoir-level", "Fyllingsgrad %", [40, 45], {"stamps": "start"}, [40, 45]),
        ("reservoir-level", "Volume (mill. m3)", [30, 35], {"stamps": "start"}, [30, 35]),
        ("max-level", "Limit", [70_000_000, 80_000_000], {"unit": "m3"}, [70, 80]),
    ],
)
def test_water_is_read_in_its_units(lake, series, header, values, flags, expected):
    assert imported(lake, series, header, values, **flags) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("series", "header", "values", "flags", "message"),
    [
        ("inflow", "Inflow (m3/s)", [5, -9999], {}, "cannot be -9,999"),
        ("inflow", "Inflow (l/s)", [5, 6], {"unit": "m3/s"}, "states its own unit"),
        ("inflow", "Inflow (mm)", [5, 6], {}, "is a height"),
        ("reservoir-level", "Level (moh)", [51, 52], {"stamps": "end"}, "is a height"),
        ("reservoir-level", "Level", [51, 52], {"stamps": "end"}, "has no unit"),
        ("reservoir-level", "Level Mm3", [51, 520], {"stamps": "end"}, "reservoir's 100 Mm3"),
        ("reservoir-level", "Level Mm3", [51, 52], {}, "--stamps start or end"),
    ],
)
def test_water_that_could_be_misread_is_refused(lake, series, header, values, flags, message):
    with pytest.raises(USER_ERRORS, match=message):
        imported(lake, series, header, values, **flags)
