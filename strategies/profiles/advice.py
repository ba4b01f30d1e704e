"""Tells a bid by curves where profiles would do better. It imports no solver."""

from strategies.assets.thermal import ThermalUnit
from strategies.problem import BidProblem


def advice(problem: BidProblem) -> tuple[str, ...]:
    rules = problem.rules
    if not (problem.open_ended and problem.auction.blocks and rules.max_group_blocks):
        return ()
    if problem.state.storage and rules.max_linked_groups and rules.max_linked_profiles:
        state = "a battery's level"
    elif any(unit.has_commitment for unit in problem.plant.of_type(ThermalUnit).values()):
        state = "starts and minimum times"
    else:
        return ()
    return (f"Curves cannot express {state}. Block orders can: try --strategy profiles in a back-test.",)
