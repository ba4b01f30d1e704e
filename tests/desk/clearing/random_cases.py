"""Invented cases. Their figures are round, so that ties and exactly full lines are common."""

import numpy as np
from hypothesis import strategies

seeds = strategies.integers(0, 2**32 - 1)


def random_document(seed, quadratic=None, mw=10.0):
    """Feasible in every design: output can fall to zero, and load can be shed."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    quadratic = pick(False, True) if quadratic is None else quadratic
    nodes = [f"n{index}" for index in range(random.integers(1, 7))]
    ends = [(int(random.integers(index)), index) for index in range(1, len(nodes))]
    ends += [random.choice(len(nodes), 2, replace=False) for _ in range(random.integers(len(nodes)))]
    weights = random.integers(1, 5, random.integers(1, 5))
    names = [f"s{index}" for index in range(len(weights))]

    def by_scenario(most):
        return {name: mw * int(random.integers(most)) for name in names}

    offers = [
        {"name": f"wind{index}", "node": pick(*nodes), "max_mw": 6 * mw, "real_time_max_mw": by_scenario(7)}
        | pick({}, {"up_price": 2, "down_price": -1})
        for index in range(random.integers(1, 3))
    ]
    for index in range(random.integers(2, 6)):
        price = pick(10, 20, 20, 35, 50)
        offer = {
            "name": f"unit{index}",
            "node": pick(*nodes),
            "max_mw": mw * pick(2, 4, 5, 9),
            "price": price,
        }
        offer |= {"up_price": price + pick(0, 1, 4, 12), "down_price": price - pick(0, 1, 3, 8)}
        slope = pick(0, 1, 3) / mw
        offers.append(offer | ({"slope": slope, "up_slope": slope + pick(0, 2) / mw} if quadratic else {}))
    offers.append(
        {"name": "buyer", "node": pick(*nodes), "min_mw": -2 * mw, "max_mw": 0, "price": 30, "up_price": 33}
    )
    return {
        "nodes": nodes,
        "lines": [
            {
                "from": nodes[a],
                "to": nodes[b],
                "reactance": pick(1, 1, 2),
                "capacity_mw": mw * pick(1, 2, 4, 20),
            }
            for a, b in ends
        ],
        "zones": {"first": nodes[:1]} | ({"rest": nodes[1:]} if nodes[1:] else {}),
        "scenarios": [
            {"name": name, "probability": float(weight / weights.sum())}
            for name, weight in zip(names, weights, strict=True)
        ],
        "offers": offers,
        "loads": [
            {
                "name": f"load{index}",
                "node": pick(*nodes),
                "mw": pick(4 * mw, by_scenario(9)),
                "value_of_lost_load": 500,
            }
            for index in range(random.integers(1, 4))
        ],
    }
