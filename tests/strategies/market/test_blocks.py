from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from strategies.errors import InvalidInputError
from strategies.market.blocks import Block, TooManyBlocksError, accepted_blocks, check_blocks
from strategies.market.rules import MarketRules

BUY = Block(name="buy", price=-400.0, mw=(-10.0, 0.0), group="g")
SELL = Block(name="sell", price=-430.0, mw=(0.0, 9.0), group="g", parent="buy")


def random_blocks(rng):
    blocks = []
    for number in range(rng.integers(1, 8)):
        parent = blocks[rng.integers(len(blocks))] if blocks and rng.random() < 0.5 else None
        blocks.append(
            Block(
                name=str(number),
                price=rng.normal(50, 15),
                mw=tuple(rng.choice([-1, 1]) * rng.uniform(0.1, 5, 3)),
                group=parent.group if parent else [None, "a", "b"][rng.integers(3)],
                parent=parent and parent.name,
            )
        )
    return blocks


def is_allowed(taken, prices):
    def with_descendants(block):
        own = sum((price - block.price) * mw for price, mw in zip(prices, block.mw, strict=True))
        return own + sum(with_descendants(child) for child in taken if child.parent == block.name)

    groups = [block.group for block in taken if block.group and not block.parent]
    return (
        len(groups) == len(set(groups))
        and all(block.parent in (None, *(one.name for one in taken)) for block in taken)
        and all(with_descendants(block) >= 0 for block in taken)
    )


def test_acceptance_is_the_best_allowed_set_by_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(150):
        blocks, prices = random_blocks(rng), rng.normal(50, 20, 3)
        rejected = {block.name for block in blocks if rng.random() < 0.15}
        sets = (
            [block for block, on in zip(blocks, flags, strict=True) if on and block.name not in rejected]
            for flags in product((0, 1), repeat=len(blocks))
        )
        allowed = (taken for taken in sets if is_allowed(taken, prices))
        best = max(allowed, key=lambda taken: sum(block.surplus(prices, 1.0) for block in taken))
        assert set(accepted_blocks(blocks, prices, 1.0, rejected=rejected)) == set(best)


def test_a_block_is_judged_by_its_volume_weighted_price_after_its_own_impact():
    block = Block(name="run", price=50.0, mw=(1.0, 9.0))
    assert accepted_blocks([block], np.array([-40.0, 60.0]), 1.0) == [block]
    assert accepted_blocks([block], np.array([200.0, 33.0]), 1.0) == []
    assert accepted_blocks([block], np.array([-40.0, 60.0]), 1.0, impact=0.01) == []


@pytest.mark.parametrize(
    ("blocks", "limits", "words"),
    [
        ([BUY, BUY], {}, "Two blocks"),
        ([replace(BUY, mw=(-1.0, 1.0))], {}, "either buy or sell"),
        ([replace(BUY, mw=(0.0, 0.0))], {}, "no volume"),
        ([replace(BUY, mw=(1.0,))], {}, "1 volumes for 2"),
        ([replace(BUY, mw=(1.05, 0.0))], {}, "lot"),
        ([replace(BUY, price=1.005)], {}, "tick"),
        ([replace(BUY, price=-501.0)], {}, "outside"),
        ([replace(BUY, price=float("nan"))], {}, "no number"),
        ([SELL], {}, "no parent"),
        ([replace(BUY, parent="sell"), SELL], {}, "circle"),
        ([BUY, replace(SELL, group="other")], {}, "parent's group"),
        ([BUY, SELL, replace(SELL, name="again")], {}, "one child"),
        ([BUY], {"max_block_mw": 9}, "max_block_mw"),
        ([BUY, replace(BUY, name="again")], {"max_group_blocks": 1}, "max_group_blocks"),
        ([BUY, SELL], {"max_linked_profiles": 0}, "max_linked_profiles"),
        ([BUY, SELL], {"max_linked_groups": 0}, "max_linked_groups"),
    ],
)
def test_what_the_exchange_would_refuse_is_refused(blocks, limits, words):
    check_blocks([BUY, SELL], MarketRules(max_group_blocks=1, max_linked_groups=1), 2)
    with pytest.raises(InvalidInputError, match=words):
        check_blocks(blocks, MarketRules(**limits), 2)


def copies(count, *family, **changes):
    return [
        replace(
            block,
            name=f"{block.name}{n}",
            parent=block.parent and f"{block.parent}{n}",
            **{key: change(n) for key, change in changes.items()},
        )
        for n in range(count)
        for block in family
    ]


ALONE = replace(BUY, name="b", group=None)


@pytest.mark.parametrize(
    ("make", "most"),
    [
        (lambda count: copies(count, ALONE), 100),
        (lambda count: copies(count, BUY, group=lambda n: f"g{n}"), 10),
        (lambda count: copies(count, BUY), 24),
        (lambda count: copies(count, BUY, SELL), 12),
        (lambda count: copies(10, BUY, SELL) + copies(count, replace(BUY, name="single")), 4),
        (
            lambda count: [
                replace(ALONE, name=f"b{n}", parent=f"b{n - 1}" if n else None) for n in range(count)
            ],
            7,
        ),
        (lambda count: [ALONE, *(replace(ALONE, name=f"c{n}", parent="b") for n in range(count))], 6),
        (
            lambda count: (
                [ALONE]
                + [
                    replace(ALONE, name=f"c{n}", parent=f"c{n - 4}" if n > 3 else "b")
                    for n in range(count - 1)
                ]
            ),
            13,
        ),
    ],
)
def test_the_default_limits_are_those_of_nord_pools_specification(make, most):
    check_blocks(make(most), MarketRules(), 2)
    with pytest.raises(TooManyBlocksError):
        check_blocks(make(most + 1), MarketRules(), 2)


def test_splitting_a_block_does_not_hide_its_price_impact():
    halves = [Block(name="a", price=20.0, mw=(5.0,)), Block(name="b", price=-30.0, mw=(5.0,), parent="a")]
    whole = [Block(name="a", price=-5.0, mw=(10.0,))]
    for price in (4.9, 5.1):
        taken = [
            bool(accepted_blocks(blocks, np.array([price]), 1.0, impact=1.0)) for blocks in (halves, whole)
        ]
        assert taken == [price > 5] * 2
