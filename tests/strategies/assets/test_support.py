from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategies.assets.support import Support, SupportScheme
from strategies.errors import InvalidInputError

NONE = np.zeros(0)
PRICES = st.lists(st.sampled_from([-7.0, -2.0, -0.01, 0.0, 9.0]), min_size=24, max_size=24)


def paid(prices, hours=1.0, before=NONE, after=NONE, **keys):
    scheme = SupportScheme(**keys)
    rule = Support(scheme, hours, scheme.run_hours(2026), before, after)
    return rule.per_mwh(np.array(prices, float)).tolist()


@given(PRICES, st.sampled_from([1, 2, 3, 6]))
def test_just_the_long_runs_earn_nothing_across_both_midnights(prices, hours):
    runs = [(negative, len(list(run))) for negative, run in groupby(price < 0 for price in prices)]
    by_hand = [0 if negative and length >= hours else 10 for negative, length in runs for _ in range(length)]
    before, day, after = np.split(np.array(prices), 3)
    assert paid(day, 1.0, before, after, subsidy_per_mwh=10, negative_price_hours=hours) == by_hand[8:16]


def test_an_hour_counts_by_its_mean_and_a_quarter_hour_rule_by_each_price():
    prices = [-9, 1, 1, 1, -0.1, -0.2, 0.3, 0]
    assert paid(prices, 0.25, subsidy_per_mwh=1, negative_price_hours=1) == [0] * 4 + [1] * 4
    assert paid(prices, 0.25, subsidy_per_mwh=1, negative_price_hours=0.25) == [0, 1, 1, 1, 0, 0, 1, 1]


def test_the_three_schemes():
    prices, value = [-20, 0, 40, 90], np.full(4, 45.0)
    british = {"strike_price": 60, "two_way": True, "reference_floor": 0}
    assert paid(prices, **british) == [60, 60, 20, -30]
    assert paid(prices, **british, negative_price_hours=1) == [0, 60, 20, -30]
    german = {"strike_price": 60, "reference": "reference-price", "negative_price_hours": 2}
    rule = SupportScheme(**german)
    assert Support(rule, 1.0, 2, NONE, NONE, value).per_mwh(np.array(prices)).tolist() == [15] * 4
    assert not Support(rule, 1.0, 2, NONE, NONE, value + 20).per_mwh(np.array(prices)).any()
    dutch = SupportScheme(**german, reference_floor=50)
    assert Support(dutch, 1.0, 2, NONE, NONE, value).per_mwh(np.array(prices)).tolist() == [10] * 4


def test_the_length_of_a_run_can_change_with_the_year():
    scheme = SupportScheme(subsidy_per_mwh=5, negative_price_hours={2023: 4, 2024: 3, 2026: 2})
    assert [scheme.run_hours(year) for year in range(2022, 2028)] == [None, 4, 3, 3, 2, 2]


@pytest.mark.parametrize(("others", "lowest"), [(30, -18), (0, -5), (-1, 0)])
def test_producing_pays_down_to_where_the_interval_would_fall_into_a_run(others, lowest):
    """The neighbors' prices lie `others` + 5 above the interval's own."""
    scheme = SupportScheme(subsidy_per_mwh=20, negative_price_hours=2)
    paths = np.array([[others, -5.0, others]]) - [[4 * (others < 0), 0, 4 * (others < 0)]]
    assert Support(scheme, 1.0, 2, NONE).break_even(2, paths, np.ones(1), -500)[1] == pytest.approx(lowest)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"two_way": True}, "need a strike_price"),
        ({"negative_price_hours": 6}, "but there is none"),
        ({"subsidy_per_mwh": 1, "negative_price_hours": 0}, "set 0.25"),
        ({"strike_price": 50, "reference_floor": 60}, "below strike_price"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(keys, message):
    with pytest.raises(InvalidInputError, match=message):
        SupportScheme(**keys)
