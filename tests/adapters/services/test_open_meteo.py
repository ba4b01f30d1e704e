"""Weather made here is invented."""

import json

import numpy as np
import pytest

from adapters.errors import AdapterError
from adapters.services.open_meteo import OpenMeteo
from adapters.services.power_models import SolarModel, WindModel
from tests.adapters.services.loopback import at, query

CURVE = ((3, 0), (13, 1), (25, 1))
NOW = "2026-06-30T08:00Z"


def ensemble(unit="m/s", **variables):
    hours = len(next(iter(variables.values()))[0])
    hourly = {"time": [f"2026-07-01T{hour:02}:00" for hour in range(hours)]}
    for name, members in variables.items():
        hourly |= {name + (f"_member{k:02}" if k else ""): member for k, member in enumerate(members)}
    return {"utc_offset_seconds": 0, "hourly": hourly, "hourly_units": dict.fromkeys(hourly, unit)}


def fetch(server, start="2026-07-01T00:00Z", end="2026-07-02T00:00Z", now=NOW, **keys):
    adapter = OpenMeteo(latitude=55.5, longitude=7.8, base_url=server.url, **keys)
    return list(adapter.fetch(query(start, end, now, capacity_mw=100)))


def test_members_pass_the_power_curve_before_quantiles_are_taken(server, monkeypatch):
    monkeypatch.setenv("INVENTED_KEY", "invented-weather-key")
    server.replies(ensemble(wind_speed_100m=[[7, 9, 9], [13, 13, None], [30, 30, None]]))
    quantiles, mean, *_ = fetch(server, wind=WindModel(power_curve=CURVE), token_env="INVENTED_KEY")
    # The members give 50 MW, 100 MW and, in a storm, nothing. Only one reaches the second hour.
    assert quantiles.values.tolist() == [pytest.approx(quantiles.percents)]
    assert mean.values.tolist() == [pytest.approx(50)]
    assert quantiles.issued.tolist() == [at(NOW)]
    sent = server.requests[0].query
    assert (sent["wind_speed_unit"], sent["apikey"], sent["end_date"]) == (
        "ms",
        "invented-weather-key",
        "2026-07-02",
    )


def test_speeds_follow_the_stated_unit_and_the_hub_height(server):
    server.replies(ensemble("km/h", wind_speed_10m=[[18, 18], [18, 18]]))
    _, mean, *_ = fetch(server, wind=WindModel(power_curve=CURVE, height_m=10, hub_height_m=100))
    assert mean.values[0] == pytest.approx(10 * (5 * 1.3895 - 3), abs=0.01)


def test_sunshine_belongs_to_the_hour_before_its_time(server):
    server.replies(ensemble(global_tilted_irradiance=[[999, 0, 800]] * 2, temperature_2m=[[20, 20, 20]] * 2))
    _, mean, *_ = fetch(server, solar=SolarModel(tilt=30, losses=0.1, dc_ac_ratio=1.2))
    assert mean.values.tolist() == pytest.approx([0, 80 * 0.92 * 0.9 * 1.2])
    assert SolarModel(tilt=30, dc_ac_ratio=2).share(np.array(1000.0), np.array(0.0)) == 1


def test_without_a_power_curve_the_weather_itself_is_stored(server):
    weather = {"wind_speed_100m": [[4, 6], [6, 8]], "wind_direction_100m": [[350, 350], [20, 20]]}
    server.replies(ensemble(**weather, shortwave_radiation=[[999, 300]] * 2, cloud_cover=[[20, 40]] * 2))
    found = {series.name.removeprefix("weather-"): series.values[0] for series in fetch(server)}
    assert found == pytest.approx({"speed100": 6, "direction100": 5, "radiation": 300, "cloud-cover": 0.3})
    with pytest.raises(AdapterError, match="needs a wind or solar table"):
        fetch(server, series=("quantiles",))


def test_past_days_come_from_the_archive_in_time_for_the_day_ahead_gate(server):
    server.replies(ensemble("km/h", wind_speed_100m_previous_day2=[[18] * 23 + [None]]))
    (speed,) = fetch(server, now="2026-07-05T00:00Z", series=("weather-speed100",))
    assert speed.values.tolist() == pytest.approx([5] * 22)
    assert (speed.issued <= at("2026-06-30T10:00Z")).all()
    issued = dict(zip(speed.starts.tolist(), speed.issued.tolist(), strict=True))
    # 07:00 is interpolated with 12:00, which the run of 12:00 gives. That is out by 19:40.
    assert issued[at("2026-07-01T06:00Z")] == at("2026-06-29T20:00Z")
    assert issued[at("2026-07-01T05:00Z")] == at("2026-06-29T14:00Z")
    (request,) = server.requests
    assert request.path == "/v1/forecast"
    assert (request.query["models"], request.query["hourly"]) == (
        "ecmwf_ifs025",
        "wind_speed_100m_previous_day2",
    )


def test_a_poll_around_today_leaves_the_archive_alone(server):
    server.replies(ensemble(wind_speed_100m=[[5, 5]] * 2))
    fetch(server, start="2026-06-26T00:00Z")
    assert [request.path for request in server.requests] == ["/v1/ensemble"]


def test_recorded_reply(server, shared):
    text = (shared / "replies/open-meteo/excerpt_ensemble.json").read_text()
    span = {"start": "2020-01-01T00:00Z", "end": "2030-01-01T00:00Z", "now": "2020-01-01T00:00Z"}
    server.replies(text)
    with pytest.raises(AdapterError, match="has no wind_speed_100m"):
        fetch(server, wind=WindModel(power_curve=CURVE), **span)
    # The recording has temperatures only, so they stand in for speeds.
    server.replies(text.replace("temperature_2m", "wind_speed_100m").replace(r"\u00b0C", "m/s"))
    _, mean, *_ = fetch(server, wind=WindModel(power_curve=((-50, 0), (50, 1))), **span)
    members = [values for name, values in json.loads(text)["hourly"].items() if name != "time"]
    assert len(members) == 21
    assert mean.values.tolist() == [pytest.approx(50 + np.mean(members))]


def test_a_reply_without_the_wind_or_with_one_member_is_refused(server):
    for variables, message in [
        ({"temperature_2m": [[5, 6], [5, 7]]}, "has no wind_speed_100m"),
        ({"wind_speed_100m": [[5, 6]]}, "one member only"),
    ]:
        server.replies(ensemble(**variables))
        with pytest.raises(AdapterError, match=message):
            fetch(server, wind=WindModel(power_curve=CURVE))


def test_a_key_of_too_small_a_plan_is_told_in_the_services_words(server):
    server.replies((403, json.dumps({"error": True, "reason": "Needs the Professional plan"}), {}))
    with pytest.raises(AdapterError, match="Professional plan"):
        fetch(server, wind=WindModel(power_curve=CURVE))
