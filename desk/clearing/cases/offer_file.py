"""The offers and loads of a case file."""

import numpy as np

from desk.clearing.cases.entries import Entry
from desk.clearing.cases.network_file import node_of
from desk.clearing.cases.participants import Costs, Participant, load
from strategies.arrays import Floats

_REGULATION = ("up_price", "down_price", "max_up_mw", "max_down_mw")
_SLOPES = ("slope", "up_slope", "down_slope")
_LIMITS = ("min_mw", "max_mw", "real_time_min_mw", "real_time_max_mw")
OFFER_KEYS = ("name", "node", "price", "steps", "flexible", *_LIMITS, *_REGULATION, *_SLOPES)
LOAD_KEYS = ("name", "node", "mw", "value_of_lost_load")


def read_load(entry: Entry, nodes: tuple[str, ...], probabilities: Floats) -> Participant:
    node = node_of(entry, entry.get("node"), nodes)
    return load(entry.text("name"), node, entry.by_scenario("mw"), probabilities, value_of_lost_load(entry))


def value_of_lost_load(entry: Entry) -> Floats | None:
    if "value_of_lost_load" not in entry:
        return None
    value = entry.by_interval("value_of_lost_load")
    entry.require(value > 0, "value_of_lost_load must be above zero. Leave it out if no load may be shed.")
    return value


def read_offer(entry: Entry, nodes: tuple[str, ...]) -> Participant:
    name, node = entry.text("name"), node_of(entry, entry.get("node"), nodes)
    flexible = entry.get("flexible", True)
    entry.require(isinstance(flexible, bool), "flexible must be true or false.")
    min_mw = entry.by_interval("min_mw", 0.0, unlimited=True)
    if "steps" in entry:
        costs, totals_mw = _steps(entry, flexible)
        breaks_mw, max_mw = totals_mw[:, :-1], totals_mw[:, -1]
        entry.require(min_mw <= totals_mw[:, 0], "the first step's mw is below min_mw. To buy, lower min_mw.")
    else:
        costs, breaks_mw = _costs(entry, flexible), np.empty((1, 0))
        max_mw = entry.by_interval("max_mw", unlimited=True)
    entry.require(_is_range(min_mw, max_mw), "min_mw (0 unless given) is above max_mw.")
    lower = entry.by_scenario("real_time_min_mw", min_mw, unlimited=True)
    upper = entry.by_scenario("real_time_max_mw", max_mw, unlimited=True)
    valid = _is_range(lower, upper).all(axis=1)
    entry.require(
        valid,
        f"real_time_min_mw is above real_time_max_mw in scenario '{entry.axes.scenarios[valid.argmin()]}'. "
        "They default to min_mw and max_mw.",
    )
    return Participant(name, node, costs, breaks_mw, min_mw, max_mw, lower, upper)


def _is_range(lower: Floats, upper: Floats) -> np.ndarray:
    return (lower <= upper) & (lower < np.inf) & (upper > -np.inf)


def _steps(entry: Entry, flexible: bool) -> tuple[Costs, Floats]:
    for key in ("price", "max_mw", *_REGULATION, *_SLOPES):
        entry.require(key not in entry, f"{key} does not go with steps, which state their own prices and MW.")
    steps = list(entry.entries("steps", ("price", "mw", *_REGULATION)))
    entry.require(len(steps) > 0, "steps is empty. Give at least one, like { price = 20, mw = 50 }.")
    for step in steps:
        step.get("price")
    by_field = zip(*(_costs(step, flexible) for step in steps), strict=True)
    costs = Costs(*(np.hstack(np.broadcast_arrays(*columns)) for columns in by_field))
    totals_mw = np.stack(np.broadcast_arrays(*(step.by_interval("mw") for step in steps)), axis=1)
    entry.require(np.diff(costs.price) >= 0, "prices cannot fall from step to step.")
    entry.require(np.diff(totals_mw) >= 0, "mw is the total sold at a step's price, so it cannot fall.")
    return costs, totals_mw


def _costs(entry: Entry, flexible: bool) -> Costs:
    for key in () if flexible else (*_REGULATION, "up_slope", "down_slope"):
        entry.require(key not in entry, f"{key} has no effect with flexible = false. Remove one of them.")
    price, slope = entry.by_interval("price", 0.0), entry.by_interval("slope", 0.0)
    limit = np.inf if flexible else 0.0
    terms = {
        "slope cannot be negative.": slope,
        "up_price cannot be below price.": entry.by_interval("up_price", price) - price,
        "up_slope cannot be below slope.": entry.by_interval("up_slope", slope) - slope,
        "down_price cannot be above price.": price - entry.by_interval("down_price", price),
        "down_slope cannot be below slope.": entry.by_interval("down_slope", slope) - slope,
        "max_up_mw cannot be negative.": entry.by_interval("max_up_mw", limit, unlimited=True),
        "max_down_mw cannot be negative.": entry.by_interval("max_down_mw", limit, unlimited=True),
    }
    for fault, values in terms.items():
        entry.require(values >= 0, fault)
    return Costs(*(values[:, None] for values in (price, *terms.values())))
