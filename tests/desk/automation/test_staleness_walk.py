"""Every key and every series in turn: a change makes an order stale, or else leaves what it would be now."""

import copy
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from adapters.series import SERIES_NAMES, UNIT_SERIES, is_measured
from benchmarks.promises.desks import as_toml
from desk.config.assets import Trading, _Connection
from desk.config.automation import AutomationSettings, Safeguards
from desk.config.load import parse_config
from desk.config.parsing import keys_of
from desk.config.terms import MarketTerms
from desk.errors import DeskError
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.staleness import stale_orders
from desk.jobs.upkeep.undo import undo
from strategies.market.auction import Auction
from strategies.problem import BidSettings
from strategies.scenarios.history import ScenarioSettings
from tests.desks import DAY, MARKET, SMALL_TREES, Clock, fill, make_desk, only, put
from tests.strategies.units.examples import EXAMPLES

NOW = datetime(2026, 3, 9, 10, tzinfo=UTC)
LATE = '[market.auctions.late]\ngate = "D-1 22:00"\nresults = "D-1 22:20"\n'
# For each table, another value for every key. A dict holds the keys that must change together.
MARKET_KEYS = {
    **dict.fromkeys(("trade_fee_per_mwh", "imbalance_fee_per_mwh", "production_fee_per_mwh", "tick"), 0.5),
    **dict.fromkeys(("lot_mw", "balancing_lot_mw", "continuous_spread", "rejected_block_share"), 1),
    **dict.fromkeys(("max_points", "max_portfolio_blocks", "max_groups", "max_group_blocks"), 7),
    **dict.fromkeys(("max_linked_groups", "max_linked_profiles", "max_block_mw"), 7),
    **dict.fromkeys(("interval_minutes", "settlement_minutes", "publication_delay_minutes"), 30),
    **dict.fromkeys(("balancing_gate_minutes", "continuous_gate_minutes"), 30),
    **{"price_floor": -99, "balancing_floor": -999, "price_cap": 999, "balancing_cap": 9999},
    **{"zone": "DK1", "timezone": "Europe/Berlin", "day_timezone": "Europe/Berlin", "currency": "USD"},
    **{"imbalance": "single", "band": {"imbalance": "band-dual", "band": 0.3}, "balancing": "pay-as-bid"},
    **{"gate_closure": "11:50", "results_time": "13:00", "regulation_at_imbalance_price": False},
    "midnight_days_until": DAY,
}
AUCTION_KEYS = {
    **{"gate": "D-1 21:00", "results": "D-1 22:30", "from_hour": 6, "interval_minutes": 30, "blocks": False},
    **{"price_floor": -99, "price_cap": 999, "tick": 0.5, "lot_mw": 1, "trade_fee_per_mwh": 0.5},
}
ASSET_KEYS = {
    **{"strategy": "active", "markets": ["day-ahead", "late", "continuous"], "portfolio": "north"},
    **{"regulation": True, "regulation_mw": {"regulation": True, "regulation_mw": 2}, "forecast": "naive"},
    **{"max_offer_mw": 1, "max_change_mw": 1, "fallback": 3, "time_limit_seconds": 9, "risk_weight": 0.5},
    **{"risk_level": 0.9, "central_interval": 1, "price_impact": {"price_impact": {"late": 0.1}}},
    **{"grid_limit_mw": 9, "import_limit_mw": 0, "import_fee_per_mwh": 5},
}
SCENARIO_KEYS = {
    "day_ahead": 2,
    "balancing": 1,
    "production": 1,
    "history_days": 5,
    "seed": 1,
    "holidays": "DE",
}
AUTOMATION_KEYS = dict.fromkeys(keys_of(AutomationSettings), 50) | {"submit": False, "regulation": False}
NOT_READ = {"markets", "portfolio", "max_change_mw", "fallback"}


def desk_of(folder, asset):
    asset = {"regulation": False, "time_limit_seconds": 5, "markets": ["day-ahead", "late"]} | asset
    desk = make_desk(folder, f"{MARKET}{LATE}{SMALL_TREES}[assets]\na = {as_toml(asset)}\n", Clock(NOW))
    fill(desk, DAY - timedelta(days=9), DAY - timedelta(days=2))
    return desk


def made_now(desk, market):
    order = only(bid(desk, DAY, market=market, dry_run=True)).order
    return order.steps, order.blocks, order.result["expected"]["profit"]


def test_the_walk_has_every_key():
    assert set(MARKET_KEYS) == set(keys_of(MarketTerms))
    assert set(SCENARIO_KEYS) == set(keys_of(ScenarioSettings))
    of_assets = {key for shape in (Trading, Safeguards, BidSettings, _Connection) for key in keys_of(shape)}
    # A retired asset is to have no order at all. The penalties are a farm's, and lie beside `risk_weight`.
    assert of_assets - set(ASSET_KEYS) == {"retired", "long_penalty", "short_penalty"}
    assert set(AUCTION_KEYS) < set(keys_of(Auction))


@pytest.mark.long
def test_every_key_that_an_order_reads_makes_it_stale(tmp_path):
    units = {kind: {"kind": kind, **EXAMPLES[kind].keys} for kind in ("wind", "storage")}
    with desk_of(tmp_path, {"kind": "vpp", "strategy": "profiles", "units": units}) as desk:
        put(desk, "forecast", 30, asset="a/wind", issued="now")
        only(bid(desk, DAY, market="late"))
        before, fresh = made_now(desk, "late"), set()
        tables = {
            ("market",): MARKET_KEYS,
            ("market", "auctions", "late"): AUCTION_KEYS,
            ("assets", "a"): ASSET_KEYS,
            ("scenarios",): SCENARIO_KEYS,
            ("automation",): AUTOMATION_KEYS,
        }
        for kind in units:
            changes = EXAMPLES[kind].changes.items()
            tables["assets", "a", "units", kind] = {
                key: change[0] | {key: change[1]} if isinstance(change, list) else change
                for key, change in changes
            }
        for path, changes in tables.items():
            for key, value in changes.items():
                table = document = copy.deepcopy(desk.config.document)
                for name in path:
                    table = table.setdefault(name, {})
                table |= value if isinstance(value, dict) else {key: value}
                edited = replace(desk, config=parse_config(document))
                if not stale_orders(edited, edited.market.day(DAY, "late")):
                    fresh.add(key)
                    assert made_now(edited, "late") == before, key
    assert fresh == NOT_READ | set(AUTOMATION_KEYS)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["wind", "thermal", "storage", "hydro", "heat"])
def test_every_series_that_an_order_reads_makes_it_stale(tmp_path, kind):
    example, week_ago, day = EXAMPLES[kind], DAY - timedelta(days=9), timedelta(days=1)
    with desk_of(tmp_path, {"kind": kind, **example.keys}) as desk:
        for name, value in example.series.items():
            if not is_measured(name):
                put(desk, name, value, DAY, DAY + 3 * day, issued="2026-03-09T08:00")
        only(bid(desk, DAY))
        before, stale = made_now(desk, "day-ahead"), set()
        others = ("driver-load", "weather-speed100", "reference-price", "late-price", "late-sold")
        for name in dict.fromkeys((*SERIES_NAMES, *UNIT_SERIES, *others)):
            spans = [(week_ago, DAY - 2 * day, None), (DAY, DAY, "now"), (DAY + day, DAY + 2 * day, "now")]
            imports, owner = [], "a/engine" if (kind, name) == ("heat", "availability") else None
            for first, last, issued in spans:
                desk.now.now += timedelta(seconds=1)
                values = np.resize([3.0, 4.0, 7.0], 24 * ((last - first).days + 1))
                try:
                    stored = put(desk, name, values, first, last, asset=owner, issued=issued)
                except DeskError:  # it is not of this kind, or cannot be known yet
                    continue
                if stale_orders(desk, desk.market.day(DAY)):
                    stale.add(name)
                    undo(desk, stored.import_id)
                else:
                    imports.append(stored)
            assert not imports or made_now(desk, "day-ahead") == before, name
    assert {"availability", "day-ahead-price"} <= stale
