"""Checks what a plant did against the reserve that it won. The rules are restated here, from the markets'."""

from collections.abc import Mapping

import numpy as np

Awards = Mapping[str, np.ndarray]  # MW by product, for each interval
_NOISE = 1e-4


def _won(awards: Awards, direction: str, per_fcr_mw: float = 1.0) -> np.ndarray:
    restoration = sum(mw for product, mw in awards.items() if product.endswith(direction))
    return np.asarray(restoration + per_fcr_mw * awards.get("fcr", 0.0))


def uncovered_by_battery(
    keys: Mapping[str, float], start_mwh: float, mw: np.ndarray, hours: float, awards: Awards
) -> np.ndarray:
    """By interval. FCR needs 1.25 MW and 0.415 MWh each way, the others 1 MW and 1 MWh in their direction."""
    stored = np.where(mw > 0, -mw / keys["discharge_efficiency"], -mw * keys["charge_efficiency"])
    after = start_mwh + np.cumsum(stored) * hours
    before = after - stored * hours
    spare = [
        keys["discharge_mw"] - mw - _won(awards, "up", 1.25),
        keys["charge_mw"] + mw - _won(awards, "down", 1.25),
        np.minimum(before, after) * keys["discharge_efficiency"] - _won(awards, "up", 0.415),
        keys["capacity_mwh"] - np.maximum(before, after) - _won(awards, "down", 0.415),
    ]
    return np.min(spare, axis=0) < -_NOISE


def uncovered_by_thermal(
    keys: Mapping[str, float],
    start_mw: float,
    output_mw: np.ndarray,
    called_mw: np.ndarray,
    hours: float,
    awards: Awards,
) -> np.ndarray:
    """By interval. Before any call the unit runs, with room both ways and with ramp beside its plan."""
    up, down, mw = _won(awards, "up"), _won(awards, "down"), output_mw - called_mw
    rise = mw - np.append(start_mw, output_mw[:-1])
    ramping = np.where(mw - rise > 0, rise, 0.0)  # a start has a limit of its own
    spare = [
        keys["capacity_mw"] - mw - up,
        mw - keys["min_mw"] - down,
        keys["ramp_up_mw_per_hour"] * hours - ramping - up,
        keys["ramp_down_mw_per_hour"] * hours + ramping - down,
    ]
    return (up + down > 0) & (np.min(spare, axis=0) < -_NOISE)
