import numpy as np
import pytest

from strategies.assets.conditions import Conditions
from strategies.assets.plant import Plant
from strategies.market.ladders import Obligation
from strategies.reserves.holding import reserved
from strategies.units.storage.unit import Storage
from strategies.units.thermal.unit import CostBlock, ThermalUnit
from tests.strategies.reserves.auctions import AFRR, FCR

BATTERY = Storage(capacity_mwh=20, charge_mw=10, discharge_mw=10)
UNIT = ThermalUnit(capacity_mw=100, min_mw=40, blocks=(CostBlock(60, 50),), ramp_up_mw_per_hour=120)


def won(auction, product, *mw):
    return Obligation(auction, auction.products[product], np.array(mw, dtype=float))


def test_a_battery_keeps_the_power_and_energy_of_each_product():
    holding = reserved(Plant("storage", {"b": BATTERY}), [won(AFRR, 0, 5), won(FCR, 0, 4)], Conditions(), 1.0)
    kept = {key: values.item() for key, values in vars(holding.by_unit["b"]).items()}
    assert kept == pytest.approx(
        {
            "up_mw": 10,
            "down_mw": 5,
            "up_mwh": 6.66,
            "down_mwh": 1.66,
            "offered_up_mw": 5,
            "offered_down_mw": 0,
        }
    )
    assert not any(mw.any() for mw in holding.missing_mw.values())


def test_an_outage_takes_from_the_latest_auction_first():
    conditions = Conditions({"b": np.array([10.0, 7.0, 0.0])})
    obligations = [won(AFRR, 0, 5, 5, 5), won(FCR, 0, 4, 4, 4)]
    missing = reserved(Plant("storage", {"b": BATTERY}), obligations, conditions, 1.0).missing_mw
    assert missing["fcr"].tolist() == [0, 0, 4]
    assert missing["afrr-up"].tolist() == [0, 3, 5]


def test_a_thermal_unit_takes_what_the_battery_cannot_up_to_its_ramp():
    plant = Plant("vpp", {"gas": UNIT, "b": BATTERY})
    holding = reserved(plant, [won(AFRR, 0, 8, 25, 50)], Conditions(), 1.0)
    assert holding.by_unit["b"].up_mw.tolist() == [8, 9, 9]
    assert holding.by_unit["gas"].up_mw.tolist() == [0, 16, 30]
    assert holding.missing_mw["afrr-up"].tolist() == [0, 0, 11]
