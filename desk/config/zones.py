"""Presets for bidding zones. Each rule holds from its delivery day until a later one replaces it."""

from datetime import date, time
from typing import Any

DatedRules = list[tuple[date, dict[str, Any]]]

_ALWAYS = date.min
_COUPLED_AUCTION: DatedRules = [
    (_ALWAYS, {"currency": "EUR", "interval_minutes": 60, "price_floor": -500.0, "price_cap": 3000.0}),
    (date(2022, 5, 11), {"price_cap": 4000.0}),
    (date(2025, 10, 1), {"interval_minutes": 15}),
    (date(2026, 5, 29), {"price_floor": -600.0}),
]
_NORDIC: DatedRules = [
    *_COUPLED_AUCTION,
    (_ALWAYS, {"imbalance": "dual", "settlement_minutes": 60}),
    (date(2021, 11, 1), {"imbalance": "single"}),
    (date(2023, 5, 22), {"settlement_minutes": 15}),
]
_NORDIC_WITH_FEE: DatedRules = [*_NORDIC, (date(2021, 11, 1), {"imbalance_fee_per_mwh": 1.15})]
_CONTINENTAL: DatedRules = [*_COUPLED_AUCTION, (_ALWAYS, {"imbalance": "single", "settlement_minutes": 15})]
_BRITISH: DatedRules = [
    (_ALWAYS, {"currency": "GBP", "interval_minutes": 30, "imbalance": "dual"}),
    (_ALWAYS, {"gate_closure": time(9, 50), "results_time": time(10, 0)}),
    (date(2015, 11, 5), {"imbalance": "single"}),
]


def _zones(names: str, timezone: str, rules: DatedRules) -> dict[str, DatedRules]:
    dated = sorted([(_ALWAYS, {"timezone": timezone}), *rules], key=lambda rule: rule[0])
    return dict.fromkeys(names.split(), dated)


ZONES = {
    **_zones("DK1 DK2", "Europe/Copenhagen", _NORDIC),
    **_zones("NO1 NO2 NO3 NO4 NO5", "Europe/Oslo", _NORDIC_WITH_FEE),
    **_zones("SE1 SE2 SE3 SE4", "Europe/Stockholm", _NORDIC_WITH_FEE),
    # The coupled auction's delivery day runs on Central European time, in Finland too.
    **_zones("FI", "Europe/Stockholm", _NORDIC_WITH_FEE),
    **_zones("DE-LU", "Europe/Berlin", _CONTINENTAL),
    **_zones("BE", "Europe/Brussels", _CONTINENTAL),
    **_zones("NL", "Europe/Amsterdam", _CONTINENTAL),
    **_zones("GB", "Europe/London", _BRITISH),
}
# Where the wall clock differs from the auction's: files with no stated zone are read on it.
WALL_CLOCKS = {"FI": "Europe/Helsinki"}


def preset_on(zone: str, day: date) -> dict[str, Any]:
    return {key: value for since, rules in ZONES[zone] if since <= day for key, value in rules.items()}
