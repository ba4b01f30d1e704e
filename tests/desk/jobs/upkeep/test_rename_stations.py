"""A rename keeps the series, levels and sources of the stations within a river."""

import warnings

import pandas as pd
import pytest

from desk.api import Desk
from desk.errors import DeskWarning

STATION = 'kind = "hydro", segments = [{ m3_per_s = 20, mw = 20 }], reservoir_mm3 = 1, initial_mm3 = 0.5'
RIVER = f"""kind = "river"
water_value_per_mwh = 40
units.falls = {{ {STATION}, to = "mill" }}
units.mill = {{ {STATION} }}
"""
MARKET = 'market = { timezone = "UTC", imbalance = "dual" }\n'
INBOX = '[sources.files]\nadapter = "inbox"\n'
INBOX += 'rules = [{{ pattern = "*.csv", series = "inflow", asset = "{}" }}]\n'
INFLOW = pd.Series(5.0, pd.date_range("2025-01-15", periods=24, freq="h", tz="UTC"))


def with_inflow(folder, head, owner):
    (folder / "desk.toml").write_text(MARKET + head + RIVER + INBOX.format(owner))
    with Desk(folder) as desk:
        desk.import_file(INFLOW, "inflow", asset=owner)
    return folder / "desk.toml"


@pytest.mark.parametrize(
    ("head", "old", "new"),
    [
        ("[assets.west]\n", "west", "east"),
        ("[assets.falls]\n", "falls", "east"),  # named after a station, which keeps its name
        ('[assets.site]\nkind = "vpp"\n[assets.site.units.west]\n', "site/west", "site/east"),
    ],
)
@pytest.mark.parametrize("by_hand", [False, True])
def test_a_stations_series_and_source_follow_its_river(tmp_path, head, old, new, by_hand):
    settings = with_inflow(tmp_path, head, f"{old}/falls")
    renamed = MARKET + head.replace(f"{old.split('/')[-1]}]", "east]") + RIVER + INBOX.format(f"{new}/falls")
    if by_hand:
        settings.write_text(renamed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DeskWarning)
        with Desk(tmp_path) as desk:
            desk.rename(old, new)
        with Desk(tmp_path) as desk:
            assert len(desk.series("inflow", asset=f"{new}/falls")["values"]) == 24
    advice = [str(warning.message).rpartition("desk rename ")[2] for warning in caught]
    assert advice == [f"{old} {new}"] * by_hand and settings.read_text() == renamed


def test_no_rename_is_advised_for_a_station_since_it_would_be_refused(tmp_path):
    settings = with_inflow(tmp_path, "[assets.west]\n", "west/falls")
    settings.write_text(settings.read_text().replace("falls", "rapids"))
    with pytest.warns(DeskWarning, match="restore its name") as caught:
        Desk(tmp_path).close()
    assert not any("desk rename" in str(warning.message) for warning in caught)
