"""Presets for bidding zones. Each rule holds from its delivery day until a later one replaces it."""

from datetime import date, time
from typing import Any

DatedRules = list[tuple[date, dict[str, Any]]]
_ALWAYS = date.min


def _auctions(**rows: dict[str, Any]) -> dict[str, Any]:
    return {"auctions": rows}


_INTRADAY = {"interval_minutes": 15, "price_floor": -9999.0, "price_cap": 9999.0}
_CAPACITY = {"product": "capacity", "price_floor": 0.0, "price_cap": 15000.0, "lot_mw": 1.0}
_RESTORATION = _CAPACITY | {"offered_as_energy": True, "storage_mwh_per_mw": 1.0}
_GERMAN_RESTORATION = _RESTORATION | {"period_hours": 4, "pricing": "pay-as-bid"}
_NORDIC_RESTORATION = _RESTORATION | {"gate": "D-1 07:30", "price_cap": 9999.0}
_CONTAINMENT = _CAPACITY | {"gate": "D-1 08:00", "results": "D-1 08:30", "period_hours": 4, "symmetric": True}
_CONTINENTAL_FCR = _auctions(fcr=_CONTAINMENT | {"storage_mw_per_mw": 1.25, "storage_mwh_per_mw": 0.415})

_COUPLED_AUCTIONS: DatedRules = [
    (_ALWAYS, {"currency": "EUR", "interval_minutes": 60, "price_floor": -500.0, "price_cap": 3000.0}),
    (date(2022, 5, 11), {"price_cap": 4000.0}),
    (
        date(2024, 6, 14),
        _auctions(
            ida1=_INTRADAY | {"gate": "D-1 15:00", "results": "D-1 15:20"},
            ida2=_INTRADAY | {"gate": "D-1 22:00", "results": "D-1 22:20"},
            ida3=_INTRADAY | {"gate": "D 10:00", "results": "D 10:20", "from_hour": 12},
        ),
    ),
    (date(2025, 10, 1), {"interval_minutes": 15}),
    (date(2026, 5, 29), {"price_floor": -600.0}),
]
_NORDIC: DatedRules = [
    *_COUPLED_AUCTIONS,
    (_ALWAYS, {"imbalance": "dual", "settlement_minutes": 60, "regulation_at_imbalance_price": True}),
    (_ALWAYS, {"balancing_floor": -10000.0, "balancing_cap": 10000.0, "balancing_lot_mw": 1.0}),
    (_ALWAYS, _auctions(afrr=_NORDIC_RESTORATION | {"results": "D-1 09:20"})),
    (_ALWAYS, _auctions(mfrr=_NORDIC_RESTORATION | {"results": "D-1 08:10"})),
    (date(2021, 11, 1), {"imbalance": "single"}),
    (date(2023, 5, 22), {"settlement_minutes": 15}),
    (date(2025, 3, 1), {"regulation_at_imbalance_price": False}),
]
_DANISH: DatedRules = [*_NORDIC, (date(2021, 11, 1), {"imbalance_fee_per_mwh": 0.13})]
_NORDIC_WITH_FEE: DatedRules = [*_NORDIC, (date(2021, 11, 1), {"imbalance_fee_per_mwh": 1.15})]
_CONTINENTAL: DatedRules = [
    *_COUPLED_AUCTIONS,
    (_ALWAYS, {"imbalance": "single", "settlement_minutes": 15, "regulation_at_imbalance_price": False}),
    (_ALWAYS, {"balancing_floor": -15000.0, "balancing_cap": 15000.0, "continuous_gate_minutes": 5}),
]
_GERMAN: DatedRules = [
    *_CONTINENTAL,
    (_ALWAYS, {"balancing_gate_minutes": 25, "balancing_lot_mw": 1.0}),
    (_ALWAYS, _CONTINENTAL_FCR),
    (
        _ALWAYS,
        _auctions(
            afrr=_GERMAN_RESTORATION | {"gate": "D-1 09:00", "results": "D-1 09:30", "procured_mw": 2000.0},
            mfrr=_GERMAN_RESTORATION | {"gate": "D-1 10:00", "results": "D-1 10:30"},
        ),
    ),
]
# The day-ahead auction is N2EX's hourly one. The day runs from 23:00, which is midnight on the continent.
_BRITISH: DatedRules = [
    (_ALWAYS, {"currency": "GBP", "interval_minutes": 60, "settlement_minutes": 30, "imbalance": "dual"}),
    (_ALWAYS, {"gate_closure": time(9, 50), "results_time": time(10, 0), "day_timezone": "Europe/Paris"}),
    (_ALWAYS, {"price_floor": -500.0, "price_cap": 4000.0}),
    (_ALWAYS, {"balancing_gate_minutes": 60, "regulation_at_imbalance_price": False}),
    (
        _ALWAYS,
        {"auctions": {"half-hour": {"gate": "D-1 15:30", "results": "D-1 15:45", "interval_minutes": 30}}},
    ),
    (date(2015, 11, 5), {"imbalance": "single"}),
]
# What the preset said in release 1.0.0. The days that a desk stored then keep it.
MIDNIGHT_DAYS = {"GB": {"day_timezone": None, "interval_minutes": 30}}


def _zones(names: str, timezone: str, rules: DatedRules) -> dict[str, DatedRules]:
    dated = sorted([(_ALWAYS, {"timezone": timezone}), *rules], key=lambda rule: rule[0])
    return dict.fromkeys(names.split(), dated)


ZONES = {
    **_zones("DK1", "Europe/Copenhagen", [*_DANISH, (_ALWAYS, _CONTINENTAL_FCR)]),
    **_zones("DK2", "Europe/Copenhagen", _DANISH),
    **_zones("NO1 NO2 NO3 NO4 NO5", "Europe/Oslo", _NORDIC_WITH_FEE),
    **_zones("SE1 SE2 SE3 SE4", "Europe/Stockholm", _NORDIC_WITH_FEE),
    # The coupled auction's delivery day runs on Central European time, in Finland too.
    **_zones("FI", "Europe/Stockholm", _NORDIC_WITH_FEE),
    **_zones("DE-LU", "Europe/Berlin", _GERMAN),
    **_zones("BE", "Europe/Brussels", _CONTINENTAL),
    **_zones("NL", "Europe/Amsterdam", _CONTINENTAL),
    **_zones("GB", "Europe/London", _BRITISH),
}
# Where the wall clock differs from the auction's: files with no stated zone are read on it.
WALL_CLOCKS = {"FI": "Europe/Helsinki"}
NORDIC_ZONES = frozenset(zone for zone in ZONES if zone[:2] in ("DK", "FI", "NO", "SE"))
# Nord Pool's day-ahead limits for Nordic orders in other currencies, and their first delivery day.
_LOCAL_LIMITS = {"NOK": (-7800.0, 52000.0), "SEK": (-7800.0, 52000.0), "DKK": (-4800.0, 32000.0)}
_LOCAL_LIMITS_SINCE = date(2026, 5, 29)


def local_limits(zone: str, currency: object, day: date) -> dict[str, float]:
    """The exchange's own day-ahead floor and cap in another currency than the preset's, where known."""
    limits = _LOCAL_LIMITS.get(str(currency)) if zone in NORDIC_ZONES and day >= _LOCAL_LIMITS_SINCE else None
    return {"price_floor": limits[0], "price_cap": limits[1]} if limits else {}


def deep_merge(keys: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """`keys` overridden by `over`. Nested tables are merged key by key."""
    return keys | {
        key: deep_merge(keys[key], value)
        if isinstance(keys.get(key), dict) and isinstance(value, dict)
        else value
        for key, value in over.items()
    }


def preset_on(zone: str, day: date) -> dict[str, Any]:
    """The zone's keys of `[market]` on a delivery day."""
    preset: dict[str, Any] = {}
    for since, rules in ZONES[zone]:
        if since <= day:
            preset = deep_merge(preset, rules)
    return preset
