"""Replies made here are invented, and come from a loopback server."""

import sys
from datetime import date, datetime

import pytest
from sqlmodel import func, select

from adapters.errors import AdapterError
from adapters.services.http import ServiceUnavailableError
from desk.config.load import load_config
from desk.errors import DeskError
from desk.jobs.importing.fetch import fetch_source
from desk.jobs.importing.fetch_sources import check_sources
from desk.store.tables import Event, Observation
from desk.workspace import open_desk
from tests.adapters.services.loopback import at, loopback_server  # noqa: F401

DAY = date(2026, 7, 1)
DESK = '[market]\nzone = "BE"\n[assets.farm]\nkind = "wind"\ncapacity_mw = 100\n'
PRICES = "time,price\n2026-07-01T00:00+02:00,{}\n2026-07-01T00:15+02:00,7\n"


def configure(folder, sources, server):
    (folder / "desk.toml").write_text(DESK + sources.replace("SERVER", server.url))


def poll(folder, now, last_day=DAY):
    with open_desk(folder, clock=lambda: datetime.fromisoformat(now)) as desk:
        fetched = fetch_source(desk, "s", DAY, last_day)
        with desk.store.reading() as session:
            stored = session.exec(
                select(Observation.known_at, Observation.value).order_by(Observation.known_at)
            ).all()
            return fetched, [tuple(row) for row in stored], session.exec(select(func.count(Event.id))).one()


ELIA = '[sources.s]\nadapter = "elia"\nbase_url = "SERVER"\ntechnology = "offshore-wind"\nseries = ["{}"]\n'


def wind(mw):
    forecasts = {f"dayahead11h{column}": mw for column in ("forecast", "confidence10", "confidence90")}
    return [{"datetime": "2026-07-01T00:00+02:00", "offshoreonshore": "Offshore"} | forecasts]


@pytest.mark.parametrize("series", ["forecast", "quantiles"])
def test_a_revision_after_the_gate_is_not_backdated_and_repeats_add_nothing(tmp_path, server, series):
    configure(tmp_path, ELIA.format(series), server)
    for mw, clock in ((10, "11:20"), (10, "11:40"), (20, "13:00"), (20, "14:00")):
        server.replies(wind(mw))
        fetched, stored, events = poll(tmp_path, f"2026-06-30T{clock}+02:00")
    assert stored == [(at("2026-06-30T11:00+02:00"), 10), (at("2026-06-30T13:00+02:00"), 20)]
    assert (events, fetched.series[0].unchanged) == (2, 1)


def test_a_forecast_seen_before_its_usual_time_is_stored_once(tmp_path, server):
    configure(tmp_path, ELIA.format("forecast"), server)
    server.replies(wind(10))
    for clock in ("10:40", "10:50", "11:10"):
        _, stored, _ = poll(tmp_path, f"2026-06-30T{clock}+02:00")
    assert stored == [(at("2026-06-30T10:40+02:00"), 10)]


def test_an_area_total_is_not_taken_for_a_farm(tmp_path, server):
    configure(tmp_path, ELIA.format("forecast"), server)
    server.replies(wind(2000))
    with pytest.raises(AdapterError, match="Set share"):
        poll(tmp_path, "2026-06-30T11:20+02:00")


def test_a_dated_url_with_secrets_and_a_day_not_yet_there(tmp_path, server, monkeypatch):
    monkeypatch.setenv("INVENTED_KEY", "invented&key")
    source = 'url = "SERVER/{date:%Y%m%d}.csv?key=${INVENTED_KEY}"\ntoken_env = "INVENTED_KEY"\n'
    configure(
        tmp_path,
        f'[sources.s]\nadapter = "url"\nseries = ["forecast=price"]\nissued = "D-1 09:00"\n{source}',
        server,
    )
    server.answer = lambda request: PRICES.format(5) if request.path == "/20260701.csv" else (404, "", {})
    _, stored, _ = poll(tmp_path, "2026-07-01T08:00Z", date(2026, 7, 2))
    assert sorted(stored) == [(at("2026-06-30T09:00+02:00"), mw) for mw in (5, 7)]
    assert [request.query for request in server.requests] == [{"key": "invented&key"}] * 2
    assert server.requests[0].headers["Authorization"] == "Bearer invented&key"


def test_a_forecast_with_no_issue_time_is_stamped_when_first_seen(tmp_path, server):
    configure(
        tmp_path, '[sources.s]\nadapter = "url"\nseries = ["forecast=price"]\nurl = "SERVER/f.csv"', server
    )
    server.replies(PRICES.format(5))
    for now in ("2026-06-30T13:00:00.5+02:00", "2026-06-30T14:00:00.5+02:00"):
        _, stored, _ = poll(tmp_path, now)
    assert [known_at for known_at, _ in stored] == [at("2026-06-30T13:00+02:00") + 0.5] * 2


def test_a_rate_limit_reaches_the_caller(tmp_path, server):
    configure(tmp_path, ELIA.format("forecast"), server)
    server.replies((429, "", {"Retry-After": 90}))
    with pytest.raises(ServiceUnavailableError) as raised:
        poll(tmp_path, "2026-06-30T11:20+02:00")
    assert raised.value.retry_after == 90


def test_one_source_failing_does_not_stop_the_others(tmp_path, server, cli):
    source = '[sources.{0}]\nadapter = "url"\nseries = ["day-ahead-price"]\nurl = "SERVER/{0}.csv"\n'
    configure(tmp_path, source.format("gone") + source.format("good"), server)
    server.answer = lambda request: PRICES.format(5) if "good" in request.path else (404, "", {})
    gone, good = cli("fetch", "--desk", tmp_path, "--json", code=1).json["sources"]
    assert "HTTP 404" in gone["error"] and good["series"][0]["new"] == 2
    assert cli("fetch", "--desk", tmp_path, "--source", "good").out.split()[-3:] == ["0", "0", "2"]
    assert "Did you mean 'good'" in cli("fetch", "--desk", tmp_path, "--source", "god", code=2).err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('adapter = "entso"', "Did you mean 'entsoe'"),
        ('adapter = "entsoe"\nseries = ["up-price"]\nevery_minute = 5', "Did you mean 'every_minutes'"),
        ('adapter = "entsoe"\nseries = ["up-price"]\narea = "Mars"', "EIC code"),
        ('adapter = "energinet"\nseries = ["forecast"]', "needs technologies"),
        ('adapter = "elexon"\nseries = ["long-price"]\nevery_minutes = 0', "at least 1"),
        ('adapter = "elia"\nseries = ["imbalance-price"]\nasset = "fram"', "Did you mean 'farm'"),
        ('adapter = "open-meteo"\nlatitude = 1\nlongitude = 1\nsolar = {tilt = 9}', "token_env is missing"),
        ('adapter = "url"\nurl = "SERVER"\nseries = ["forcast"]', "Did you mean 'forecast'"),
        ('adapter = "url"\nurl = "SERVER"\nseries = ["forecast"]\ndecimal = "dot"', "'point' or 'comma'"),
        ('adapter = "url"\nurl = "prices.csv"\nseries = ["forecast"]', "starts with https://"),
        (
            'adapter = "inbox"\nrules = [{pattern = "*", series = ["sold"], timzone = "UTC"}]',
            "mean 'timezone'",
        ),
        ('adapter = "inbox"\nrules = [{pattern = "{issued:%Y%m%d}", series = ["forecast"]}]', "needs %Y"),
    ],
)
def test_bad_keys_are_explained_without_a_request(tmp_path, server, keys, message):
    configure(tmp_path, f"[sources.s]\n{keys}", server)
    with pytest.raises(DeskError, match=rf"\[sources.s\].*{message}"):
        check_sources(load_config(tmp_path))


PLUGIN = """
from dataclasses import dataclass
from adapters.services.records import tidy

@dataclass
class Flat:
    divisor: float

    def fetch(self, query):
        yield tidy("forecast", {query.start: query.capacity_mw / self.divisor}, 15)
"""


def test_a_third_party_adapter(tmp_path, server, monkeypatch):
    (tmp_path / "invented_adapter.py").write_text(PLUGIN)
    (about := tmp_path / "invented-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: invented\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[desk.adapters]\nflat = invented_adapter:Flat\n")
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    configure(tmp_path, '[sources.s]\nadapter = "flat"\nasset = "farm"\ndivisor = 4', server)
    assert poll(tmp_path, "2026-06-30T08:00Z")[1] == [(at("2026-06-30T08:00Z"), 25)]
    configure(tmp_path, '[sources.s]\nadapter = "flat"\nasset = "farm"\ndivisor = 0', server)
    with pytest.raises(AdapterError, match="Flat failed with ZeroDivisionError"):
        poll(tmp_path, "2026-06-30T08:00Z")
