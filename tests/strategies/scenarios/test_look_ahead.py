from types import SimpleNamespace

import numpy as np
import pytest

from strategies.scenarios.look_ahead import later_prices


def history(table):
    """`table` begins eight weeks before the delivery day."""
    return SimpleNamespace(hourly=lambda label, first, days: table[56 + first :][:days])


def test_paths_are_like_weekdays_moved_by_a_fading_gap():
    table = np.tile(10.0 * (np.arange(60) % 7)[:, None], 24)
    table[56:] = np.nan
    paths = later_prices(history(table), np.full(24, 100.0), days=2, paths=3)
    assert paths.shape == (3, 2, 24)
    assert paths[0, :, 0] == pytest.approx([10 + 60, 20 + 36])


def test_without_a_past_the_day_repeats_unless_prices_are_published():
    table, expected = np.full((60, 24), np.nan), np.arange(24.0)
    table[57] = 5
    assert later_prices(history(table), expected, days=2, paths=3)[0] == pytest.approx(
        np.array([table[57], expected])
    )
