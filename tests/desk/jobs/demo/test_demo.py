"""The demo's data and its upkeep. tests/test_docs.py runs the whole command."""

import csv
import shutil
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from desk import data_folder
from desk.config.load import load_config
from desk.errors import DeskWarning
from desk.jobs.demo import build
from desk.jobs.demo.synthetic import synthetic_day
from desk.jobs.review.profit import settled_days
from desk.workspace import open_desk

SAMPLE = data_folder() / "demo" / "desk.toml"


@pytest.fixture(scope="module")
def year():
    market = load_config(SAMPLE.parent).market
    days = [synthetic_day(market.day(date(2026, 1, 1) + timedelta(days=k))) for k in range(365)]
    return {name: np.concatenate([day[name] for day in days]) for name in days[0]}


def test_prices_are_like_those_of_a_european_zone(year):
    assert 50 < year["day_ahead"].mean() < 100 and 0.02 < (year["day_ahead"] < 0).mean() < 0.1
    assert year["fcr"].min() > 0


@pytest.mark.parametrize(("earlier", "later"), [("day_ahead", "ida1"), ("ida1", "ida2"), ("ida2", "ida3")])
def test_buying_in_one_auction_to_sell_in_the_next_earns_nothing(year, earlier, later):
    move = year[later] - year[earlier]
    assert abs(move.mean()) < 0.5 < 5 < move.std()
    assert abs(np.corrcoef(move, year[earlier])[0, 1]) < 0.05


def test_a_later_run_settles_the_day_that_an_earlier_one_bid_live(tmp_path, monkeypatch):
    """On the battery alone and in three markets, over the autumn clock change."""
    head, *assets = SAMPLE.read_text().split("[assets.")
    battery = next(one for one in assets if one.startswith("quay"))
    (tmp_path / "desk.toml").write_text(f"{head}[assets.{battery}".replace('"ida1", "ida2", ', ""))
    monkeypatch.setattr(build, "_FARMS", {})
    monkeypatch.setattr(build, "_HISTORY_DAYS", 10)
    monkeypatch.setattr(build, "TRADED_DAYS", 0)
    with open_desk(tmp_path, clock=lambda: datetime(2026, 10, 24, 7, tzinfo=UTC)) as desk:
        (tomorrows,), failures = build.run_demo(desk)
    assert not failures and not tomorrows.order.paper
    with (tmp_path / "synthetic-prices.csv").open() as file:
        rows = list(csv.DictReader(file))
    last_known = {name: [row["start_utc"] for row in rows if row[name]][-1][:13] for name in rows[0]}
    assert last_known["day-ahead-price"] == "2026-10-24T21" and last_known["ida3-price"] == "2026-10-23T21"
    assert last_known["imbalance-price"] == "2026-10-24T06"

    monkeypatch.setattr(build, "TRADED_DAYS", 1)
    with open_desk(tmp_path, clock=lambda: datetime(2026, 10, 25, 23, 5, tzinfo=UTC)) as desk:
        assert build.run_demo(desk)[1] == []
        (day,) = settled_days(desk)
    assert (day.date, day.paper, day.account.intervals) == (date(2026, 10, 25), False, 25)
    assert abs(day.account.imbalance_revenue) < 1 < day.account.realized_profit


def test_the_demo_of_the_first_release_is_set_aside(tmp_path):
    shutil.copy(Path(__file__).with_name("demo-1.0.0.toml"), tmp_path / "desk.toml")
    (tmp_path / "desk.db").write_text("its week")
    with pytest.warns(DeskWarning, match="release-1.0.0"):
        build.create_demo(tmp_path)
    assert (tmp_path / "desk.toml").read_bytes() == SAMPLE.read_bytes()
    assert (tmp_path / "release-1.0.0" / "desk.db").read_text() == "its week"
    assert not (tmp_path / "desk.db").exists()
