import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from desk.jobs.bidding.bid import bid
from desk.jobs.importing.ingest import import_file
from desk.jobs.review.profit import settled_days
from desk.jobs.review.scorecard import scorecard_record, scorecards
from desk.jobs.settling.settle import settle
from strategies.assets.conditions import Conditions
from strategies.assets.plant import Plant
from strategies.foresight.bound import foresight_by_day
from strategies.foresight.outturn import LaterAuction, Outturn
from strategies.market.cash import market_cash
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules
from strategies.units.renewable.unit import Renewable
from tests.desks import BATTERY, DAY, FARM, MARKET, SMALL_TREES, UNIT, fill, make_desk, only, put

SCHEMES = {"dual": 0.0, "single": 0.0, "band-dual": 0.25, "single-dual": 0.25}


def farm_ceiling(farm, rules, prices, available_mw):
    day = Outturn(
        plant=Plant("wind", {"farm": farm}),
        rules=rules,
        prices=prices,
        available_mw={"farm": available_mw},
        conditions=Conditions(),
        sales=len(available_mw),
        speculates=True,
    )
    return farm.foresight_alone(day)


@given(
    st.sampled_from(list(SCHEMES)),
    st.booleans(),
    st.integers(-60, 90),
    st.integers(-60, 90),
    st.integers(0, 10),
)
def test_a_farms_ceiling_is_the_best_of_a_fine_search(scheme, curtailable, day_ahead, balancing, tenths):
    farm = Renewable(capacity_mw=1.0, curtailable=curtailable, marginal_cost=4, subsidy_per_mwh=9)
    rules = MarketRules(imbalance=scheme, band=SCHEMES[scheme], imbalance_fee_per_mwh=1, trade_fee_per_mwh=2)
    prices = Prices.from_balancing(np.array([float(day_ahead)]), np.array([float(balancing)]), scheme)
    available = np.array([tenths / 10])
    output = available * np.linspace(0 if curtailable else 1, 1, 201)[:, None]
    best = (market_cash(rules, prices, np.linspace(0, 1, 601), output).net + 5 * output).max()
    assert best - 1e-9 <= farm_ceiling(farm, rules, prices, available) <= best + 0.5


def test_horns_rev_earns_the_published_ceiling(shared):
    """On the 322 whole days from February 2017, with a perfect forecast and nothing at negative prices."""
    import pandas as pd

    table = pd.read_csv(shared / "data/dk1_2017/aligned_dk1_2017_hourly.csv", index_col=0, parse_dates=True)
    table = table.tz_convert("Europe/Copenhagen").loc["2017-02-01":"2017-12-31"]
    whole = (
        table[["measured_mw", "forecast_mw"]].notna().all(axis=1).groupby(table.index.date).transform("all")
    )
    price, up, down, mw = (
        table[whole][["da_eur_mwh", "up_eur_mwh", "down_eur_mwh", "measured_mw"]].to_numpy().T
    )
    prices = Prices(price, price, up, down, np.minimum(price, down), np.maximum(price, up))
    farm = Renewable(capacity_mw=160, curtailable=True)
    assert farm_ceiling(farm, MarketRules(), prices, mw) == pytest.approx(17_414_380, abs=1)


def ceiling(desk, prices, **markets):
    (asset,) = desk.config.assets.values()
    state = asset.plant.initial_state()
    known = {"prices": prices, "available_mw": {}, "conditions": Conditions(), "sales": 24}
    day = Outturn(plant=asset.plant, rules=desk.market.day(DAY).rules, **known, **markets)
    return foresight_by_day([day], state, state, 30)[0]


def test_a_thermal_units_ceiling_is_the_best_of_all_schedules(tmp_path):
    """Dynamic programming over the four outputs that its ramps and blocks make worth running."""
    random = np.random.default_rng(1)
    day_ahead = random.uniform(0, 90, 24)
    balancing = day_ahead + random.normal(0, 15, 24)
    cost, best = {0: 0, 40: 1600, 80: 3000, 120: 5200}, {0: 0.0}
    for price, regulating in zip(day_ahead, balancing, strict=True):
        before, best = best, {}
        for last, mw in itertools.product(before, cost):
            # It sells nothing and regulates up, or sells everything and buys the rest back.
            revenue = max(mw * regulating, 120 * price - (120 - mw) * regulating)
            if abs(mw - last) <= 40:
                profit = before[last] + revenue - cost[mw] - 800 * (last == 0 < mw)
                best[mw] = max(best.get(mw, -np.inf), profit)
    with make_desk(tmp_path, MARKET + UNIT) as desk:
        found = ceiling(desk, Prices.from_balancing(day_ahead, balancing, "dual"), regulation_mw=np.inf)
    assert found == pytest.approx(max(best.values()), rel=1e-5)


def test_storage_ends_as_full_as_it_really_did(tmp_path):
    day_ahead = np.array([10.0] * 12 + [50.0] * 12)
    with make_desk(tmp_path, MARKET + BATTERY) as desk:
        found = ceiling(desk, Prices.from_balancing(day_ahead, day_ahead, "dual"))
    assert found == pytest.approx(20 * 50 - 20 / 0.9 * 10)


PLANT = """[assets.plant]
kind = "vpp"
time_limit_seconds = 2
grid_limit_mw = 70
units.wind = { kind = "wind", capacity_mw = 60, curtailable = true }
units.engine = { kind = "thermal", capacity_mw = 20, blocks = [{ mw = 20, price = 45 }] }
units.store = { kind = "storage", capacity_mwh = 20, charge_mw = 10, discharge_mw = 10, initial_mwh = 15 }
"""


@pytest.mark.parametrize("scheme", ["dual", "single-dual"])
def test_a_virtual_power_plant_stays_under_its_ceiling(tmp_path, scheme):
    market = MARKET.replace('"dual"', f'"{scheme}"') + f"band = {SCHEMES[scheme]}\nsettlement_minutes = 15\n"
    with make_desk(tmp_path, market + SMALL_TREES + PLANT) as desk:
        fill(desk)
        put(desk, "forecast", 30, asset="plant/wind", issued="D-1 10:00")
        put(desk, "production", np.random.default_rng(0).uniform(10, 50, 96), asset="plant/wind", minutes=15)
        only(bid(desk, DAY, strategy="passive"))
        only(settle(desk, DAY))
        (card,) = map(scorecard_record, scorecards(desk, settled_days(desk)))
    assert 0 < card["distance_to_foresight"] < card["realized_profit"]
    assert [one["unit"] for one in card["forecasts"]] == ["wind"]


def test_regulation_counts_only_where_it_is_on_and_priced_and_imbalance_only_on_speculation(tmp_path):
    flat, spike = np.full(24, 30.0), np.where(np.arange(24) == 12, 130.0, 30.0)
    prices = Prices.from_balancing(flat, spike, "single")
    unpriced = replace(prices, up=np.full(24, np.nan), down=np.full(24, np.nan))
    with make_desk(tmp_path, MARKET + BATTERY) as desk:
        assert (
            ceiling(desk, prices) == ceiling(desk, unpriced, regulation_mw=9.0) == pytest.approx(0, abs=0.01)
        )
        assert ceiling(desk, prices, regulation_mw=1.0) == pytest.approx(130 - 30, abs=0.01)
        assert ceiling(desk, prices, speculates=True) > 1000


def test_a_later_auction_counts_where_it_had_a_price(tmp_path):
    prices = Prices.from_balancing(np.full(24, 30.0), np.full(24, 30.0), "dual")
    afternoon = LaterAuction(np.array([np.nan] * 12 + [30.0] * 11 + [90.0]), 1.0)
    with make_desk(tmp_path, MARKET + BATTERY) as desk:
        (unit,) = next(iter(desk.config.assets.values())).plant.units.values()
        found = ceiling(desk, prices, later=(afternoon,))
    # It buys for the last hour day-ahead too, and sells that again.
    assert (unit.discharge_mw + unit.charge_mw) * 55 < found < (unit.discharge_mw + unit.charge_mw) * 60


@pytest.mark.parametrize(
    ("imbalance_price", "traded_mw", "excess", "cause"),
    [
        (50, 0, None, None),
        (80, 0, 24 * 4 * 30, "luck with imbalance prices"),
        (50, 4, 4 * 100, "continuous trades"),
    ],
)
def test_a_day_that_beats_perfect_foresight_says_why(tmp_path, imbalance_price, traded_mw, excess, cause):
    with make_desk(tmp_path, MARKET.replace("dual", "single") + FARM) as desk:
        for name, value in {
            "day-ahead-price": 50,
            "imbalance-price": imbalance_price,
            "sold": 40,
            "production": 44,
        }.items():
            put(desk, name, value)
        if traded_mw:
            (tmp_path / "trades.csv").write_text(f"start,minutes,mw,price\n{DAY}T12:00Z,60,{traded_mw},150\n")
            import_file(desk, tmp_path / "trades.csv", [("trades", None)])
        only(settle(desk, DAY))
        (card,) = map(scorecard_record, scorecards(desk, settled_days(desk)))
    notes = [note for note in card["notes"] if "more than perfect foresight" in note]
    assert card["distance_to_foresight"] == -(excess or 0)
    assert [f"{excess:,} more" in note and cause in note for note in notes] == [True] * bool(excess)
