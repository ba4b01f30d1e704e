"""The series of hydro, heat, storage and weather, and a zone's activation, as their files spell them."""

from unittest import mock

import pytest

from adapters.series import UNIT_SERIES, Kind, Timing
from tests.adapters.files.reading import at, hourly, read, refusal

DESK = {"zone": "DK1", "currency": "EUR", "capacity_mwh": 2000}


@pytest.fixture(autouse=True)
def declared_series():
    declared = {
        "inflow": (Kind.FLOW, Timing.METER),
        "reservoir-level": (Kind.VOLUME, Timing.LEVEL),
        "min-level": (Kind.VOLUME, Timing.LIMIT),
        "water-value": (Kind.PRICE, Timing.FORECAST),
        "forward-price": (Kind.PRICE, Timing.FORECAST),
        "heat-demand": (Kind.POWER, Timing.METER),
        "must-run": (Kind.POWER, Timing.LIMIT),
    }
    with mock.patch.dict(UNIT_SERIES, declared):
        yield


def table(header):
    """Two hours with 36 in the first column of values, and 72 in any second."""
    cells = ";".join(["36", "72"][: header.split("\n")[-1].count(";") + 1])
    *above, last = header.split("\n")
    return "\n".join([*above, hourly(f"time;{last}", cells, cells, separator=";")])


@pytest.mark.parametrize(
    ("series", "header", "value"),
    [
        ("inflow", "inflow (m³·s⁻¹)", 36),
        ("inflow", "inflow_m3s", 36),
        ("inflow", "inflow (Lake Vatn)", 36),
        ("inflow", "inflow (litres per second)", 0.036),
        ("inflow", "inflow (l/min)", 0.0006),
        ("inflow", "inflow 1000 m3/h", 10),
        ("inflow", "tilsig (m3/t)", 0.01),
        ("inflow", "tilsig (Mm3/døgn)", 36e6 / 86_400),
        ("inflow", "inflow (Mm3/week)", 36e6 / 604_800),
        ("inflow", "Zufluss [Tsd. m³]", 10),
        ("reservoir-level", "volume (10³ m³)", 0.036),
        ("reservoir-level", "volume (10^6 m3)", 36),
        ("reservoir-level", "volume (miljoner m3)", 36),
        ("reservoir-level", "level (m);volume (M m3)", 72),
        ("min-level", "upper (%);lower (%)", 1440),
        ("heat-demand", "heat (GJ)", 10),
        ("heat-demand", "heat (GJ/h)", 10),
        ("heat-demand", "varme (MJ/s)", 36),
        ("heat-demand", "heat [Gcal/h]", 41.868),
        ("heat-demand", "heat (kWth)", 0.036),
        ("driver-gas", "gas (GJ)", 36),
        ("weather-speed100", "speed100 [km h-1]", 10),
        ("weather-speed100", "speed100 (km/t) -", 10),
        ("weather-speed100", "speed100 km/h mean", 10),
        ("weather-speed100", "speed100 （km/h）", 10),
        ("weather-speed100", "Wind in km/h\nvalue", 10),
        ("weather-speed100", "wind_speed_10m (km/h);wind_speed_100m (km/h)", 20),
        ("weather-temperature", "temperature (℉)", 20 / 9),
        ("weather-radiation", "radiation (W m-2)", 36),
        ("available-energy", "available (MW);available (kWh)", 0.072),
        ("available-energy", "available (%)", 720),
        ("must-run", "max (MW);min (MW)", 72),
        ("afrr-up-activation", "aFRR_DownActivated;aFRR_UpActivated", 72),
        ("afrr-up-activation", "mFRR up (MW);aFRR up (MW)", 72),
        ("afrr-down-activation", "positiv (MW);negativ (MW)", 72),
        ("continuous-price", "ID1 (EUR/MWh)", 36),
        ("day-ahead-price=Price DK3", "Price DK3", 36),
    ],
)
def test_a_header_gives_the_column_and_its_unit(series, header, value):
    assert read(table(header), series, **DESK).values[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("series", "header", "cause"),
    [
        ("inflow", "inflow (ML/d)", "(ml/d) that is not known"),
        ("inflow", "inflow (100 m3)", "(100 m3) that is not known"),
        ("inflow", "inflow mm/day", "(mm/day) that is not known"),
        ("inflow", "Inflow in GWh\nvalue", "is energy"),
        ("inflow", "Vannstand", "no column"),
        ("reservoir-level", "free volume (Mm3)", "no column"),
        ("min-level", "max level (%)", "no column"),
        ("water-value", "water value (EUR/m3)", "(m3) that cannot be converted"),
        ("fuel-price", "gas (EUR/Nm³)", "(nm3) that cannot be converted"),
        ("carbon-price", "CO2 (EUR/kg)", "(kg) that cannot be converted"),
        ("heat-demand", "flow (m3/h)", "no column"),
        ("weather-speed100", "speed100 (Bft)", "(bft) that is not known"),
        ("weather-temperature", "temperature (0.1 °C)", "not known"),
        ("weather-radiation", "radiation (J/cm2)", "not known"),
        ("available-energy", "unavailable (MWh)", "the MWh that remain"),
        ("afrr-up-activation", "aFRR down (MW)", "no column"),
        ("afrr-up-activation", "mFRR up (MW)", "no column"),
        ("afrr-up-activation", "aFRR up procured (MW)", "no column"),
        ("afrr-up-activation", "aFRR up DK2 (MW)", "is for DK2"),
        *(("day-ahead-price", f"Price {code}", "which is unknown") for code in ("DK3", "IT-CSUD", "area XY")),
    ],
)
def test_a_header_that_says_something_else_is_refused(series, header, cause):
    assert cause in refusal(table(header), series, **DESK)


def test_the_flag_vouches_for_what_only_looks_like_a_unit():
    assert read(table("inflow (obs)"), "inflow", unit="l/s").values[0] == 0.036


def test_a_net_activation_is_refused():
    assert "both signs" in refusal(hourly("time,MW", 5, -3, 2), "afrr-up-activation")


def test_a_heat_meter_is_read_as_any_meter():
    assert read(hourly("time,Zählerstand (GJ)", 100, 136, 154), "heat-demand").values.tolist() == [10, 5]
    quarters = "time,heat\n2024-01-15 00:00,4\n2024-01-15 00:15,5\n2024-01-15 00:30,3"
    assert "power or energy" in refusal(quarters, "heat-demand")
    assert read(quarters, "heat-demand", unit="GJ").values[0] == pytest.approx(4 * 4 / 3.6)


@pytest.mark.parametrize(
    ("series", "dates", "first_end"),
    [
        ("inflow", "2025-03-24 2025-03-31 2025-04-14", "2025-03-31T00:00+02:00"),
        ("forward-price", "2026-01-01 2026-04-01 2026-07-01", "2026-04-01T00:00+02:00"),
        ("forward-price", "2026-01 2026-02 2026-04", "2026-02-01T00:00+01:00"),
        ("forward-price", "2026-01-01 2027-01-01", "2027-01-01T00:00+01:00"),
        ("availability", "2025-03-03 2025-03-10 2025-03-17", "2025-03-04T00:00+01:00"),
        ("must-run", "2025-03-03 2025-03-04", "2025-03-04T00:00+01:00"),
        ("grid-tariff", "2025-01-01 2025-02-01", "2025-02-01T00:00+01:00"),
    ],
)
def test_how_long_a_date_lasts(series, dates, first_end):
    found = read("date,value\n" + "".join(f"{day},2.5\n" for day in dates.split()), series)
    assert found.starts[0] + 60 * found.minutes[0] == at(first_end)


def test_a_weeks_volume_is_spread_over_the_week():
    text = "date,inflow (Mm3)\n2025-01-06,6.048\n2025-01-13,0\n2025-01-20,0"
    assert read(text, "inflow").values[0] == pytest.approx(10)
