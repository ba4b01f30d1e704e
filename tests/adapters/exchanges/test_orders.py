from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from adapters.exchanges.nordpool import curve_points
from adapters.exchanges.orders import CurveLimits, file_name_part, summed_curve

TICKS = np.arange(-20, 21)


def limits(max_points):
    return CurveLimits(price_floor=-0.2, price_cap=0.2, tick=0.01, max_points=max_points)


@st.composite
def curves(draw):
    ticks = [-20, *sorted(draw(st.sets(st.integers(-19, 20), max_size=12)))]
    lots = sorted(draw(st.lists(st.integers(-50, 50), min_size=len(ticks), max_size=len(ticks))))
    return [[tick / 100, lot / 10] for tick, lot in zip(ticks, lots, strict=True)]


@given(st.lists(curves(), min_size=1, max_size=4), st.integers(4, 45))
def test_a_sum_is_exact_or_says_how_far_it_falls_short(portfolio, max_points):
    exact = [
        sum(max(mw for price, mw in curve if price <= tick / 100) for curve in portfolio) for tick in TICKS
    ]
    steps, shortfall_mw = summed_curve(portfolio, limits(max_points))
    points = curve_points(steps, limits(max_points))
    prices, volumes = ([point[key] for point in points] for key in ("price", "volume"))
    assert (prices[0], prices[-1]) == (-0.2, 0.2) and len(points) <= max_points
    assert (np.diff(prices) > 0.009).all() and (np.diff(volumes) <= 0).all()
    sent, exact = np.round(-np.interp(TICKS / 100, prices, volumes), 6), np.round(exact, 6)
    assert np.round(np.abs(exact - sent), 6).max() == shortfall_mw and sent[-1] == exact[-1]
    if max_points >= 8:  # room for both ends, and for the steps on either side of zero
        assert (sent * exact >= 0).all() and (np.abs(sent) <= np.abs(exact)).all()
    fits = len(curve_points(summed_curve(portfolio, limits(999))[0], limits(999))) <= max_points
    assert (shortfall_mw == 0) == fits


def test_a_step_is_two_points_and_selling_is_negative():
    wide = CurveLimits(price_floor=-600, price_cap=4000, tick=0.01, max_points=200)
    points = [tuple(point.values()) for point in curve_points([[-600, 0], [30, 10], [55, 25]], wide)]
    assert points == [(-600, 0), (29.99, 0), (30, -10), (54.99, -10), (55, -25), (4000, -25)]


@given(
    st.text(list("a./\\:*ø \0\n"), min_size=1) | st.sampled_from(["../up", "a\\b", "C:x", "..", "x" * 300])
)
def test_a_name_never_becomes_a_path(name):
    part = file_name_part(name)
    assert PurePosixPath(part).name == PureWindowsPath(part).name == part and len(part) < 80
    assert part != file_name_part(name + "/")
