"""In a market whose price falls by 0.2 for each MW, an offer that knows so against the price taker's."""

from datetime import timedelta

import numpy as np
import pytest

from tests.desks import BATTERY, DAY, FARM, MARKET, SMALL_TREES, UNIT, make_desk, put

SLOPE = 0.2
DEMAND_MW = np.repeat([100.0, 110, 130, 300, 350, 135], 4)
CASE = f"""
nodes = ["hub"]
loads = [{{ name = "city", node = "hub", mw = {DEMAND_MW.tolist()} }}]
offers = [{{ name = "rest", node = "hub", max_mw = 2000, price = 0, slope = {SLOPE} }}]
"""
PLANT = '[assets.plant]\nkind = "vpp"\n' + (FARM + BATTERY).replace("[assets.", "[assets.plant.units.")


def profit(cli, folder, asset, keys):
    header, rest = asset.split("\n", 1)
    with make_desk(folder, f"{MARKET}{SMALL_TREES}{header}\n{keys}\n{rest}") as desk:
        first, last = DAY - timedelta(days=10), DAY - timedelta(days=1)
        prices = np.tile(SLOPE * DEMAND_MW, 10)
        put(desk, "day-ahead-price", prices, first, last)
        put(desk, "imbalance-price", prices + 80 * (-1) ** np.arange(240), first, last)
        if "wind" in asset:
            put(desk, "quantiles", [80, 80], issued="D-1 10:00", percents=(10, 90))
    (folder / "case.toml").write_text(CASE, encoding="utf-8")
    cli("bid", "--desk", folder, "--date", DAY)
    cleared = cli("clear", folder / "case.toml", "--place", "--desk", folder, "--date", DAY, "--json")
    return cleared.json["placement"]["assets"][0]["expected_profit"]


@pytest.mark.parametrize(
    ("asset", "keys"),
    [
        (FARM, ""),
        (UNIT, "regulation = false"),
        (BATTERY + "final_mwh = 20\n", "regulation = false"),
        (PLANT + "final_mwh = 20\n", "regulation = false"),
    ],
    ids=["farm", "thermal", "battery", "plant"],
)
def test_an_offer_that_knows_its_impact_earns_more(cli, tmp_path, asset, keys):
    taker = profit(cli, tmp_path / "taker", asset, keys)
    maker = profit(cli, tmp_path / "maker", asset, f"{keys}\nprice_impact = {SLOPE}")
    assert maker > taker + 1 > 1
