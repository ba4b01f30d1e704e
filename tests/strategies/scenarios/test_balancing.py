import numpy as np
import pytest

from strategies.market.rules import MarketRules
from strategies.scenarios.history import ScenarioSettings
from strategies.scenarios.price_tree import with_balancing
from tests.strategies.invented import history_of, noisy_history

BRANCHES = np.tile(np.linspace(22, 58, 24), (10, 1))


def balancing(history, **rules):
    tree, _ = with_balancing(np.full(10, 0.1), BRANCHES, history, MarketRules(**rules), ScenarioSettings())
    return tree.balancing_prices


def test_prices_that_never_crossed_a_level_seldom_do_so_in_the_tree():
    """Regulation moved the price toward 40, or away from it, but never past it."""
    prices = noisy_history(24).prices.day_ahead
    spread = (prices - 40) * np.random.default_rng(0).choice([-0.9, 0, 0.9], prices.shape)
    beyond = np.sign(40 - BRANCHES[:, None]) * (balancing(history_of(prices, spread)) - 40)
    pooled = np.sign(40 - BRANCHES[0]) * (BRANCHES[0] + spread.reshape(-1, 1) - 40)
    assert np.maximum(beyond, 0).mean() < 0.5 * np.maximum(pooled, 0).mean()


def test_under_a_single_price_noise_promises_no_gain_at_any_price():
    history = noisy_history(24, "single", up=60, down=60)
    spread = balancing(history, imbalance="single") - BRANCHES[:, None]
    assert np.abs(spread).mean() > 30 and np.median(np.abs(spread.mean(axis=1))) == pytest.approx(0, abs=1e-6)


def test_balancing_prices_keep_to_their_own_limits():
    prices = balancing(
        noisy_history(24, up=900, down=900),
        price_floor=0,
        price_cap=100,
        balancing_floor=-200,
        balancing_cap=300,
    )
    assert (prices.min(), prices.max()) == (-200, 300)
