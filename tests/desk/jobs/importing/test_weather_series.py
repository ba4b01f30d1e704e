"""The weather here is invented."""

import pytest

from tests.desks import BATTERY, FARM, MARKET

PLANT = '[assets.plant]\nkind = "vpp"\n' + (FARM + BATTERY).replace("[assets.", "[assets.plant.units.")


@pytest.fixture
def imports(tmp_path, cli):
    (tmp_path / "desk.toml").write_text(MARKET + PLANT)

    def run(header, cells, series, *flags, code=0, asset="plant"):
        file = tmp_path / "weather.csv"
        file.write_text(f"time,{header}\n" + "".join(f"2026-03-10T0{h}:00Z,{cells}\n" for h in range(3)))
        where = ("--series", series, "--asset", asset, "--desk", tmp_path)
        outcome = cli("import", file, *where, "--issued", "D-1 11:00", *flags, code=code)
        if code:
            return " ".join(outcome.err.split())
        return cli("series", series, *where[2:], "--from", "2026-03-10", "--json").json["values"][0]

    return run


@pytest.mark.parametrize(
    ("header", "cells", "series", "flags", "stored"),
    [
        ("u10,u100", "3,-5", "weather-u100", (), -5),
        ("speed100 (km/h)", "36", "weather-speed100", (), 10),
        ("speed100,direction100", "7,359", "weather-direction100", (), 359),
        ("temperature", "283.15", "weather-temperature", ("--unit", "K"), 10),
        ("Temperature [°F]", "50", "weather-temperature", (), 10),
        ("cloud_cover_pct", "40", "weather-cloud-cover", (), 0.4),
        ("radiation,top_radiation", "500,900", "weather-radiation", (), 500),
        ("rain,humidity (%)", "0,80", "weather-humidity", (), 80),
    ],
)
def test_weather_is_stored_in_the_desk_s_unit_with_its_issue(imports, header, cells, series, flags, stored):
    value = imports(header, cells, series, *flags)
    assert value["value"] == pytest.approx(stored)
    assert value["known_at"].startswith("2026-03-09T1")


def test_impossible_weather_and_wrong_units_are_refused(imports):
    assert "cannot be 283" in imports("temperature", "283", "weather-temperature", code=1)
    assert "sum since the start" in imports("radiation", "2500000", "weather-radiation", code=1)
    assert "fits none" in imports("u100", "3", "weather-u100", "--unit", "MW", code=1)
    assert "its own unit" in imports("u100 (m/s)", "3", "weather-u100", "--unit", "km/h", code=1)
    assert "no column is plainly" in imports("v100", "3", "weather-u100", code=1)
    assert "does not apply" in imports("u100", "3", "weather-u100", asset="plant/battery", code=2)
