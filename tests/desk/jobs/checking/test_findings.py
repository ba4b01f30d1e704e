from datetime import UTC, datetime, timedelta

from desk.jobs.bidding.bid import bid
from desk.jobs.checking.findings import check_assets
from tests.desks import DAY, FARM, MARKET, Clock, make_desk, only, put

MORNING = datetime(2026, 3, 9, 10, 30, tzinfo=UTC)  # 11:30 on the day before
EVENING = datetime(2026, 3, 9, 19, tzinfo=UTC)
AUCTIONS = """
[market.auctions.fcr]
product = "capacity"
gate = "D-1 08:00"
results = "D-1 08:30"
symmetric = true
storage_mwh_per_mw = 0.5
[market.auctions.ida2]
gate = "D-1 22:00"
results = "D-1 22:20"
"""
CELL = """[assets.cell]
kind = "storage"
strategy = "profiles"
markets = ["fcr", "day-ahead", "ida2"]
fcr_mw = 8
capacity_mwh = 20
charge_mw = 10
discharge_mw = 10
initial_mwh = 10
final_mwh = 10
"""


def findings(desk):
    outcomes = check_assets(desk, list(desk.config.assets.values()), desk.now().timestamp())
    assert not outcomes.failures, outcomes.failures
    return outcomes.done


def facts(desk):
    """Each finding's market, kind, hours into the delivery day, and MW."""
    midnight = desk.market.day(DAY).grid.start
    return [
        (found.market, found.kind, (found.start - midnight) / 3600, found.minutes / 60, found.mw)
        for found in findings(desk)
    ]


def hours(**values):
    """A day of zeros, but for such as h3=10."""
    return [values.get(f"h{hour}", 0) for hour in range(24)]


def test_a_farm_may_miss_its_forecast_but_not_sell_through_an_outage(tmp_path):
    with make_desk(tmp_path, MARKET + FARM + 'strategy = "point-forecast"', Clock(MORNING)) as desk:
        put(desk, "forecast", 60, issued="D-1 09:00")
        put(desk, "day-ahead-price", 50, DAY - timedelta(days=9), DAY - timedelta(days=1))
        only(bid(desk, DAY))
        put(desk, "forecast", 5, issued="D-1 11:00")
        assert facts(desk) == []
        put(desk, "availability", [100] * 14 + [45] * 2 + [100] * 8, issued="D-1 11:10")
        assert facts(desk) == [("day-ahead", "power", 14, 2, 15)]
        (found,) = findings(desk)
        assert found.act_by == desk.market.day(DAY).gate_closure
        assert "desk bid --date 2026-03-10 --market day-ahead --asset farm" in found.remedy


def test_a_position_that_drains_a_battery_names_the_next_auction(tmp_path):
    with make_desk(tmp_path, MARKET + AUCTIONS + CELL, Clock(EVENING)) as desk:
        put(desk, "sold", hours(h3=10, h4=4))
        assert facts(desk) == [("day-ahead", "level", 4, 1, 4)]
        assert "--market ida2" in findings(desk)[0].remedy
