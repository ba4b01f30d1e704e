import re
import tomllib
from datetime import date

import pytest

from desk import data_folder
from desk.config.load import load_config, parse_config
from desk.errors import DeskError
from tests.desks import FARM, MARKET, UNIT


def parse(text):
    return parse_config(tomllib.loads(text))


@pytest.mark.parametrize("path", sorted(data_folder().rglob("desk.toml")), ids=lambda path: path.parent.name)
def test_every_shipped_desk_loads(path):
    assert load_config(path.parent).assets


def test_the_template_loads_with_its_examples_switched_on():
    template = (data_folder() / "template.toml").read_text()
    assert list(parse(template).assets) == ["my-farm"]
    switched_on = re.sub(r"^# (?=\[|\w+ = )", "", template, flags=re.MULTILINE)
    kinds = [asset.plant.kind for asset in parse(switched_on).assets.values()]
    assert sorted(kinds) == ["heat", "hydro", "river", "storage", "thermal", "vpp", "wind"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MARKET + FARM + "marginal_cots = 1", "unknown key 'marginal_cots'. Did you mean 'marginal_cost'"),
        (MARKET + "imbalanse = 1\n" + FARM, r"\[market\]: unknown key 'imbalanse'. Did you mean 'imbalance'"),
        (MARKET + "[asset.farm]", "Did you mean 'assets'"),
        (MARKET + FARM.replace("100", '"100"'), 'capacity_mw = "100"'),
        (MARKET + FARM.replace("100", "true"), "capacity_mw = true"),
        (MARKET + FARM.replace("100", "nan"), "capacity_mw must be finite"),
        (MARKET + FARM.replace("100", "-1"), r"\[assets.farm\]: capacity_mw must be above zero"),
        (MARKET + FARM.replace("wind", "wnid"), "Did you mean 'wind'"),
        (MARKET + FARM + 'strategy = "sequential"', "not for a wind asset"),
        (MARKET + FARM + 'strategy = "newsvender"', "Did you mean 'newsvendor'"),
        (MARKET + UNIT.replace("price = 35", "prise = 35"), r"blocks\[1\].prise'. Did you mean 'price'"),
        (MARKET + UNIT + "long_penalty = 3", "unknown key 'long_penalty'"),
        (MARKET.replace("Copenhagen", "Kopenhagen"), "unknown timezone"),
        (MARKET.replace('"dual"', '"band-dual"'), "needs a band"),
        (MARKET + "band = 0.3", "band only applies"),
        (MARKET + "interval_minutes = 20", "15, 30 or 60"),
        (MARKET + "interval_minutes = 15\nsettlement_minutes = 60", "cannot be longer"),
        ('[market]\nzone = "dk1"', "Did you mean 'DK1'"),
        ('[market]\nimbalance = "dual"', "timezone is missing"),
        ("market = 3", "must be a table"),
        (MARKET + "[scenarios]\nhistory_days = -1", "cannot be negative"),
        (MARKET + "balancing_gate_minutes = 1000000000000000", "more than a year"),
        (MARKET + "midnight_days_until = 9999-12-31", "before 2200"),
        pytest.param(
            MARKET + "".join(f"auctions.a{n} = 1\n" for n in range(201)), "200 auctions", id="auctions"
        ),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(DeskError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("zone", "day", "intervals", "settled", "scheme", "floor"),
    [
        ("DK1", date(2017, 10, 29), 25, 25, "dual", -500),
        ("DK1", date(2021, 11, 1), 24, 24, "single", -500),
        ("SE3", date(2025, 9, 30), 24, 96, "single", -500),
        ("FI", date(2025, 10, 26), 100, 100, "single", -500),
        ("DE-LU", date(2023, 3, 26), 23, 92, "single", -500),
        ("NL", date(2026, 5, 28), 96, 96, "single", -500),
        ("BE", date(2026, 5, 29), 96, 96, "single", -600),
        ("GB", date(2021, 3, 28), 23, 46, "single", -500),
    ],
)
def test_a_zone_has_the_rules_of_the_day(zone, day, intervals, settled, scheme, floor):
    delivery = parse(f'[market]\nzone = "{zone}"').market.day(day)
    assert (delivery.grid.count, delivery.settlement_grid.count) == (intervals, settled)
    assert (delivery.rules.imbalance, delivery.rules.price_floor) == (scheme, floor)


def test_explicit_keys_override_the_preset_on_every_day():
    market = parse('[market]\nzone = "SE3"\ninterval_minutes = 60\nimbalance_fee_per_mwh = 2').market
    for day in (date(2019, 1, 1), date(2026, 7, 1)):
        assert (market.day(day).grid.count, market.day(day).rules.imbalance_fee_per_mwh) == (24, 2)


def test_the_repeated_hour_has_two_names():
    assert parse(MARKET).market.day(date(2026, 10, 25)).labels[1:5] == ("01:00", "02:00A", "02:00B", "03:00")
